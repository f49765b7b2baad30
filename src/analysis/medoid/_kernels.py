"""Sums of distances, over rows that lie in groups of LANES: table[group, column, lane].

One far row would swamp a plain sum, and make all near rows look alike. So close calls are decided
term by term, by |a − x| − |b − x| = (a − b)·(a + b − 2x) / (|a − x| + |b − x|).
"""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, kernel
from ...core.kernels._simd import LANES

NO_ROW, UNSOLVED = -1, -2
TIE = 1e-14  # times the distance between two rows: mean distances this close count as equal
_CLOSE = 1e-12  # the relative error of a plain sum
_RUN = 64  # groups whose terms are added up before they join the total


@kernel
def excess_at(
    table: Floats, shares: Floats, radii: Floats, point: Floats, lanes: Floats, slope: Floats
) -> tuple[float, float]:
    """The mean distance to `point` less that to the origin, and the share of the rows on `point`.

    `slope` gets the gradient of the other rows' part.
    """
    (groups, p, _), square = table.shape, 0.0
    for j in range(p):
        square += point[j] * point[j]
        simd.store(lanes, j * LANES, LANES, simd.splat(0.0))
    total = part = atom = simd.splat(0.0)
    for g in range(groups):
        squares = along = simd.splat(0.0)
        for j in range(p):
            x = simd.load(table, (g * p + j) * LANES, LANES)
            squares, along = squares + (x - point[j]) * (x - point[j]), along + x * point[j]
        distance, share = simd.sqrt(squares), simd.load(shares, g * LANES, LANES)
        both = distance + simd.load(radii, g * LANES, LANES)
        part += simd.where(both > 0.0, share * (square - 2.0 * along) / both, 0.0)
        atom += simd.where(distance > 0.0, 0.0, share)
        ratio = simd.where(distance > 0.0, share / distance, 0.0)
        for j in range(p):
            gap = point[j] - simd.load(table, (g * p + j) * LANES, LANES)
            simd.store(lanes, j * LANES, LANES, simd.load(lanes, j * LANES, LANES) + gap * ratio)
        if g % _RUN == _RUN - 1:
            total, part = total + part, simd.splat(0.0)
    for j in range(p):
        slope[j] = simd.total(simd.load(lanes, j * LANES, LANES))
    return simd.total(total + part), simd.total(atom)


@kernel
def survivors(
    points: Floats, left: Array, tried: Floats, slopes: Floats, facts: Floats, best: float
) -> int:
    """Move to the front of `left` the rows that no tried point rules out, and count them.

    `facts` has the results of `excess_at`. The mean distance is convex, so it lies above each
    tangent plane, and the rows on a tried point add the cone of their distance to that.
    """
    count = 0
    for i in left:
        is_open = True
        for k in range(len(tried)):
            rise = square = 0.0
            for j in range(points.shape[1]):
                gap = points[i, j] - tried[k, j]
                rise, square = rise + slopes[k, j] * gap, square + gap * gap
            if (
                square == 0.0
                or facts[k, 0] + rise + (facts[k, 1] - _CLOSE) * math.sqrt(square) > best
            ):
                is_open = False
                break
        left[count] = i
        count += is_open
    return count


@helper
def _gather(
    X: Array, weights: Floats, omit_nan: bool, table: Floats, shares: Floats, sources: Array
) -> int:
    """Copy the rows that count and return their number, or UNSOLVED if any needs more care."""
    n, p, heaviest = 0, X.shape[1], 0.0
    for i in range(len(X)):
        is_missing = False
        for j in range(p):
            size = abs(float(X[i, j]))
            if size > 1e140 or 0.0 < size < 1e-130:
                return UNSOLVED
            is_missing |= math.isnan(size)
            table[n // LANES, j, n % LANES] = X[i, j]
        if is_missing and not omit_nan:
            return UNSOLVED
        shares[n], sources[n] = weights[i] if weights.size else 1.0, i
        if shares[n] > 0.0 and not is_missing:
            heaviest, n = shares[n] if shares[n] > heaviest else heaviest, n + 1
    for i in range(-(-n // LANES) * LANES):
        shares[i] = shares[i] / heaviest if i < n else 0.0
        for j in range(0 if i < n else p):
            table[i // LANES, j, i % LANES] = 0.0
    return n


@helper
def _is_better(table: Floats, shares: Floats, n: int, a: int, b: int) -> bool:
    p, square = table.shape[1], 0.0
    gain = weight = simd.splat(0.0)
    for g in range(-(-n // LANES)):
        to_a = to_b = along = simd.splat(0.0)
        square = 0.0
        for j in range(p):
            x = simd.load(table, (g * p + j) * LANES, LANES)
            here, there = table[a // LANES, j, a % LANES], table[b // LANES, j, b % LANES]
            to_a, to_b = to_a + (here - x) * (here - x), to_b + (there - x) * (there - x)
            along += ((here - x) + (there - x)) * (there - here)
            square += (there - here) * (there - here)
        if square == 0.0:
            return False
        share = simd.load(shares, g * LANES, LANES)
        gain, weight = gain + share * along / (simd.sqrt(to_a) + simd.sqrt(to_b)), weight + share
    return bool(simd.total(gain) > TIE * math.sqrt(square) * simd.total(weight))


@kernel
def compare_all(
    X: Array,
    weights: Floats,
    omit_nan: bool,
    scratch: tuple[Floats, Floats, Floats, Array],
    found: Array,
) -> None:
    """The medoids of equally long runs of rows, from all their distances."""
    table, shares, sums, sources = scratch
    size, p = len(X) // len(found), X.shape[1]
    for k in range(len(found)):
        rows = slice(k * size, (k + 1) * size)
        n = _gather(X[rows], weights[rows], omit_nan, table, shares, sources)
        least, best = math.inf, NO_ROW
        for i in range(n):
            total = simd.splat(0.0)
            for g in range(-(-n // LANES)):
                squares = simd.splat(0.0)
                for j in range(p):
                    gap = (
                        simd.load(table, (g * p + j) * LANES, LANES)
                        - table[i // LANES, j, i % LANES]
                    )
                    squares += gap * gap
                total += simd.sqrt(squares) * simd.load(shares, g * LANES, LANES)
            sums[i] = simd.total(total)
            least = sums[i] if sums[i] < least else least
        for i in range(n):
            if sums[i] <= least * (1 + _CLOSE) and (
                best < 0 or _is_better(table, shares, n, i, best)
            ):
                best = i
        found[k] = UNSOLVED if n < 0 else NO_ROW if n == 0 else sources[best]
