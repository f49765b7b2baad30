"""The gradient of a median m, by implicit differentiation of Σ w·u = 0.

With distances d, unit vectors u from m, and c = w/d, the Hessian is H = Σ c (I − u uᵀ). For a
gradient g at m and v = H⁻¹g, a row gets c (v − u (u·v)) and its weight u·v. All eigenvalues of H
but one lie within a factor 2 of each other, so conjugate gradients need few products with it.
"""

import math

from ..core._types import Array, Floats
from ..core.kernels import _simd as simd
from ..core.kernels._jit import helper, kernel
from ..core.kernels._simd import LANES
from ..core.kernels._vectors import (
    SAFE_SQUARE_MAX,
    SAFE_SQUARE_MIN,
    assign,
    combine,
    dot,
    norm,
    normalise,
)
from ._table_kernels import ask_for, combination, fill, products, read_weights

# A row of the table times its STRETCH is u. DISTANCES are halved, like the table.
WEIGHTS, DISTANCES, STRETCH, RATIOS, PRODUCTS, ALONG, N_COLUMNS = range(7)
DIRECTION, IMAGE, REST, SOLUTION, N_VECTORS = range(5)  # the rows that follow the table's own
_MOST_STEPS = 100
_LEAST_ANGLE = 1e-5  # below its square, a residual of 1e-10 does not fix the place along a line
_MOST_ANGLE = 0.25  # beyond it, rounding cannot tell the median from the nearest row


@helper
def _measure(table: Floats, columns: Floats, n: int) -> int:
    """Returns the nearest row that counts, or −1. Rows with a NaN lose their weight."""
    distances, is_plain = columns[DISTANCES], True
    for i in range(0, distances.size, LANES):
        square = simd.where(
            simd.lane_numbers() < 1.0 * (n - i), simd.load(distances, i, LANES), 1.0
        )
        is_plain &= simd.every((square > SAFE_SQUARE_MIN) & (square < SAFE_SQUARE_MAX))
        simd.store(distances, i, LANES, simd.sqrt(square))
        simd.store(columns[STRETCH], i, LANES, 1.0 / simd.sqrt(square))
    for i in range(0 if is_plain else n):
        distances[i], columns[STRETCH, i] = normalise(table[i], table[i]), 1.0
        if math.isnan(distances[i]):
            distances[i], columns[WEIGHTS, i] = math.inf, 0.0
            for j in range(table.shape[1]):
                table[i, j] = 0.0
    nearest, least = -1, math.inf
    for i in range(n):
        if columns[WEIGHTS, i] > 0.0 and distances[i] < least:
            nearest, least = i, distances[i]
    return nearest


@helper
def _across_line(table: Floats, columns: Floats, n: int, nearest: int, angle: float) -> int:
    """If all rows lie on the line to the nearest, the nearest on the other side; else −1."""
    across, least = nearest, math.inf
    for i in range(n):
        if columns[WEIGHTS, i] > 0.0:
            cosine = dot(table[i], table[nearest]) * columns[STRETCH, i] * columns[STRETCH, nearest]
            if 1.0 - cosine * cosine > angle * angle:
                return -1
            if cosine < 0.0 and columns[DISTANCES, i] < least:
                across, least = i, columns[DISTANCES, i]
    return across


@helper
def _hand_to(
    row: int, share: float, rows: Array, columns: Floats, gradient: Floats, out: Array
) -> None:
    """Add a share of the gradient to a row and its equals, in proportion to their weights."""
    (n, p), mass = rows.shape, 0.0
    for i in range(n):
        is_equal = columns[DISTANCES, i] == columns[DISTANCES, row]
        for j in range(p if is_equal else 0):
            is_equal &= rows[i, j] == rows[row, j]
        columns[RATIOS, i] = columns[WEIGHTS, i] if is_equal else 0.0
        mass += columns[RATIOS, i]
    for i in range(n):
        for j in range(p if columns[RATIOS, i] > 0.0 else 0):
            out[i, j] += share * columns[RATIOS, i] / mass * gradient[j]


