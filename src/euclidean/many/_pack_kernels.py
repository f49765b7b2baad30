"""Many small problems with one in each SIMD lane: in float32 first, and certified in float64.

A *table* has the shape (packs of problems, rows, features, PACK), and NaN for a missing entry.
`weights` has its shape without the features, or is empty. A problem whose median is not certified,
or may not be unique, is left as HARD.
"""

import math
from typing import Any

from ...core._types import Array, Floats
from ...core.kernels._jit import helper, kernel
from ...core.kernels._packs import (
    PACK,
    absolute,
    double,
    get,
    larger,
    like,
    put,
    smaller,
    some,
    spaced,
    sqrt,
    where,
)
from ...core.kernels._simd import prefetch
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN
from ...core.solve._task import HARD, NO_ROWS, SOLVED
from . import _pack_newton as newton

POINT, PULL, SHARES, RATIOS = range(4)  # parts of `fine`
_MOST_SWEEPS = 4
_FLAT = 2e-3  # the least curvature towards the nearest row, over what it would be across


@kernel
def gather_stack(stack: Array, marks: Array, table: Array) -> None:
    """From the shape (problems, rows, features), in the order in which its memory lies.

    `marks` has a row of one for each feature. The last problem fills the lanes that are left.
    """
    count, n, p = stack.shape
    across, down, along = stack.strides
    whole, is_planar = count // PACK, abs(across) < abs(down) + abs(along)
    # The innermost loop takes the shortest stride, with a step in the table to match.
    by_row, by_feature = (n, down, p), (p, along, 1)
    by_group = (whole, PACK * across, n * p)
    outer, middle, inner = by_group, by_row, by_feature
    group_size = PACK * across // stack.itemsize
    if is_planar:
        outer, middle, inner = by_row, by_feature, by_group
    elif abs(down) < abs(along):
        middle, inner = by_feature, by_row
    for a in range(outer[0]):
        for b in range(middle[0]):
            for c in range(inner[0]):
                offset = a * outer[1] + b * middle[1] + c * inner[1]
                if not is_planar:  # the next problems, which no hardware prefetcher foresees
                    prefetch(stack, (a + 1) * group_size + (b * inner[0] + c) * PACK)
                values = spaced(stack, offset, across)
                for k in range(len(marks)):
                    mark = marks[k, c if not is_planar and abs(down) >= abs(along) else b]
                    values = where(values == mark, math.nan, values)
                put(table, a * outer[2] + b * middle[2] + c * inner[2], values)
    for lane in range(PACK if whole < len(table) else 0):
        problem = whole * PACK + lane if whole * PACK + lane < count else count - 1
        for i in range(n):
            for j in range(p):
                table[whole, i, j, lane] = stack[problem, i, j]
                for k in range(len(marks)):
                    if table[whole, i, j, lane] == marks[k, j]:
                        table[whole, i, j, lane] = math.nan


@kernel
def gather_runs(
    X: Array, row_weights: Floats, starts: Array, sizes: Array, table: Array, weights: Floats
) -> None:
    """From runs of rows. Short ones are filled up with rows of no weight."""
    for k in range(len(table) * PACK):
        group, lane, run = k // PACK, k % PACK, k if k < len(starts) else len(starts) - 1
        for i in range(table.shape[1]):
            row = starts[run] + (i if i < sizes[run] else 0)
            weight = row_weights[row] if row_weights.size else 1.0
            weights[group, i, lane] = weight if i < sizes[run] else 0.0
            for j in range(table.shape[2]):
                table[group, i, j, lane] = X[row, j]


@helper
def _weigh(rows: Array, weights: Floats, first: int, omit_nan: bool, shares: Floats) -> Any:
    """Write the rows' shares. Returns their total weight, and the largest entry, which is
    infinite where a row must be refused.
    """
    n, p = rows.shape[:2]
    total, peak = double(0), like(rows, 0)
    for i in range(n):
        poison = own = like(rows, 0)
        for j in range(p):
            value = get(rows, i * p + j)
            poison, own = poison + 0.0 * value, larger(absolute(value), own)
        weight = get(weights, first + i) if weights.size else double(1)
        weight, peak = where(double(poison) == 0.0, weight, 0.0), larger(own, peak)
        peak = peak if omit_nan else where(poison == 0.0, peak, math.inf)
        put(shares, i, weight)
        total += weight
    inverse = 1.0 / total
    for i in range(n):
        put(shares, i, get(shares, i) * inverse)
    return total, peak


