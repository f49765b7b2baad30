"""Checks of what comes with the rows: weights and labels."""

import math
from typing import Any

import numpy as np

from .._types import Array
from ._door import enter, real_source
from ._source import Source


class RemoteWeights:
    """Checked weights that stay with a scheduler. Indexing brings some of them here."""

    def __init__(self, source: Source, largest: float) -> None:
        self.source, self._largest = source, largest

    def max(self) -> float:
        return self._largest

    def __getitem__(self, key: Any) -> Array:
        is_mask = isinstance(key, np.ndarray) and key.dtype == bool
        return self.source[np.flatnonzero(key) if is_mask else key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.source[()], dtype)


def check_weights(
    weights: Any,
    n_rows: int,
    name: str = "weights",
    *,
    allow_all_zero: bool = False,
    beside: Source | None = None,
) -> Array | None:
    """Finite, non-negative weights, one a row, in their own dtype and without a copy.

    Where they and the source that they go `beside` are with a scheduler, they stay there.
    """
    if weights is None:
        return None
    source = real_source(enter(weights, name))
    if source.shape not in ((), (n_rows,)):
        raise ValueError(
            f"{name} must have shape ({n_rows},), one for each row; got {source.shape}."
        )
    if source.scheduler and source.shape and beside is not None and beside.scheduler:
        least, largest = source.extremes()
        if least >= 0 and 0 < largest < math.inf:
            return RemoteWeights(source, largest)  # type: ignore[return-value]
    array = source[()] if source.shape else np.broadcast_to(source[()], n_rows)
    check_weight_values(array, name)
    if not allow_all_zero and not array.any():
        raise ValueError(f"All {name} are zero: at least one row needs a positive weight.")
    return array


def check_weight_values(weights: Array, name: str, corner: tuple[int, ...] | int = 0) -> None:
    """Refuse negative, missing and infinite weights in an array whose first index is `corner`."""
    if weights.size and not (weights.min() >= 0 and weights.max() < np.inf):
        index = np.argwhere(~((weights >= 0) & (weights < np.inf)))[0]
        value, place = weights[tuple(index)], tuple((index + corner).tolist())
        cause = "negative" if value < 0 else "infinite" if value > 0 else "missing (NaN)"
        where = f"of row {place[0]}" if len(place) == 1 else f"at index {place}"
        raise ValueError(
            f"{name} must be finite and non-negative, but the weight {where} is {cause}: {value}."
        )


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
    """The distinct labels in order, and each row's place among them, without a sort of all."""
    if labels.dtype.kind in "iu" and len(labels):
        least = labels.min()
        if int(labels.max()) - int(least) < min(4 * len(labels), np.iinfo(labels.dtype).max):
            offsets = (labels - least if least else labels).astype(np.intp, copy=False)
            is_used = np.bincount(offsets) > 0
            distinct = np.flatnonzero(is_used).astype(labels.dtype) + least
            return distinct, offsets if is_used.all() else (np.cumsum(is_used) - 1)[offsets]
    try:
        return _hashed(labels, name) if labels.dtype == object else _searched(labels, name)
    except TypeError:
        raise ValueError(f"{name} mixes kinds of labels, such as text and numbers.") from None


def _hashed(labels: Array, name: str) -> tuple[Array, Array]:
    items = labels.tolist()
    distinct = np.fromiter(set(items), object)
    if not all(isinstance(label, str) for label in distinct):
        refuse_missing_labels(labels, name)
    distinct.sort()
    places = {label: k for k, label in enumerate(distinct)}
    return distinct, np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def _searched(labels: Array, name: str) -> tuple[Array, Array]:
    refuse_missing_labels(labels, name)
    some = labels[:: len(labels) // 65_536 + 1]
    distinct = np.unique(some)
    if 4 * len(distinct) > len(some):
        return np.unique(labels, return_inverse=True)
    places = np.searchsorted(distinct, labels)
    if (is_new := distinct.take(places, mode="clip") != labels).any():
        distinct = np.union1d(distinct, labels[is_new])
        places = np.searchsorted(distinct, labels)
    return distinct, places
