"""The block Newton estimate of a median, which checkpoints of format 1 hold.

Each block is linearised once, at the estimate m that came before it. The new estimate solves all
linearisations so far, which is one Newton step m + H⁻¹·pull with H summed over every block.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from ...core._checkpoint import stored
from ...core._types import Floats
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import Sandwich, unit_vectors
from .._median_base import MedianSummary, exact_median
from .._stream import Batch


@stored("linearised")
@dataclass(frozen=True)
class Linearised:
    inner: InnerProduct
    estimate: Floats
    sandwich: Sandwich

    @classmethod
    def solved(cls, batch: Batch, inner: InnerProduct) -> "Linearised":
        estimate = exact_median(batch, inner)
        units, distances = unit_vectors(batch.X, estimate, inner)
        return cls(inner, estimate, Sandwich.of(units, distances, batch.weights))

    def absorb(self, batch: Batch) -> "Linearised":
        units, distances = unit_vectors(batch.X, self.estimate, self.inner)
        pull = batch.weights @ units
        sandwich = self.sandwich + Sandwich.of(units, distances, batch.weights)
        return self._stepped(sandwich, pull / sandwich.weight)

    def _stepped(self, sandwich: Sandwich, pull: Floats) -> "Linearised":
        """Where the step means nothing, stay: the reservoir will have to answer."""
        unit = math.exp(sandwich.log_distance)
        with np.errstate(all="ignore"):
            _, step, failed = dposv(sandwich.hessian * unit, pull)
            if failed or not np.abs(step).max() < 10:
                return Linearised(self.inner, self.estimate, sandwich)
        return Linearised(self.inner, self.estimate + self.inner.unwhiten(unit * step), sandwich)

    def defect(self) -> str | None:
        return self.sandwich.defect()

    def summary(self) -> MedianSummary:
        return MedianSummary(self.estimate, self.sandwich, self.inner)
