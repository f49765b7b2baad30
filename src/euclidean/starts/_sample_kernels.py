"""Kernels that read a small sample of the rows to prepare a run."""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import assign, combine, dot, norm, normalise


@kernel
def survey(sample: Floats, gap: Floats, lengths: Floats) -> tuple[int, bool]:
    """The sample's most central row, and whether all its rows seem to lie on a line.

    `gap` (p) and `lengths` (n × n) are scratch space.
    """
    n = len(sample)
    a = b = 0
    for i in range(n):
        for k in range(i + 1):
            combine(gap, 0.5, sample[i], -0.5, sample[k])
            lengths[i, k] = lengths[k, i] = norm(gap)
            if lengths[i, k] > lengths[a, b]:
                a, b = i, k
    central, least, on_a_line = 0, math.inf, True
    for i in range(n):
        on_a_line &= lengths[a, i] + lengths[i, b] <= (1.0 + 1e-6) * lengths[a, b]
        total = 0.0
        for k in range(n):
            total += lengths[i, k]
        if total < least:
            central, least = i, total
    return central, on_a_line


@kernel
def flattest_axis(
    X: Array,
    point: Floats,
    shares: Floats,
    distances: Floats,
    axis: Floats,
    image: Floats,
    diagonal: Floats,
) -> float:
    """One step of power iteration on M = sum of shares·u·uᵀ; returns the eigenvalue estimate.

    `axis` is a unit vector, and is updated. `image` is scratch space, and `diagonal` gets M's.
    Padding follows both, because masked stores are slow.
    """
    n, p = X.shape
    assign(image, 0.0, axis)
    assign(diagonal, 0.0, axis)
    for i in range(n):
        if shares[i] > 0.0:
            along = simd.splat(0.0)
            for j in range(0, p, LANES):
                gap = simd.load(X, i * p + j, p - j) - simd.load(point, j, p - j)
                along += gap * simd.load(axis, j, p - j)
            inverse = 1.0 / distances[i]
            factor = simd.total(along) * inverse * shares[i] * inverse
            for j in range(0, p, LANES):
                gap = simd.load(X, i * p + j, p - j) - simd.load(point, j, p - j)
                simd.store(image, j, LANES, simd.load(image, j, LANES) + gap * factor)
                square = (gap * inverse) * (gap * inverse) * shares[i]
                simd.store(diagonal, j, LANES, simd.load(diagonal, j, LANES) + square)
    value = dot(image, image) / dot(image, axis)
    normalise(axis, image)
    return value
