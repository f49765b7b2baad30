"""The global median on the 2-sphere and SO(3), from a local one."""

from typing import NamedTuple

import numpy as np

from ...core._types import Floats
from ...core.solve import _quasi_newton as solver
from ...core.solve._descent import descend
from ...core.solve._problem import Descent
from ...core.solve._sums import OBJECTIVE
from ..geometries._geometry import Geometry
from ..geometries._so3 import SO3
from ..geometries._sphere import Sphere
from ..sweeps._tabled_problem import TabledProblem
from . import _cell_kernels as cells

LEAST_TOL, PROVED_TOL = 1e-12, 1e-8  # gaps over the objective: the least sought, and enough
_SLICE = 30_000_000  # distances between two chances for Ctrl-C


class Effort(NamedTuple):
    """The search ends after so many distances, but not before `fewest` cells nor after `most`."""

    distances: float
    fewest: int
    most: int

    def cells(self, n: int) -> int:
        return min(self.most, max(self.fewest, int(self.distances / n)))


BRIEF, THOROUGH = Effort(2e7, 0, 50_000), Effort(4e9, 20_000, 2_000_000)


def can_search(geometry: Geometry) -> bool:
    return isinstance(geometry, SO3) or (isinstance(geometry, Sphere) and geometry.lifted_size == 3)


def search(
    problem: TabledProblem, run: Descent, tol: float, max_iter: int, effort: Effort
) -> tuple[Descent, float]:
    """The best run, and by how much at most its objective exceeds the least."""
    geometry, table, most = problem.geometry, problem.table, effort.cells(problem.rows.n)
    heap, facts = np.empty((most + 32, cells.CELL_SIZE)), np.empty(cells.FACTS_SIZE)
    cells.begin(geometry.lifted_size, run.sums[OBJECTIVE], heap, facts)
    where = geometry.kernels, table, *geometry.scratch(len(table)), heap, facts

    def from_point(point: Floats) -> Descent:
        point = point[np.newaxis, : geometry.lifted_size]
        start = geometry.frame(geometry.lower(point / np.linalg.norm(point))[0])
        return descend(problem, start, tol, max_iter)

    step, bound = _SLICE // problem.rows.n + 8, 0.0
    for stop in range(step, most + step, step):
        bound = cells.search(*where, min(max(tol, LEAST_TOL), PROVED_TOL), min(stop, most))
        if facts[cells.N_SEEN] < stop:
            break
    if facts[cells.IS_IMPROVED]:
        run = from_point(facts[cells.BEST_POINT :])
    left = heap[: int(facts[cells.COUNT])]
    left = left[left[:, cells.BOUND] <= run.sums[OBJECTIVE] * (1 + cells.TIE), cells.CENTRE :]
    if (rival := _farthest(left[:, : geometry.lifted_size], run)) is not None:
        run = _better_or_tied(problem, run, from_point(rival))
    return run, max(0.0, float(run.sums[OBJECTIVE]) - bound)


def _farthest(centres: Floats, run: Descent) -> Floats | None:
    """Of the cells that may hold a median, unless all are next to this one."""
    cosines = centres @ run.point.extra / np.linalg.norm(centres, axis=1)
    cosines = np.abs(cosines) if centres.shape[1] == 4 else cosines
    return centres[np.argmin(cosines)] if len(centres) and cosines.min() < 1 - 1e-7 else None


def _better_or_tied(problem: TabledProblem, run: Descent, rival: Descent) -> Descent:
    change = rival.sums[OBJECTIVE] / run.sums[OBJECTIVE] - 1
    if rival.command != solver.CONVERGED or change > cells.TIE:
        return run
    if change < -cells.TIE:
        return rival
    apart = problem.length(run.point, problem.displacement(run.point, rival.point))
    return run._replace(is_tied=run.is_tied or apart > 1e-4)
