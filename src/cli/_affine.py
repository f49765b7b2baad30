"""geomedian median --affine: `AffineMedian` and its messages, in the command's words."""

import re
import warnings
from typing import Any

import numpy as np

from ..core._types import Array
from ..core.data.containers._numpy import ArrayLike
from .tables._messages import InputError, note

_ADVICE = re.compile(r"(?<=[Pp]ass )shape='(\w+)'(?=[^']*$)")


def _reworded(message: object) -> str:
    return _ADVICE.sub(r"--shape \1", str(message))


def fit_affine(
    estimator: Any, rows: Array, weights: Array | None, names: list[str], whose: str
) -> Any:
    table = ArrayLike(rows, "X")
    table.names = np.array(names, dtype=object)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            estimator.fit(table, sample_weight=weights)
        except ValueError as error:
            raise InputError(whose + _reworded(error)) from None
    for one in caught:
        note(f"warning: {whose}{_reworded(one.message)}")
    return estimator
