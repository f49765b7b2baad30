"""The stochastic Newton recursions of Godichon-Baggioni and Lu (2023), equations (5) to (9).

Row k moves the iterate by step·(k + offset)^(−gamma)·k·G·u, where G is the inverse of
H₀ + sum of (φ·φᵀ + β·Z·Zᵀ) over the earlier rows, kept by two rank-one updates. Z is standard
normal, and φ = (I − v·vᵀ)·Z/√d, with v and d taken at the averaged estimate. That φ is the limit of
the paper's difference quotient, which cancels as its α goes to zero.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._random import RandomState, freeze, thaw
from ...core._serial import BatchSums
from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import assign, combine, dot, normalise, padded, padded_zeros
from ...euclidean._inner_product import DOT
from ...euclidean._sandwich import Sandwich, typical_distance, unit_vectors
from .._audit import Audit
from .._median_base import MedianSummary, exact_median
from .._recursive import RecursionSummary, add_units
from .._stream import Batch, require_finite
from ..averaged_gradient._recursion import decay, weighted_length


@inlined
def _multiply(out: Floats, symmetric: Floats, vector: Floats) -> None:
    for j in range(0, out.size, LANES):
        sums = others = simd.splat(0.0)
        for i in range(len(symmetric)):
            sums, others = others, sums + vector[i] * simd.load(symmetric, i * out.size + j, LANES)
        simd.store(out, j, LANES, sums + others)


@inlined
def _add_outer(inverse: Floats, vector: Floats, image: Floats) -> None:
    """Sherman–Morrison for adding vector·vectorᵀ. One scaled image keeps it exactly symmetric."""
    _multiply(image, inverse, vector)
    assign(image, 1.0 / math.sqrt(1.0 + dot(vector, image)), image)
    for i in range(len(inverse)):
        for j in range(0, image.size, LANES):
            at, product = i * image.size + j, image[i] * simd.load(image, j, LANES)
            simd.store(inverse, at, LANES, simd.load(inverse, at, LANES) - product)


@kernel
def _follow(
    X: Array,
    weights: Floats,
    normals: Floats,
    constants: tuple[float, ...],
    counters: Floats,
    path: Floats,
    inverse: Floats,
    scratch: Floats,
    trail: Floats,
) -> None:
    """Advance `path`, the padded iterate over its average. A negative omega stops averaging."""
    step, offset, gamma, omega, ridge, ridge_decay, scale = constants
    iterate, average = path[0], path[1]
    row, normal, unit, vector, image = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    p = X.shape[1]
    k, weight, log_weight = counters[0], counters[1], counters[2]
    for i in range(len(X)):
        k += 1.0
        weight += weights[i]
        ratio = weights[i] * k / weight
        for j in range(0, p, LANES):
            simd.store(row, j, LANES, simd.load(X, i * p + j, p - j))
            simd.store(normal, j, LANES, simd.load(normals, i * p + j, p - j))
        combine(unit, 1.0, row, -1.0, iterate)
        distance = normalise(unit, unit)
        _multiply(image, inverse, unit)
        length = step * k * decay(k + offset, gamma) * normalise(image, image)
        combine(iterate, 1.0, iterate, weighted_length(length, ratio, distance), image)

        combine(unit, 1.0, row, -1.0, average)
        assign(trail[i], 1.0, unit)
        distance = normalise(unit, unit)
        if distance > 0.0:
            root = math.sqrt(ratio / (distance + 1e-9 * scale))
            combine(vector, root, normal, -root * dot(unit, normal), unit)
            _add_outer(inverse, vector, image)
        if ridge > 0.0:
            assign(vector, math.sqrt(ridge * k**-ridge_decay), normal)
            _add_outer(inverse, vector, image)

        if omega < 0.0:
            assign(average, 1.0, iterate)
        else:
            term = math.log(k + 1.0)
            term = term * term if omega == 2.0 else term**omega
            log_weight += term
            combine(vector, 1.0, iterate, -1.0, average)
            combine(average, 1.0, average, term / log_weight, vector)
    counters[0], counters[1], counters[2] = k, weight, log_weight


@stored("newton-plan")
@dataclass(frozen=True)
class NewtonPlan:
    step: float
    offset: float
    gamma: float
    omega: float
    ridge: float | None  # None, here and below, is automatic
    ridge_decay: float
    initial_hessian: float | None
    init: Floats | None
    inference: bool
    random: RandomState
    dependence: str = "none"

    @property
    def infers_from_opening(self) -> bool:
        return self.inference and self.init is None

    def start_at(self, point: Floats, scale: float) -> "Newton":
        inverse = np.eye(len(point)) / (self.initial_hessian or 1 / scale)
        # The start is term 0 of the average, with weight ln(1)^omega.
        counters = np.array([0.0, 0.0, float(self.omega == 0)])
        return Newton(self, np.array([point, point]), inverse, counters, scale, None, self.random)

    def open(self, batch: Batch) -> "Newton":
        centre = exact_median(batch)
        units, distances = unit_vectors(batch.X, centre)
        scale, n = typical_distance(distances), len(batch)
        sandwich, sums = add_units(None, None, units, distances, batch.weights)
        # The random updates push the iterate off a line, where later rows would hide the defect.
        defect = sandwich.defect() if n >= 20 else None
        if self.init is not None:
            scale = scale or math.dist(centre, self.init)
            return replace(self.start_at(self.init, scale or 1.0), defect=defect).absorb(batch)
        # The exact median and Hessian of these rows are better than any recursion over them.
        state = replace(self.start_at(centre, scale or 1.0), defect=defect)
        # On a line the Hessian vanishes, and only a floor keeps the first steps in bounds.
        floor = 0.1 * n * np.eye(len(centre)) / state.scale if defect else 0.0
        inverse = np.linalg.inv(n * sandwich.hessian + floor + np.linalg.inv(state.inverse))
        log_weight = np.sum(np.log(np.arange(2, n + 2)) ** max(self.omega, 0))
        return replace(
            state,
            inverse=inverse / 2 + inverse.T / 2,
            counters=np.array([n, sandwich.weight, log_weight]),
            sandwich=sandwich if self.inference else None,
            audit=Audit.before(batch).after_gaps(batch, batch.X - centre, DOT, None),
            sums=sums if self.inference else None,
        )


@stored("newton")
@dataclass(frozen=True)
class Newton:
    plan: NewtonPlan
    path: Floats
    inverse: Floats
    counters: Floats  # rows, their weight, and the sum of the averaging weights
    scale: float
    sandwich: Sandwich | None
    random: RandomState
    defect: str | None = None
    audit: Audit | None = None  # these two are missing from a stream that an old release began
    sums: BatchSums | None = None
    block_rows = 0

    @property
    def weight(self) -> float:
        return float(self.counters[1])

    def absorb(self, batch: Batch) -> "Newton":
        plan, shape, rng = self.plan, batch.X.shape, thaw(self.random)
        ridge = 1 / self.scale if plan.ridge is None else plan.ridge
        constants = plan.step, plan.offset, plan.gamma, plan.omega, ridge, plan.ridge_decay
        path, inverse, counters = padded(self.path), padded(self.inverse), self.counters.copy()
        trail = np.empty(shape)
        X, normals, scratch = read_only(batch.X), rng.normal(size=shape), padded_zeros(5, shape[1])
        constants_and_scale = (*constants, self.scale)
        _follow(
            X, batch.weights, normals, constants_and_scale, counters, path, inverse, scratch, trail
        )
        path, inverse = path[:, : shape[1]], inverse[:, : shape[1]]
        require_finite(path)
        state = replace(self, path=path, inverse=inverse, counters=counters, random=freeze(rng))
        if self.audit or not self.counters[0]:
            audit = self.audit or Audit.before(batch)
            state = replace(state, audit=audit.after_gaps(batch, trail, DOT, None))
        if plan.inference:
            seen = unit_vectors(trail, np.zeros(shape[1]))
            sandwich, sums = add_units(self.sandwich, self.sums, *seen, batch.weights)
            state = replace(state, sandwich=sandwich, sums=sums)
        return state

    def summary(self) -> MedianSummary:
        evidence = self.defect or self.sandwich or "pass inference=True"
        checks = self.plan.dependence, self.sums, self.audit
        return RecursionSummary(self.path[1], evidence, DOT, *checks)
