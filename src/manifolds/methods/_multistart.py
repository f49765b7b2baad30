"""More starts, where nothing proves that a median is global."""

import numpy as np

from ...core.solve._descent import descend
from ...core.solve._problem import Descent
from ...core.solve._sums import ATOM, OBJECTIVE, PULL
from ..sweeps._curved_problem import CurvedProblem
from ._starts import best_rows

ROUGH = 1e-3  # the residual on a sample, whose own error is larger


def best_of_more_starts(
    problem: CurvedProblem, sample: CurvedProblem, run: Descent, tol: float, max_iter: int
) -> Descent:
    """Each start descends roughly on the sample; those that end somewhere new and low go on."""
    geometry = problem.geometry
    first = run if sample is problem else descend(sample, run.point, ROUGH, 30)
    margin = 1e-3 if sample is problem else 0.1
    ends = [first.point.row]
    for start in best_rows(problem):
        rough = descend(sample, start, ROUGH, 30)
        nearest = geometry.units(rough.point, np.array(ends))[1].min()
        is_lower = rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 - 1e-12) and sample is problem
        is_new = nearest > 0.02 * first.sums[OBJECTIVE] or (is_lower and nearest > 0)
        if is_new and rough.sums[OBJECTIVE] < first.sums[OBJECTIVE] * (1 + margin):
            ends.append(rough.point.row)
            rival = descend(problem, rough.point, tol, max_iter)
            run = rival if rival.sums[OBJECTIVE] < run.sums[OBJECTIVE] * (1 - 1e-12) else run
    return run


def way_down(problem: CurvedProblem, run: Descent, tol: float, max_iter: int) -> Descent | None:
    """A lower point, if the run ended on a maximum or a saddle: a nudge then leads away."""
    geometry, frame, objective = problem.geometry, run.point, run.sums[OBJECTIVE]
    if geometry.length(frame, run.sums[PULL:]) < run.sums[ATOM] * (1 - 1e-6):
        return None
    noise = np.random.default_rng(0).normal(size=(1, geometry.vector_size))
    nudge = geometry.tangent_part(frame, noise)[0]
    nudged = geometry.moved(frame, nudge * (1e-3 * objective / geometry.length(frame, nudge)))
    rival = descend(problem, nudged, max(tol, 1e-7) if tol < 1e-5 else 1e-5, max_iter)
    # A run to a loose tolerance may be above its own minimum by this much.
    if rival.sums[OBJECTIVE] >= objective * (1 - 1e-7 - 2 * tol):
        return None
    return descend(problem, rival.point, tol, max_iter)
