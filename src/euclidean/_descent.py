"""Drive the compiled quasi-Newton solver from Python, one sweep of a `Problem` at a time."""

from typing import NamedTuple

import numpy as np

from ..core import _quasi_newton as solver
from ..core._result import Recorder
from ..core._sums import OBJECTIVE, RESIDUAL
from ..core._types import Floats
from ._problem import Point, Problem


class Preconditioner(NamedTuple):
    """Newton's step over Weiszfeld's: `axis_gain` along a unit axis and `rest_gain` across it."""

    axis: Floats
    axis_gain: float
    rest_gain: float


class Descent(NamedTuple):
    """Where a run ended, and the solver's last command."""

    point: Point
    sums: Floats
    command: int
    n_iter: int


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
    if preconditioner is not None:
        vectors[solver.AXIS], state["axis_gain"], state["rest_gain"] = preconditioner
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
