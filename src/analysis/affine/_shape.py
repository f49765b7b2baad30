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
_ASTRAY, _ASTRAY_BY_CHANCE = 3, 30  # a column's scales: always, and times p/n
_GAP = 0.02  # of the rows, at most, near a centre that lies in a gap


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

    def resistant(self, found: Standardised) -> Standardised:
        """The same, unless a cluster of outliers has stretched Tyler's shape until it broke.

        The centre then lies far from a column's median, in the gap before the cluster.
        """
        (n, p), rows = self.X.shape, self._sample()
        if found.kind != "tyler" or found.basis.rank <= 1:
            return found
        X, weights = self.X[rows], None if self.weights is None else self.weights[rows]
        columns = diagonal_basis(X, weights)
        centre = found.basis.origin + found.result.estimate @ found.basis.back
        offsets = np.abs(centre - columns.origin)
        limits = (_ASTRAY + _ASTRAY_BY_CHANCE * p / n) * columns.scales
        for j in np.flatnonzero((offsets > limits) & (limits > 0)).tolist():
            if np.average(np.abs(X[:, j] - centre[j]) < offsets[j] / 4, weights=weights) < _GAP:
                cause = (
                    f"a cluster of far rows draws the centre off the rest in column {self._name(j)}"
                )
                return self._fixed(self._winsorised(), "winsorised", cause)
        return found

    def _sample(self) -> slice | Array:
        n, count = len(self.X), _SAMPLE_ROWS + 20 * self.X.shape[1]
        return slice(None) if n < 2 * count else np.random.default_rng(0).integers(n, size=count)

    def _winsorised(self, rows: slice | Array = slice(None)) -> Basis:
        X, weights = self.X[rows], None if self.weights is None else self.weights[rows]
        diagonal = diagonal_basis(X, weights, self.centre)
        return winsorised_basis(X, weights, diagonal, self.centre is not None)

    def _sampled_start(self) -> Basis | None:
        """That of some rows, if they span all the columns."""
        if isinstance(rows := self._sample(), slice):
            return None
        start = self._winsorised(rows)
        return start if start.rank == self.X.shape[1] else None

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

    def _name(self, column: int) -> str:
        return str(column) if self.names is None else repr(self.names[column])

    def _ties(self, columns: list[int]) -> str:
        shown = list(map(self._name, columns))
        if len(shown) == 1:
            return f"too many rows are tied in column {shown[0]}"
        listed = ", ".join(shown[:5]) + f" and {len(shown) - 5} more" * (len(shown) > 5)
        return f"too many rows are tied in, or share a linear relation of, the columns {listed}"
