"""Drive the compiled quasi-Newton solver, one sweep of a `Problem` at a time."""

from typing import NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import kernel
from ...core.kernels._vectors import assign, combine, norm
from ...core.solve import _quasi_newton as solver
from ...core.solve._result import Recorder
from ...core.solve._sums import BAD_ROW, CURVATURE, OBJECTIVE, PULL, RESIDUAL, WEIGHT, finish
from ._flat_problem import ROUNDING_MARGIN, ROUNDOFF, Point, Problem
from ._row_kernels import sweep


class Preconditioner(NamedTuple):
    """Newton's step over Weiszfeld's: diag(gains) + axis·axisᵀ."""

    gains: Floats | float
    axis: Floats | float


class Descent(NamedTuple):
    """Where a run ended, and the solver's last command."""

    point: Point
    sums: Floats
    command: int
    n_iter: int


@kernel
def _descend_on_block(
    X: Array,
    weights: Floats,
    unit: float,
    tilt: Floats,
    omit_nan: bool,
    states: Array,
    vectors: Floats,
    points: Floats,
    both_sums: Floats,
) -> tuple[bool, int]:
    """The loop of `descend`, compiled: whether it ended with no need for that one's precautions,
    and the number of sweeps. Row 0 of `points` and `both_sums` is the base, and row 1 the trial.
    """
    state, step, n_sweeps = states[0], vectors[solver.STEP], 0
    base, trial, base_sums, sums = points[0], points[1], both_sums[0], both_sums[1]
    while True:
        sweep(X, weights, unit, trial, None, None, omit_nan, sums)
        n_sweeps += 1
        if sums[BAD_ROW] >= 0 or sums[WEIGHT] == 0:
            return False, n_sweeps
        finish(sums, tilt)
        command = solver.advance(states, vectors, sums, tilt)
        if state.accepted:
            assign(base, 1.0, trial)
            assign(base_sums, 1.0, sums)
        if command == solver.TRY_STEP:
            rounding = base_sums[CURVATURE] * (ROUNDOFF * norm(base))
            if not rounding < base_sums[RESIDUAL] / ROUNDING_MARGIN:
                return False, n_sweeps
            combine(trial, 1.0, base, 1.0, step)
        elif command == solver.TRY_ROW:
            for j in range(trial.size):
                trial[j] = X[state.row, j]
            combine(step, 1.0, trial, -1.0, base)
        else:
            return True, n_sweeps


def descend(
    problem: Problem,
    start: Floats,
    tol: float,
    max_iter: int,
    *,
    preconditioner: Preconditioner | None = None,
    tests_rows: bool = True,
    recorder: Recorder | None = None,
) -> Descent:
    states = np.zeros(1, solver.STATE)
    vectors = np.empty((solver.N_VECTORS, problem.rows.p))
    state, step = states[0], vectors[solver.STEP]
    solver.reset(states, tol, max_iter, tests_rows)
    if preconditioner is None and recorder is None and (X := problem.plain_block()) is not None:
        points, both_sums = np.empty((2, len(start))), np.empty((2, PULL + len(start)))
        points[1] = start
        rows = X, problem.block_weights(0), problem.unit, problem.tilt, problem.omit_nan
        is_done, n_sweeps = _descend_on_block(*rows, states, vectors, points, both_sums)
        problem.n_sweeps += n_sweeps
        if is_done:
            return Descent(
                Point(points[0]), both_sums[0], int(state["command"]), int(state["n_iter"])
            )
        solver.reset(states, tol, max_iter, tests_rows)
    if preconditioner is not None:
        vectors[solver.GAINS], vectors[solver.AXIS] = preconditioner
        state["is_preconditioned"] = True
    trial = Point(start)
    while True:
        sums = problem.sweep(trial)
        command = solver.advance(states, vectors, sums, problem.tilt)
        if state["accepted"]:
            base, base_sums = trial, sums
            if recorder is not None:
                recorder.add(base.high, sums[OBJECTIVE], sums[RESIDUAL], problem.n_sweeps)
        if command == solver.TRY_STEP:
            trial = problem.move(base, base_sums, step)
        elif command == solver.TRY_ROW:
            trial = Point(problem.rows.row(int(state["row"])))
            step[:] = problem.displacement(base, trial)
        else:
            return Descent(base, base_sums, command, int(state["n_iter"]))