@helper
def _centre(
    given: Array, scale: Any, fine: Floats, shares: Array, rows: Array, gaps: Array
) -> None:
    """Copy the rows, with their mean for those of no weight, and count from it in float32."""
    (n, p), point = rows.shape[:2], fine[POINT]
    for i in range(n):
        # A share too small for float32 must still tell that its row counts.
        share = get(fine[SHARES], i)
        put(shares, i, where(share > 0.0, larger(share, 1e-30), 0.0))
    for j in range(p):
        mean = other = like(rows, 0)
        for i in range(n):
            share = like(rows, get(shares, i))
            mean, other = other, mean + where(share > 0.0, share * get(given, i * p + j), 0.0)
        put(rows, j, mean + other)
        put(point, j, mean + other)
    for back in range(n):
        i = n - 1 - back  # the first row holds the mean until the end
        counts = like(rows, get(shares, i)) > 0.0
        for j in range(p):
            mean = get(rows, j)
            value = where(counts, get(given, i * p + j), mean)
            put(rows, i * p + j, value)
            put(gaps, i * p + j, (value - mean) * scale)


@helper
def _sweep(rows: Array, fine: Floats) -> Any:
    """Write the pull, and return its length and the weight on the point."""
    n, p = rows.shape[:2]
    point, pull, shares, ratios = fine[POINT], fine[PULL], fine[SHARES], fine[RATIOS]
    atom = lengths = double(0)
    for i in range(n):
        square = double(0)
        for j in range(p):
            gap = get(rows, i * p + j) - get(point, j)
            square += gap * gap
        is_apart = square > SAFE_SQUARE_MIN
        put(ratios, i, where(is_apart, get(shares, i) / sqrt(square), 0.0))
        atom += where(is_apart, 0.0, get(shares, i))
    for j in range(p):
        total, middle = double(0), get(point, j)
        for i in range(n):
            total += (get(rows, i * p + j) - middle) * get(ratios, i)
        put(pull, j, total)
        lengths += total * total
    for i in range(n if some(atom > 0.0) else 0):
        # A row that is only too near for its square spoils the result.
        for j in range(p if some((get(ratios, i) == 0.0) & (get(shares, i) > 0.0)) else 0):
            is_hidden = (get(ratios, i) == 0.0) & (get(shares, i) > 0.0)
            is_other = absolute(get(rows, i * p + j) - get(point, j)) > 0.0
            lengths = where(is_hidden & is_other, math.nan, lengths)
    return sqrt(lengths), atom


@helper
def _certify(rows: Array, scale: Any, tol: float, fine: Floats, rough: Any) -> Any:
    """Newton steps on the last factor, with the nearest row's own curvature put back by the
    formula of Sherman and Morrison. Positive where the point is the one median.
    """
    p, point, (vectors, matrix, facts) = rows.shape[1], fine[POINT], rough
    away, step, turned = vectors[newton.AWAY], vectors[newton.SOLVED], vectors[newton.TURNED]
    distance, unit = get(facts, newton.NEAR_DISTANCE), 1.0 / double(scale)
    for j in range(p):
        put(point, j, get(point, j) + get(vectors[newton.POINT], j) * unit)
    for lane in range(PACK):
        for j in range(p if facts[newton.NEAR_DISTANCE, lane] == 0.0 else 0):
            point[j, lane] = rows[int(facts[newton.NEAREST, lane]), j, lane]
    newton.solve_factored(matrix, p, away, turned)
    bend = get(facts, newton.RIDGE) / (distance * distance)
    left = 1.0 - bend * newton.dot(away, turned, p)
    is_round, is_solved = where(left > _FLAT, double(1), 0.0), double(0)
    for _ in range(_MOST_SWEEPS):
        length, atom = _sweep(rows, fine)
        on_row = where(length < atom * (1.0 - 1e-6), double(1), 0.0)
        is_solved = where(atom > 0.0, on_row, where(length <= tol, is_round, 0.0))
        goes_on = where((length < 1e-3) & (atom == 0.0), is_round - is_solved, 0.0)
        if not some(goes_on > 0.0):
            break
        for j in range(p):
            put(step, j, get(fine[PULL], j))
        newton.solve_factored(matrix, p, step, step)
        along = bend * newton.dot(away, step, p) / left
        for j in range(p):
            moved = get(point, j) + (get(step, j) + along * get(turned, j)) * unit
            put(point, j, where(goes_on > 0.0, moved, get(point, j)))
    return is_solved


