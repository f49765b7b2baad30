"""What the estimators on manifolds share once they are fitted."""

from typing import Any

import numpy as np

from ..core._estimator import EstimatorBase, MedianBase
from ..core._types import Floats
from ..core.data._door import enter
from ..core.data._rows import Rows
from ._points import as_rows
from ._spaces import find_geometry
from .geometries._geometry import Frame, Geometry
from .sweeps._curved_problem import CurvedProblem
from .sweeps._tabled_problem import problem_for


class OnManifold(EstimatorBase):
    space: Any
    length_scale: float = 1.0
    _kind: str | None = None  # the space, if the points came as objects that know theirs

    def _place_of(self, point: Any) -> tuple[Geometry, Frame]:
        values = point if self._kind is None else enter(point).source[()]
        geometry = find_geometry(
            self.space, values.shape, np.iscomplexobj(values), self.length_scale
        )
        return geometry, geometry.frame(geometry.as_rows(values))

    def _check_features(self, rows: Rows) -> None:
        """The geometry has settled the shape, and a point is as good without names."""
        if rows.names is not None and "feature_names_in_" in vars(self):
            super()._check_features(rows)

    def _checked(self, X: Any, geometry: Geometry) -> CurvedProblem:
        rows = as_rows(X, geometry, True, self.space)
        self._check_features(rows)
        problem = problem_for(geometry, rows, n_jobs=getattr(self, "n_jobs", None))
        problem.check(self._nan_policy())
        return problem


class ManifoldMedian(OnManifold, MedianBase):
    def _place(self) -> tuple[Geometry, Frame]:
        return self._place_of(self.estimate_)

    def _distances(self, X: Any) -> Floats:
        geometry, frame = self._place()
        return self._checked(X, geometry).distances(frame)
