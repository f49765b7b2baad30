"""The rows that a regression keeps: all while they fit, and then a weighted sample.

A row stays with a chance that grows with its importance, and then stands for its weight over that
chance. So sums over the sample are unbiased, however the importance is chosen from what has
been seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._random import RandomState, freeze, thaw
from ...core._types import Floats
from .._stream import Batch
from ._products import Design

# Rows of `notes`. SLOPE is the loss's derivative that the row added to the stream's batch sums.
TARGET, OWN_WEIGHT, STANDS_FOR, PLACE, SLOPE, STRATUM = range(6)
_SHORT, _PIECE = 512, 4096  # rows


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

    def notes(self) -> Floats:
        """A copy of all the notes."""
        return np.concatenate([notes for _, notes in self.parts], axis=1)

    def pieces(self) -> Iterator[tuple[slice, Floats]]:
        """Places and rows, some thousands at a time: a copy of all would double the memory."""
        first, waiting = 0, []
        for number, (rows, _) in enumerate(self.parts, 1):
            waiting.append(rows)
            if (count := sum(map(len, waiting))) >= _PIECE or number == len(self.parts):
                yield slice(first, first + count), np.concatenate(waiting) if waiting[1:] else rows
                first, waiting = first + count, []

    def times(self, matrix: Floats, stride: int = 1) -> Floats:
        """rows[::stride]·matrix, which may be a vector."""
        out, first = np.empty((-(-len(self) // stride), *matrix.shape[1:])), 0
        for rows, _ in self.parts:
            chosen = rows[-first % stride :: stride]
            np.matmul(chosen, matrix, out=out[-(-first // stride) :][: len(chosen)])
            first += len(rows)
        return out

    def offered(self, rows: Design, notes: Floats, importance: Floats | float = 1.0) -> "Kept":
        """With those of the rows that stay."""
        random, stays = self.random, np.arange(len(rows.X))
        if not self.is_whole:
            rng, chances = thaw(random), notes[STANDS_FOR] * importance / self.threshold
            stays = np.flatnonzero(rng.random(len(stays)) < chances)
            random, notes = freeze(rng), notes.take(stays, axis=1)
            notes[STANDS_FOR] /= np.minimum(chances[stays], 1.0)
        parts = (*self.parts, (rows.rows(stays), notes))
        if len(parts) > 1 and len(parts[-2][0]) < _SHORT:
            both, their_notes = zip(*parts[-2:], strict=True)
            parts = (*parts[:-2], (np.concatenate(both), np.concatenate(their_notes, axis=1)))
        return replace(self, random=random, parts=parts)

    def thinned(self, notes: Floats, importance: Floats, share: float) -> "Kept":
        """With a sample of its rows that takes this share of the room. They get these notes."""
        sizes, wanted = np.sort(notes[STANDS_FOR] * importance)[::-1], int(share * self.room)
        # The k largest are sure to stay, and the others share the rest of the room.
        thresholds = np.cumsum(sizes[::-1])[::-1][:wanted] / np.arange(wanted, 0, -1)
        threshold = float(thresholds[np.argmax(sizes[:wanted] <= thresholds)])
        kept = replace(self, parts=(), threshold=threshold)
        for places, rows in self.pieces():
            kept = kept.offered(Design(rows), notes[:, places], importance[places])
        return kept
