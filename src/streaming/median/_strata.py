"""Rows summed up in strata, each with its exact weight, mean and radius, and one random row.

The sum of the unit vectors from a point m is linear in the rows of a stratum that are equally far
from m. So strata are made thin in the distance from the median so far, and small near it. Since
the median may move on, they are also kept short along the three leading axes and across them, the
more so the more it has moved. These choices change the variance of the estimate, not its centre.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...core._checkpoint import stored
from ...core._quantiles import quantile
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded, padded_zeros
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean.starts._sample import spread_indices
from .._stream import Batch, Overflow
from . import _kernels as kernels

_TASK_ELEMENTS = 1 << 17
_SURVEYED = 512  # items that give the axes and the unit of length


@stored("strata")
@dataclass(frozen=True)
class Strata:
    """Beyond the first len(offsets) entries, each is a single row."""

    rows: Floats
    weights: Floats
    offsets: Floats  # from the row to the mean
    radii: Floats  # the root of the mean squared distance from the mean
    squares: Floats  # the sum of the rows' squared shares of the stratum's weight

    @classmethod
    def empty(cls, p: int) -> "Strata":
        return cls(np.empty((0, p)), np.empty(0), np.empty((0, p)), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def weight(self) -> float:
        return float(self.weights.sum())

    def __getstate__(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def with_rows(self, parts: tuple[Batch, ...]) -> "Strata":
        rows = np.concatenate([self.rows, *(part.X for part in parts)])
        weights = np.concatenate([self.weights, *(part.weights for part in parts)])
        return Strata(rows, weights, self.offsets, self.radii, self.squares)

    def __add__(self, other: "Strata") -> "Strata":
        """For a left side without single rows."""
        pairs = zip(self.__getstate__().values(), other.__getstate__().values(), strict=True)
        return Strata(*map(np.concatenate, pairs))

    @property
    def inclusion(self) -> Floats:
        """In effect, the chance that a stratum's row had of being drawn."""
        return np.concatenate([self.squares, np.ones(len(self) - len(self.squares))])


@stored("strata-view")
@dataclass(frozen=True)
class View:
    """How the rows were seen when the strata were last made."""

    centre: Floats
    drifts: Floats  # rows whose second moments are those of the centre's moves so far
    least_gain: float


class Regrouped(NamedTuple):
    strata: Strata
    view: View
    pulls: Floats  # the whitened sums of w·u over consecutive groups of the single rows
    pull_norms: Floats  # for each column, the root of the sum of its squares over those rows


class _Outlook(NamedTuple):
    axes: Floats  # whitened, each as long as its share of `hedge`
    hedge: float  # what a length along them counts, beside one towards the centre
    drift: float  # how far the centre may yet move, in typical distances, up to 1
    typical: float
    drifts: Floats


