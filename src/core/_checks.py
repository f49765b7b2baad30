"""Checks of parameters and weights. Each error names the cause and the place."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ._types import Array, Floats
from .data._numbers import as_numeric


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
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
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
    array = np.array(np.ma.filled(as_numeric(value, name).astype(np.float64), np.nan), order="C")
    if not np.isfinite(array).all():
        place = tuple(int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        raise ValueError(f"{name} must be finite, but {name}{list(place)} is NaN or infinite.")
    return array


def check_point(name: str, value: Any, n_features: int) -> Floats:
    """A finite vector with one entry for each feature."""
    point = finite_array(name, value)
    if point.size != n_features:
        raise ValueError(
            f"{name} must have one entry for each of the {n_features} features; "
            f"got shape {point.shape}."
        )
    return point.ravel()


def check_weights(
    weights: Any, n_rows: int, name: str = "weights", *, allow_all_zero: bool = False
) -> Array | None:
    """Finite, non-negative weights, one a row, in their own dtype and without a copy."""
    if weights is None:
        return None
    array = as_numeric(weights, name)
    if array.ndim == 0:
        array = np.broadcast_to(array, n_rows, subok=True)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} must have shape ({n_rows},), one for each row; got {array.shape}."
        )
    array = check_weight_values(array, name)
    if not allow_all_zero and not array.any():
        raise ValueError(f"All {name} are zero: at least one row needs a positive weight.")
    return array


def check_weight_values(weights: Array, name: str) -> Array:
    """Refuse negative, missing and infinite weights in an array of any shape."""
    if np.ma.is_masked(weights):
        weights = np.ma.filled(weights.astype(np.float64), np.nan)
    weights = np.asarray(weights)
    if weights.size and not (weights.min() >= 0 and weights.max() < np.inf):
        place = tuple(int(i) for i in np.argwhere(~((weights >= 0) & (weights < np.inf)))[0])
        value = weights[place]
        cause = "negative" if value < 0 else "infinite" if value > 0 else "missing (NaN)"
        where = f"of row {place[0]}" if len(place) == 1 else f"at index {place}"
        raise ValueError(
            f"{name} must be finite and non-negative, but the weight {where} is {cause}: {value}."
        )
    return weights


def refuse_missing_labels(labels: Array, name: str) -> None:
    if labels.dtype == object:
        words = ("None", "nan", "<NA>", "NaT")
        missing = np.array([not isinstance(v, str) and str(v) in words for v in labels], bool)
    else:
        missing = ~np.isfinite(labels) if labels.dtype.kind in "fmM" else np.zeros(0, bool)
    if missing.any():
        raise ValueError(
            f"{name} has a missing value (NaN) or an infinity in row {missing.argmax()}."
        )


def check_labels(labels: Array, name: str) -> tuple[Array, Array]:
    """The distinct labels in order, and each row's place among them."""
    refuse_missing_labels(labels, name)
    try:
        return np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} mixes kinds of labels, such as text and numbers.") from None
