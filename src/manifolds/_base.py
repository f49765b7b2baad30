"""What the medians on manifolds share once they are fitted."""

from typing import Any

import numpy as np

from ..core._estimator import MedianBase
from ..core._types import Floats
from ..core.data._rows import Rows
from ._points import as_rows
from ._spaces import find_geometry
from .geometries._geometry import Frame, Geometry
from .sweeps._curved_problem import CurvedProblem


class ManifoldMedian(MedianBase):
    space: Any

    def _place(self) -> tuple[Geometry, Frame]:
        estimate = self.estimate_
        geometry = find_geometry(self.space, estimate.shape, np.iscomplexobj(estimate))
        return geometry, geometry.frame(geometry.as_rows(estimate))

    def _check_features(self, rows: Rows) -> None:
        """The geometry has settled the shape, and a point is as good without names."""
        if rows.names is not None and "feature_names_in_" in vars(self):
            super()._check_features(rows)

    def _checked(self, X: Any, geometry: Geometry) -> CurvedProblem:
        rows = as_rows(X, geometry, allow_one=True)
        self._check_features(rows)
        problem = CurvedProblem(geometry, rows, n_jobs=getattr(self, "n_jobs", None))
        problem.check(self._nan_policy())
        return problem

    def _distances(self, X: Any) -> Floats:
        geometry, frame = self._place()
        return self._checked(X, geometry).distances(frame)