@helper
def _solve(
    table: Floats, columns: Floats, least: float, tol: float, X: Array, out: Array, k: int
) -> None:
    """From g in REST to v in SOLUTION and u·v in ALONG, with distances in units of `least`."""
    n, rows, sums = X.shape[1], columns.shape[1], simd.splat(0.0)
    direction, image = table[rows + DIRECTION], table[rows + IMAGE]
    rest, solution = table[rows + REST], table[rows + SOLUTION]
    for i in range(0, rows, LANES):
        weight = simd.load(columns[WEIGHTS], i, LANES)
        ratio = weight * (least / simd.load(columns[DISTANCES], i, LANES))
        ratio = simd.where(weight > 0.0, ratio, 0.0)
        simd.store(columns[RATIOS], i, LANES, ratio)
        simd.store(columns[ALONG], i, LANES, simd.splat(0.0))
        sums += ratio
    total, size = simd.total(sums), normalise(rest, rest)
    assign(direction, 1.0, rest)
    assign(solution, 0.0, rest)
    square = dot(rest, rest)
    for count in range(_MOST_STEPS):
        if square <= tol * tol:
            break
        ask_for(X, k + 1, count)
        products(table, n, rows + DIRECTION, columns[PRODUCTS])
        ask_for(out, k, count)
        sums = simd.splat(0.0)
        for i in range(0, rows, LANES):
            along = simd.load(columns[PRODUCTS], i, LANES) * simd.load(columns[STRETCH], i, LANES)
            sums += along * along * simd.load(columns[RATIOS], i, LANES)
        curvature = total * dot(direction, direction) - simd.total(sums)
        if curvature <= 0.0:
            break
        step = square / curvature
        for i in range(0, rows, LANES):
            stretch = simd.load(columns[STRETCH], i, LANES)
            along = simd.load(columns[PRODUCTS], i, LANES) * stretch
            so_far = simd.load(columns[ALONG], i, LANES)
            simd.store(columns[ALONG], i, LANES, so_far + size * step * along)
            factor = along * stretch * simd.load(columns[RATIOS], i, LANES)
            simd.store(columns[PRODUCTS], i, LANES, factor)
        combination(table, n, columns[PRODUCTS], image)
        combine(image, total, direction, -1.0, image)
        combine(solution, 1.0, solution, size * step, direction)
        combine(rest, 1.0, rest, -step, image)
        previous, square = square, dot(rest, rest)
        combine(direction, 1.0, rest, square / previous, direction)


@kernel
def differentiate(
    X: Array,
    weights: Floats,
    medians: Array,
    gradients: Array,
    eps: float,
    table: Floats,
    columns: Floats,
    for_rows: Array,
    for_weights: Array,
) -> None:
    """X has the shape (problems, n, p), and `eps` is its precision. `for_weights` is zeroed."""
    (_, n, p), rows = X.shape, columns.shape[1]
    rest, solution = table[rows + REST], table[rows + SOLUTION]
    for k in range(len(X)):
        largest, out = read_weights(weights, k, n, columns[WEIGHTS]), for_rows[k]
        for j in range(0, p, LANES):
            simd.store(solution, j, LANES, simd.load(medians[k], j, p - j))
            simd.store(rest, j, LANES, simd.load(gradients[k], j, p - j))
        fill(table, X[k], solution, columns[DISTANCES])
        across = nearest = _measure(table, columns, n)
        least = columns[DISTANCES, nearest] if nearest >= 0 else 0.0
        if least > 0.0:
            angle = _LEAST_ANGLE + eps * norm(solution) / least  # the median was rounded
            if angle < _MOST_ANGLE:
                across = _across_line(table, columns, n, nearest, angle)
        if across >= 0 or nearest < 0:
            for i in range(n):
                for j in range(p):
                    out[i, j] = 0.0
            for side in range(2 if nearest >= 0 else 0):
                _hand_to(across if side else nearest, 0.5, X[k], columns, rest, out)
            continue
        _solve(table, columns, least, max(eps, 1e-14), X, for_rows, k)
        for i in range(n):
            ratio, along = columns[RATIOS, i], columns[ALONG, i]
            row, radial, own = table[i], ratio * along * columns[STRETCH, i], out[i]
            for j in range(p):
                own[j] = ratio * solution[j] - radial * row[j]
            for_weights[k, i] = 2.0 * along * (least / largest)
