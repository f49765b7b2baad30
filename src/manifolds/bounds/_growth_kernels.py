"""A proof that the objective rises in every direction from a point m, however far one goes.

Let the curvature be at most Δ, with S(t) = sin(√Δ·t)/√Δ. A row at distance d, in the direction u,
is from exp(t·v) at least

    d − t·⟨u, v⟩ + h(d, t)·(1 − ⟨u, v⟩²),    h(d, t) = t/2 − S(d)·S(t)/(2·S(d + t)),

while d + t is below the injectivity radius and π/√Δ. That follows from Rauch's comparison and
Clairaut's relation, and h/t² falls with t. Any other row is *out*, and loses at most 2t. So one
pass at a reach T bounds the rise at all t <= T from below by a·t + b·t². The triangle inequality
bounds it by the convex g(t) = Σ w·(|t − d| − d), which is what outliers cannot spoil. Each pass
rules out the distances from T down to a new reach, until none is left or the reach stays put.
"""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, kernel
from ...core.kernels._simd import LANES
from ..geometries._compiled import measure_chunk
from ..geometries._tables import get, put
from ..sweeps._table_kernels import touching_at

# Slots of `totals`. SCATTER is the lower triangle of Σ w·h·u·uᵀ, where there is room for it.
# PLAIN_GAIN is a lower bound on Σ w·h·(1 − ⟨u, v⟩²) that does without.
WEIGHT, GAIN, PLAIN_GAIN, OUT, TRIANGLE, SLOPE, FAR_TURNS, SCATTER = range(8)
UNIQUE, GLOBAL, UNPROVED = 0.0, -1.0, -2.0  # in place of a next reach
MOST_PASSES = 20

# Δ; the limit on d + t; the curved coordinates of a vector, or 0; and Yang's radius.
Limits = tuple[float, float, int, float]


@helper
def _paired(measured: Floats) -> float:
    """No direction lies along two rows at once: their 1 − ⟨u, v⟩² sum to 1 − |⟨u, u′⟩| or more."""
    size, gain = measured.shape[1] - 2, 0.0
    for k in range(len(measured)):
        for lane in range(LANES // 2):
            other, cosine = lane + LANES // 2, 0.0
            for j in range(size):
                cosine += measured[k, j, lane] * measured[k, j, other]
            share = min(measured[k, size, lane], measured[k, size, other])
            gain += share * (1.0 - abs(cosine)) if share > 0.0 else 0.0
    return gain


@kernel
def add_growth(measured: Floats, near: float, reach: float, limits: Limits, totals: Floats) -> None:
    size, (upper, radius, curved_size, convex_radius) = measured.shape[1] - 2, limits
    turn = math.sqrt(upper) * reach
    sine, cosine = math.sin(turn) / turn * reach if turn > 0.0 else reach, math.cos(turn)
    total = gain = loss = out = triangle = slope = far_turns = simd.splat(0.0)
    for k in range(len(measured)):
        group = measured[k]
        weight = get(group, size + 1)
        d = simd.where(weight > 0.0, get(group, size), 0.0)
        # This uses x·cot x >= 1 − 2s/(1 − s) − 1.5s, for s = x²/π², from its partial fractions.
        s = (upper / math.pi**2) * d * d
        above = d * (1.0 - s)
        below = cosine * above + sine * ((1.0 - s) * (1.0 - 1.5 * s) - 2.0 * s)
        is_in = (d < radius - reach) & (below > (0.2 * sine / reach) * above)
        pulling = simd.where(d > near, weight, 0.0)
        share = simd.where(is_in, pulling * (0.5 * reach - (0.5 * sine) * above / below), 0.0)
        lost = simd.where(is_in, 0.0, pulling)
        if curved_size:
            square = simd.splat(0.0)
            for j in range(curved_size):
                square += get(group, j) * get(group, j)
            turned = d * simd.sqrt(square)
            far_turns += simd.where(turned < convex_radius, 0.0, pulling)
            # However far it is along the flat factor, its distance is convex if the other's is.
            is_convex = turned < 2 * convex_radius - reach
            lost = simd.where(is_convex, 0.0, lost)
            share = simd.where(is_convex & (share < 0.0), 0.0, share)
        total, out = total + weight, out + lost
        gain, loss = gain + share, loss + simd.where(share < 0.0, share, 0.0)
        triangle += weight * (simd.absolute(reach - d) - d)
        slope += simd.where(d < reach, weight, 0.0 - weight)
        put(group, size, share)
    totals[WEIGHT] += simd.total(total)
    totals[GAIN] += simd.total(gain)
    totals[PLAIN_GAIN] += simd.total(loss) + (_paired(measured) if totals.size == SCATTER else 0.0)
    totals[OUT] += simd.total(out)
    totals[TRIANGLE] += simd.total(triangle)
    totals[SLOPE] += simd.total(slope)
    totals[FAR_TURNS] += simd.total(far_turns) if curved_size else 1.0
    for i in range(size if totals.size > SCATTER else 0):
        for j in range(i + 1):
            entry = other = simd.splat(0.0)
            for k in range(len(measured)):
                group = measured[k]
                entry, other = other, entry + get(group, size) * get(group, i) * get(group, j)
            totals[SCATTER + i * (i + 1) // 2 + j] += simd.total(entry + other)


@kernel
def add_table_growth(
    kernels: Array,
    table: Floats,
    point: Floats,
    work: Floats,
    measured: Floats,
    reach: float,
    limits: Limits,
    totals: Floats,
) -> None:
    for first in range(0, len(table), len(measured)):
        chunk = measured[: measure_chunk(kernels, table[first:], point, work, measured)]
        add_growth(chunk, touching_at(work[0]), reach, limits, totals)


@helper
def _least_gain(totals: Floats) -> float:
    """Of Σ w·h·(1 − ⟨u, v⟩²) over all v. The Frobenius norm bounds the scatter's eigenvalues."""
    if totals.size == SCATTER:
        return totals[PLAIN_GAIN]
    square, diagonal, width = 0.0, SCATTER, 1
    for slot in range(SCATTER, totals.size):
        square += totals[slot] * totals[slot] * (1.0 if slot == diagonal else 2.0)
        if slot == diagonal:
            diagonal, width = diagonal + width + 1, width + 1
    gain = totals[GAIN] - math.sqrt(square)
    return gain if gain > totals[PLAIN_GAIN] else totals[PLAIN_GAIN]


@kernel
def next_reach(totals: Floats, reach: float, slack: float) -> float:
    """Or the verdict. `slack` is the share of the weight on m, less the length of the pull."""
    a = (slack if slack > 0.0 else 0.0) - 2.0 * totals[OUT] / totals[WEIGHT]
    b = _least_gain(totals) / (totals[WEIGHT] * reach * reach)
    nearer = reach
    if a + b * reach > -1e-13:
        if a >= 0.0:
            return UNIQUE if a + b * reach > 1e-7 else GLOBAL
        nearer = -a / b
    if totals[FAR_TURNS] == 0.0:
        return GLOBAL  # the curved factor of every row lies within Yang's ball around m's
    if totals[SLOPE] > 0.0:
        nearer = min(nearer, reach - totals[TRIANGLE] / totals[SLOPE])
    if nearer < 1e-12 * reach:
        return GLOBAL
    return nearer if nearer < 0.97 * reach else UNPROVED
