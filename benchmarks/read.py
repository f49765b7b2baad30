"""One read of an array from memory: the physical limit of a sweep."""

import numpy as np

from benchmarks.generators import Floats
from geomedian.core._threads import map_in_order
from geomedian.core.kernels import _simd as simd
from geomedian.core.kernels._jit import kernel


@kernel
def _total(values: Floats) -> float:
    # Eight streams at once read faster than one, and than `numpy.sum`.
    stride = values.size // 64 * 8
    sums = simd.spread(simd.splat(0.0))
    for j in range(0, stride, 8):
        sums += simd.load_rows(values, j, stride, 8)
    total = simd.total(simd.sum_vectors(sums))
    for j in range(8 * stride, values.size):
        total += values[j]
    return total


def read(X: Floats, threads: int) -> float:
    return sum(map_in_order(_total, np.array_split(X.ravel(), threads), threads))
