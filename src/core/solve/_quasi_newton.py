"""The solver behind ``method="auto"``, as a compiled step function that sees only sweeps.

`advance` takes the sums at the point it last asked for and answers with a command. Its caller owns
the points: the *base*, which is the best so far, and the *trial*. Steps are displacements from the
base in orthonormal coordinates, so one solver serves every kind of data and geometry.

The direction is L-BFGS on top of the Weiszfeld step, pull / curvature. Two things set it apart:

- The line search decides by slopes, and believes objectives only where they differ by more than
  their rounding error, since one far outlier drowns every such difference.
- The objective has a cone at each row, where smooth methods crawl. When the nearest row could be
  the answer, the solver asks for a sweep exactly there.
"""

import math
from typing import Any

import numpy as np

from .._status import Status
from .._types import Array, Floats
from ..kernels._jit import helper, kernel
from ..kernels._vectors import assign, combine, dot, norm, normalise
from ._sums import (
    ATOM,
    CURVATURE,
    NEAREST_DISTANCE,
    NEAREST_ROW,
    NEAREST_WEIGHT,
    OBJECTIVE,
    PULL,
    RESIDUAL,
)

# Commands. TRY_STEP: sweep at base + vectors[STEP]. TRY_ROW: sweep at row `state.row`, having
# written its displacement from the base into vectors[STEP]. The others end the run.
START, TRY_STEP, TRY_ROW, CONVERGED, PRECISION_LIMIT, MAX_ITER, STALLED = range(7)

MEMORY = 6  # secant pairs
STEP, AXIS, GAINS, _PULL, _DIRECTION, _MOVES = range(6)  # rows of `vectors`
_TURNS = _MOVES + MEMORY
N_VECTORS = _TURNS + MEMORY

ROUNDING = 1e-15  # no residual below this means anything
_ROWS_REMEMBERED = 8
_HUGE = 1e307

STATE = np.dtype(
    [
        # Settings.
        ("tol", "f8"),
        ("max_iter", "i8"),
        ("tests_rows", "?"),
        ("noise", "f8"),  # relative error of an objective
        ("floor", "f8"),  # a residual below this that stops falling is put down to rounding
        ("max_length", "f8"),
        ("is_preconditioned", "?"),  # by diag(vectors[GAINS]) + the square of vectors[AXIS]
        # Answers.
        ("command", "i8"),
        ("accepted", "?"),  # whether the trial became the base
        ("row", "i8"),
        ("n_iter", "i8"),
        # The base.
        ("objective", "f8"),
        ("curvature", "f8"),
        ("atom", "f8"),
        ("residual", "f8"),
        ("best_residual", "f8"),
        ("n_idle", "i8"),
        # The line search, along the unit vector vectors[_DIRECTION].
        ("slope", "f8"),
        ("length", "f8"),
        ("low", "f8"),
        ("low_slope", "f8"),
        ("high", "f8"),
        ("high_slope", "f8"),
        ("forecast", "f8"),  # where the last two slopes put the minimum
        ("growth", "f8"),
        ("n_trials", "i8"),
        # Memory.
        ("n_pairs", "i8"),
        ("pair_length", "f8", MEMORY),
        ("pair_turn", "f8", MEMORY),
        ("pair_share", "f8", MEMORY),
        ("n_rows_tried", "i8"),
        ("rows_tried", "i8", _ROWS_REMEMBERED),
    ],
    align=True,
)


@kernel
def reset(states: Array, tol: float, max_iter: int, tests_rows: bool) -> None:
    """Prepare `states`, an array of one STATE, for a run."""
    state = states[0]
    state.tol = tol if tol > ROUNDING else ROUNDING
    state.max_iter, state.tests_rows = max_iter, tests_rows
    state.noise, state.floor, state.max_length = 1e-12, 1e-13, _HUGE
    state.is_preconditioned = False
    state.command, state.best_residual = START, math.inf
    state.n_iter = state.n_idle = state.n_pairs = state.n_rows_tried = 0


def final_status(command: int, residual: float, atom: float, tol: float) -> Status:
    """The status of a run that ended with `command`, given the sums at the point returned."""
    if command in (MAX_ITER, STALLED):
        return Status.MAX_ITER if command == MAX_ITER else Status.STALLED
    if residual > tol:
        return Status.PRECISION_LIMIT
    return Status.DATA_POINT if atom > 0 else Status.CONVERGED


