"""Checks of parameters. Each error names the cause and the place."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ._types import Array, Floats
from .data._door import as_numeric, enter


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    check_choice(name, value, (True, False))


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def check_real(
    name: str, value: Any, low: float, high: float = math.inf, ends: str = "()"
) -> float:
    """A number between `low` and `high`; `ends` says, as in "[)", which of them are allowed."""
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        number = float(value)
        at_an_end = (ends[0] == "[" and number == low) or (ends[1] == "]" and number == high)
        if low < number < high or at_an_end:
            return number
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_real_or_auto(name: str, value: Any, ends: str = "()") -> float | None:
    """A positive number, or None for "auto"."""
    if isinstance(value, str):
        if value != "auto":
            raise ValueError(f"{name} must be 'auto' or a number; got {value!r}.")
        return None
    return check_real(name, value, 0.0, ends=ends)


def check_n_jobs(n_jobs: Any) -> int | None:
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")
    return int(n_jobs)


def check_nan_policy(nan_policy: Any) -> bool:
    """Whether rows with missing values are to be left out."""
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    return bool(nan_policy == "omit")


def finite_array(name: str, value: Any) -> Floats:
    """A float64 copy of a small argument that may hold finite numbers only."""
    array = np.array(as_numeric(value, name), np.float64, order="C")
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise ValueError(f"{name} must be finite, but {name}{list(place)} is NaN or infinite.")
    return array


def check_point(name: str, value: Any, n_features: int, names: Array | None = None) -> Floats:
    """A finite vector with one entry for each feature. If it has these `names`, in their order."""
    point = finite_array(name, value)
    if point.size != n_features:
        raise ValueError(
            f"{name} must have one entry for each of the {n_features} features; "
            f"got shape {point.shape}."
        )
    labels = None if names is None or point.ndim != 1 else enter(value, name).row_labels(0)
    if names is not None and labels is not None and len({*names} & {*labels}) == n_features:
        return point[[list(labels).index(label) for label in names]]
    return point.ravel()
