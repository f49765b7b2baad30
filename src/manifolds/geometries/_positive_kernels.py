"""log(W·X·Wᵀ) for LANES positive definite matrices X at a time, one in each lane.

With X = L·Lᵀ, one-sided Jacobi rotations make the columns g of W·L orthogonal, and the logarithm is
the sum of g·gᵀ·ln|g|²/|g|². Working on the factor loses half the digits that an eigendecomposition
of the product would. Scratch entry (i, j) is the vector at (j·n + i)·LANES.
"""

import math
from typing import Any

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._simd import LANES

_MOST_SWEEPS = 60


@inlined
def _get(G: Floats, index: int) -> Any:
    return simd.load(G, index * LANES, LANES)


@inlined
def _set(G: Floats, index: int, value: Any) -> None:
    simd.store(G, index * LANES, LANES, value)


@helper
def _whitened_factors(X: Floats, first: int, W: Floats, L: Floats, G: Floats) -> None:
    n = len(W)
    for lane in range(LANES):
        row = X[first + lane if first + lane < len(X) else first]
        for j in range(n):
            for i in range(j, n):
                L[(j * n + i) * LANES + lane] = 0.5 * row[i * n + j] + 0.5 * row[j * n + i]
    for j in range(n):
        for k in range(j):
            factor = _get(L, k * n + j)
            for i in range(j, n):
                _set(L, j * n + i, _get(L, j * n + i) - factor * _get(L, k * n + i))
        inverse = 1.0 / simd.sqrt(_get(L, j * n + j))
        for i in range(j, n):
            _set(L, j * n + i, _get(L, j * n + i) * inverse)
        for i in range(n):
            total = simd.splat(0.0)
            for k in range(j, n):
                total += W[i, k] * _get(L, j * n + k)
            _set(G, j * n + i, total)


@helper
def _orthogonalise(G: Floats, n: int) -> None:
    for _ in range(_MOST_SWEEPS):
        is_done = True
        # Pairs of equal sum share no column, so the processor can overlap their rotations.
        for pair_sum in range(1, 2 * n - 2):
            for j in range(pair_sum - n + 1 if pair_sum >= n else 0, (pair_sum + 1) // 2):
                a, b = j * n, (pair_sum - j) * n
                alpha = beta = gamma = simd.splat(0.0)
                for i in range(n):
                    x, y = _get(G, a + i), _get(G, b + i)
                    alpha, beta, gamma = alpha + x * x, beta + y * y, gamma + x * y
                unit = 1.0 / (alpha + beta)
                alpha, beta, gamma = alpha * unit, beta * unit, gamma * unit
                turns = gamma * gamma > (1e-31 * n) * alpha * beta
                if simd.total(simd.where(turns, 1.0, 0.0)) == 0.0:
                    continue
                is_done = False
                half = 0.5 * (beta - alpha)
                root = simd.sqrt(half * half + gamma * gamma)
                side = simd.where(half < 0.0, half - root, half + root)
                inverse = 1.0 / simd.sqrt(side * side + gamma * gamma)
                cosine = simd.where(turns, side * inverse, 1.0)
                sine = simd.where(turns, gamma * inverse, 0.0)
                for i in range(n):
                    x, y = _get(G, a + i), _get(G, b + i)
                    _set(G, a + i, cosine * x - sine * y)
                    _set(G, b + i, sine * x + cosine * y)
        if is_done:
            return


@kernel
def write_logs(X: Floats, W: Floats, L: Floats, G: Floats, logs: Floats) -> None:
    """`logs` gets a flat matrix for each row of X, and has room for a whole last group."""
    n = len(W)
    for first in range(0, len(X), LANES):
        _whitened_factors(X, first, W, L, G)
        _orthogonalise(G, n)
        for j in range(n):
            squares = simd.splat(0.0)
            for i in range(n):
                squares += _get(G, j * n + i) * _get(G, j * n + i)
            _set(L, j, squares)
            for lane in range(j * LANES, (j + 1) * LANES):
                L[lane] = math.log(L[lane]) / L[lane]
        for i in range(n):
            for k in range(i + 1):
                total = simd.splat(0.0)
                for j in range(n):
                    total += _get(L, j) * _get(G, j * n + i) * _get(G, j * n + k)
                simd.scatter(logs, (first * n + i) * n + k, n * n, total)
                simd.scatter(logs, (first * n + k) * n + i, n * n, total)
