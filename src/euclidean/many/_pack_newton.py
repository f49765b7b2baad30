"""Newton's method in float32, for PACK problems at once.

The objective has a cone at each row, where plain Newton steps go astray. So only the other rows
are expanded, with the pull R and the Hessian H, and the nearest row, of weight w, is kept as it
is. With y counted from that row and g = R + H·y, the model's minimum is the row itself if
|g| <= w. Otherwise it solves (H + λ)·y = g with λ·|y| = w, and λ takes one Newton step, as in Moré
and Sorensen (1983).

`gaps` has the rows minus the point, row after row. `dates` and `vectors` have the parts named
below, of n and of p packs each.
"""

import math
from typing import Any

from ...core._types import Array
from ...core.kernels._jit import helper, inlined, int64
from ...core.kernels._packs import PACK, get, larger, put, single, smaller, some, sqrt, where

SHARES, _RATIOS, _CUBES = range(3)  # parts of `dates`
POINT, AWAY, SOLVED, TURNED, _STEP, _LAST, _PULL = range(7)  # parts of `vectors`
NEAREST, NEAR_SHARE, NEAR_DISTANCE, RIDGE = range(4)  # packs of `facts`
N_DATE_PARTS, N_VECTORS, N_FACTS = 3, 7, 4

_MOST_APPROACHES, _MOST_STEPS = 12, 10
_NEAR = 3e-4  # a residual that a last cheap step brings below _ROUGH
_ROUGH = 5e-4  # a residual from which one more step, and one in float64, nearly always reach 1e-10


@inlined
def dot(a: Array, b: Array, p: int) -> Any:
    total = single(0)
    for j in range(p):
        total += get(a, j) * get(b, j)
    return total


@helper
def _move(gaps: Array, n: int, p: int, dates: Array, vectors: Array, facts: Array) -> Any:
    """Take the step, measure all rows, and return the objective."""
    step, point, shares = vectors[_STEP], vectors[POINT], dates[SHARES]
    ratios, cubes = dates[_RATIOS], dates[_CUBES]
    for j in range(p):
        put(point, j, get(point, j) + get(step, j))
    objective = nearest = single(0)
    least = single(math.inf)
    for i in range(n):
        square = single(0)
        for j in range(p):
            gap = get(gaps, i * p + j) - get(step, j)
            put(gaps, i * p + j, gap)
            square += gap * gap
        share, distance = get(shares, i), sqrt(square)
        inverse = 1.0 / larger(distance, 1e-12)
        objective += share * distance
        put(ratios, i, share * inverse)
        put(cubes, i, share * inverse * inverse * inverse)
        is_nearer = (distance < least) & (share > 0.0)
        least, nearest = where(is_nearer, distance, least), where(is_nearer, i, nearest)
    put(facts, NEAREST, nearest)
    put(facts, NEAR_DISTANCE, least)
    return objective


@helper
def _pull(gaps: Array, n: int, p: int, ratios: Array, pull: Array) -> Any:
    """Write the pull, and return the sum of w/d. Passes may run beyond the last column."""
    curvature = single(0)
    for j in range(0, p, 3):
        a = b = c = curvature = single(0)
        for i in range(n):
            ratio, at = get(ratios, i), i * p + j
            a, b = a + get(gaps, at) * ratio, b + get(gaps, at + 1) * ratio
            c, curvature = c + get(gaps, at + 2) * ratio, curvature + ratio
        put(pull, j, a)
        put(pull, j + 1, b)
        put(pull, j + 2, c)
    return curvature


