"""What the streaming medians share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core._inference import InferenceMixin, Uncertainty
from ..core._types import Floats
from ..core.data._rows import Rows
from ..core.solve._problem import EMPTY
from ..euclidean._base import EuclideanMedian
from ..euclidean._inner_product import DOT, InnerProduct
from ..euclidean._sandwich import Sandwich
from ..euclidean._solve import Options, solve
from ..euclidean.sweeps._flat_problem import FlatProblem
from ._estimator import StreamingEstimator
from ._stream import Batch


@dataclass(frozen=True)
class MedianSummary:
    """An estimate, and what its uncertainty follows from, or the reason why it has none."""

    estimate: Floats
    evidence: Sandwich | Uncertainty | str
    inner: InnerProduct = DOT

    @cached_property
    def uncertainty(self) -> Uncertainty | str:
        if isinstance(self.evidence, Sandwich):
            return self.evidence.uncertainty(self.estimate, self.inner)
        return self.evidence


def exact_median(batch: Batch, inner: InnerProduct = DOT, tilt: Floats = EMPTY) -> Floats:
    problem = FlatProblem(
        Rows(np.asarray(batch.X, np.float64)), batch.weights, inner, tilt, n_jobs=1
    )
    return solve(problem, Options(tol=1e-12)).estimate


class StreamingMedianBase(InferenceMixin, StreamingEstimator, EuclideanMedian):
    @property
    def estimate_(self) -> Floats:  # type: ignore[override]
        """The estimate from all the rows so far."""
        return self._summary().estimate.copy()

    def _find_uncertainty(self) -> Uncertainty | str:
        return self._summary().uncertainty
