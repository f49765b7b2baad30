"""A mergeable weighted sample of a stream, by priority sampling.

A row's priority is its weight over a uniform number, and the highest are kept. With τ the highest
priority left out, a kept row stands for the weight max(w, τ), which makes sums unbiased.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core._checkpoint import stored
from ..core._random import RandomState, freeze, thaw
from ..core._types import Floats
from ._stream import Batch


def reservoir_rows(p: int) -> int:
    return max(128, min(4096, (1 << 23) // p))


@stored("reservoir")
@dataclass(frozen=True)
class Reservoir:
    """All rows with a priority above `threshold`, which are `size` or somewhat more."""

    size: int
    random: RandomState
    parts: tuple[Batch, ...] = ()  # with the priorities as y
    threshold: float = 0.0

    def add(self, batch: Batch) -> "Reservoir":
        rng = thaw(self.random)
        priorities = batch.weights / (1 - rng.random(len(batch)))
        part = Batch(batch.X, batch.weights, priorities)[priorities > self.threshold]
        parts = (*self.parts, part) if len(part) else self.parts
        grown = replace(self, random=freeze(rng), parts=parts)
        # Dropping rows copies all the others, so it waits until it is worth it.
        return grown._thinned() if sum(map(len, parts)) > 1.25 * self.size else grown

    def merge(self, other: "Reservoir") -> "Reservoir":
        threshold = max(self.threshold, other.threshold)
        return replace(self, parts=self.parts + other.parts, threshold=threshold)._thinned()

    def sample(self) -> Batch:
        rows = Batch.join(list(self.parts))
        return Batch(rows.X, np.maximum(rows.weights, self.threshold))

    def _thinned(self) -> "Reservoir":
        threshold = self.threshold
        priorities: Floats = np.concatenate([part.targets for part in self.parts])
        if len(priorities) > self.size:
            threshold = max(threshold, np.partition(priorities, -self.size - 1)[-self.size - 1])
        kept = [part[part.targets > threshold] for part in self.parts]
        return replace(self, parts=(Batch.join(kept),), threshold=float(threshold))