@helper
def _hessian(gaps: Array, n: int, p: int, cubes: Array, curvature: Any, matrix: Array) -> None:
    """Write the lower triangle, two rows by three columns in each pass."""
    width = matrix.shape[1]
    for j in range(0, p, 2):
        for k in range(0, j + 2 if j + 2 < p else p, 3):
            a = b = c = d = e = f = single(0)
            for i in range(n):
                cube, at = get(cubes, i), i * p
                upper, lower = get(gaps, at + j) * cube, get(gaps, at + j + 1) * cube
                x, y, z = get(gaps, at + k), get(gaps, at + k + 1), get(gaps, at + k + 2)
                a, b, c = a - upper * x, b - upper * y, c - upper * z
                d, e, f = d - lower * x, e - lower * y, f - lower * z
            at = j * width + k
            put(matrix, at, a)
            put(matrix, at + 1, b)
            put(matrix, at + 2, c)
            put(matrix, at + width, d)
            put(matrix, at + width + 1, e)
            put(matrix, at + width + 2, f)
    for j in range(p):
        put(matrix, j * width + j, get(matrix, j * width + j) + curvature)


@helper
def _multiply(matrix: Array, p: int, vector: Array, out: Array) -> None:
    width = matrix.shape[1]
    for j in range(p):
        total = single(0)
        for k in range(p):
            total += get(matrix, j * width + k if k < j else k * width + j) * get(vector, k)
        put(out, j, total)


@helper
def _factor(matrix: Array, p: int, ridge: Any) -> None:
    """Cholesky's factor of the matrix plus `ridge`, in place, with its diagonal inverted."""
    width = matrix.shape[1]
    for j in range(p):
        for k in range(j + 1):
            rest = get(matrix, j * width + k)
            for m in range(k):
                rest -= get(matrix, j * width + m) * get(matrix, k * width + m)
            if k < j:
                put(matrix, j * width + k, rest * get(matrix, k * width + k))
            else:
                put(matrix, j * width + j, 1.0 / sqrt(rest + ridge))


@helper
def solve_factored(matrix: Array, p: int, vector: Array, out: Array) -> None:
    width = matrix.shape[1]
    for j in range(p):
        rest = get(vector, j)
        for k in range(j):
            rest -= get(matrix, j * width + k) * get(out, k)
        put(out, j, rest * get(matrix, j * width + j))
    for back in range(p):
        j = p - 1 - back
        rest = get(out, j)
        for k in range(j + 1, p):
            rest -= get(matrix, k * width + j) * get(out, k)
        put(out, j, rest * get(matrix, j * width + j))


@helper
def _set_nearest_apart(gaps: Array, p: int, dates: Array, away: Array, facts: Array) -> None:
    for lane in range(PACK):
        i = int(facts[NEAREST, lane])
        facts[NEAR_SHARE, lane] = dates[SHARES, i, lane]
        dates[_RATIOS, i, lane] = dates[_CUBES, i, lane] = 0.0
        for j in range(p):
            away[j, lane] = -gaps[i * p + j, lane]


@helper
def _propose(p: int, matrix: Array, vectors: Array, facts: Array) -> Any:
    """Write the model's minimum into SOLVED, factor H + λ, and return the residual."""
    away, pull, first, second = vectors[AWAY], vectors[_PULL], vectors[SOLVED], vectors[TURNED]
    share, distance = get(facts, NEAR_SHARE), get(facts, NEAR_DISTANCE)
    ratio, square = where(distance > 0.0, share / distance, 0.0), single(0)
    _multiply(matrix, p, away, first)
    for j in range(p):
        whole = get(pull, j) - ratio * get(away, j)
        square += whole * whole
        put(pull, j, get(pull, j) + get(first, j))
    residual = sqrt(square) - where(distance > 0.0, 0.0, share)
    _multiply(matrix, p, pull, first)
    square = dot(pull, pull, p)
    excess = sqrt(square) - share
    guess = excess * square / dot(pull, first, p)  # of |y|, exact where H is round
    ridge = share / larger(where(distance < 0.5 * guess, guess, distance), 1e-12)
    put(facts, RIDGE, ridge)
    _factor(matrix, p, ridge)
    solve_factored(matrix, p, pull, first)
    solve_factored(matrix, p, first, second)
    inverse = 1.0 / sqrt(dot(first, first, p))
    slope = dot(first, second, p) * inverse * inverse * inverse - 1.0 / share
    change = larger((ridge / share - inverse) / smaller(slope, -1e-3 / share), -0.75 * ridge)
    for j in range(p):
        put(first, j, get(first, j) - smaller(change, 0.5 * ridge) * get(second, j))
    stretch = share / ((ridge + change) * sqrt(dot(first, first, p)))
    for j in range(p):
        put(first, j, where(excess > 0.0, get(first, j) * stretch, 0.0))
    return residual


