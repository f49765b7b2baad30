"""``method="auto"`` in any geometry: drive the quasi-Newton solver, one sweep at a time."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Floats
from . import _quasi_newton as solver
from ._problem import Descent, Problem
from ._result import Recorder
from ._sums import ATOM, NEAREST_ROW, OBJECTIVE, PULL, RESIDUAL

DEFAULT_MAX_ITER = 1000
_FLAT = 1e-9  # a slope of the objective that rounding can explain


class Preconditioner(NamedTuple):
    """Newton's step over Weiszfeld's: diag(gains) + axis·axisᵀ."""

    gains: Floats | float
    axis: Floats | float


class Start(NamedTuple):
    point: Any
    may_tie: bool  # whether the rows seem to lie on one geodesic
    preconditioner: Preconditioner | None = None


def solve_auto(
    problem: Problem[Any], start: Start, tol: float, max_iter: int, recorder: Recorder | None
) -> Descent:
    run = descend(problem, start.point, tol, max_iter, start.preconditioner, recorder)
    is_median = run.command == solver.CONVERGED
    return _break_tie(problem, run, tol) if start.may_tie and is_median else run


def descend(
    problem: Problem[Any],
    start: Any,
    tol: float,
    max_iter: int,
    preconditioner: Preconditioner | None = None,
    recorder: Recorder | None = None,
    *,
    tests_rows: bool = True,
) -> Descent:
    is_plain = preconditioner is None and recorder is None
    if is_plain and (run := problem.descend_at_once(start, (tol, max_iter, tests_rows))):
        return run
    walk = problem.walk(start)
    states, vectors = np.zeros(1, solver.STATE), np.empty((solver.N_VECTORS, walk.size))
    state, step = states[0], vectors[solver.STEP]
    step[:] = 0.0  # the solver writes the others before it reads them, and they can be long
    solver.reset(states, tol, max_iter, tests_rows)
    walk.prepare(state)
    if preconditioner is not None:
        vectors[solver.GAINS], vectors[solver.AXIS] = preconditioner
        state["is_preconditioned"] = True
    while True:
        command = solver.advance(states, vectors, walk.seen(), problem.tilt)
        if state["accepted"]:
            row = walk.accept(state)
            if recorder is not None:
                recorder.add(row, walk.sums[OBJECTIVE], walk.sums[RESIDUAL], problem.n_sweeps)
        if command not in (solver.TRY_STEP, solver.TRY_ROW):
            return Descent(walk.point, walk.sums, command, int(state["n_iter"]))
        if walk.is_full and (n_iter := int(state["n_iter"])):
            left = max_iter - n_iter
            run = descend(problem, walk.point, tol, left, None, recorder, tests_rows=tests_rows)
            return run._replace(n_iter=n_iter + run.n_iter)
        if command == solver.TRY_STEP:
            walk.try_step(step)
        else:
            walk.try_row(int(state["row"]), step)


def _break_tie(problem: Problem[Any], run: Descent, tol: float) -> Descent:
    """On a geodesic, every point between the two middle rows can be a median. Take their
    midpoint, as `numpy.median` would, if a sweep certifies that too.
    """
    ends = _middle_rows(problem, run, tol)
    if ends is None:
        return run
    # A few steps remove what rounding of the rows leaves across the geodesic.
    middle = descend(problem, problem.midpoint(*ends), tol, 3, tests_rows=False)
    best = middle if middle.command == solver.CONVERGED else run
    return best._replace(n_iter=run.n_iter, is_tied=_are_medians(problem, ends))


def is_tied(problem: Problem[Any], run: Descent) -> bool:
    """Whether a converged run on rows along a geodesic found one of many medians."""
    ends = _middle_rows(problem, run, 0.0)
    return ends is not None and _are_medians(problem, ends)


def _are_medians(problem: Problem[Any], ends: tuple[Any, Any]) -> bool:
    """If two rows are, then by convexity so is every point between them."""
    return all(problem.sweep(end)[RESIDUAL] <= _FLAT for end in reversed(ends))


def _middle_rows(problem: Problem[Any], run: Descent, tol: float) -> tuple[Any, Any] | None:
    """The row nearest to a median and the next one on, unless the way there leads uphill."""
    near = problem.row_point(int(run.sums[NEAREST_ROW]))
    if run.sums[ATOM] == 0:
        if problem.sweep(near)[RESIDUAL] > tol + _FLAT:
            return None  # in a tie, the nearest row is a median too
        onward = problem.displacement(near, run.point)
    elif problem.length(near, run.sums[PULL:]) >= run.sums[ATOM] * (1 - 1e-9) - 1e-14:
        onward = run.sums[PULL:]
    else:
        return None  # every way from this row leads uphill
    direction = onward / problem.length(near, onward)

    def first_beyond(part: Problem[Any], start: int, first: int) -> tuple[float, int]:
        block = part.block(start)
        ahead = part.block_along(block, near, direction)
        ahead[~(part.usable(start, block) & (ahead > 0))] = np.inf
        return float(ahead.min()), first + start + int(ahead.argmin())

    distance, row = problem.reduce_blocks(first_beyond, min)
    return None if distance == np.inf else (near, problem.row_point(row))
