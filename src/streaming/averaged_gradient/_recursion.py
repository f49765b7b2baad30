"""The averaged stochastic gradient of Cardot, Cénac and Zitt (2013), equation (8) and Remark 2.

Z_k = Z_(k−1) + c·k^(−alpha)·(u_k + direction), with u_k the unit vector from Z_(k−1) to row k.
The estimate is the mean of Z_1, ..., Z_k.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._inference import Uncertainty
from ...core._random import RandomState, freeze, thaw
from ...core._serial import BatchSums
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import SAFE_SQUARE_MAX, SAFE_SQUARE_MIN, padded, padded_zeros
from ...core.solve._problem import EMPTY
from ...euclidean._inner_product import DOT, InnerProduct
from ...euclidean._sandwich import Sandwich, typical_distance, unit_vectors
from ...euclidean.sweeps._row_kernels import measure_row
from .._audit import Audit
from .._median_base import MedianSummary, exact_median
from .._recursive import RecursionSummary, add_units
from .._stream import Batch, require_finite

AUTO_STEP = 2.5  # median distances; the paper finds that c should be at least the mean distance
NO_TRAIL = np.empty((0, 0))
_UNWATCHED = np.empty((2, 0)), NO_TRAIL, -1, 1, 0.0
_MOST_TALLIED = 32  # columns; up to here a row waits on its square root, and a tally is free


@inlined
def decay(k: float, alpha: float) -> float:
    return 1.0 / math.sqrt(k * math.sqrt(k)) if alpha == 0.75 else k**-alpha


@inlined
def weighted_length(length: float, ratio: float, distance: float) -> float:
    """A step for a row of `ratio` times the mean weight. Weight alone never overshoots the row."""
    most = distance if distance > length else length
    return length * ratio if length * ratio < most else most


@inlined
def track_median(scale: float, distance: float, rate: float) -> float:
    """Robbins–Monro for the median of the distances, on a log scale."""
    up, down = simd.splat(1.0 + rate), simd.splat(1.0 / (1.0 + rate))
    # A branch here would be mispredicted half the time.
    return scale * simd.first(simd.where(simd.splat(distance) > scale, up, down))


@kernel
def _follow(
    X: Array,
    weights: Floats,
    multipliers: Floats,
    fine: Floats | None,
    direction: Floats | None,
    constants: tuple[float, float, float, float, float],
    path: Floats,
    trail: Floats,
    watch: tuple[Floats, Floats, int, int, float],
) -> tuple[float, float]:
    """Advance `path`, the iterate over its average, padded; returns the total weight and the scale.

    A step of 0 stands for AUTO_STEP times the scale. `trail` gets each row minus the average.
    `watch` serves an `Audit`: its padded tally, room for the iterates at its picks, the first
    pick, their stride, and one over its unit.
    """
    tally, points, pick, stride, per_unit = watch
    step, alpha, k, weight, scale = constants
    n, p = X.shape
    iterate, average, sums, powers = path[0], path[1], tally[0], tally[1]
    for i in range(n):
        k += 1.0
        weight += weights[i]
        squares = others = simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(iterate, j, LANES)
            if fine is not None:
                gap *= simd.load(fine, p + j, p - j)
            squares, others = others, squares + gap * gap  # two sums halve the latency
        square = simd.total(squares + others)
        distance = math.sqrt(square)
        if not SAFE_SQUARE_MIN < square < SAFE_SQUARE_MAX:
            size, unit, shrink = measure_row(X, i, iterate[:p], fine)
            distance = size / unit / shrink
        rate = decay(k, alpha)
        length = rate * (step if step > 0.0 else AUTO_STEP * scale)
        if weights[i] * k != weight:
            length = weighted_length(length, weights[i] * k / weight, distance)
        if multipliers.size:
            length *= multipliers[i]
        inverse = 0.0
        if distance > 1e-307:
            inverse = 1.0 / distance
            scale = track_median(scale, distance, rate) if scale > 0.0 else distance
        for j in range(0, p if trail.size else 0, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(average, j, LANES)
            simd.store(trail, i * p + j, p - j, gap)
        if i == pick:
            for j in range(p):
                points[i // stride, j] = iterate[j]
            pick += stride
        share, size = 1.0 / k, weights[i] * per_unit
        for j in range(0, p, LANES):
            simd.prefetch(X, i * p + j + 512)
            point, mean = simd.load(iterate, j, LANES), simd.load(average, j, LANES)
            pull = (simd.load(X, i * p + j, p - j) - point) * inverse
            if direction is not None:
                pull += simd.load(direction, j, p - j)
            point += pull * length
            simd.store(iterate, j, LANES, point)
            simd.store(average, j, LANES, mean + (point - mean) * share)
            if sums.size:
                score = pull * size
                simd.store(sums, j, LANES, simd.load(sums, j, LANES) + score)
                simd.store(powers, j, LANES, simd.load(powers, j, LANES) + score * score)
    return weight, scale


@stored("gradient-plan")
@dataclass(frozen=True)
class GradientPlan:
    step: float = 0.0  # c, or 0 for automatic
    alpha: float = 0.75
    average: bool = True
    init: Floats | None = None
    direction: Floats | None = None
    inner: InnerProduct = DOT
    inference: bool = False
    n_bootstrap: int = 0
    random: RandomState | None = None
    dependence: str = "none"
    is_audited: bool = False

    @property
    def tilt(self) -> Floats:
        return EMPTY if self.direction is None else self.inner.whiten(self.direction)

    @property
    def infers_from_opening(self) -> bool:
        return self.inference and self.init is None and not self.step

    def lift(self, X: Array) -> Array:
        """Under a Gram matrix, whitened coordinates go along after the plain ones."""
        if self.inner.factor is None:
            return X
        # Unlike BLAS, einsum gives equal rows equal coordinates, in chunks of any size.
        return np.concatenate([X, np.einsum("...j,jk->...k", X, self.inner.factor)], axis=-1)

    def fine(self, p: int) -> Floats | None:
        """How lifted coordinates count in a distance, in the form that `measure_row` takes."""
        if self.inner.factor is not None:
            return np.array([np.zeros(2 * p), np.repeat([0.0, 1.0], p)])
        return None if self.inner.stretch is None else np.array([np.zeros(p), self.inner.stretch])

    def start_at(self, point: Floats, scale: float = 0.0) -> "Gradient":
        paths = np.tile(self.lift(point), (1 + self.n_bootstrap, 2, 1))
        return Gradient(self, paths, 0, 0.0, scale, None, self.random)

    def first_audit(self, batch: Batch) -> Audit | None:
        has_tally = self.inference or batch.X.shape[1] <= _MOST_TALLIED
        return Audit.before(batch, has_tally) if self.is_audited else None

    def open(self, batch: Batch) -> "Gradient":
        start = exact_median(batch, self.inner, self.tilt) if self.init is None else self.init
        units, distances = unit_vectors(batch.X, start, self.inner)
        state = self.start_at(start, typical_distance(distances))
        if self.init is not None or self.step:
            return state.absorb(batch)
        # The exact median of these rows is better than any recursion over them.
        if audit := self.first_audit(batch):
            audit = audit.after_gaps(batch, batch.X - start, self.inner, self.direction)
            state = replace(state, audit=audit)
        if self.inference:
            sandwich, sums = add_units(None, None, units, distances, batch.weights, self.tilt)
            state = replace(state, sandwich=sandwich, sums=sums)
        if self.random is not None:
            rng = thaw(self.random)
            for path in state.paths[1:]:
                resampled = Batch(batch.X, batch.weights * rng.exponential(size=len(batch)))
                path[:] = self.lift(exact_median(resampled, self.inner, self.tilt))
            state = replace(state, random=freeze(rng))
        return replace(state, n_rows=len(batch), weight=float(batch.weights.sum()))


@stored("gradient")
@dataclass(frozen=True)
class Gradient:
    """paths[0] is the iterate and its average. The others are bootstrap replicas, whose steps are
    multiplied by 0 or 2 at random, so that they scatter about it as it does about the truth.
    """

    plan: GradientPlan
    paths: Floats
    n_rows: int
    weight: float
    scale: float  # the median distance
    sandwich: Sandwich | None
    random: RandomState | None
    audit: Audit | None = None
    sums: BatchSums | None = None
    block_rows = 0

    def absorb(self, batch: Batch) -> "Gradient":
        plan, (n, p) = self.plan, batch.X.shape
        X, paths = read_only(plan.lift(batch.X)), padded(self.paths)
        direction = None if plan.direction is None else read_only(plan.lift(plan.direction))
        constants = (plan.step, plan.alpha, float(self.n_rows), self.weight, self.scale)
        fine, trail = plan.fine(p), np.empty(X.shape) if plan.inference else NO_TRAIL

        def follow(
            path: Floats, factors: Floats, trail: Floats, watch: Any = _UNWATCHED
        ) -> tuple[float, float]:
            return _follow(
                X, batch.weights, factors, fine, direction, constants, path, trail, watch
            )

        audit = self.audit or plan.first_audit(batch)
        watch = _watch(audit, batch, X.shape[1]) if audit else _UNWATCHED
        weight, scale = follow(paths[0], np.empty(0), trail, watch)
        random = self.random
        if random is not None:
            rng = thaw(random)
            doubled = 2.0 * (rng.random((n, plan.n_bootstrap)) < 0.5).T.copy()
            replicas = list(zip(paths[1:], doubled, strict=True))
            list(map_in_order(lambda pair: follow(*pair, NO_TRAIL), replicas, None))
            random = freeze(rng)
        paths = paths[..., : X.shape[1]]
        require_finite(paths)
        sandwich, sums = self.sandwich, self.sums
        if plan.inference:
            gaps = np.ascontiguousarray(trail[:, :p])
            seen = unit_vectors(gaps, np.zeros(p), plan.inner)
            sandwich, sums = add_units(sandwich, sums, *seen, batch.weights, plan.tilt)
        audit = audit and audit.after(batch, watch[1][:, :p], watch[0][:, :p])
        return Gradient(plan, paths, self.n_rows + n, weight, scale, sandwich, random, audit, sums)

    def summary(self) -> MedianSummary:
        plan = self.plan
        p = self.paths.shape[2] // (1 if plan.inner.factor is None else 2)
        points = self.paths[:, int(plan.average), :p]
        evidence: Sandwich | Uncertainty | str = "pass inference=True, or n_bootstrap for curves"
        if self.sandwich is not None:
            evidence = self.sandwich
        elif plan.n_bootstrap and (self.n_rows < 50 or self.scale == 0):
            evidence = f"too few rows ({self.n_rows}); the bootstrap needs 50 that differ"
        elif plan.n_bootstrap:
            draws = (points[1:] - points[0]) / (self.scale * math.sqrt(plan.n_bootstrap))
            evidence = Uncertainty(points[0], draws, self.scale, self.n_rows, is_sample=True)
        checks = plan.dependence, self.sums, self.audit, plan.direction
        return RecursionSummary(points[0], evidence, plan.inner, *checks)


def _watch(audit: Audit, batch: Batch, width: int) -> tuple[Floats, Floats, int, int, float]:
    """What `_follow` needs to serve an audit, for lifted rows of this width."""
    picks, tallied = audit.picks(batch), audit.tally.shape[1]
    tally = padded_zeros(2, width) if tallied else _UNWATCHED[0]
    tally[:, :tallied] = audit.tally
    points = np.empty((len(batch.X[picks]), width))
    return tally, points, picks.start, picks.step, 1 / audit.unit
