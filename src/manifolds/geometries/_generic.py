"""Any space, through its own exp, log and dist. Vectors are the space's own, flattened."""

from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._vectors import norm
from ..bounds._curvature import Curvature
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, Frame, Geometry, require_all

_ON_MANIFOLD = 1e-11
_LACKING = (NotImplementedError, AttributeError)


class Generic(Geometry):
    is_orthonormal = is_fast = False

    def __init__(
        self, space: Any, shape: tuple[int, ...], is_complex: bool, curvature: Curvature | None
    ) -> None:
        self._space, self._metric = space, space.metric
        self.shape, self.is_complex, self.curvature = shape, is_complex, curvature

    def _call(self, method: str, *arguments: Array) -> Any:
        try:
            return getattr(self._metric, method)(*arguments)
        except (*_LACKING, ValueError) as error:
            # Without a solver for geodesics, geomstats raises any of these.
            if not isinstance(error, NotImplementedError) and "solver" not in str(error):
                raise
            raise ValueError(
                f"The space {type(self._space).__name__}, with the metric "
                f"{type(self._metric).__name__}, has no working {method}. A median needs exp, log "
                "and dist."
            ) from error

    def _points(self, rows: Floats) -> Array:
        return self.as_points(rows).copy()  # the space may write into its arguments

    def _belong(self, rows: Floats) -> Array:
        try:
            found = self._space.belongs(self._points(rows), atol=_ON_MANIFOLD)
        except _LACKING:
            found = True
        return np.broadcast_to(found, len(rows))

    def _projected(self, rows: Floats) -> Floats:
        outside = ~self._belong(rows)
        if outside.any() and hasattr(self._space, "projection"):
            rows = rows.copy()
            rows[outside] = self.as_rows(self._space.projection(self._points(rows[outside])))
        return rows

    def check(self, rows: Floats, epsilon: float) -> None:
        projected = self._projected(rows)
        moves = np.abs(projected - rows).max(axis=1) / np.abs(rows).max(axis=1).clip(1e-300)
        reason = f"does not belong to the space {type(self._space).__name__}"
        require_all((moves <= ACCEPTED_DEPARTURE) & self._belong(projected), reason)

    def frame(self, row: Floats) -> Frame:
        frame = Frame(self._projected(row[np.newaxis])[0])
        # The point's distance to itself shows how noisy the space's own functions are.
        noise = self.units(frame, frame.row[np.newaxis])[1][0]
        return frame._replace(resolution=max(2 * noise, 16 * EPSILON * min(1.0, norm(frame.row))))

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        points = self._points(self._projected(rows))
        with np.errstate(all="ignore"):
            logs = self.as_rows(self._call("log", points, self._points(frame.row)))
            logs = logs.reshape(rows.shape)
            try:
                distances = np.sqrt(np.abs(self._inner_products(frame, logs, logs)))
            except _LACKING:
                distances = np.ravel(self._call("dist", self._points(frame.row), points)).real
            return logs / np.where(distances > 0, distances, 1.0)[:, np.newaxis], distances

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        tangent = self._points(self.tangent_part(frame, vector[np.newaxis])[0])
        return self.as_rows(self._call("exp", tangent, self._points(frame.row))).ravel()

    def tangent_part(self, frame: Frame, vectors: Floats) -> Floats:
        try:
            tangents = self._space.to_tangent(self._points(vectors), self._points(frame.row))
        except _LACKING:
            return vectors
        return self.as_rows(tangents).reshape(vectors.shape)

    def gram(self, frame: Frame, a: Floats, b: Floats) -> Floats:
        rows = (np.broadcast_to(vector, b.shape) for vector in a)
        try:
            products = [self._inner_products(frame, row, b) for row in rows]
        except _LACKING:
            squares = [[self._squares(frame, v + side * b) for side in (1, -1)] for v in a]
            products = [(plus - minus) / 4 for plus, minus in squares]
        return np.reshape(products, (len(a), len(b)))

    def length(self, frame: Frame, vector: Floats) -> float:
        size = norm(vector)
        unit = vector[np.newaxis] / (size or 1.0)
        return size * float(np.sqrt(np.abs(self.gram(frame, unit, unit)[0, 0])))

    def _inner_products(self, frame: Frame, a: Floats, b: Floats) -> Floats:
        found = self._metric.inner_product(*map(self._points, (a, b, frame.row)))
        return np.ravel(found).real

    def _squares(self, frame: Frame, vectors: Floats) -> Floats:
        """Squared norms from exp and dist alone, over a way that is short but not lost in noise."""
        point, factors = self._points(frame.row), np.full(len(vectors), 1e-3)
        for _ in range(2):
            ends = self._call("exp", self._points(vectors * factors[:, np.newaxis]), point)
            lengths = np.ravel(self._call("dist", point, ends)).real / factors
            factors = 0.1 / np.maximum(lengths, 1e-6)
        return lengths**2
