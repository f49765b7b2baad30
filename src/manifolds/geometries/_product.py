"""Products of orthonormal geometries, each with its distances stretched by a factor."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ..bounds._curvature import product, scaled
from ._geometry import Frame, Geometry, OffManifold, split_lengths


class Factor(NamedTuple):
    geometry: Geometry
    columns: Array  # where its row stands in the product's
    stretch: float = 1.0


class Product(Geometry):
    """With one factor, this is a scaled metric."""

    def __init__(self, factors: Sequence[Factor], shape: tuple[int, ...]) -> None:
        self._factors, self.shape = factors, shape
        self.is_complex = factors[0].geometry.is_complex
        self.is_fast = all(factor.geometry.is_fast for factor in factors)
        bounds = [scaled(factor.geometry.curvature, factor.stretch) for factor in factors]
        self.curvature = bounds[0] if len(factors) == 1 else product(bounds)
        self._ends = np.cumsum([factor.geometry.vector_size for factor in factors])

    @property
    def vector_size(self) -> int:
        return int(self._ends[-1])

    def check(self, rows: Floats, epsilon: float) -> None:
        for k, (geometry, columns, _) in enumerate(self._factors):
            try:
                geometry.check(rows.take(columns, axis=1), epsilon)
            except OffManifold as error:
                where = f"in factor {k} " if len(self._factors) > 1 else ""
                raise OffManifold(error.index, where + error.reason) from None

    def _joined(self, parts: list[Floats]) -> Floats:
        row = np.empty(self.row_size)
        row[np.concatenate([factor.columns for factor in self._factors])] = np.concatenate(parts)
        return row

    def frame(self, row: Floats) -> Frame:
        frames = [geometry.frame(row[columns]) for geometry, columns, _ in self._factors]
        pairs = zip(frames, self._factors, strict=True)
        resolution = math.hypot(*(frame.resolution * factor.stretch for frame, factor in pairs))
        return Frame(self._joined([frame.row for frame in frames]), frames, resolution)

    def basis(self, frame: Frame) -> Floats:
        from scipy.linalg import block_diag

        parts = []
        for (geometry, _, _), own in zip(self._factors, frame.extra, strict=True):
            basis = geometry.basis(own)
            parts.append(np.eye(geometry.vector_size) if basis is None else basis)
        return block_diag(*parts)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        logs = []
        for (geometry, columns, stretch), own in zip(self._factors, frame.extra, strict=True):
            units, distances = geometry.units(own, rows.take(columns, axis=1))
            logs.append(units * (stretch * distances)[:, np.newaxis])
        return split_lengths(np.hstack(logs))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        parts = zip(self._factors, frame.extra, np.split(vector, self._ends[:-1]), strict=True)
        return self._joined([f.geometry.exp(own, part / f.stretch) for f, own, part in parts])
