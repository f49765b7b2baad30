"""The Bures–Wasserstein distance: for factors F and L, the least |L·R − F| over all rotations R.

Lifted points are factors, as in `_positive_kernels`. The vector towards L·Lᵀ is that least
difference, row after row: F⁻ᵀ·(S − Fᵀ·F), where S is the square root of Fᵀ·L·Lᵀ·F.
"""

import math

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, kernel
from ...core.kernels._simd import LANES
from ._geometry import EPSILON
from ._positive_kernels import invert, orthogonalise, overlap, triangular
from ._tables import get, put


def work_size(n: int) -> int:
    return LANES * (1 + (n + 1) * n + 2 * (n + 8) + n * n) + 3 * n * n


@helper
def _write_root(G: Floats, n: int, scratch: Floats, S: Floats) -> None:
    """Of G·Gᵀ, whose columns are n + 1 apart."""
    stride = n + 1
    orthogonalise(G, n, stride, scratch)
    for j in range(n):
        put(scratch, j, 1.0 / simd.sqrt(overlap(G, n, j * stride, j * stride)))
    for i in range(n):
        for k in range(i + 1):
            total = simd.splat(0.0)
            for j in range(n):
                total += get(scratch, j) * get(G, j * stride + i) * get(G, j * stride + k)
            put(S, i * n + k, total)
            put(S, k * n + i, total)


@kernel
def measure(table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    size, n = point.size, int(math.sqrt(point.size) + 0.5)
    G = work[LANES:]
    scratch = G[LANES * (n + 1) * n :]
    S = scratch[LANES * 2 * (n + 8) :]
    F = S[LANES * size :]
    W, square = F[size:], F[2 * size :]
    triangular(point, n, F)
    invert(F, n, W)
    length = inverse_length = 0.0
    for i in range(n):
        for j in range(n):
            length, inverse_length = length + F[i * n + j] ** 2, inverse_length + W[i * n + j] ** 2
            square[i * n + j] = 0.0
            for k in range(n):
                square[i * n + j] += F[k * n + i] * F[k * n + j]
    work[0] = 4 * EPSILON * length * math.sqrt(inverse_length)
    for group in range(len(table)):
        L, out = table[group], measured[group]
        for j in range(n):
            for i in range(n + 1):
                total = simd.splat(0.0)
                for k in range(i, n):
                    total += F[k * n + i] * get(L, j * n + k)
                put(G, j * (n + 1) + i, total)
        _write_root(G, n, scratch, S)
        distance = simd.splat(0.0)
        for i in range(n):
            for j in range(n):
                total = simd.splat(0.0)
                for k in range(i, n):
                    total += W[k * n + i] * (get(S, k * n + j) - square[k * n + j])
                put(out, i * n + j, total)
                distance += total * total
        distance = simd.sqrt(distance)
        inverse = 1.0 / (distance + 1e-300)
        for k in range(size):
            put(out, k, get(out, k) * inverse)
        put(out, size, distance)


@kernel
def move(point: Floats, step: Floats, work: Floats, moved: Floats) -> None:
    n = int(math.sqrt(point.size) + 0.5)
    triangular(point, n, work)
    for i in range(n):
        for j in range(n):
            moved[j * n + i] = work[i * n + j] + step[i * n + j]
