"""The reduction to the span of the rows: section 3.4 of Fritz, Filzmoser and Croux (2012)."""

import numpy as np

from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.solve._problem import EMPTY
from ..sweeps._flat_problem import FlatProblem, Point


class Reduction:
    """The same problem in at most n + 1 orthonormal coordinates, with the start as their origin.

    This holds one float64 copy of the data.
    """

    def __init__(self, problem: FlatProblem, start: Floats) -> None:
        self._problem, self._start = problem, start
        problem.sweep(Point(start))  # refuses bad values, by their true row
        rows = problem.rows
        self._kept = np.flatnonzero(np.concatenate(list(problem.map_blocks(problem.usable))))
        gaps = problem.inner.whiten(rows.take(self._kept) - start)
        spanning = np.vstack([gaps, problem.tilt]) if problem.tilt.size else gaps
        self._basis, _ = np.linalg.qr(spanning.T)
        # Unlike BLAS, einsum gives equal rows equal coordinates.
        coordinates = np.einsum("ij,jk->ik", gaps, self._basis)
        weights = None if problem.weights is None else problem.weights[self._kept]
        tilt = problem.tilt @ self._basis if problem.tilt.size else EMPTY
        self.problem = FlatProblem(Rows(coordinates), weights, tilt=tilt, n_jobs=problem.n_jobs)
        self.start = np.zeros(coordinates.shape[1])

    def lift(self, points: Array) -> Array:
        """Back to R^p."""
        return self._start + self._problem.inner.unwhiten(points @ self._basis.T)

    def row(self, index: int) -> Floats:
        """The original of a reduced row."""
        return self._problem.rows.row(self._kept[index])