def regroup(
    items: Strata,
    count: int,
    centre: Floats,
    last: View | None,
    inner: InnerProduct,
    group: int,
    rng: np.random.Generator,
) -> Regrouped:
    """At most `count` strata. `group` is the number of rows for one pull, or 0 for none."""
    outlook, (n, p) = _look_ahead(items, count, centre, last, inner), items.rows.shape
    rows, offsets = _measured(items.rows, inner), _measured(items.offsets, inner)
    width, axes = rows.shape[1], outlook.axes
    stretch = padded(np.ones(p) if inner.stretch is None else inner.stretch)
    if inner.factor is not None:
        stretch, axes = padded(np.repeat([0.0, 1.0], p)), np.hstack([0 * axes, axes])
    source: Any = tuple(map(_as_input, (rows, offsets, items.radii, items.weights)))
    records = _blank_records(n)
    pulls = padded_zeros(-(-(n - len(offsets)) // group) if group else 0, width)
    frame = _as_input(_measured(centre, inner)), stretch, padded(axes), outlook.hedge

    def describe(first: int) -> Floats:
        """The strata, or a run of whole groups of single rows."""
        stop = len(offsets) if first < len(offsets) else first + run
        skip, slot = min(first, len(offsets)), max(0, first - len(offsets)) // max(group, 1)
        part = source[0][first:stop], source[1][skip:], source[2][skip:], source[3][first:stop]
        own, scratch = (records[first:stop], first, pulls[slot:], group), padded_zeros(2, width)
        if not kernels.describe(part, *frame, scratch, *own, 1 / items.weight):
            raise Overflow("The distances between these rows overflow float64. Rescale the data.")
        return scratch[1, width - p : width]

    run = max(group, 1) * max(1, _TASK_ELEMENTS // width // max(group, 1))
    firsts = [0] * bool(len(offsets)) + list(range(len(offsets), n, run))
    norms = np.sqrt(sum(map_in_order(describe, firsts, None, 8 * p))) * items.weight

    least = 0.0 if last is None else 0.85 * last.least_gain  # spares the tree its lowest levels
    ends, least = _cut(records, count, items.weight, outlook, least)
    k, squares = len(ends) - 1, _as_input(items.squares)
    out = np.empty((k, width)), np.empty((k, width)), np.empty(k), np.empty(k), np.empty(k)
    draws, step = rng.random(k), max(1024, _TASK_ELEMENTS // width // 4)

    def combine(first: int) -> None:
        part = slice(first, first + step)
        own: Any = tuple(values[part] for values in out)
        kernels.combine(
            source,
            squares,
            records,
            ends[first:],
            draws[part],
            stretch,
            padded_zeros(2, width),
            own,
        )

    list(map_in_order(combine, range(0, k, step), None))
    drawn, new_offsets = (np.ascontiguousarray(values[:, :p]) for values in out[:2])
    strata = Strata(drawn, out[3], new_offsets, out[2], out[4])
    view = View(centre, outlook.drifts, least)
    return Regrouped(strata, view, pulls[:, width - p : width], norms)


def _cut(
    records: Floats, count: int, weight: float, outlook: _Outlook, least: float
) -> tuple[Array, float]:
    """Order the records, and give the ends of at most `count` runs, and the least gain of a cut.

    While the centre stays, strata are spent near it. The more it moves, the more even they are.
    """
    n, drift, typical = len(records), outlook.drift, outlook.typical
    heaviest = 1 / ((1 - drift) / 10 + drift / 1.7) / count
    limits = weight, typical, drift * (1 + drift) * typical, heaviest, least
    gains = np.zeros(n)

    def split(task: tuple[int, int, float]) -> list[tuple[int, int, float]]:
        """A short range is finished, and a long one gives two more tasks."""
        start, stop, ceiling = task
        once = stop - start > max(n // 5, _TASK_ELEMENTS // LANES)
        room = (
            padded_zeros(3, LANES),
            np.empty((kernels.DEEPEST, 2), np.int64),
            np.empty(kernels.DEEPEST),
        )
        cut = start + kernels.split(
            records[start:stop], limits, *room, gains[start:stop], ceiling, once
        )
        below = float(gains[cut]) * (1 - 1e-12)
        return [(start, cut, below), (cut, stop, below)] if cut > start else []

    tasks = [(0, n, math.inf)]
    while tasks:
        tasks = [task for found in map_in_order(split, tasks, None) for task in found]
    cuts = np.flatnonzero(gains > 0)
    if len(cuts) >= count:
        found = gains[cuts]
        least = float(np.partition(found, len(cuts) - count)[len(cuts) - count])
        cuts = cuts[found > least]
    elif len(cuts) < 0.8 * count and least > 0:
        return _cut(records, count, weight, outlook, 0.0)  # the last bar no longer suits
    return np.concatenate([[0], cuts, [n]]), min(least, 1.0)


def _look_ahead(
    items: Strata, count: int, centre: Floats, last: View | None, inner: InnerProduct
) -> _Outlook:
    """The constants here and in `_cut` are those that did best in benchmarks/one_pass.py."""
    units, newest, typical = _survey(items, centre, inner)
    share = float(items.weights[len(items.offsets) :].sum()) / items.weight or 1.0
    pace = None if last is None else inner.whiten(centre - last.centre) / (typical * share)
    move = _coming_move(newest, pace)
    past = np.zeros((0, len(centre))) if last is None else last.drifts
    spread = units / math.sqrt(len(units)), newest / math.sqrt(2 * len(newest))
    axes = _leading_axes(np.vstack([*spread, 4 * past, 4 * move]))
    some = slice(None, None, len(items) // 4096 + 1)
    shares = items.weights[some] / items.weight
    n_rows = 1 / (len(items) * float(np.mean(shares**2 * items.inclusion[some])))
    along = np.maximum(np.linalg.norm(past @ axes.T, axis=0), np.abs(axes @ move))
    # Over a long way, even a slight turn crosses all of a narrow axis.
    widths = np.median(np.abs(units @ axes.T), axis=0) + 1e-12
    turned = 0.02 * along.max() / widths * axes.any(axis=1)
    hedges = np.minimum(
        np.maximum(np.maximum(5 * along, turned), 0.35 * math.sqrt(count / n_rows)), 1.0
    )
    moves = np.vstack([math.sqrt(1 - min(share, 0.5)) * past, math.sqrt(share) * move])
    _, sizes, directions = np.linalg.svd(moves, full_matrices=False)
    return _Outlook(
        axes * (hedges / hedges.max())[:, np.newaxis],
        float(hedges.max()),
        min(1.0, max(float(along.max()), 2 / math.sqrt(n_rows))),
        typical,
        (sizes[:, np.newaxis] * directions)[: kernels.N_AXES],
    )


def _blank_records(n: int) -> Floats:
    """Each on a cache line of its own. Zeros would cost a pass over them."""
    room = np.empty((n + 1) * LANES)
    return room[-room.ctypes.data // 8 % LANES :][: n * LANES].reshape(n, LANES)


def _as_input(values: Array) -> Array:
    return read_only(np.ascontiguousarray(values))


def _measured(X: Floats, inner: InnerProduct) -> Floats:
    """Under a Gram matrix, whitened coordinates go along after the plain ones."""
    if inner.factor is None:
        return X
    # Unlike BLAS, einsum gives equal rows equal coordinates.
    return np.concatenate([X, np.einsum("...j,jk->...k", X, inner.factor)], axis=-1)


def _survey(items: Strata, centre: Floats, inner: InnerProduct) -> tuple[Floats, Floats, float]:
    """Whitened unit vectors to some of all rows and of the newest, and the typical distance."""
    n, p = items.rows.shape
    stride = n // 16_384 + 1
    edges = np.cumsum(items.weights[::stride])
    count = min(_SURVEYED, max(32, (1 << 18) // p))
    marks = (spread_indices(1 << 40, count) + 0.5) * (edges[-1] / (1 << 40))
    newest = n - 1 - spread_indices(max(1, (n - len(items.offsets)) // 2), count // 2)
    chosen = np.concatenate([stride * np.searchsorted(edges, marks), newest])
    units, distances = unit_vectors(items.rows[chosen], centre, inner)
    typical = quantile(distances[:count], None) or float(distances.max()) or 1.0
    return units[:count], units[count:], typical


def _coming_move(newest: Floats, pace: Floats | None) -> Floats:
    """Where the centre is heading, in typical distances. At its present `pace` it would go that
    far while the stream doubles; that is believed as far as the newest rows lie to one side.
    """
    pull = newest.mean(axis=0)
    imbalance = math.sqrt(max(0.0, pull @ pull - 2 / len(newest)))
    if pace is None or not pace.any():
        pace = pull
    return pace * (imbalance / max(norm(pace), imbalance, 1e-300))


def _leading_axes(vectors: Floats) -> Floats:
    axes = vectors[spread_indices(len(vectors), kernels.N_AXES)]
    for _ in range(4):
        axes = np.linalg.qr(vectors.T @ (vectors @ axes.T))[0].T
    return np.vstack([axes, np.zeros((kernels.N_AXES - len(axes), vectors.shape[1]))])
