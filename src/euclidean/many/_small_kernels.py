"""Many small problems in one compiled loop around the quasi-Newton step function.

Each problem's usable rows are copied into `table`, one column a row, counted from a central row
and whitened. A sweep then holds one row in each lane, whatever p is. A problem that needs any of
the general path's precautions is handed back as HARD.
"""

import math

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import (
    SAFE_SQUARE_MAX,
    SAFE_SQUARE_MIN,
    assign,
    combine,
    norm,
    padded_zeros,
)
from ...core.solve import _quasi_newton as solver
from ...core.solve._sums import (
    ATOM,
    CURVATURE,
    NEAREST_DISTANCE,
    NEAREST_ROW,
    PULL,
    RESIDUAL,
    clear,
    finish,
)
from ...core.solve._task import HARD, NO_ROWS, SOLVED, UNFINISHED
from ..starts._sample_kernels import survey
from ..sweeps._row_kernels import count_weighted, flush_tally, new_tally

SURVEY_ROWS = 4
WEIGHTS, SOURCES, RATIOS = range(-3, 0)  # the last rows of `table`
_BASE, _TRIAL, _SCRATCH, _PULL = range(4)  # rows of `points`


@helper
def _sweep(table: Floats, n: int, point: Floats, tilt: Floats, sums: Floats) -> bool:
    """The finished sums, and whether every distance was ordinary or exactly zero."""
    p, width = len(table) - 3, table.shape[1]
    clear(sums)
    tally, atom, odd = new_tally(math.inf), simd.splat(0.0), simd.splat(0.0)
    for i in range(0, n, LANES):
        squares = sizes = simd.splat(0.0)
        for j in range(p):
            gap = simd.load(table, j * width + i, LANES) - point[j]
            squares, sizes = squares + gap * gap, sizes + simd.absolute(gap)
        weight = simd.load(table[WEIGHTS], i, LANES)
        tally, ratio = count_weighted(tally, squares, weight, i)
        simd.store(table[RATIOS], i, LANES, ratio)
        atom += simd.where(squares > 0.0, 0.0, weight)
        odd += simd.where((squares > SAFE_SQUARE_MIN) & (squares < SAFE_SQUARE_MAX), 0.0, sizes)
    flush_tally(tally, 1, sums)
    sums[ATOM] = simd.total(atom)
    for j in range(p):
        pull = simd.splat(0.0)
        for i in range(0, n, LANES):
            gap = simd.load(table, j * width + i, LANES) - point[j]
            pull += gap * simd.load(table[RATIOS], i, LANES)
        sums[PULL + j] = simd.total(pull)
    finish(sums, tilt)
    return bool(simd.total(odd) == 0.0)


@helper
def _gather(X: Array, weights: Floats, omit_nan: bool, table: Floats) -> int:
    """Copy the usable rows and return their number, or −1 if a row must be refused."""
    n, n_finite, p, largest = 0, 0, X.shape[1], 0.0
    peak = simd.splat(0.0)
    # Missing rows come at random, so a branch on them would often be mispredicted.
    for i in range(len(X)):
        poison = simd.splat(0.0)
        for j in range(0, p, LANES):
            size = simd.absolute(simd.load(X, i * p + j, p - j))
            poison, peak = poison + 0.0 * size, simd.where(size > peak, size, peak)
        is_finite, weight = simd.every(poison == 0.0), weights[i] if weights.size else 1.0
        table[WEIGHTS, n], table[SOURCES, n] = weight, i
        n, n_finite = n + (is_finite & (weight > 0.0)), n_finite + is_finite
    if simd.largest(peak) == math.inf or (n_finite < len(X) and not omit_nan):
        return -1
    for i in range(n):
        start = int(table[SOURCES, i]) * p
        for j in range(p):
            table[j, i] = X.flat[np.uint64(start + j)]  # unsigned: no test for a negative index
    for i in range(n if weights.size else 0):
        largest = max(largest, table[WEIGHTS, i])
    for i in range(n if weights.size else 0):
        table[WEIGHTS, i] /= largest
    return n


