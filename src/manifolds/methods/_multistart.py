"""``method="auto"`` on a manifold: descend, prove what can be proved, and else try more starts."""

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
from ..geometries._flat import Flat
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import CurvedProblem
from ._starts import best_rows, central_frame, survey_rows

_ROUGH = 1e-3  # the residual on a sample, whose own error is larger


def best_median(
    problem: CurvedProblem,
    start: Frame | None,
    curvature: Curvature | None,
    tol: float,
    max_iter: int,
    recorder: Recorder | None,
) -> tuple[Descent, Guarantee]:
    if isinstance(problem.geometry, Flat) and recorder is None:
        run = _solve_flat(problem, problem.geometry, start, tol, max_iter)
        return run, guarantee_of(problem, run, curvature)
    is_large = problem.rows.n > 4 * survey_rows(problem)
    sample = problem.sample(survey_rows(problem)) if is_large else problem
    row = central_frame(problem) if start is None else problem.sample(1).row_point(0)
    may_tie = common_direction(problem, row) is not None
    if start is None:
        start = descend(sample, row, _ROUGH, 30).point if is_large else row
    run = solve_auto(problem, Start(start, may_tie), tol, max_iter, recorder)
    guarantee = guarantee_of(problem, run, curvature)
    if guarantee is Guarantee.LOCAL and (curvature is None or not curvature.is_hadamard):
        best = _best_of_more_starts(problem, sample, run, tol, max_iter)
        if best is not run:
            run, guarantee = best, guarantee_of(problem, best, curvature)
            if recorder is not None:
                recorder.add(
                    run.point.row, run.sums[OBJECTIVE], run.sums[RESIDUAL], problem.n_sweeps
                )
    return run, guarantee


def guarantee_of(problem: CurvedProblem, run: Descent, curvature: Curvature | None) -> Guarantee:
    if run.command in (solver.MAX_ITER, solver.STALLED):
        return Guarantee.NONE
    return find_guarantee(problem, run.point, run.sums, curvature)


def _best_of_more_starts(
    problem: CurvedProblem, sample: CurvedProblem, run: Descent, tol: float, max_iter: int
) -> Descent:
    """Each start descends roughly on the sample; those that end somewhere new and low go on."""
    geometry = problem.geometry
    first = run if sample is problem else descend(sample, run.point, _ROUGH, 30)
    margin = 1e-3 if sample is problem else 0.1
    ends = [first.point.row]
    for start in best_rows(problem):
        rough = descend(sample, start, _ROUGH, 30)
        nearest = geometry.units(rough.point, np.array(ends))[1].min()
        is_lower = rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 - 1e-12) and sample is problem
        is_new = nearest > 0.02 * first.sums[OBJECTIVE] or (is_lower and nearest > 0)
        if is_new and rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 + margin):
            ends.append(rough.point.row)
            rival = descend(problem, rough.point, tol, max_iter)
            run = rival if rival.sums[OBJECTIVE] < run.sums[OBJECTIVE] * (1 - 1e-12) else run
    return run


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
    return Descent(frame, sums, command, result.n_iter)
