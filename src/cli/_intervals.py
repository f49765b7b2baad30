"""An estimator's `summary()`, in the command's words and forms."""

import math
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..core._summary import Summary
from ..core._types import Floats
from .tables._messages import note


def chosen_parameters(options: Namespace) -> dict[str, Any]:
    """Those that --dependence and --memory move from their defaults."""
    dependence = None if options.dependence == "none" else options.dependence
    given = {"dependence": dependence, "memory": options.memory}
    return {name: value for name, value in given.items() if value is not None}


def stream_settings(options: Namespace) -> dict[str, Any]:
    """What of them a checkpoint must go on with."""
    return {f"--{name}": chosen_parameters(options).get(name) for name in ("dependence", "memory")}


def summarise(estimator: Any, names: list[str], level: float, whose: str = "") -> Summary:
    """The table under the file's own names. Doubts and refusals go to standard error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        summary: Summary = estimator.summary(level)
    remarks = [f"warning: {whose}{one.message}" for one in caught]
    if summary.standard_error is None:
        remarks += [f"{whose}{reason}" for reason in summary.notes]
    for remark in remarks:
        note(remark.replace("dependence='serial'", "--dependence serial"))
    return replace(summary, names=tuple(names))


def numbers(values: Floats | None) -> list[float | None] | None:
    """JSON has no NaN, which is what a redundant term gets."""
    return None if values is None else [v if math.isfinite(v) else None for v in values.tolist()]