@helper
def _centre(table: Floats, n: int, origin: Floats, stretch: Floats) -> None:
    """Count from `origin`, whiten, and fill the last group with rows of no weight."""
    for i in range(n, -(-n // LANES) * LANES):
        table[WEIGHTS, i] = 0.0
        for j in range(origin.size):
            table[j, i] = origin[j]
    for j in range(origin.size):
        for i in range(0, n, LANES):
            simd.store(table[j], i, LANES, (simd.load(table[j], i, LANES) - origin[j]) * stretch[j])


@helper
def _copy_row(out: Floats, table: Floats, i: int) -> None:
    for j in range(len(table) - 3):
        out[j] = table[j, i]


@helper
def _merges_rows(rows: Array, table: Floats, n: int, row: int) -> bool:
    """Whether counting from a far origin has rounded a different row onto this one."""
    for i in range(n):
        if table[0, i] == table[0, row]:
            was_equal = is_equal = True
            for j in range(rows.shape[1]):
                is_equal &= table[j, i] == table[j, row]
                was_equal &= rows[int(table[SOURCES, i]), j] == rows[int(table[SOURCES, row]), j]
            if is_equal and not was_equal:
                return True
    return False


@helper
def _propose_midpoint(table: Floats, n: int, near: int, on_row: bool, points: Floats) -> bool:
    """As in `_break_tie`: halfway from the nearest row to the next one beyond the median."""
    start, onward = points[_SCRATCH], points[_PULL]
    _copy_row(start, table, near)
    if not on_row:
        combine(onward, 1.0, points[_BASE], -1.0, start)
    least, beyond = math.inf, -1
    for i in range(n):
        ahead = 0.0
        for j in range(len(table) - 3):
            ahead += (table[j, i] - start[j]) * onward[j]
        if 0.0 < ahead < least:
            least, beyond = ahead, i
    _copy_row(points[_TRIAL], table, beyond if beyond >= 0 else near)
    combine(points[_TRIAL], 0.5, points[_TRIAL], 0.5, start)
    return beyond >= 0


@helper
def _descend(
    table: Floats,
    n: int,
    may_tie: bool,
    tilt: Floats,
    states: Array,
    vectors: Floats,
    points: Floats,
    sums: Floats,
) -> tuple[int, int]:
    """Leaves the median in points[_BASE]; returns the outcome, and its row or −1."""
    state, base, trial, step = states[0], points[_BASE], points[_TRIAL], vectors[solver.STEP]
    p, command, near, on_row, reach = len(table) - 3, solver.TRY_STEP, -1, False, 0.0
    while command in (solver.TRY_STEP, solver.TRY_ROW):
        if not _sweep(table, n, trial, tilt, sums):
            return HARD, -1
        command = solver.advance(states, vectors, sums, tilt)
        if state.accepted:
            assign(base, 1.0, trial)
            near, on_row, reach = (
                int(sums[NEAREST_ROW]),
                sums[NEAREST_DISTANCE] == 0.0,
                sums[CURVATURE],
            )
            for j in range(p if may_tie else 0):
                points[_PULL, j] = sums[PULL + j]
        if command == solver.TRY_ROW:
            _copy_row(trial, table, state.row)
            combine(step, 1.0, trial, -1.0, base)
        else:
            combine(trial, 1.0, base, 1.0, step)
    # Counting from a row that turned out to be far away has cost digits.
    if command in (solver.STALLED, solver.PRECISION_LIMIT) or norm(base) * reach > 1e4:
        return HARD, -1
    if command == solver.MAX_ITER:
        return UNFINISHED, -1
    if may_tie and _propose_midpoint(table, n, near, on_row, points):
        _sweep(table, n, trial, tilt, sums)
        if sums[RESIDUAL] <= state.tol:
            assign(base, 1.0, trial)
            return SOLVED, -1
    return SOLVED, near if on_row else -1


@kernel
def solve_all(
    X: Array,
    weights: Floats,
    ends: Array,
    settings: tuple[float, int, bool],
    geometry: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, Floats, Floats, Floats, Floats, Floats, Array],
    medians: Floats,
    outcomes: Array,
) -> None:
    """FlatSolve those that are HARD so far. Problem k has the rows ends[k] to ends[k + 1]."""
    tol, max_iter, omit_nan = settings
    stretch, tilt, init = geometry
    table, sample, lengths, vectors, points, sums, states = scratch
    p = X.shape[1]
    for k in range(len(medians)):
        if outcomes[k] != HARD:
            continue
        rows, median = X[ends[k] : ends[k + 1]], medians[k]
        n = _gather(rows, weights[ends[k] : ends[k + 1]], omit_nan, table)
        if n <= 0:
            outcomes[k] = NO_ROWS if n == 0 else HARD
            continue
        count = n if n < SURVEY_ROWS else SURVEY_ROWS
        for i in range(count):
            _copy_row(sample[i], table, (2 * i + 1) * n // (2 * count))
        central, may_tie = survey(sample[:count], points[_SCRATCH], lengths)
        origin = sample[central][:p]
        _centre(table, n, origin, stretch)
        for j in range(points.shape[1]):
            points[_TRIAL, j] = (init[j] - origin[j]) * stretch[j] if j < init.size else 0.0
        solver.reset(states, tol, max_iter, True)
        outcomes[k], row = _descend(table, n, may_tie, tilt, states, vectors, points, sums)
        if row >= 0 and _merges_rows(rows, table, n, row):
            outcomes[k] = HARD
        for j in range(p):
            moved = origin[j] + points[_BASE, j] / stretch[j]
            median[j] = rows[int(table[SOURCES, row]), j] if row >= 0 else moved


def solve_small(
    X: Array,
    weights: Floats,
    ends: Array,
    settings: tuple[float, int, bool],
    geometry: tuple[Floats, Floats, Floats],
    medians: Floats,
    outcomes: Array,
) -> None:
    """`solve_all` with its scratch space."""
    p, longest = X.shape[1], int(np.diff(ends).max())
    scratch = (
        padded_zeros(p + 3, longest + 1),
        padded_zeros(SURVEY_ROWS, p),
        np.empty((SURVEY_ROWS,) * 2),
        padded_zeros(solver.N_VECTORS, p),
        padded_zeros(4, p),
        padded_zeros(PULL + p),
        np.zeros(1, solver.STATE),
    )
    solve_all(X, weights, ends, settings, geometry, scratch, medians, outcomes)
