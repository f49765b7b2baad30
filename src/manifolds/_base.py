"""What the medians on manifolds share once they are fitted."""

from typing import Any

import numpy as np

from ..core._estimator import MedianBase
from ..core._types import Floats
from ._points import as_rows
from ._spaces import find_geometry
from .geometries._geometry import Frame, Geometry
from .sweeps._curved_problem import ManifoldProblem


class ManifoldMedian(MedianBase):
    space: Any

    def _place(self) -> tuple[Geometry, Frame]:
        estimate = self.estimate_
        geometry = find_geometry(self.space, estimate.shape, np.iscomplexobj(estimate))
        return geometry, geometry.frame(geometry.as_rows(estimate))

    def _checked(self, X: Any, geometry: Geometry) -> ManifoldProblem:
        rows = as_rows(X, geometry, allow_one=True)
        problem = ManifoldProblem(geometry, rows, n_jobs=getattr(self, "n_jobs", None))
        problem.check()
        return problem

    def _distances(self, X: Any) -> Floats:
        geometry, frame = self._place()
        return self._checked(X, geometry).distances(frame)