@helper
def _clip(value: float, low: float, high: float) -> float:
    """NaN gives `low`."""
    return (value if value < high else high) if value > low else low


@helper
def _judge(state: Any, vectors: Floats, sums: Floats, change: float) -> bool:
    """Whether the trial becomes the base. If a step is refused, it narrows the search."""
    noise = state.noise * state.objective
    # Only where the objective is not convex can such a point be higher than its residual allows.
    if sums[RESIDUAL] <= state.tol:
        allowed = 1e3 * noise + 2.0 * state.tol * norm(vectors[STEP])
        if not change > allowed:
            return True
    worse = not change <= noise and not math.isinf(state.objective)
    better = change < -noise or sums[RESIDUAL] < 0.9 * state.best_residual
    if state.command == TRY_ROW:
        # By convexity, a row from which the way to the base leads uphill is lower than the base.
        lower = sums[ATOM] * norm(vectors[STEP]) + dot(vectors[STEP], sums[PULL:]) >= 0.0
        return state.residual > state.tol and not worse and (better or lower)
    slope = -dot(vectors[_DIRECTION], sums[PULL:])
    at_limit = state.length >= state.max_length
    if slope + sums[ATOM] < 0.9 * state.slope and not worse and not at_limit:
        flattening = slope + sums[ATOM] - state.low_slope
        ahead = -state.low_slope / flattening if flattening > 0.0 else math.inf
        state.forecast = state.low + (state.length - state.low) * ahead
        state.low, state.low_slope = state.length, slope + sums[ATOM]
        return False
    slope -= sums[ATOM]
    # Slopes only rise along a line, which bounds the change from above without any objective.
    bound = state.low * state.low_slope + (state.length - state.low) * slope
    if not worse and (better or bound <= 0.0):
        return True
    state.high, state.high_slope = state.length, slope
    return False


@helper
def _next_length(state: Any) -> float:
    low, high = state.low, state.high
    if high == math.inf:
        factor = _clip(state.forecast / low, 2.0, state.growth)
        state.growth *= state.growth
        return _clip(low * factor, low, state.max_length)
    weiszfeld = -state.slope / state.curvature  # never too long in flat space
    floor = low if low > weiszfeld else weiszfeld
    if state.n_trials > 1 and high > 16.0 * floor:
        return math.sqrt(floor) * math.sqrt(high)
    share = state.low_slope / (state.low_slope - state.high_slope)
    margin = 0.1 if state.n_trials < 3 else 0.4
    return low + (high - low) * _clip(share, margin, 1.0 - margin)


@helper
def _move_base(state: Any, vectors: Floats, sums: Floats, change: float) -> None:
    """Make the trial the base, and remember how the gradient turned on the way."""
    pull = sums[PULL:]
    shortest = sums[RESIDUAL] / (sums[RESIDUAL] + sums[ATOM]) if sums[ATOM] > 0.0 else 1.0
    if state.command == TRY_STEP and sums[ATOM] == 0.0 and sums[RESIDUAL] > state.tol:
        # Pairs hold a unit move and its length apart, so that no product leaves float64.
        slot = state.n_pairs % MEMORY
        combine(vectors[_PULL], 1.0, vectors[_PULL], -1.0, pull)
        turn = dot(vectors[_DIRECTION], vectors[_PULL])
        # A long step that went well has nothing to teach about the curvature where it ended.
        if turn > 0.0 and (state.residual < 0.2 or sums[RESIDUAL] > 0.1 * state.residual):
            assign(vectors[_MOVES + slot], 1.0, vectors[_DIRECTION])
            assign(vectors[_TURNS + slot], 1.0, vectors[_PULL])
            state.pair_length[slot], state.pair_turn[slot] = state.length, turn
            state.n_pairs += 1
    else:
        state.n_pairs = 0
    if sums[RESIDUAL] > state.tol:
        assign(vectors[_PULL], shortest, pull)
    if state.command != START:
        state.n_iter += 1
        state.n_idle = 0 if change < -state.noise * state.objective else state.n_idle + 1
    if sums[RESIDUAL] < 0.9 * state.best_residual:
        state.best_residual, state.n_idle = sums[RESIDUAL], 0
    state.objective, state.curvature = sums[OBJECTIVE], sums[CURVATURE]
    state.atom, state.residual = sums[ATOM], sums[RESIDUAL]


