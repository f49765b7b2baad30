"""Least squares in one pass, from the triangular root of the design and y: exact in any order."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._types import Floats
from .._stream import Batch
from ..standardizer._moments import WEIGHT
from ._kept import SLOPE, first_notes
from ._model import Model
from ._products import Design
from ._region import Region
from ._span import Span, design, extended
from ._table import Fit, Table


@stored("least-squares")
@dataclass(frozen=True)
class LeastSquares:
    """The kept rows serve only to tell how the residuals depend on each other."""

    table: Table
    root: Floats  # its last column is y − level
    level: float = 0.0

    @classmethod
    def start(cls, table: Table) -> "LeastSquares":
        return cls(table, np.zeros((len(table.names) + 2,) * 2))

    @property
    def block_rows(self) -> int:
        return self.table.block_rows

    def absorb(self, batch: Batch) -> "LeastSquares":
        notes, table = first_notes(batch, self.table.n_rows), self.table.counting(batch)
        level = self.level if self.table.n_rows else float(np.median(batch.targets[:255]))
        rows = design(batch.X, table.origin)
        root = extended(self.root, np.column_stack([rows, batch.targets - level]), batch.weights)
        state = LeastSquares(table, root, level)
        if table.region is not None:  # then there is no inference
            return state
        notes[SLOPE] = rows @ state._free().coefficients - batch.targets
        own = Design.of(rows)
        table = replace(table.scoring(own, notes), kept=table.kept.offered(own, notes))
        if table.is_due(batch):
            kept = table.kept.thinned(table.kept.notes(), np.ones(len(table.kept)), 0.6)
            table = replace(table, kept=kept)
        return replace(state, table=table)

    def _free(self) -> Fit:
        root, y, weight = self.root[:, :-1], self.root[:, -1], self.table.moments.counts[WEIGHT]
        span = Span.of(root[:-1], self.table.origin)
        axes, triangle = np.linalg.qr(root @ span.basis)
        coefficients = span.basis @ (y @ axes / triangle.diagonal())
        coefficients[0] += self.level
        freedom = float(weight - len(triangle))
        length = math.hypot(*(y - axes @ (y @ axes)))
        unit = length / math.sqrt(freedom) if freedom > 0 else math.nan
        inverse = span.basis.T / math.sqrt(weight)
        return Fit(coefficients, inverse, span.redundant, span.involved, unit, freedom)

    def _within(self, region: Region) -> Fit:
        basis = self.table.standard_basis()
        Z, y = self.root[:, :-1] @ basis, self.root[:, -1]
        point, hessian, is_done = region.nearest(np.zeros(len(basis))), Z.T @ Z, False
        # One step would do, but for the digits that squaring Z has lost.
        for _ in range(100):
            earlier, point = point, region.least(point, (Z @ point - y) @ Z, hessian)
            size = np.abs(y).max() + (np.abs(Z) @ np.abs(point)).max()
            if is_done := bool(np.abs(Z @ (point - earlier)).max() <= 1e-10 * size):
                break
        coefficients, none = basis @ point, np.empty(0, np.intp)
        coefficients[0] += self.level
        return Fit(coefficients, basis[:0], none, none, is_done=is_done)

    def summary(self) -> Model:
        region = self.table.region
        return self.table.model(
            self._free() if region is None else self._within(region), np.subtract
        )
