"""Cut a stream into the blocks that a method wants, wherever its chunks happen to end.

A method is an immutable *state*, and taking in rows gives a new one. So a call that fails or is
interrupted changes nothing, and reading the estimate between chunks leaves no trace.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..core._checkpoint import stored
from ..core._types import Array, Floats
from ..core.kernels import _simd as simd
from ..core.kernels._jit import kernel, read_only
from ..core.kernels._simd import LANES

_WAITING_ROWS, _WAITING_ELEMENTS = 4096, 1 << 15  # held back to save calls, if any number will do


class Overflow(ValueError):
    """A recursion met a number that is not finite."""


def require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise Overflow("The recursion overflowed float64 on these rows. Rescale the data.")


@stored("batch")
@dataclass(frozen=True)
class Batch:
    """Finite rows with positive weights. It may be a view, so a state copies what it keeps."""

    X: Array
    weights: Floats
    y: Floats | None = None

    @property
    def targets(self) -> Floats:
        assert self.y is not None
        return self.y

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: slice | Array) -> "Batch":
        return Batch(self.X[rows], self.weights[rows], None if self.y is None else self.y[rows])

    @staticmethod
    def join(parts: "list[Batch]") -> "Batch":
        """A float64 copy of several batches as one."""
        targets = [part.y for part in parts if part.y is not None]
        return Batch(
            np.concatenate([part.X for part in parts], dtype=np.float64),
            np.concatenate([part.weights for part in parts]),
            np.concatenate(targets) if targets else None,
        )


class State(Protocol):
    @property
    def block_rows(self) -> int:
        """How many rows `absorb` takes next, or 0 for any number. A last block may be shorter."""

    def absorb(self, batch: Batch) -> "State": ...

    def summary(self) -> Any:
        """What the estimator's fitted attributes are read from."""


@kernel
def all_finite(X: Array) -> bool:
    stride = X.size // (LANES * LANES) * LANES
    streams = simd.spread(simd.splat(0.0))
    for j in range(0, stride, LANES):
        streams += 0.0 * simd.load_rows(X, j, stride, LANES)
    poison = simd.sum_vectors(streams)
    for j in range(LANES * stride, X.size, LANES):
        poison += 0.0 * simd.load(X, j, X.size - j)
    return bool(simd.total(poison) == 0.0)


@kernel
def put_row(rows: Floats, index: int, row: Floats) -> bool:
    """Write a finite row of the right length, unless it would be the last that fits."""
    n, p = rows.shape
    fits = row.size == p and index + 1 < n
    for j in range(p if fits else 0):
        fits &= row[j] * 0.0 == 0.0
    for j in range(p if fits else 0):
        rows[index, j] = row[j]
    return fits


@stored("stream")
class Stream:
    """A state, and the rows that wait for their block to fill."""

    def __init__(self, state: State, p: int, has_targets: bool = False) -> None:
        self.n_absorbed = 0
        self._begin(
            state, Batch(np.empty((0, p)), np.empty(0), np.empty(0) if has_targets else None)
        )

    def _begin(self, state: State, waiting: Batch) -> None:
        n, p = waiting.X.shape
        size = _block_rows(state, p)
        room = Batch(
            np.zeros((size, p)), np.ones(size), None if waiting.y is None else np.zeros(size)
        )
        _write(room, 0, waiting)
        self.__dict__.update(state=state, room=room, n_waiting=n, cached=None)

    state: Any
    room: Batch  # weights are 1 beyond the waiting rows, so one plain row needs only `put_row`
    n_waiting: int
    cached: Any

    @property
    def n_rows(self) -> int:
        return self.n_absorbed + self.n_waiting

    @property
    def waiting(self) -> Batch:
        return self.room[: self.n_waiting]

    def extend(self, batches: Iterable[Batch]) -> None:
        """Take in all the batches, or none of them if that raises."""
        state, n_absorbed, p = self.state, self.n_absorbed, self.room.X.shape[1]
        parts, count = [self.waiting], self.n_waiting
        for batch in batches:
            while count + len(batch) >= (size := _block_rows(state, p)):
                taken = size - count if state.block_rows or count else len(batch)
                block = Batch.join([*parts, batch[:taken]]) if count else batch[:taken]
                state = state.absorb(Batch(read_only(block.X), block.weights, block.y))
                batch, n_absorbed = batch[taken:], n_absorbed + len(block)
                parts, count = [parts[0][:0]], 0
            if len(batch):
                parts.append(Batch.join([batch]))  # its source may be reused for the next one
                count += len(batch)
        if state is self.state:
            for part in parts[1:]:
                _write(self.room, self.n_waiting, part)
                self.n_waiting, self.cached = self.n_waiting + len(part), None
        else:
            self._begin(state, Batch.join(parts))
            self.n_absorbed = n_absorbed

    def restarted(self, state: State, n_absorbed: int) -> "Stream":
        """An empty stream of the same form, on another state."""
        stream = Stream(state, self.room.X.shape[1], self.room.y is not None)
        stream.n_absorbed = n_absorbed
        return stream

    def summary(self) -> Any:
        """The summary as if the stream ended here."""
        if self.cached is None:
            last = self.waiting
            last = Batch(read_only(last.X), last.weights, last.y)
            self.cached = (self.state.absorb(last) if len(last) else self.state).summary()
        return self.cached

    def __getstate__(self) -> dict[str, Any]:
        return {"state": self.state, "waiting": self.waiting, "n_absorbed": self.n_absorbed}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        state, waiting, self.n_absorbed = fields["state"], fields["waiting"], fields["n_absorbed"]
        if hasattr(state, "upgraded"):  # a method of an earlier format
            self.n_absorbed += len(waiting)
            state, waiting = state.upgraded(waiting), waiting[:0]
        self._begin(state, waiting)


def _block_rows(state: State, p: int) -> int:
    return state.block_rows or _waiting_rows(p)


def _waiting_rows(p: int) -> int:
    return max(1, min(_WAITING_ROWS, _WAITING_ELEMENTS // p))


def never_waits(X: Array) -> bool:
    """Whether a state that takes any number of rows is sure to get all of these at once."""
    return len(X) > 2 * _waiting_rows(X.shape[1])


def _write(room: Batch, first: int, part: Batch) -> None:
    rows = slice(first, first + len(part))
    room.X[rows], room.weights[rows] = part.X, part.weights
    if room.y is not None:
        room.y[rows] = part.y
