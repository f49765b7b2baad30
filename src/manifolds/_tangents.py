"""Points as coordinates in the tangent space at one of them, and back."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..core._checks import finite_array
from ..core._types import Array, Floats
from .geometries._geometry import Frame, Geometry
from .sweeps._curved_problem import CurvedProblem


@dataclass(frozen=True)
class TangentSpace:
    geometry: Geometry
    frame: Frame
    basis: Floats | None

    @classmethod
    def at(cls, geometry: Geometry, frame: Frame) -> Self:
        return cls(geometry, frame, geometry.basis(frame))

    @property
    def dimension(self) -> int:
        return self.geometry.vector_size if self.basis is None else len(self.basis)

    def coordinates(self, vectors: Floats) -> Floats:
        return self.geometry.coordinates(self.frame, self.basis, vectors)

    def vectors(self, coordinates: Floats) -> Floats:
        return coordinates if self.basis is None else coordinates @ self.basis

    def logs(self, problem: CurvedProblem) -> Floats:
        """The coordinates of checked points; NaN for one that is left out."""

        def of_block(start: int, block: Array) -> Floats:
            units, distances = self.geometry.units(self.frame, problem.counted_block(start)[0])
            distances[np.isnan(block).any(axis=1)] = np.nan
            return self.coordinates(units) * distances[:, np.newaxis]

        return np.concatenate(list(problem.map_blocks(of_block)))

    def points(self, coordinates: ArrayLike, name: str) -> Array:
        rows = np.atleast_2d(finite_array(name, coordinates))
        if rows.shape[1:] != (self.dimension,):
            raise ValueError(f"{name} must have {self.dimension} columns; got shape {rows.shape}.")
        found = [self.geometry.exp(self.frame, vector) for vector in self.vectors(rows)]
        found_rows = np.reshape(found, (len(rows), self.geometry.row_size))
        return self.geometry.as_points(self.geometry.written_like(found_rows, self.frame.row[None]))
