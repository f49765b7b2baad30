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
from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded, padded_zeros
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean.starts._sample import spread_indices
from .._stream import Batch, require_finite
from . import _kernels as kernels

_SURVEYED = 512  # items that give the axes and the unit of length
_HEAVIEST = 4.0  # times the mean weight of a stratum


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
    drift: float = 0.0  # how far the centre may yet move, in typical distances
    least_gain: float = 0.0


class Regrouped(NamedTuple):
    strata: Strata
    view: View
    pulls: Floats  # the whitened sums of w·u over consecutive groups of the single rows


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
    axes, typical, imbalance = _survey(items, centre, inner)
    n_rows = 1 / float(np.sum((items.weights / items.weight) ** 2 * items.inclusion))
    drift = max(imbalance, 2 / math.sqrt(n_rows))
    if last is not None:
        # A move in this step would add up to so much by the time that the stream has doubled.
        share = float(items.weights[len(items.offsets) :].sum()) / items.weight or 1.0
        move = norm(inner.whiten(centre - last.centre)) / typical
        drift = max(min(imbalance, move / share), 2 / math.sqrt(n_rows), last.drift * (1 - share))
    drift = min(drift, 1.0)
    hedge = min(1.0, max(4 * drift, 0.5 * math.sqrt(count / n_rows)))

    rows, offsets, (n, p) = (
        _measured(items.rows, inner),
        _measured(items.offsets, inner),
        items.rows.shape,
    )
    width = rows.shape[1]
    stretch = padded(np.ones(p) if inner.stretch is None else inner.stretch)
    if inner.factor is not None:
        stretch, axes = padded(np.repeat([0.0, 1.0], p)), np.hstack([0 * axes, axes])
    source: Any = tuple(map(_as_input, (rows, offsets, items.radii, items.weights)))
    records, scratch = padded_zeros(n, LANES), padded_zeros(width)
    pulls = padded_zeros(-(-(n - len(offsets)) // group) if group else 0, width)
    origin = _as_input(_measured(centre, inner))
    kernels.describe(source, origin, stretch, padded(axes), hedge, scratch, records, pulls, group)
    require_finite(records[:, kernels.DISTANCE])

    least = 0.0 if last is None else 0.7 * last.least_gain
    limits = items.weight, drift * typical, _HEAVIEST / count, least
    gains, ceilings = np.zeros(n), np.empty(kernels.DEEPEST)
    waiting = np.empty((kernels.DEEPEST, 2), np.int64)
    kernels.split(records, limits, padded_zeros(3, LANES), waiting, ceilings, gains)
    if np.count_nonzero(gains) >= count:
        least = float(np.partition(gains, n - count)[n - count])
    ends = np.concatenate([[0], np.flatnonzero(gains > least), [n]])

    k = len(ends) - 1
    out = np.empty((k, width)), np.empty((k, width)), np.empty(k), np.empty(k), np.empty(k)
    kernels.combine(
        source, _as_input(items.squares), records, ends, rng.random(k), stretch, scratch, out
    )
    new_rows, new_offsets = (np.ascontiguousarray(values[:, :p]) for values in out[:2])
    strata = Strata(new_rows, out[3], new_offsets, out[2], out[4])
    return Regrouped(
        strata, View(centre, drift, min(least, 1 / count)), pulls[:, width - p : width]
    )


def _as_input(values: Array) -> Array:
    return read_only(np.ascontiguousarray(values))


def _measured(X: Floats, inner: InnerProduct) -> Floats:
    """Under a Gram matrix, whitened coordinates go along after the plain ones."""
    if inner.factor is None:
        return X
    # Unlike BLAS, einsum gives equal rows equal coordinates.
    return np.concatenate([X, np.einsum("...j,jk->...k", X, inner.factor)], axis=-1)


def _survey(items: Strata, centre: Floats, inner: InnerProduct) -> tuple[Floats, float, float]:
    """The whitened leading axes, the typical distance, and how one-sided the newest rows lie."""
    n, p = items.rows.shape
    edges = np.cumsum(items.weights)
    count = min(_SURVEYED, max(32, (1 << 18) // p))
    marks = (spread_indices(1 << 40, count) + 0.5) * (edges[-1] / (1 << 40))
    newest = n - 1 - spread_indices(max(1, (n - len(items.offsets)) // 2), count // 2)
    chosen = np.concatenate([np.searchsorted(edges, marks), newest])
    units, distances = unit_vectors(items.rows[chosen], centre, inner)
    typical = quantile(distances[:count], None) or float(distances.max()) or 1.0
    pull = units[count:].mean(axis=0)
    imbalance = math.sqrt(max(0.0, pull @ pull - 2 / len(newest)))
    axes = units[spread_indices(len(units), kernels.N_AXES)]
    for _ in range(3):
        axes = np.linalg.qr(units.T @ (units @ axes.T))[0].T
    padding = np.zeros((kernels.N_AXES - len(axes), p))
    return np.vstack([axes, padding]), typical, imbalance
