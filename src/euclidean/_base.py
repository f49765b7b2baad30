"""What all medians in R^p and Hilbert spaces share once they are fitted."""

from typing import Any

from ..core._checks import check_n_jobs
from ..core._estimator import MedianBase
from ..core._types import Floats
from ._flat_task import FlatTask
from ._inner_product import InnerProduct
from .sweeps._flat_problem import Point


class EuclideanMedian(MedianBase):
    _inner: InnerProduct

    def _distances(self, X: Any) -> Floats:
        rows, omit_nan = self._new_rows(X), self._omits_nan()
        n_jobs = check_n_jobs(getattr(self, "n_jobs", None))
        problem = FlatTask(inner=self._inner, omit_nan=omit_nan, n_jobs=n_jobs).problem(rows)
        return problem.distances(Point(self.estimate_.copy()))
