"""The first rows of a stream, from which a recursion gets its start and its unit of length."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core._checkpoint import stored
from ..core._types import Floats
from ..core.kernels._jit import read_only
from ..core.kernels._vectors import norm
from ._median_base import MedianSummary
from ._stream import Batch, State, require_finite

_LONGEST_PLAIN_RUN = 16


def opening_rows(p: int) -> int:
    return max(24, min(256, (1 << 21) // p))


@stored("opening")
@dataclass(frozen=True)
class Opening:
    """Collects rows for `plan.open`. A run of equal first rows says nothing of the spread, so it
    is only counted, and does not use up the rows that are collected.
    """

    plan: Any
    first: Floats | None = None
    run_rows: int = 0
    run_weight: float = 0.0
    rest: Batch | None = None
    block_rows = 0

    def absorb(self, batch: Batch) -> State:
        require_finite(batch.X)
        state = self
        if self.rest is None:
            first = batch.X[0].astype(np.float64) if self.first is None else self.first
            differs = (first != batch.X[:_LONGEST_PLAIN_RUN]).any(axis=1)
            differs = differs if differs.any() else (first != batch.X).any(axis=1)
            count = int(np.argmax(differs)) if differs.any() else len(batch)
            weight = float(np.cumsum([self.run_weight, *batch.weights[:count]])[-1])
            state = replace(self, first=first, run_rows=self.run_rows + count, run_weight=weight)
            batch = batch[count:]
            if len(batch) == 0:
                return state
        held = [] if self.rest is None else [self.rest]
        lacking = opening_rows(batch.X.shape[1]) - sum(map(len, held))
        state = replace(state, rest=Batch.join([*held, batch[:lacking]]))
        if len(batch) < lacking:
            return state
        opened = state._open(state.run_rows > _LONGEST_PLAIN_RUN)
        return opened.absorb(batch[lacking:]) if len(batch) > lacking else opened

    def summary(self) -> MedianSummary:
        found = self._open(holds_out=False).summary()
        # While the rows are at hand, their intervals need no approximation.
        is_whole = self.plan.infers_from_opening and self.run_rows <= _LONGEST_PLAIN_RUN
        return replace(found, solved=self._rows(holds_out=False)) if is_whole else found

    def _rows(self, holds_out: bool) -> Batch:
        assert self.first is not None
        parts = [] if self.rest is None else [self.rest]
        if not holds_out:
            count = min(self.run_rows, _LONGEST_PLAIN_RUN)
            run = Batch(np.tile(self.first, (count, 1)), np.full(count, self.run_weight / count))
            parts.insert(0, run)
        rows = Batch.join(parts)
        return Batch(read_only(rows.X), rows.weights)

    def _open(self, holds_out: bool) -> State:
        assert self.first is not None
        state = self.plan.open(self._rows(holds_out))
        return AfterRun(state, self.first, self.run_weight) if holds_out else state


@stored("after-run")
@dataclass(frozen=True)
class AfterRun:
    """A recursion that was spared a long first run of equal rows, which would have dragged its
    average along. The run pulls on the result instead, about as hard as on the exact median.
    """

    state: Any
    point: Floats
    weight: float
    block_rows = 0

    def absorb(self, batch: Batch) -> State:
        return replace(self, state=self.state.absorb(batch))

    def summary(self) -> MedianSummary:
        found = self.state.summary()
        gap, pull = self.point - found.estimate, self.weight / self.state.weight
        distance = norm(found.inner.whiten(gap))
        # The other rows pull back with t/√(1 + t²), at t times their harmonic spread.
        spread = self.state.scale / max(0.55, 1 - 1 / len(gap))
        shift = spread * pull / math.sqrt(1 - pull**2) if pull < 1 else math.inf
        estimate = self.point if shift >= distance else found.estimate + gap * (shift / distance)
        reason = "the stream begins with a long run of equal rows, so they are no random sample"
        return MedianSummary(estimate, reason)
