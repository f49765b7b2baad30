"""The hot loops that group weighted items into strata.

An item is a row, or an earlier stratum: a row, the offset from it to the stratum's mean, and a
radius. The first len(offsets) items are strata. Each item has a *record* of LANES numbers.
`stretch` turns a difference of rows into orthonormal coordinates.
"""

import math
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, int64, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN, norm

N_AXES = 3
# The distance from the centre, places along the axes, and the distance from those.
DISTANCE, ALONG, ACROSS, WEIGHT, INDEX = 0, 1, 4, 5, 6
_N_FEATURES = 5
DEEPEST = 256  # ranges that wait to be split
_SURVEYED, _LONG = 48, 400  # so many records decide how a range of this length is cut
_at = np.uint64  # an index that needs no test for being negative


@inlined
def _gap(rows: Floats, offsets: Floats, i: int, j: int, origin: Floats, at: int) -> Any:
    """Item i's mean minus the row that begins at origin[at], from column j on."""
    p = rows.shape[1]
    gap = simd.load(rows, i * p + j, p - j) - simd.load(origin, at + j, p - j)
    return gap + simd.load(offsets, i * p + j, p - j) if i < len(offsets) else gap


@kernel
def describe(
    items: tuple[Floats, Floats, Floats, Floats],
    centre: Floats,
    stretch: Floats,
    axes: Floats,
    hedge: float,
    scratch: Floats,
    records: Floats,
    first_index: int,
    pulls: Floats,
    group: int,
    shrink: float,
) -> bool:
    """Write the records, and add w·u of each `group` of plain rows to a row of `pulls`.
    Add the squares of shrink·w·u to the second row of `scratch`. Returns whether all distances
    are finite.

    `axes` are at most of length 1, and places count `hedge` times a distance. `stretch`, `axes`,
    `scratch` and `pulls` are padded.
    """
    rows, offsets, radii, weights = items
    p, width, first = rows.shape[1], axes.shape[1], len(offsets)
    slot = filled = 0
    is_finite = True
    for i in range(len(rows)):
        squares = a = b = c = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = _gap(rows, offsets, i, j, centre, 0) * simd.load(stretch, j, LANES)
            simd.store(scratch, j, LANES, gap)
            squares += gap * gap
            a += gap * simd.load(axes, j, LANES)
            b += gap * simd.load(axes, width + j, LANES)
            c += gap * simd.load(axes, 2 * width + j, LANES)
        radius = radii[i] if i < first else 0.0
        distance = _length(scratch[0], simd.total(squares), radius)
        is_finite &= distance < math.inf
        inverse = 1.0 / distance if distance > 1e-307 else 0.0
        x, y, z = simd.total(a), simd.total(b), simd.total(c)
        rest = 1.0 - (x * inverse) ** 2 - (y * inverse) ** 2 - (z * inverse) ** 2
        record = records[i]
        record[DISTANCE], record[WEIGHT], record[INDEX] = distance, weights[i], first_index + i
        record[ALONG], record[ALONG + 1], record[ALONG + 2] = hedge * x, hedge * y, hedge * z
        record[INDEX + 1] = 0.0
        record[ACROSS] = hedge * distance * math.sqrt(rest) if rest > 1e-14 else 0.0
        if i >= first and len(pulls):
            for j in range(0, p, LANES):
                pull = simd.load(scratch, j, LANES) * inverse * weights[i]
                at, square = slot * width + j, simd.load(scratch, width + j, LANES)
                simd.store(pulls, at, LANES, simd.load(pulls, at, LANES) + pull)
                simd.store(scratch, width + j, LANES, square + (pull * shrink) * (pull * shrink))
            filled += 1
            if filled == group:
                slot, filled = slot + 1, 0
    return is_finite


@inlined
def _partition(records: Floats, start: int, stop: int, feature: int, mark: float) -> int:
    """Put the records whose feature is at most `mark` first, without a branch to mispredict."""
    middle = start
    for i in range(start, stop):
        is_low = records[_at(i), _at(feature)] <= mark
        record = simd.load(records, i * LANES, LANES)
        simd.store(records, i * LANES, LANES, simd.load(records, middle * LANES, LANES))
        simd.store(records, middle * LANES, LANES, record)
        middle += is_low
    return middle


@inlined
def _bound(records: Floats, start: int, stop: int, skip: int, box: Floats) -> tuple[int, float]:
    """Write the least, the largest and the sum of a range's records, leaving out `skip` after
    each. Returns the widest feature, and that width.
    """
    low = high = sums = simd.load(records, start * LANES, LANES)
    i = start + 1 + skip
    while i < stop:
        record = simd.load(records, i * LANES, LANES)
        low, high = simd.where(record < low, record, low), simd.where(record > high, record, high)
        sums, i = sums + record, i + 1 + skip
    simd.store(box, 0, LANES, low)
    simd.store(box, LANES, LANES, high)
    simd.store(box, 2 * LANES, LANES, sums)
    lanes = simd.lane_numbers()
    spans = simd.where(lanes < float(_N_FEATURES), high - low, 0.0)
    width = simd.largest(spans)
    return int(-simd.largest(simd.where(spans < width, -float(LANES), 0.0 - lanes))), width


