"""From checked options and a problem to a certified result, for every exact method."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core._checks import check_choice, check_integer, check_point, check_real
from ..core._status import Status
from ..core._types import Array, Floats
from ..core.solve._descent import DEFAULT_MAX_ITER, Start, is_tied, solve_auto
from ..core.solve._problem import Descent
from ..core.solve._quasi_newton import CONVERGED, STALLED, final_status
from ..core.solve._result import History, Recorder, Result
from ..core.solve._sums import ATOM, NEAREST_DISTANCE, NEAREST_ROW, OBJECTIVE, RESIDUAL
from .classical import METHODS
from .classical._reduction import Reduction
from .classical._run import Run
from .starts._sample import central_row, coordinate_median, sample_median
from .starts._span import span_median, suits_span
from .sweeps._flat_problem import FlatProblem, Point


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    tol: float = 1e-10
    max_iter: int = DEFAULT_MAX_ITER
    init: Floats | str | None = None
    reduce_span: bool | str = "auto"
    history: bool = False


def check_options(p: int, method: Any, tol: Any, max_iter: Any, init: Any) -> Options:
    check_choice("method", method, ("auto", *METHODS))
    if isinstance(init, str):
        check_choice("init", init, ("coordinate-median",))
    elif init is not None:
        init = check_point("init", init, p)
    max_iter = DEFAULT_MAX_ITER if max_iter is None else check_integer("max_iter", max_iter, 0)
    return Options(method, check_real("tol", tol, 0.0, 1.0, "[)"), max_iter, init)


def solve(problem: FlatProblem, options: Options) -> Result:
    """Run a method. The result's residual is always that of a sweep at the point returned."""
    recorder = Recorder() if options.history else None
    init = options.init
    if isinstance(init, str) or (init is None and options.method != "auto"):
        init = coordinate_median(problem)
    reduces = options.reduce_span
    if reduces == "auto":
        reduces = problem.rows.p > problem.rows.n
    if init is not None and options.method != "auto" and reduces:
        run, history = _solve_reduced(problem, init, options, recorder)
    else:
        if init is None or options.method == "auto":
            start = _find_start(problem, init, options.tol)
            run = solve_auto(problem, start, options.tol, options.max_iter, recorder)
        else:
            run = _solve_classical(problem, init, options, recorder)
        history = None if recorder is None else recorder.history()
    estimate, sums = run.point.high, run.sums
    if problem.inner.is_singular:
        estimate = _fill_unseen_directions(problem, run)
    if estimate is not run.point.high or (run.point.low is not None and run.point.low.any()):
        sums = problem.sweep(Point(estimate))
    objective, residual = float(sums[OBJECTIVE]), float(sums[RESIDUAL])
    status = final_status(run.command, residual, sums[ATOM], options.tol)
    if status.converged and _has_many_medians(problem, run, options.method):
        status = Status.NOT_UNIQUE
    return Result(estimate, objective, residual, status, run.n_iter, problem.n_sweeps, history)


def _has_many_medians(problem: FlatProblem, run: Descent, method: str) -> bool:
    if method == "auto":
        return run.is_tied
    return central_row(problem)[1] and is_tied(problem, run)


def _find_start(problem: FlatProblem, init: Floats | None, tol: float) -> Start:
    row, may_tie = central_row(problem)
    if init is not None:
        return Start(Point(init), may_tie)
    if suits_span(problem):
        return Start(Point(span_median(problem, row, tol)), may_tie)
    point, preconditioner = sample_median(problem, row)
    return Start(Point(point), may_tie, preconditioner)


def _solve_classical(
    problem: FlatProblem, start: Floats, options: Options, recorder: Recorder | None
) -> Descent:
    run = Run(problem, start, options.tol, options.max_iter, recorder)
    if not run.is_over:
        with np.errstate(all="ignore"):  # a wild trial step is refused, not an error
            METHODS[options.method](run)
    return run.outcome()


def _solve_reduced(
    problem: FlatProblem, start: Floats, options: Options, recorder: Recorder | None
) -> tuple[Descent, History | None]:
    reduction = Reduction(problem, start)
    # The margin absorbs the rounding of the way back.
    tighter = dataclasses.replace(options, tol=0.99 * options.tol)
    run = _solve_classical(reduction.problem, reduction.start, tighter, recorder)
    problem.n_sweeps += reduction.problem.n_sweeps
    on_row = run.sums[ATOM] > 0
    point = Point(
        reduction.row(int(run.sums[NEAREST_ROW])) if on_row else reduction.lift(run.point.high)
    )
    sums = problem.sweep(point)
    explained = options.tol + 1e-13 + 4 * problem.rounding_residual(point, sums)
    command = STALLED if run.command == CONVERGED and sums[RESIDUAL] > explained else run.command
    history = None if recorder is None else recorder.history()
    if history is not None:
        history = dataclasses.replace(history, estimate=reduction.lift(history.estimate))
    return Descent(point, sums, command, run.n_iter), history


def _fill_unseen_directions(problem: FlatProblem, run: Descent) -> Floats:
    """Where the inner product is blind, take the rows' mean weighted by w/d.

    That is the limit of the median as the weight of those directions goes to zero.
    """
    point, nearest = run.point.high, run.sums[NEAREST_DISTANCE]
    if nearest == 0:
        return problem.rows.row(int(run.sums[NEAREST_ROW]))

    def weighted_gaps(start: int, block: Array) -> Floats:
        usable = problem.usable(start, block)
        shares = nearest / problem.block_distances(start, block, run.point)[usable]
        if problem.weights is not None:
            shares *= problem.block_weights(start)[usable] / problem.weights.max()
        return np.append(shares @ (block[usable] - point), shares.sum())

    totals = np.sum(list(problem.map_blocks(weighted_gaps)), axis=0)
    step = totals[:-1] / totals[-1]
    return point + (step - problem.inner.unwhiten(problem.inner.whiten(step)))
