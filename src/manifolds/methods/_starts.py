"""Starting points on a manifold."""

import numpy as np

from ...core.data._rows import Rows
from ...core.solve._sums import OBJECTIVE
from ..geometries._compiled import Compiled
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import CurvedProblem


def survey_rows(problem: CurvedProblem) -> int:
    """How many rows stand in for all while starts are sought."""
    geometry = problem.geometry
    if isinstance(geometry, Compiled) and geometry.cost > 1000:  # then a rough start pays early
        return max(16, min(1024, problem.rows.n // 16))
    return 1024 if geometry.is_fast else 128


def central_frame(problem: CurvedProblem) -> Frame:
    """The most central of a few rows."""
    few = problem.sample(3)
    if few.rows.n < 3:
        return few.row_point(0 if few.weights is None else int(few.weights.argmax()))
    rows, frame = few.rows.block(0, 3).astype(np.float64), few.row_point(0)
    # It faces the longest side, which the tangent space at one of them tells well enough.
    units, distances = problem.geometry.units(frame, rows[1:])
    across = problem.geometry.length(frame, distances[0] * units[0] - distances[1] * units[1])
    central = int(np.argmax(np.nan_to_num([across, distances[1], distances[0]])))
    return few.row_point(central) if central else frame


def best_rows(problem: CurvedProblem) -> list[Frame]:
    """Rows to start from where there may be several local minima: the best, then unlike ones."""
    geometry = problem.geometry
    n_candidates, n_starts = (48, 3) if geometry.is_fast else (10, 2)
    judges = (
        problem if problem.rows.n <= survey_rows(problem) else problem.sample(survey_rows(problem))
    )
    rows = judges.rows.take(judges.spread_rows(n_candidates)).astype(np.float64)
    frames = [geometry.frame(row) for row in rows]
    objectives = np.array([judges.sweep(frame)[OBJECTIVE] for frame in frames])
    order = np.argsort(objectives)[: max(1, np.count_nonzero(~np.isnan(objectives)))]
    candidates = type(problem)(geometry, Rows(rows[order]))
    chosen, gaps = list(order[:n_starts]), candidates.distances(frames[order[0]])
    for _ in range(n_starts):
        chosen.append(order[np.argmax(gaps)])
        gaps = np.minimum(gaps, candidates.distances(frames[chosen[-1]]))
    return [frames[k] for k in dict.fromkeys(chosen)]
