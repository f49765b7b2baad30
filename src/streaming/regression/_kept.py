"""The rows that a regression keeps: all while they fit, and then a weighted sample.

A row stays with a chance that grows with its importance, and then stands for its weight over that
chance. So sums over the sample are unbiased, however the importance is chosen from what has
been seen.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._random import RandomState, freeze, thaw
from ...core._types import Floats
from .._stream import Batch
from ._products import Design

# Rows of `notes`. SLOPE is the loss's derivative that the row added to the stream's batch sums.
TARGET, OWN_WEIGHT, STANDS_FOR, PLACE, SLOPE, STRATUM = range(6)
_STAYING = 0.6  # share of the room that is still taken after thinning
_SHORT = 512


def room_for(memory: int, p: int) -> int:
    """How many rows fit. With fewer than the floor, a sample could not carry a fit."""
    floor = max(1000, 10 * p, min(40 * p, 4000))
    return max(memory // (8 * (p + 7)), floor)


def first_notes(batch: Batch, n_before: int) -> Floats:
    notes = np.zeros((6, len(batch)))
    notes[TARGET], notes[OWN_WEIGHT], notes[STANDS_FOR] = batch.y, batch.weights, batch.weights
    notes[PLACE] = np.arange(n_before, n_before + len(batch))
    return notes


@stored("kept-rows")
@dataclass(frozen=True)
class Kept:
    """Rows in the order of the stream."""

    room: int
    random: RandomState
    parts: tuple[tuple[Floats, Floats], ...] = ()  # rows, and their notes
    threshold: float = 0.0  # the weight times importance from which a row is sure to stay

    def __len__(self) -> int:
        return sum(len(rows) for rows, _ in self.parts)

    @property
    def is_whole(self) -> bool:
        return self.threshold == 0.0

    def joined(self) -> tuple[Floats, Floats]:
        return _join(self.parts)

    def offered(self, rows: Design, notes: Floats, importance: Floats | float = 1.0) -> "Kept":
        """With those of the rows that stay."""
        random, stays = self.random, np.arange(len(rows.X))
        if not self.is_whole:
            rng, chances = thaw(random), notes[STANDS_FOR] * importance / self.threshold
            stays = np.flatnonzero(rng.random(len(stays)) < chances)
            random, notes = freeze(rng), notes[:, stays]
            notes[STANDS_FOR] /= np.minimum(chances[stays], 1.0)
        parts = (*self.parts, (rows.rows(stays), notes))
        if len(parts) > 1 and len(parts[-2][0]) < _SHORT:
            parts = (*parts[:-2], _join(parts[-2:]))
        return replace(self, random=random, parts=parts)

    def thinned(
        self, rows: Floats, notes: Floats, importance: Floats | float = 1.0, share: float = _STAYING
    ) -> "Kept":
        """With a sample of these rows, which are all that it holds, in their place."""
        sizes, wanted = np.sort(notes[STANDS_FOR] * importance)[::-1], int(share * self.room)
        # The k largest are sure to stay, and the others share the rest of the room.
        thresholds = np.cumsum(sizes[::-1])[::-1][:wanted] / np.arange(wanted, 0, -1)
        threshold = float(thresholds[np.argmax(sizes[:wanted] <= thresholds)])
        return replace(self, parts=(), threshold=threshold).offered(Design(rows), notes, importance)


def _join(parts: tuple[tuple[Floats, Floats], ...]) -> tuple[Floats, Floats]:
    if len(parts) == 1:
        return parts[0]
    rows, notes = zip(*parts, strict=True)
    return np.concatenate(rows), np.concatenate(notes, axis=1)
