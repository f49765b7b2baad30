"""Medians of batches in many dimensions, where Weiszfeld's step is nearly Newton's.

A few steps, stretched as in Barzilai and Borwein (1988), then reach the certificate, and each is
two products with the table. Any problem that resists is left to the general solver.
"""

import math

from ..core._types import Array, Floats
from ..core.kernels import _simd as simd
from ..core.kernels._jit import helper, kernel
from ..core.kernels._simd import LANES
from ..core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN, assign, combine, dot
from ._table_kernels import ask_for, combination, fill, products, read_weights

MOST_STEPS = 30
WEIGHTS, SQUARES, PRODUCTS, RATIOS, N_COLUMNS = range(5)
POINT, PULL, LAST_PULL, ORIGIN, N_VECTORS = range(5)  # the rows that follow the table's own


@helper
def _ratios(columns: Floats, own_square: float) -> float:
    """Fill in w/d and return its sum, or NaN if a distance is extreme or has lost digits."""
    total = simd.splat(0.0)
    for i in range(0, columns.shape[1], LANES):
        sizes = simd.load(columns[SQUARES], i, LANES) + own_square
        square = sizes - 2.0 * simd.load(columns[PRODUCTS], i, LANES)
        is_sound = (square > 1e-3 * sizes) & (square > SAFE_SQUARE_MIN) & (square < SAFE_SQUARE_MAX)
        weight = simd.load(columns[WEIGHTS], i, LANES)
        ratio = simd.where(is_sound, weight / simd.sqrt(square), math.nan)
        ratio = simd.where(weight == 0.0, 0.0, ratio)
        simd.store(columns[RATIOS], i, LANES, ratio)
        total += ratio
    return simd.total(total)


@helper
def _may_tie(table: Floats, columns: Floats, n: int) -> bool:
    """Whether the rows lie near a line through the first, which is the origin."""
    first = -1
    for i in range(n):
        if columns[WEIGHTS, i] > 0.0 and columns[SQUARES, i] > 0.0:
            first = i if first < 0 else first
            product = dot(table[first], table[i])
            if product / columns[SQUARES, first] * product < 0.9999 * columns[SQUARES, i]:
                return False
    return True


@helper
def _descend(table: Floats, columns: Floats, tol: float, X: Array, k: int) -> bool:
    n, rows, mass = X.shape[1], columns.shape[1], 0.0
    point, pull, last = table[rows + POINT], table[rows + PULL], table[rows + LAST_PULL]
    for i in range(rows):
        mass += columns[WEIGHTS, i]
    combination(table, n, columns[WEIGHTS], point)
    assign(point, 1.0 / mass, point)
    step, previous, before = 0.0, math.inf, math.inf
    for count in range(MOST_STEPS):
        ask_for(X, k + 1, count)
        products(table, n, rows + POINT, columns[PRODUCTS])
        total = _ratios(columns, dot(point, point))
        combination(table, n, columns[RATIOS], pull)
        combine(pull, 1.0, pull, -total, point)
        square = dot(pull, pull)
        if square <= (tol * mass) ** 2:
            return True
        if not square < 0.5 * before:
            return False
        guess = step * previous / (previous - dot(pull, last)) if count else 0.0
        step = guess if 1.0 < guess * total < 4.0 else 1.0 / total
        combine(point, 1.0, point, step, pull)
        assign(last, 1.0, pull)
        previous, before = square, previous
    return False


@kernel
def solve_easy(
    X: Array,
    weights: Floats,
    tol: float,
    table: Floats,
    columns: Floats,
    medians: Array,
    is_solved: Array,
) -> None:
    """X has the shape (problems, n, p). A value that is not finite leaves its problem unsolved."""
    (_, n, p), rows = X.shape, columns.shape[1]
    origin, point = table[rows + ORIGIN], table[rows + POINT]
    for k in range(len(X)):
        read_weights(weights, k, n, columns[WEIGHTS])
        first = 0
        while first < n - 1 and columns[WEIGHTS, first] == 0.0:
            first += 1
        for j in range(p):
            origin[j] = X[k, first, j]
        fill(table, X[k], origin, columns[SQUARES])
        is_solved[k] = not _may_tie(table, columns, n) and _descend(table, columns, tol, X, k)
        for j in range(p):
            medians[k, j] = origin[j] + 2.0 * point[j]
