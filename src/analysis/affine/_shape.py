"""The choice of a shape for a table, and the rows in its coordinates."""

from dataclasses import dataclass

import numpy as np

from ...core._status import Status
from ...core._types import Array, Floats
from ...core.solve._result import Result
from ...euclidean._solve import Options
from ._start import Basis, diagonal_basis, winsorised_basis
from ._tyler import CollapseError, Solution, median_of, solve_shape

SHAPES = ("auto", "tyler", "winsorised", "diagonal")
_SAMPLE_ROWS = 2000  # and more for many columns


@dataclass(frozen=True)
class Standardised(Solution):
    kind: str
    obstacle: str | None = None  # to Tyler's shape, if that was tried


@dataclass(frozen=True)
class Table:
    """Finite rows with positive weights. With a `centre`, only their shape is sought."""

    X: Array
    weights: Floats | None = None
    names: Array | None = None
    centre: Floats | None = None
    options: Options = Options()  # noqa: RUF009  (it is frozen)
    n_jobs: int | None = None

    def standardise(self, shape: str = "auto") -> Standardised:
        if shape == "diagonal":
            return self._fixed(diagonal_basis(self.X, self.weights, self.centre), shape)
        if shape == "winsorised":
            return self._fixed(self._winsorised(), shape)
        start = self._sampled_start()
        whole = None if start else self._winsorised()
        start = start or whole
        assert start is not None
        if start.rank <= 1:  # on a line, every shape gives the same median
            return self._fixed(start, "tyler")
        if self._is_simplex(start):
            varying = np.count_nonzero(start.scales)
            few = f"there are only {start.rank + 1} distinct rows for {varying} columns"
            return self._fixed(diagonal_basis(self.X, self.weights, self.centre), "diagonal", few)
        points, is_centred = start.coordinates(self.X, self.n_jobs), self.centre is not None
        try:
            found = solve_shape(start, points, self.weights, self.options, self.n_jobs, is_centred)
        except CollapseError as error:
            obstacle = self._ties(error.columns)
        else:
            return Standardised(found.basis, found.points, found.result, "tyler")
        del points
        return self._fixed(whole or self._winsorised(), "winsorised", obstacle)

    def _winsorised(self, rows: slice | Array = slice(None)) -> Basis:
        X, weights = self.X[rows], None if self.weights is None else self.weights[rows]
        diagonal = diagonal_basis(X, weights, self.centre)
        return winsorised_basis(X, weights, diagonal, self.centre is not None)

    def _sampled_start(self) -> Basis | None:
        """That of some rows, if they span all the columns."""
        n, p = self.X.shape
        count = _SAMPLE_ROWS + 20 * p
        if n < 2 * count:
            return None
        start = self._winsorised(np.random.default_rng(0).integers(n, size=count))
        return start if start.rank == p else None

    def _is_simplex(self, start: Basis) -> bool:
        """Whether an affine map could take the rows anywhere, so that they prefer no point."""
        corners = start.rank + 1
        return self.centre is None and all(
            len(np.unique(self.X[:n], axis=0)) <= corners
            for n in (3 * corners, 300 * corners, None)
        )

    def _fixed(self, basis: Basis, kind: str, obstacle: str | None = None) -> Standardised:
        points = basis.coordinates(self.X, self.n_jobs)
        result = Result(np.zeros(basis.rank), 0.0, 0.0, Status.DATA_POINT, 0, 1)
        if basis.rank and self.centre is None:
            result = median_of(points, self.weights, self.options, self.n_jobs)
        return Standardised(basis, points, result, kind, obstacle)

    def _ties(self, columns: list[int]) -> str:
        shown = [str(j) if self.names is None else repr(self.names[j]) for j in columns]
        if len(shown) == 1:
            return f"too many rows are tied in column {shown[0]}"
        listed = ", ".join(shown[:5]) + f" and {len(shown) - 5} more" * (len(shown) > 5)
        return f"too many rows are tied in, or share a linear relation of, the columns {listed}"
