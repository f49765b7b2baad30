"""The weighted median of each entry of an integer or boolean layer, without rounding errors."""

from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ._layers import Piece

_TIE = 1e-12  # of the total weight


def _saturated(values: Array, dtype: np.dtype[Any]) -> Array:
    """A plain cast would wrap around."""
    if np.can_cast(values.dtype, dtype):
        return values
    if dtype.kind == "b":
        return values > 0.5
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = values.astype(np.float64).round() if values.dtype.kind == "f" else values
    with np.errstate(invalid="ignore"):
        cast = values.astype(dtype)
    cast[values <= low], cast[values >= high] = low, high
    return cast


def entry_medians(piece: Piece, rows: Array, weights: Floats) -> Array:
    """Where the weight splits evenly, the midpoint, rounded to even. `weights` add up to one."""
    dtype = piece.layer.dtype
    block = np.empty((len(rows), piece.size), np.uint8 if dtype.kind == "b" else dtype)
    for own, row in zip(block, rows, strict=True):
        own[:] = _saturated(piece.read(row), dtype)
    if (block == block[0]).all():
        return block[0]
    order = np.argsort(block, axis=0, kind="stable")
    reached, columns = np.cumsum(weights[order], axis=0), np.arange(piece.size)
    low, high = (
        block[order[np.argmax(reached >= level, axis=0), columns], columns]
        for level in (0.5 - _TIE, 0.5 + _TIE)
    )
    floor = (low >> 1) + (high >> 1) + (low & high & 1)
    return floor + ((low ^ high) & floor & 1)
