"""A one-pass median that is checked against a reservoir, and restarted from it when it fails.

The check runs whenever the number of rows has doubled, at a merge, and before an answer. A restart
puts the reservoir in the place of all rows so far. Its rows are few and heavy, so the covariance
widens by itself, and later rows count in full again.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ...core._checkpoint import stored
from ...core._status import warn
from ...core._types import Floats
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from .._median_base import MedianSummary
from .._reservoir import Reservoir
from .._stream import Batch
from ..averaged_gradient._recursion import Gradient, GradientPlan
from ._version_1_newton import Linearised

MOST_NEWTON_COLUMNS = 1024
_FALSE_ALARM = 1e-5
_OUT_OF_ORDER = "the rows are not in random order, or the merged streams are unlike"


def reservoir_rows(p: int) -> int:
    return max(128, min(4096, (1 << 23) // p))


@stored("guarded")
@dataclass(frozen=True)
class Guarded:
    inner: InnerProduct
    p: int
    reservoir: Reservoir
    running: Any = None  # Linearised, or Gradient where p × p is too large
    n_rows: int = 0
    anchor: Floats | None = None  # the estimate at the last check
    n_checked: int = 0
    n_replaced: int = 0  # rows that a restart gave up
    cause: str = ""

    @property
    def block_rows(self) -> int:
        if self.running is None or self.p <= MOST_NEWTON_COLUMNS:
            return self.reservoir.size
        return max(16, (1 << 19) // self.p)

    @property
    def estimate(self) -> Floats:
        return self.running.summary().estimate

    def absorb(self, batch: Batch) -> "Guarded":
        state = replace(self, reservoir=self.reservoir.add(batch), n_rows=self.n_rows + len(batch))
        if self.running is None:
            return state._restarted(batch)
        state = replace(state, running=self.running.absorb(batch))
        return state._checked() if state.n_rows >= 2 * state.n_checked else state

    def merge(self, other: "Guarded") -> "Guarded":
        if self.running is None or other.running is None:
            return other if self.running is None else self
        first, second = self._checked(), other._checked()
        if isinstance(first.running, Gradient):
            running = _pool(first.running, second.running)
        else:
            running = first.running.merge(second.running)
        return replace(
            first,
            reservoir=first.reservoir.merge(second.reservoir),
            running=running,
            n_rows=first.n_rows + second.n_rows,
            n_replaced=first.n_replaced + second.n_replaced,
            cause=first.cause or second.cause,
        )._checked(second.estimate)

    def summary(self) -> MedianSummary:
        state, size = self._checked(), self.reservoir.size
        in_effect = state.n_rows**2 / (state.n_replaced**2 / size + state.n_rows - state.n_replaced)
        if in_effect < 0.8 * state.n_rows:
            warn(
                f"StreamingMedian fell back on a random sample of the rows, because {state.cause}. "
                f"The estimate is as accurate as the median of about {in_effect:,.0f} of the "
                f"{state.n_rows:,} rows, and its covariance is wider to match."
            )
        if isinstance(state.running, Linearised):
            return state.running.summary()
        reason = f"{self.p} features are too many; use AveragedGradientMedian(n_bootstrap=200)"
        return MedianSummary(state.estimate, reason)

    def _restarted(self, rows: Batch) -> "Guarded":
        running: Linearised | Gradient
        if self.p <= MOST_NEWTON_COLUMNS:
            running = Linearised.solved(rows, self.inner)
        else:
            running = replace(GradientPlan(inner=self.inner).open(rows), n_rows=self.n_rows)
        anchor = running.summary().estimate
        return replace(self, running=running, anchor=anchor, n_checked=self.n_rows)

    def _checked(self, *anchors: Floats) -> "Guarded":
        if self.n_checked == self.n_rows:
            return self
        sample = self.reservoir.sample()
        cause = self.running.defect() if isinstance(self.running, Linearised) else None
        if cause is None and self._agrees(sample, [self.anchor, *anchors]):
            return replace(self, anchor=self.estimate, n_checked=self.n_rows)
        state = self._restarted(sample)
        cause = state.running.defect() if isinstance(state.running, Linearised) else None
        n_replaced = self.n_rows if self.reservoir.threshold else 0
        return replace(state, n_replaced=n_replaced, cause=cause or _OUT_OF_ORDER)

    def _agrees(self, sample: Batch, anchors: list[Any]) -> bool:
        """Whether the sample's mean unit vector at the estimate is within chance of zero, and of
        what it is at the anchors. The second shows that the points of linearisation were near.
        """
        shares = sample.weights / sample.weights.sum()
        units = unit_vectors(sample.X, self.estimate, self.inner)[0]
        pull = shares @ units
        rivals = [shares @ unit_vectors(sample.X, point, self.inner)[0] for point in anchors]
        largest = max(np.sum((pull - rival) ** 2) for rival in [0.0, *rivals])
        return bool(largest <= _chance_bound(units) * (shares @ shares))


def _chance_bound(units: Floats) -> float:
    """A high quantile of k·|mean of k such vectors|², which is a weighted sum of chi-squares."""
    some = units[:: len(units) // 256 + 1]
    gram = some.T @ some if some.shape[1] < len(some) else some @ some.T
    values = np.linalg.eigvalsh(gram) / len(some)
    if values[-1] == 0:
        return 0.0
    df = np.sum((values / values[-1]) ** 2)
    return float(values.sum() + values[-1] * (special.chdtri(df, _FALSE_ALARM) - df))


def _pool(a: Gradient, b: Gradient) -> Gradient:
    weight = a.weight + b.weight
    paths = a.paths + (b.paths - a.paths) * (b.weight / weight)
    return replace(a, paths=paths, n_rows=a.n_rows + b.n_rows, weight=weight)
