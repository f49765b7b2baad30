"""Describe rows and strata by a few numbers each: the records that `_kernels` sorts."""

from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded, padded_zeros
from ...euclidean._inner_product import InnerProduct
from .._stream import Overflow
from . import _kernels as kernels


class Frame(NamedTuple):
    """As `kernels.describe` takes it."""

    centre: Floats
    stretch: Floats
    axes: Floats
    hedge: float

    @classmethod
    def of(cls, centre: Floats, axes: Floats, hedge: float, inner: InnerProduct) -> "Frame":
        p = len(centre)
        stretch = np.ones(p) if inner.stretch is None else inner.stretch
        if inner.factor is not None:
            stretch, axes = np.repeat([0.0, 1.0], p), np.hstack([0 * axes, axes])
        return cls(as_input(measured(centre, inner)), padded(stretch), padded(axes), hedge)

    def describe(
        self, items: Any, records: Floats, first: int, pulls: Floats, group: int, weight: float
    ) -> Floats:
        """Write the records and pulls. Returns each column's sum of (w·u / weight)²."""
        scratch = padded_zeros(2, len(self.centre))
        if not kernels.describe(items, *self, scratch, records, first, pulls, group, 1 / weight):
            raise Overflow("The distances between these rows overflow float64. Rescale the data.")
        return scratch[1, : len(self.centre)]


def blank_records(n: int) -> Floats:
    """Each on a cache line of its own. Zeros would cost a pass over them."""
    room = np.empty((n + 1) * LANES)
    return room[-room.ctypes.data // 8 % LANES :][: n * LANES].reshape(n, LANES)


def as_input(values: Array) -> Array:
    return read_only(np.ascontiguousarray(values))


def measured(X: Floats, inner: InnerProduct) -> Floats:
    """Under a Gram matrix, whitened coordinates go along after the plain ones."""
    if inner.factor is None:
        return X
    # Unlike BLAS, einsum gives equal rows equal coordinates.
    return np.concatenate([X, np.einsum("...j,jk->...k", X, inner.factor)], axis=-1)