@helper
def _approach(gaps: Array, n: int, p: int, dates: Array, vectors: Array) -> None:
    """Write a first step from the point 0, by Weiszfeld's steps with the lengths of Barzilai and
    Borwein (1988). A lane stops by itself, so its neighbours change none of its bits.
    """
    shares, ratios, length = dates[SHARES], dates[_RATIOS], single(1.5)
    step, last, pull = vectors[_STEP], vectors[_LAST], vectors[_PULL]
    for j in range(p):
        put(step, j, 0)
        put(last, j, 0)
    goes_on = length > 0.0
    for k in range(int64(_MOST_APPROACHES)):
        for i in range(0, n, 2):
            first, second, other = single(0), single(0), min(i + 1, n - 1)  # two sums hide latency
            for j in range(p):
                own = get(step, j)
                a, b = get(gaps, i * p + j) - own, get(gaps, other * p + j) - own
                first, second = first + a * a, second + b * b
            put(ratios, i, get(shares, i) / sqrt(larger(first, 1e-24)))
            put(ratios, other, get(shares, other) / sqrt(larger(second, 1e-24)))
        curvature = _pull(gaps, n, p, ratios, pull)
        inverse = 1.0 / curvature
        square = along = across = single(0)
        for j in range(p):
            way, before = get(pull, j) * inverse - get(step, j), get(last, j)
            change = before - way
            square += way * way
            along, across = along + before * change, across + change * change
            put(last, j, way)
        if k > 1:
            length = smaller(larger(length * along / across, 1.0), 3.5)
        for j in range(p):
            put(step, j, where(goes_on, get(step, j) + length * get(last, j), get(step, j)))
        goes_on = goes_on & (square * curvature * curvature > _NEAR * _NEAR)
        if not some(goes_on):
            break


@helper
def descend(
    gaps: Array, n: int, p: int, dates: Array, vectors: Array, matrix: Array, facts: Array
) -> None:
    """From the point 0. A lane that is done stays put, so further rounds change none of its bits.

    It leaves the point, and from just before it the way from the nearest row and H + λ factored.
    """
    step, last, pull = vectors[_STEP], vectors[_LAST], vectors[_PULL]
    for j in range(p):
        put(vectors[POINT], j, 0)
    _approach(gaps, n, p, dates, vectors)
    best = single(math.inf)
    for _ in range(int64(_MOST_STEPS)):
        objective = _move(gaps, n, p, dates, vectors, facts)
        _set_nearest_apart(gaps, p, dates, vectors[AWAY], facts)
        curvature = _pull(gaps, n, p, dates[_RATIOS], pull)
        _hessian(gaps, n, p, dates[_CUBES], curvature, matrix)
        residual = _propose(p, matrix, vectors, facts)
        if not some(residual > _ROUGH):
            break
        for j in range(p):
            onward, before = get(vectors[SOLVED], j) - get(vectors[AWAY], j), get(last, j)
            is_worse = objective > best * 1.00001
            put(step, j, where(residual > _ROUGH, where(is_worse, -0.6 * before, onward), 0.0))
            put(last, j, where(is_worse, 0.4 * before, onward))
        best = smaller(objective, best)
    for j in range(p):
        onward = get(vectors[SOLVED], j) - get(vectors[AWAY], j)
        put(vectors[POINT], j, get(vectors[POINT], j) + onward)