@kernel
def solve_table(
    table: Array,
    weights: Floats,
    settings: tuple[float, bool],
    scratch: tuple[Array, Array, Array, Array, Array, Array, Floats],
    medians: Floats,
    outcomes: Array,
) -> None:
    """Write the medians that are SOLVED. The scratch space is that of `_packed`."""
    tol, omit_nan = settings
    rows, gaps, dates, vectors, matrix, facts, fine = scratch
    n, p = table.shape[1:3]
    for group in range(len(table)):
        total, peak = _weigh(table[group], weights, group * n, omit_nan, fine[SHARES])
        scale = 1.0 / peak
        _centre(table[group], scale, fine, dates[newton.SHARES], rows, gaps)
        newton.descend(gaps, n, p, dates, vectors, matrix, facts)
        is_solved = _certify(rows, scale, tol, fine, (vectors, matrix, facts))
        size = double(peak) * double(peak)
        outcome = where((size < SAFE_SQUARE_MAX) & (is_solved > 0.0), double(SOLVED), HARD)
        put(facts, 0, where((total == 0.0) & (size < math.inf), NO_ROWS, outcome))
        for lane in range(PACK):
            k = group * PACK + lane
            if k < len(medians):
                outcomes[k] = facts[0, lane]
                for j in range(p):
                    medians[k, j] = fine[POINT, j, lane] if outcomes[k] == SOLVED else math.nan


@helper
def _write_deviations(
    table: Array, group: int, weights: Floats, point: Floats, out: Floats
) -> None:
    """out[kind, i], with the Euclidean one squared; NaN for a row that does not count, or 0/0."""
    n, p = table.shape[1:3]
    own = double(0)
    for j in range(p):
        own += get(point, j) * get(point, j)
    length, half = sqrt(own), 0.5 / own
    for i in range(n):
        square = gaps = absolutes = totals = turn = double(0)
        at = (group * n + i) * p
        for j in range(p):
            x, m = double(get(table, at + j)), get(point, j)
            square, gaps = square + x * x, gaps + (x - m) * (x - m)
            absolutes, totals = absolutes + absolute(x - m), totals + absolute(x + m)
        ratio = length / sqrt(square)
        for j in range(p):
            gap = get(table, at + j) * ratio - get(point, j)
            turn += gap * gap  # 1 − cos, without its cancellation
        counts = double(1)
        if weights.size:
            counts = where(get(weights, group * n + i) > 0.0, counts, math.nan)
        put(out, i, counts * gaps)
        put(out, n + i, counts * where(gaps == 0.0, 0.0, turn * half))
        put(out, 2 * n + i, counts * where(gaps == 0.0, 0.0, absolutes / totals))


@kernel
def summarise_table(
    table: Array, weights: Floats, network: Array, scratch: tuple[Floats, Floats], results: Floats
) -> None:
    """After each median in `results`, write the count and the three median deviations.

    `network` has the exchanges that sort the lower half of a problem's rows.
    """
    (point, deviations), (n, p) = scratch, table.shape[1:3]
    for group in range(len(table)):
        first, stop = group * PACK, min(len(results) - group * PACK, PACK)
        for lane in range(stop):
            for j in range(p):
                point[j, lane] = results[first + lane, j]
        _write_deviations(table, group, weights, point, deviations)
        for kind in range(3):
            values, count = deviations[kind], double(0)
            for i in range(n):
                value = get(values, i)
                count += where(value == value, double(1), 0.0)
                put(values, i, smaller(value, math.inf))
            for k in range(len(network)):
                low, high = network[k, 0], network[k, 1]
                a, b = get(values, low), get(values, high)
                put(values, low, smaller(a, b))
                put(values, high, larger(a, b))
            put(point, p, count)
            for lane in range(stop):
                size = int(point[p, lane])
                below, above = values[max(size - 1, 0) // 2, lane], values[size // 2, lane]
                if kind == 0:
                    results[first + lane, p] = size
                    below, above = math.sqrt(below), math.sqrt(above)
                results[first + lane, p + 1 + kind] = below / 2 + above / 2 if size else math.nan
