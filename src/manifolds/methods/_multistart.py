"""``method="auto"`` on a manifold: descend, prove what can be proved, and else try more starts."""

import numpy as np

from ...core.data._rows import Rows
from ...core.solve import _quasi_newton as solver
from ...core.solve._result import Recorder
from ...core.solve._sums import ATOM, NEAREST_ROW, OBJECTIVE, RESIDUAL
from ...euclidean._solve import Options, solve
from ...euclidean.sweeps._flat_problem import Problem
from ..bounds._ball import Guarantee, common_direction, find_guarantee
from ..bounds._curvature import Curvature
from ..geometries._flat import Flat
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import ManifoldProblem
from ..sweeps._transport import Outcome, descend
from ._starts import best_rows, central_frame, survey_rows

_ROUGH = 1e-3  # the residual on a sample, whose own error is larger


def solve_auto(
    problem: ManifoldProblem,
    start: Frame | None,
    curvature: Curvature | None,
    tol: float,
    max_iter: int,
    recorder: Recorder | None,
) -> tuple[Outcome, Guarantee]:
    if isinstance(problem.geometry, Flat) and recorder is None:
        run = _solve_flat(problem, problem.geometry, start, tol, max_iter)
        return run, guarantee_of(problem, run, curvature)
    is_large = problem.rows.n > 4 * survey_rows(problem)
    sample = problem.sample(survey_rows(problem)) if is_large else problem
    if start is None:
        start = central_frame(problem)
        start = descend(sample, start, _ROUGH, 30).frame if is_large else start
    run = descend(problem, start, tol, max_iter, recorder)
    guarantee = guarantee_of(problem, run, curvature)
    if guarantee is Guarantee.GLOBAL:
        run = _break_tie(problem, run, tol)
    elif guarantee is Guarantee.LOCAL and (curvature is None or not curvature.is_hadamard):
        best = _best_of_more_starts(problem, sample, run, tol, max_iter)
        if best is not run:
            run, guarantee = best, guarantee_of(problem, best, curvature)
            if recorder is not None:
                recorder.add(
                    run.frame.row, run.sums[OBJECTIVE], run.sums[RESIDUAL], problem.n_sweeps
                )
    return run, guarantee


def guarantee_of(problem: ManifoldProblem, run: Outcome, curvature: Curvature | None) -> Guarantee:
    if run.command in (solver.MAX_ITER, solver.STALLED):
        return Guarantee.NONE
    return find_guarantee(problem, run.frame, run.sums, curvature)


def _best_of_more_starts(
    problem: ManifoldProblem, sample: ManifoldProblem, run: Outcome, tol: float, max_iter: int
) -> Outcome:
    """Each start descends roughly on the sample; those that end somewhere new and low go on."""
    geometry = problem.geometry
    first = run if sample is problem else descend(sample, run.frame, _ROUGH, 30)
    margin = 1e-3 if sample is problem else 0.1
    ends = [first.frame.row]
    for start in best_rows(problem):
        rough = descend(sample, start, _ROUGH, 30)
        nearest = geometry.units(rough.frame, np.array(ends))[1].min()
        is_lower = rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 - 1e-12) and sample is problem
        is_new = nearest > 0.02 * first.sums[OBJECTIVE] or (is_lower and nearest > 0)
        if is_new and rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 + margin):
            ends.append(rough.frame.row)
            rival = descend(problem, rough.frame, tol, max_iter)
            run = rival if rival.sums[OBJECTIVE] < run.sums[OBJECTIVE] * (1 - 1e-12) else run
    return run


def _break_tie(problem: ManifoldProblem, run: Outcome, tol: float) -> Outcome:
    """On one geodesic, take the midpoint of the middle two points, as `numpy.median` would."""
    geometry, direction = problem.geometry, common_direction(problem, run.frame)
    if direction is None or not direction.size:
        return run

    def positions(_: int, block: np.ndarray) -> np.ndarray:
        units, distances = geometry.units(run.frame, block)
        return np.sign(units @ direction) * distances

    line = Rows(np.concatenate(list(problem.map_blocks(positions))))
    (position,) = solve(Problem(line, problem.weights), Options()).estimate
    middle = descend(
        problem, geometry.moved(run.frame, position * direction), tol, 3, tests_rows=False
    )
    return middle._replace(n_iter=run.n_iter) if middle.command == solver.CONVERGED else run


def _solve_flat(
    problem: ManifoldProblem, geometry: Flat, start: Frame | None, tol: float, max_iter: int
) -> Outcome:
    rows = problem.rows
    if type(geometry) is not Flat:
        rows = Rows(np.concatenate(list(problem.map_blocks(lambda _, X: geometry.chart(X)))))
    options = Options(tol=tol, max_iter=max_iter, init=None if start is None else start.extra)
    result = solve(Problem(rows, problem.weights, n_jobs=problem.n_jobs), options)
    problem.n_sweeps += result.n_sweeps
    frame = geometry.frame(geometry.unchart(result.estimate))
    sums = problem.sweep(frame)
    if result.status.name == "DATA_POINT" or sums[ATOM]:
        frame = problem.frame(int(sums[NEAREST_ROW]))
        sums = problem.sweep(frame)
    command = solver.CONVERGED if result.status.converged else getattr(solver, result.status.name)
    return Outcome(frame, sums, command, result.n_iter)