@helper
def _begin_search(state: Any, vectors: Floats) -> None:
    """Choose a direction by the two-loop recursion (Nocedal and Wright, Algorithm 7.4)."""
    direction = vectors[_DIRECTION]
    assign(direction, 1.0, vectors[_PULL])
    oldest = state.n_pairs - MEMORY if state.n_pairs > MEMORY else 0
    for pair in range(state.n_pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        share = state.pair_share[slot] = (
            dot(vectors[_MOVES + slot], direction) / state.pair_turn[slot]
        )
        combine(direction, 1.0, direction, -share, vectors[_TURNS + slot])
    if state.is_preconditioned and state.atom == 0.0:
        along = dot(vectors[AXIS], direction)
        for j in range(direction.size):
            direction[j] = vectors[GAINS, j] * direction[j] + along * vectors[AXIS, j]
    # From here on, in units of 1 / curvature.
    for pair in range(oldest, state.n_pairs):
        slot = pair % MEMORY
        share = state.pair_share[slot] * state.pair_length[slot] * state.curvature
        share -= dot(vectors[_TURNS + slot], direction) / state.pair_turn[slot]
        combine(direction, 1.0, direction, share, vectors[_MOVES + slot])
    length = normalise(direction, direction)
    slope = -dot(direction, vectors[_PULL])
    if not slope < -1e-9 * state.residual:
        length = normalise(direction, vectors[_PULL])
        slope, state.n_pairs = -length, 0
    state.slope = state.low_slope = slope
    # A median lies within twice the mean distance; a quantile beyond it is found by expanding.
    length = _clip(length / state.curvature, 0.0, 2.0 * state.objective + 1.0 / state.curvature)
    state.length = _clip(length, 0.0, state.max_length)
    state.low, state.high, state.growth, state.n_trials = 0.0, math.inf, 8.0, 0


@helper
def _wants_row(state: Any, sums: Floats, slow: bool) -> bool:
    """Whether the row nearest to the last sweep deserves a sweep of its own."""
    row = int(sums[NEAREST_ROW])
    if row < 0 or not state.tests_rows or (state.residual <= state.tol and state.atom > 0.0):
        return False
    if sums[ATOM] == 0.0:
        weight = sums[NEAREST_WEIGHT]
        dominates = weight / sums[NEAREST_DISTANCE] >= 0.5 * sums[CURVATURE]
        if not dominates and not (slow and 4.0 * weight >= sums[RESIDUAL]):
            return False
    for k in range(_ROWS_REMEMBERED):
        if k < state.n_rows_tried and state.rows_tried[k] == row:
            return False
    state.rows_tried[state.n_rows_tried % _ROWS_REMEMBERED] = state.row = row
    state.n_rows_tried += 1
    return bool(sums[ATOM] == 0.0)


@kernel
def advance(states: Array, vectors: Floats, sums: Floats, tilt: Floats) -> int:
    """Take in the finished sums of the last command, and return the next command."""
    state = states[0]
    change = sums[OBJECTIVE] - state.objective - dot(tilt, vectors[STEP])
    slow = state.command != START and sums[RESIDUAL] > 0.6 * state.residual
    state.accepted = state.command == START or _judge(state, vectors, sums, change)
    if state.accepted:
        _move_base(state, vectors, sums, change)
    elif state.command == TRY_STEP:
        state.n_trials += 1
        state.length = _next_length(state)

    converged = state.residual <= state.tol
    stuck = not state.accepted and state.n_trials > (4 if state.best_residual < state.floor else 80)
    if not converged and state.n_iter >= state.max_iter:
        state.command = MAX_ITER
    elif not converged and state.best_residual < state.floor and (stuck or state.n_idle > 3):
        state.command = PRECISION_LIMIT
    elif not converged and (state.n_idle > 100 or (stuck and state.n_pairs == 0)):
        state.command = STALLED
    else:
        if stuck:
            state.n_pairs = 0
        if not converged and (state.accepted or stuck):
            _begin_search(state, vectors)
        if _wants_row(state, sums, slow):
            state.command = TRY_ROW
        elif converged:
            state.command = CONVERGED
        else:
            state.command = TRY_STEP
            assign(vectors[STEP], state.length, vectors[_DIRECTION])
    return int(state.command)
