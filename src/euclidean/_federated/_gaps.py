"""Passes over the clients' differences from one of them, the centre.

Differences from a client that is near the median keep their digits however far others lie, and a
scale for each client keeps their squares within the range of float64.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ...core._optional import with_progress
from ...core._threads import map_in_order, thread_count
from ...core._types import Array, Floats
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded_zeros
from ...core.solve._task import Task
from . import _kernels as kernels
from ._kernels import N_SCRATCH, PANEL, Clients
from ._layers import Piece
from ._trees import Path

Part = TypeVar("Part")

# The Gram matrix costs n/2 multiplications an entry, and beyond this, more passes are cheaper.
_MOST_FOR_GRAM, _ALWAYS_GRAM = 160, 32
_MOST_RUNS, _RUN_ENTRIES = 64, 1 << 19
_MOST_THREADS = 8  # each holds a piece's copies, and more would only wait for memory
_LEAST_PEAK, _MOST_PEAK = 1e-60, 1e60


def central_row(pieces: list[Piece], rows: Array) -> int:
    """A guess from a few entries. A wrong one costs another pass, and changes no result."""
    ends = np.cumsum([piece.size for piece in pieces])
    totals = np.zeros(len(rows))
    for k in np.unique(np.searchsorted(ends, ends[-1] * np.array([1, 3, 5, 7]) / 8)).tolist():
        step = -(-pieces[k].size // 32) | 1
        sample = np.array([pieces[k].read(row)[::step].astype(float) for row in rows])
        middle = np.sort(sample, axis=0)[(len(rows) - 1) // 2]
        with np.errstate(all="ignore"):
            totals += np.abs(sample - middle)[:, np.isfinite(middle)].sum(axis=1)
    return int(rows[np.argmin(np.where(np.isnan(totals), np.inf, totals))])


class Gaps:
    """Half of x − centre has the length norms·2^exponents. Factors multiply unit vectors."""

    norms: Floats
    gram: Floats | None  # its lower triangle, unless the clients are many
    suspects: list[Piece]  # those in which someone is not finite

    def __init__(self, pieces: list[Piece], rows: Array, centre: int, task: Task) -> None:
        self.pieces, self.rows, self.centre, self._task = pieces, rows, centre, task
        n, size = len(rows), sum(piece.size for piece in pieces)
        self._has_gram = n <= _ALWAYS_GRAM or (n <= _MOST_FOR_GRAM and 16 * n * n <= size)
        # What the runs hold together stays below the size of a model.
        held = (n + LANES) * (n + LANES + PANEL) if self._has_gram else 8 * n + N_SCRATCH * PANEL
        self._runs = _runs(pieces, min(_MOST_RUNS, size // (4 * held), n * size // _RUN_ENTRIES))
        self.exponents = np.zeros(n, np.int64)
        peaks = self._measure()
        if ((peaks > _MOST_PEAK) | ((peaks > 0) & (peaks < _LEAST_PEAK))).any():
            self.exponents = np.clip(np.frexp(peaks)[1], -1000, 1000).astype(np.int64)
            self._measure()

    def around(self, centre: int) -> "Gaps":
        return Gaps(self.pieces, self.rows, centre, self._task)

    def keep(self, is_kept: Array) -> "Gaps":
        """Without some rows. This object is used up."""
        self.rows = self.rows[is_kept]
        if self.centre not in self.rows:
            return self.around(central_row(self.pieces, self.rows))
        self.norms, self.exponents = self.norms[is_kept], self.exponents[is_kept]
        self.gram = None if self.gram is None else self.gram[np.ix_(is_kept, is_kept)]
        return self

    def _each_run(self, work: Callable[[Iterator[tuple[Piece, Clients]]], Part]) -> list[Part]:
        scales = np.ldexp(1.0, -self.exponents)
        centre = int(np.searchsorted(self.rows, self.centre))

        def located(run: list[Piece]) -> Iterator[tuple[Piece, Clients]]:
            for piece in run:
                addresses, formats, copies = piece.located(self.rows)
                yield piece, (addresses, formats, scales, centre, piece.size)
                copies.clear()

        threads = min(thread_count(self._task.n_jobs), _MOST_THREADS)
        parts = map_in_order(lambda run: work(located(run)), self._runs, threads)
        return list(with_progress(parts, self._task.progress, "parts", total=len(self._runs)))

    def _measure(self) -> Floats:
        """Returns each row's largest gap."""
        n = len(self.rows)

        def work(run: Iterator[tuple[Piece, Clients]]) -> tuple[Floats, Floats, list[Piece]]:
            scratch, peaks = padded_zeros(N_SCRATCH, PANEL), np.zeros(n)
            if not self._has_gram:
                sums = np.zeros(n)
                odd = [p for p, at in run if not kernels.add_squares(at, scratch, peaks, sums)]
                return sums, peaks, odd
            panel, gram = padded_zeros(n + LANES, PANEL), np.zeros((n + LANES, n + LANES))
            odd = [p for p, at in run if not kernels.add_gram(at, scratch, peaks, panel, gram)]
            return gram[:n, :n], peaks, odd

        sums, peaks, suspects = zip(*self._each_run(work), strict=True)
        with np.errstate(all="ignore"):  # an overflow is measured again, with scales
            total = sum(sums[1:], sums[0])
        self.gram = np.tril(total) if self._has_gram else None
        self.norms = np.sqrt(total.diagonal() if self._has_gram else total)
        self.suspects = [piece for found in suspects for piece in found]
        return np.max(peaks, axis=0)

    def _per_norm(self, values: Floats) -> Floats:
        return np.divide(values, self.norms, out=np.zeros_like(values), where=self.norms > 0)

    def products(self, factors: Floats) -> tuple[Floats, float]:
        """With v = Σ factor·unit: the product of each unit vector with v, and |v|²."""
        scaled = self._per_norm(factors)

        def work(run: Iterator[tuple[Piece, Clients]]) -> Floats:
            scratch, sums = padded_zeros(N_SCRATCH, PANEL), np.zeros(len(scaled) + 1)
            for _, clients in run:
                kernels.add_products(clients, scaled, scratch, sums)
            return sums

        total = np.sum(self._each_run(work), axis=0)
        return self._per_norm(total[:-1]), float(total[-1])

    def write(self, factors: Floats, exponent: int, out: dict[Path, Array]) -> None:
        """Fill flat layers with centre + 2·2^exponent Σ factor·unit."""
        scaled = np.ldexp(self._per_norm(factors), exponent)

        def work(run: Iterator[tuple[Piece, Clients]]) -> None:
            scratch = padded_zeros(N_SCRATCH, PANEL)
            for piece, clients in run:
                values = np.empty(piece.size)
                kernels.move_centre(clients, scaled, scratch, values)
                store(values, piece.of(out[piece.layer.path]))

        self._each_run(work)


def store(values: Array, target: Array) -> None:
    """Round to the target's type. Clients with a wider one cannot push an entry to infinity."""
    try:
        with np.errstate(over="raise", under="ignore"):
            target[:] = values
    except FloatingPointError:
        limit = np.finfo(target.dtype).max
        target[:] = np.where(np.isfinite(values), np.clip(values, -limit, limit), values)


def _runs(pieces: list[Piece], count: int) -> list[list[Piece]]:
    """About `count` lists of like size. They fix the order of sums, whatever the threads."""
    runs: dict[int, list[Piece]] = {}
    size, done = sum(piece.size for piece in pieces), 0
    for piece in pieces:
        runs.setdefault(done * count // size, []).append(piece)
        done += piece.size
    return list(runs.values())
