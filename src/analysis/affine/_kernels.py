"""The two products of order p² a row. Both work on a panel of gaps that stays in the cache.

Unlike BLAS, they treat every row alike, so that equal rows stay exactly equal.
"""

import math

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN, norm, padded, padded_zeros

_PANEL_ROWS = 64
_BLOCK_ELEMENTS = 1 << 17


@inlined
def _fill(panel: Floats, X: Array, top: int, count: int, centre: Floats) -> None:
    p, width = X.shape[1], panel.shape[1]
    for i in range(count):
        for j in range(0, p, LANES):
            gap = simd.load(X, (top + i) * p + j, p - j) - simd.load(centre, j, LANES)
            simd.store(panel, i * width + j, LANES, gap)


@kernel
def _multiply(X: Array, centre: Floats, matrix: Floats, panel: Floats, out: Floats) -> None:
    (n, p), r, width = X.shape, out.shape[1], matrix.shape[1]
    for top in range(0, n, _PANEL_ROWS):
        count = _PANEL_ROWS if top + _PANEL_ROWS < n else n - top
        _fill(panel, X, top, count, centre)
        for j in range(0, r, LANES):
            for i in range(0, count, 4):
                a = b = c = d = simd.splat(0.0)
                for k in range(p):
                    row = simd.load(matrix, k * width + j, LANES)
                    a, b = a + row * panel[i, k], b + row * panel[i + 1, k]
                    c, d = c + row * panel[i + 2, k], d + row * panel[i + 3, k]
                at = (top + i) * r + j
                simd.store(out, at, r - j, a)
                if i + 1 < count:
                    simd.store(out, at + r, r - j, b)
                if i + 2 < count:
                    simd.store(out, at + 2 * r, r - j, c)
                if i + 3 < count:
                    simd.store(out, at + 3 * r, r - j, d)


@inlined
def _add_to(array: Floats, offset: int, vector: float) -> None:
    simd.store(array, offset, LANES, simd.load(array, offset, LANES) + vector)


@kernel
def _add_signs(X: Floats, weights: Floats, centre: Floats, panel: Floats, sums: Floats) -> float:
    """Adds w·u·uᵀ to the upper triangle. Returns the weight of the rows on the centre."""
    (n, p), width, atom = X.shape, panel.shape[1], 0.0
    for top in range(0, n, _PANEL_ROWS):
        count = _PANEL_ROWS if top + _PANEL_ROWS < n else n - top
        _fill(panel, X, top, count, centre)
        for i in range(count):
            squares = simd.splat(0.0)
            for j in range(0, p, LANES):
                gap = simd.load(panel, i * width + j, LANES)
                squares += gap * gap
            square, weight = simd.total(squares), weights[top + i] if weights.size else 1.0
            if SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
                factor = math.sqrt(weight / square)
            else:
                length = norm(panel[i])
                factor = math.sqrt(weight) / length if length > 1e-300 else 0.0
                atom += 0.0 if length > 1e-300 else weight
            for j in range(i * width, i * width + p, LANES):
                simd.store(panel, j, LANES, simd.load(panel, j, LANES) * factor)
        for k in range(0, p, 4):
            for j in range(k // LANES * LANES, p, LANES):
                a = b = c = d = simd.splat(0.0)
                for i in range(count):
                    row = simd.load(panel, i * width + j, LANES)
                    a, b = a + row * panel[i, k], b + row * panel[i, k + 1]
                    c, d = c + row * panel[i, k + 2], d + row * panel[i, k + 3]
                _add_to(sums, k * width + j, a)
                _add_to(sums, (k + 1) * width + j, b)
                _add_to(sums, (k + 2) * width + j, c)
                _add_to(sums, (k + 3) * width + j, d)
    return atom


def _blocks(n: int, p: int) -> list[slice]:
    size = max(_BLOCK_ELEMENTS // p, 4 * _PANEL_ROWS)
    return [slice(start, start + size) for start in range(0, n, size)]


def mapped(
    X: Array, centre: Floats, matrix: Floats, n_jobs: int | None = 1, out: Floats | None = None
) -> Floats:
    """(X − centre)·matrix for C-contiguous rows. `out` may be X."""
    result = np.empty((len(X), matrix.shape[1])) if out is None else out
    X, centre, matrix = read_only(X), padded(centre), padded(matrix)

    def fill(rows: slice) -> None:
        _multiply(X[rows], centre, matrix, padded_zeros(_PANEL_ROWS, X.shape[1]), result[rows])

    list(map_in_order(fill, _blocks(*X.shape), n_jobs))
    return result


def sign_products(
    X: Floats, weights: Floats | None, centre: Floats, n_jobs: int | None
) -> tuple[Floats, float]:
    """The sum of w·u·uᵀ over the unit vectors u from the centre, and the weight that lies on it."""
    p, centre = X.shape[1], padded(centre)
    weights = read_only(np.empty(0) if weights is None else weights)

    def of_block(rows: slice) -> tuple[Floats, float]:
        sums, panel = padded_zeros(len(centre), p), padded_zeros(_PANEL_ROWS, p)
        return sums[:p, :p], _add_signs(read_only(X[rows]), weights[rows], centre, panel, sums)

    upper, atom = np.zeros((p, p)), 0.0
    for sums, weight in map_in_order(of_block, _blocks(*X.shape), n_jobs, 8 * p * p):
        upper, atom = upper + sums, atom + weight
    return np.triu(upper) + np.triu(upper, 1).T, atom
