"""The `StreamingMedian` of checkpoint format 1, as far as it takes to open one.

It linearised each block at the estimate so far, checked that against a reservoir, and restarted
from the reservoir when the check failed. Its last block and check give the stored estimate. From
there the stream goes on in strata, with the reservoir in the place of the rows already seen.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ...core._checkpoint import stored
from ...core._types import Floats
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from .._reservoir import Reservoir
from .._stream import Batch
from ..averaged_gradient._recursion import Gradient, GradientPlan
from ._state import DEFAULT_MEMORY, Inheritance, Stratified
from ._version_1_newton import Linearised

MOST_NEWTON_COLUMNS = 1024
_FALSE_ALARM = 1e-5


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

    @property
    def estimate(self) -> Floats:
        return self.running.summary().estimate

    def absorb(self, batch: Batch) -> "Guarded":
        state = replace(self, reservoir=self.reservoir.add(batch), n_rows=self.n_rows + len(batch))
        if self.running is None:
            return state._restarted(batch)
        state = replace(state, running=self.running.absorb(batch))
        return state._checked() if state.n_rows >= 2 * state.n_checked else state

    def upgraded(self, waiting: Batch) -> Stratified:
        """Today's state for the same rows, those that wait included."""
        state = Stratified.start(self.p, self.inner, DEFAULT_MEMORY, "none", self.reservoir.random)
        if not self.n_rows + len(waiting):
            return state
        estimate = (self.absorb(waiting) if len(waiting) else self)._checked().estimate
        parts, threshold = [waiting], self.reservoir.threshold
        if self.n_rows and threshold == 0:
            parts.insert(0, self.reservoir.sample())
        elif self.n_rows:
            kept = Batch.join(list(self.reservoir.parts))
            sample = replace(self.reservoir.sample(), y=np.minimum(kept.weights / threshold, 1.0))
            ranges = np.array([np.full(self.p, -np.inf), np.full(self.p, np.inf)])
            inherited = Inheritance(sample, self._missed_pull(sample))
            state = replace(state, inherited=inherited, ranges=ranges)
        for part in parts:
            for first in range(0, len(part), state.block_rows):
                state = state.absorb(part[first : first + state.block_rows])
        return replace(state, pinned=estimate)

    def _missed_pull(self, sample: Batch) -> Floats:
        """What makes the old estimate the sample's median, unless some coordinate belies it."""
        scores = unit_vectors(sample.X, self.estimate, self.inner)[0] * sample.weights[:, None]
        pull, chance = scores.sum(axis=0), -special.ndtri(0.005 / self.p)
        return -pull * (np.abs(pull) <= chance * np.linalg.norm(scores, axis=0)).all()

    def _restarted(self, rows: Batch) -> "Guarded":
        running: Linearised | Gradient
        if self.p <= MOST_NEWTON_COLUMNS:
            running = Linearised.solved(rows, self.inner)
        else:
            running = replace(GradientPlan(inner=self.inner).open(rows), n_rows=self.n_rows)
        anchor = running.summary().estimate
        return replace(self, running=running, anchor=anchor, n_checked=self.n_rows)

    def _checked(self) -> "Guarded":
        if self.n_checked == self.n_rows:
            return self
        sample = self.reservoir.sample()
        cause = self.running.defect() if isinstance(self.running, Linearised) else None
        if cause is None and self._agrees(sample, self.anchor):
            return replace(self, anchor=self.estimate, n_checked=self.n_rows)
        return self._restarted(sample)

    def _agrees(self, sample: Batch, anchor: Any) -> bool:
        """Whether the sample's mean unit vector at the estimate is within chance of zero, and of
        what it is at the anchor. The second shows that the points of linearisation were near.
        """
        shares = sample.weights / sample.weights.sum()
        units = unit_vectors(sample.X, self.estimate, self.inner)[0]
        pull = shares @ units
        rival = shares @ unit_vectors(sample.X, anchor, self.inner)[0]
        largest = max(np.sum(pull**2), np.sum((pull - rival) ** 2))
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
