"""Compiled operations on contiguous float64 vectors."""

import math

import numpy as np

from .._types import Floats
from . import _simd as simd
from ._jit import helper, inlined, kernel
from ._simd import LANES

# A sum of squares in this range has lost nothing to underflow or overflow.
SAFE_SQUARE_MIN, SAFE_SQUARE_MAX = 1e-280, 1e280


def padded_zeros(*shape: int) -> Floats:
    """Zeros whose last axis is rounded up to whole vectors, and begins on a cache line.

    Kernels that read back what they just wrote stall on masked or straddling stores.
    """
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    buffer = np.zeros(math.prod(shape) + LANES)
    offset = -buffer.ctypes.data // 8 % LANES
    return buffer[offset : offset + buffer.size - LANES].reshape(shape)


def padded(values: Floats) -> Floats:
    """A copy in the form of `padded_zeros`."""
    copy = padded_zeros(*values.shape)
    copy[..., : values.shape[-1]] = values
    return copy


@inlined
def count_groups(n: int) -> int:
    """For kernels that keep one row in each lane."""
    return n if n < LANES else -(-n // LANES)


@inlined
def place_group(group: int, n: int) -> tuple[int, int]:
    """The first row and the step between lanes. Rows repeat rather than run past the end."""
    if n < LANES:
        return group, 0
    return (group * LANES if (group + 1) * LANES < n else n - LANES), 1


@helper
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    sums = simd.splat(0.0)
    for j in range(0, a.size, LANES):
        sums += simd.load(a, j, a.size - j) * simd.load(b, j, a.size - j)
    return simd.total(sums)


@helper
def combine(out: Floats, alpha: float, a: Floats, beta: float, b: Floats) -> None:
    """out = alpha·a + beta·b, where `out` may be `a` or `b`."""
    for j in range(0, out.size, LANES):
        left = out.size - j
        simd.store(out, j, left, alpha * simd.load(a, j, left) + beta * simd.load(b, j, left))


@helper
def assign(out: Floats, alpha: float, a: Floats) -> None:
    """out = alpha·a."""
    for j in range(0, out.size, LANES):
        simd.store(out, j, out.size - j, alpha * simd.load(a, j, out.size - j))


@kernel
def norm(a: Floats) -> float:
    """The Euclidean norm, right over the whole range of float64."""
    square = dot(a, a)
    if SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
        return math.sqrt(square)
    scale = 2.0**-600 if square > 1.0 else 2.0**600
    sums = simd.splat(0.0)
    for j in range(0, a.size, LANES):
        scaled = scale * simd.load(a, j, a.size - j)
        sums += scaled * scaled
    return math.sqrt(simd.total(sums)) / scale


@helper
def normalise(out: Floats, a: Floats) -> float:
    """Write a / |a|, or zeros if that is undefined, and return |a|."""
    length = norm(a)
    divisor = length if length > 0.0 else 1.0
    for j in range(0, out.size, LANES):
        simd.store(out, j, out.size - j, simd.load(a, j, out.size - j) / divisor)
    return length