@kernel
def split(
    records: Floats,
    limits: tuple[float, float, float, float, float],
    box: Floats,
    waiting: Array,
    ceilings: Floats,
    cuts: tuple[Floats, Array, Floats],
    ceiling: float,
    once: bool,
) -> int:
    """Order the records as the leaves of a k-d tree. For a cut before record i, entry i of `cuts`
    gets its gain, its feature, and the mark that no record on its left exceeds.

    A range's error is about its weight times its width over its distance, and counts more near the
    centre. Ranges below `least` stay whole, those heavier than `heaviest` go first, and no cut
    is worth more than `ceiling`, its parent's. The few long ranges are cut in any case. With
    `once` it stops at the first cut, and returns that or 0.
    """
    (total, typical, blur, heaviest, least), (gains, features, marks) = limits, cuts
    waiting[0, 0], waiting[0, 1], ceilings[0], depth = 0, len(records), ceiling, 1
    while depth:
        depth -= 1
        start, stop, ceiling = waiting[_at(depth), 0], waiting[_at(depth), 1], ceilings[_at(depth)]
        while stop - start > 1:
            is_long = stop - start > _LONG
            feature, width = _bound(
                records, start, stop, (stop - start) // _SURVEYED * is_long, box
            )
            if is_long and width == 0.0:
                is_long, (feature, width) = False, _bound(records, start, stop, int64(0), box)
            near, share = box[0, DISTANCE] + blur, box[2, WEIGHT] / total
            gain = min(width / near, 1e40) * (typical / near + 1.0)
            gain = min(share * (1e100 if share > heaviest else gain), ceiling)
            gain = min(1e100, ceiling) if is_long else gain
            if not (width > 0.0 and gain > least):
                break
            low, high = box[0, _at(feature)], box[1, _at(feature)]
            mark = low / 2 + high / 2
            if width > 4.0 * near and feature == DISTANCE:  # heavy tails would make the tree deep
                mark = math.sqrt(near) * math.sqrt(near + width) - blur
            mark = mark if low <= mark < high else low
            middle = _partition(records, start, stop, feature, mark)
            gains[_at(middle)], features[_at(middle)], marks[_at(middle)] = gain, feature, mark
            ceiling = gain * (1.0 - 1e-12)
            if once:
                return middle
            # The longer side waits, which bounds the depth by the logarithm.
            is_left_longer = middle - start > stop - middle
            waiting[_at(depth), 0] = start if is_left_longer else middle
            waiting[_at(depth), 1] = middle if is_left_longer else stop
            start, stop = (middle, stop) if is_left_longer else (start, middle)
            ceilings[_at(depth)] = ceiling
            depth += 1
    return 0


@kernel
def combine(
    items: tuple[Floats, Floats, Floats, Floats],
    squares: Floats,
    records: Floats,
    ends: Array,
    draws: Floats,
    stretch: Floats,
    scratch: Floats,
    out: tuple[Floats, Floats, Floats, Floats, Floats],
) -> None:
    """Make one stratum of each run of records. Its row is an item's, drawn by weight.

    Sums count from that row, so a stratum of equal rows has an offset and a radius of exactly 0.
    `squares` are one over each stratum's effective number of rows.
    """
    rows, offsets, radii, _ = items
    new_rows, new_offsets, new_radii, new_weights, new_squares = out
    p, width = rows.shape[1], scratch.shape[1]
    for k in range(len(draws)):
        weight = farthest = below = second = share_squares = 0.0
        for at in range(ends[k], ends[k + 1]):
            weight += records[_at(at), WEIGHT]
            distance = records[_at(at), DISTANCE]
            farthest = distance if distance > farthest else farthest
            ahead = int(records[_at(min(at + 16, len(records) - 1)), INDEX])
            own = min(ahead, len(offsets))
            simd.prefetch(radii, own)
            simd.prefetch(squares, own)
            for end in (0, p - 1):
                simd.prefetch(rows, ahead * p + end)
                simd.prefetch(offsets, own * p + end)
        place = ends[k]
        for at in range(ends[k], ends[k + 1] - 1):
            below += records[_at(at), WEIGHT]
            place += below <= draws[k] * weight
        chosen, shrink = int(records[_at(place), INDEX]), 1.0 / (farthest + 1e-300)
        for j in range(0, p, LANES):
            simd.store(scratch, j, LANES, simd.splat(0.0))
            simd.store(scratch, width + j, LANES, simd.load(rows, chosen * p + j, p - j))
        lengths = simd.splat(0.0)
        for at in range(ends[k], ends[k + 1]):
            i, share = int(records[_at(at), INDEX]), records[_at(at), WEIGHT] / weight
            is_stratum = i < len(offsets)
            for j in range(0, p, LANES):
                gap = simd.load(rows, i * p + j, p - j) - simd.load(scratch, width + j, LANES)
                if is_stratum:
                    gap += simd.load(offsets, i * p + j, p - j)
                simd.store(scratch, j, LANES, simd.load(scratch, j, LANES) + gap * share)
                gap = gap * simd.load(stretch, j, LANES) * shrink
                lengths += gap * gap * share
            if is_stratum:
                second += share * (radii[_at(i)] * shrink) ** 2
            share_squares += share * share * (squares[_at(i)] if is_stratum else 1.0)
        for j in range(0, p, LANES):
            offset = simd.load(scratch, j, LANES)
            left = (len(draws) - k) * p - j  # a whole store is faster, and the next row mends it
            simd.store(new_offsets, k * p + j, left, offset)
            simd.store(new_rows, k * p + j, left, simd.load(scratch, width + j, LANES))
            offset = offset * simd.load(stretch, j, LANES) * shrink
            lengths -= offset * offset
        second += simd.total(lengths)
        new_radii[k] = math.sqrt(second) / shrink if second > 0.0 else 0.0
        new_weights[k], new_squares[k] = weight, share_squares


