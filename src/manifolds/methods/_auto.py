"""``method="auto"`` and ``"global"``: descend, prove what can be proved, and else look further."""

import math
from typing import NamedTuple

import numpy as np

from ...core.data._rows import Rows
from ...core.solve import _quasi_newton as solver
from ...core.solve._descent import Start, descend, solve_auto
from ...core.solve._problem import Descent
from ...core.solve._result import Recorder
from ...core.solve._sums import ATOM, NEAREST_ROW, OBJECTIVE, RESIDUAL
from ...euclidean._solve import Options, solve
from ...euclidean.sweeps._flat_problem import FlatProblem
from ..bounds._ball import Guarantee, common_direction, find_guarantee
from ..bounds._curvature import Curvature
from ..geometries._circle import Circle
from ..geometries._flat import Flat
from ..geometries._geometry import Frame
from ..search._branch_and_bound import BRIEF, PROVED_TOL, Effort, can_search, search
from ..search._circle_sort import circle_medians
from ..sweeps._curved_problem import CurvedProblem
from ..sweeps._tabled_problem import TabledProblem
from ._multistart import ROUGH, best_of_more_starts, way_down
from ._starts import central_frame, survey_rows

_FEWEST_CELLS = 1000  # with fewer, a search proves nothing


class Proved(NamedTuple):
    run: Descent
    guarantee: Guarantee
    gap: float  # at most, between the run's objective and the least


def judge(problem: CurvedProblem, run: Descent, curvature: Curvature | None) -> Proved:
    """What theory says of a run."""
    if run.command in (solver.MAX_ITER, solver.STALLED):
        return Proved(run, Guarantee.NONE, math.inf)
    guarantee = find_guarantee(problem, run.point, run.sums, curvature)
    return (
        Proved(run, guarantee, math.inf)
        if guarantee is Guarantee.LOCAL
        else _global(run, guarantee)
    )


def _global(run: Descent, guarantee: Guarantee) -> Proved:
    """A median is within twice the mean distance, and the slope is at least minus the residual."""
    gap = float(2 * run.sums[OBJECTIVE] * run.sums[RESIDUAL])
    return Proved(run, Guarantee.GLOBAL if run.is_tied else guarantee, gap)


def best_median(
    problem: CurvedProblem,
    start: Frame | None,
    curvature: Curvature | None,
    tol: float,
    max_iter: int,
    recorder: Recorder | None,
    effort: Effort | None = BRIEF,
) -> Proved:
    """Without any `effort`, the first minimum will do."""
    geometry = problem.geometry
    if isinstance(geometry, Flat) and recorder is None:
        return judge(problem, _solve_flat(problem, geometry, start, tol, max_iter), curvature)
    if isinstance(geometry, Circle):
        first, found = None, _solve_circle(problem, geometry)
    else:
        is_large = problem.rows.n > 4 * survey_rows(problem)
        sample = problem.sample(survey_rows(problem)) if is_large else problem
        if start is None and not is_large:
            row = central_frame(problem)
        else:  # on a sample, the steps that a better row would save cost little
            row = (sample if is_large else problem.sample(1)).row_point(0)
        may_tie = common_direction(sample, row) is not None
        problem.may_be_collinear = may_tie
        if start is None:
            start = descend(sample, row, ROUGH, 30).point if is_large else row
        first = solve_auto(problem, Start(start, may_tie), tol, max_iter, recorder)
        found = judge(problem, first, curvature)
        if found.guarantee is Guarantee.LOCAL and effort is not None:
            found = _look_further(problem, sample, first, curvature, (tol, max_iter), effort)
    if recorder is not None and (first is None or found.run.point is not first.point):
        run = found.run
        recorder.add(run.point.row, run.sums[OBJECTIVE], run.sums[RESIDUAL], problem.n_sweeps)
    return found


def _look_further(
    problem: CurvedProblem,
    sample: CurvedProblem,
    first: Descent,
    curvature: Curvature | None,
    limits: tuple[float, int],
    effort: Effort,
) -> Proved:
    run, bound = first, -math.inf
    if can_search(problem.geometry) and effort.cells(problem.rows.n) >= _FEWEST_CELLS:
        assert isinstance(problem, TabledProblem)
        run, gap = search(problem, run, *limits, effort)
        bound, is_done = (
            run.sums[OBJECTIVE] - gap,
            run.command not in (solver.MAX_ITER, solver.STALLED),
        )
        if is_done and gap <= 1.01 * PROVED_TOL * run.sums[OBJECTIVE]:
            return Proved(run, Guarantee.GLOBAL, gap)
    run = best_of_more_starts(problem, sample, run, *limits)
    if problem.geometry.is_fast:  # elsewhere the starts have cost enough
        run = way_down(problem, run, *limits) or run
    found = (
        Proved(run, Guarantee.LOCAL, math.inf) if run is first else judge(problem, run, curvature)
    )
    return found._replace(gap=min(found.gap, max(0.0, float(run.sums[OBJECTIVE] - bound))))


def _solve_circle(problem: CurvedProblem, geometry: Circle) -> Proved:
    X, weights = map(np.concatenate, zip(*map(problem.counted_block, problem.starts), strict=True))
    X, weights = X[weights > 0], weights[weights > 0]
    if not len(X):
        problem.refuse_no_rows()
    found = circle_medians(geometry, X, weights / weights.max(), np.array([0, len(X)]))
    frame = geometry.frame(found.medians[0])
    run = Descent(frame, problem.sweep(frame), solver.CONVERGED, 0, bool(found.is_tied[0]))
    return Proved(run, Guarantee.GLOBAL if run.is_tied else Guarantee.UNIQUE, 0.0)


def _solve_flat(
    problem: CurvedProblem, geometry: Flat, start: Frame | None, tol: float, max_iter: int
) -> Descent:
    rows, weights = problem.rows, problem.weights
    if type(geometry) is not Flat:
        charts, shares = zip(*map(problem.counted_block, problem.starts), strict=True)
        rows, weights = (
            Rows(np.concatenate(list(map(geometry.chart, charts)))),
            np.concatenate(shares),
        )
    options = Options(tol=tol, max_iter=max_iter, init=None if start is None else start.extra)
    result = solve(FlatProblem(rows, weights, omit_nan=True, n_jobs=problem.n_jobs), options)
    problem.n_sweeps += result.n_sweeps
    frame = geometry.frame(geometry.unchart(result.estimate))
    sums = problem.sweep(frame)
    if result.status.name == "DATA_POINT" or sums[ATOM]:
        frame = problem.row_point(int(sums[NEAREST_ROW]))
        sums = problem.sweep(frame)
    command = solver.CONVERGED if result.status.converged else getattr(solver, result.status.name)
    return Descent(frame, sums, command, result.n_iter, result.status.name == "NOT_UNIQUE")