@inlined
def _length(vector: Floats, square: float, radius: float) -> float:
    """√(square + radius²), where `square` is the vector's own and may have left float64."""
    square += radius * radius
    if SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
        return math.sqrt(square)
    return math.hypot(norm(vector), radius)


@kernel
def measure(
    strata: tuple[Floats, Floats, Floats, Floats], point: Floats, scratch: Floats, reaches: Floats
) -> None:
    """Write 1/D of `_equation` for the strata that have a radius."""
    rows, offsets, radii, _ = strata
    for i in range(len(offsets)):
        squares = simd.splat(0.0)
        for j in range(0, offsets.shape[1], LANES):
            mean = _gap(rows, offsets, i, j, point, 0)
            simd.store(scratch, j, LANES, mean)
            squares += mean * mean
        if radii[i] > 0.0:
            reaches[i] = 1.0 / (_length(scratch[0], simd.total(squares), radii[i]) + 1e-307)


@kernel
def linearise(
    strata: tuple[Floats, Floats, Floats, Floats],
    point: Floats,
    scratch: Floats,
    out: Floats,
    sums: Floats,
    misses: Floats,
) -> None:
    """Sum the parts of `_equation` for each class of r/D, in orthonormal coordinates.

    sums[class] gets Σ W·(μ − x)/D and Σ W·t, with t = v·vᵀ·(μ − x)/D. out[class] gets Σ W²·e·t and
    Σ W²·t·t, with e the miss at κ = 0. `misses`, unless empty, gets each W·e and W·t.
    """
    rows, offsets, radii, shares = strata
    p, width = offsets.shape[1], sums.shape[2]
    for i in range(len(offsets)):
        if radii[i] == 0.0 or shares[i] == 0.0:
            continue
        own = means = products = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = simd.load(rows, i * p + j, p - j) - simd.load(point, j, p - j)
            mean = gap + simd.load(offsets, i * p + j, p - j)
            simd.store(scratch, j, LANES, gap)
            simd.store(scratch, width + j, LANES, mean)
            own, means = own + gap * gap, means + mean * mean
        distance = _length(scratch[0], simd.total(own), 0.0)
        inverse = 1.0 / distance if distance > 1e-307 else 0.0
        reach = 1.0 / (_length(scratch[1], simd.total(means), radii[i]) + 1e-307)
        for j in range(0, p, LANES):
            slope = simd.load(scratch, width + j, LANES) * reach
            products += slope * (simd.load(offsets, i * p + j, p - j) * reach)
        along, kind = (
            simd.total(products) * shares[i],
            min(int(radii[i] * reach * len(out)), len(out) - 1),
        )
        crossed = squares = simd.splat(0.0)
        for j in range(0, p, LANES):
            turn = simd.load(scratch, width + j, LANES) * reach * along
            miss = simd.load(scratch, j, LANES) * (inverse - reach) * shares[i]
            crossed, squares = crossed + miss * turn, squares + turn * turn
            at, lean = (
                2 * kind * width + j,
                simd.load(offsets, i * p + j, p - j) * reach * shares[i],
            )
            simd.store(sums, at, LANES, simd.load(sums, at, LANES) + lean)
            simd.store(sums, at + width, LANES, simd.load(sums, at + width, LANES) + turn)
            if len(misses):
                simd.store(misses, 2 * i * p + j, p - j, miss)
                simd.store(misses, (2 * i + 1) * p + j, p - j, turn)
        out[kind, 0] += simd.total(crossed)
        out[kind, 1] += simd.total(squares)


@kernel
def widen(X: Array, ranges: Floats) -> None:
    """Let the padded `ranges`, the least and the largest of each column, hold these rows."""
    p, width = X.shape[1], ranges.shape[1]
    for j in range(0, p, LANES):
        low, high = simd.load(ranges, j, LANES), simd.load(ranges, width + j, LANES)
        for i in range(len(X)):
            # Lanes past the row's end are never read back, and a whole load is the faster.
            row = simd.load(X, i * p + j, (len(X) - i) * p - j)
            low, high = simd.where(row < low, row, low), simd.where(row > high, row, high)
        simd.store(ranges, j, LANES, low)
        simd.store(ranges, width + j, LANES, high)
