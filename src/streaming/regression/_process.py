"""The process of Lalloué, Monnez and Albuisson (2022), equations (10) to (12).

X <- Π(X − a_n·mean of z·(h(z·X) − y)) over a batch, where z is the row standardised by the moments
of the batches before it, with a 1 for the intercept. h is the logistic function or the identity,
and a_n = step/(offset + ⌊n/level⌋)^alpha. The estimate is the mean of the X after the burn-in.

Two guards act only where the paper would divide by (nearly) zero: a column that has been constant
so far counts as 0, and z is cut off at twice the most that a row within the moments could reach.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._checks import check_point
from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, kernel, read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import assign, combine, norm, padded, padded_zeros
from .._stream import Batch, require_finite
from ..standardizer._moments import (
    MEAN,
    ROWS,
    SHARE_SQUARES,
    VARIANCE,
    Moments,
    blend_in,
    count_in,
    weigh,
)
from ._audit import Audit
from ._constraints import FREE, OWN, project
from ._model import LabelOrder, Model
from ._region import Region

ITERATE, AVERAGE = range(2)  # rows of `path`, whose entry p is the intercept
_INVERSE, _Z, _GRADIENT, _GAPS, _SQUARES, _ORIGIN = range(6)  # rows of scratch space
STEPS, SEEN, SEEN_WEIGHT, LOSS, BASE_LOSS, FROZEN = range(6)  # entries of `tally`
_EXPLODED_LOSS = 30.0  # times that of predicting a score of zero
_LAGS = (
    "the process is far from the optimum: the rows are sorted, drift or are too few, or the "
    "columns are nearly collinear or badly scaled. Use method='newton', or more shuffled passes"
)


@inlined
def _slope_and_loss(score: float, y: float, is_logistic: bool) -> tuple[float, float, float]:
    """h(score) − y, and rough losses of this score and of a zero score."""
    if not is_logistic:
        return score - y, math.fabs(score - y), math.fabs(y)
    wrong = score * (1.0 - 2.0 * y)
    return 1.0 / (1.0 + math.exp(-score)) - y, 0.5 * (wrong + math.fabs(wrong)), 1.0


@kernel
def fold_in(path: Floats, steps: float, burn_in: float) -> None:
    """Equation (12). During the burn-in, an average that favours late iterates stands in."""
    share = 1.0 / (steps - burn_in) if steps > burn_in else 3.0 / (steps + 2.0)
    share = 1.0 / (steps + 1.0) if burn_in == 0.0 else share  # the start is the first term
    combine(path[AVERAGE], 1.0 - share, path[AVERAGE], share, path[ITERATE])


@helper
def _sum_batch(
    X: Array,
    y: Floats,
    weights: Floats,
    cutoff: float,
    is_logistic: bool,
    means: Floats,
    iterate: Floats,
    work: Floats,
) -> tuple[float, float, float]:
    """Fill the gradient and the moments' sums; returns the summed slopes and both losses."""
    p, width = X.shape[1], work.shape[1]
    slopes = loss = base_loss = 0.0
    for i in range(len(X)):
        sums, weight = simd.splat(0.0), weights[i]
        for j in range(0, p, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(work, _ORIGIN * width + j, LANES)
            gap -= simd.load(means, j, LANES)
            z = gap * simd.load(work, _INVERSE * width + j, LANES)
            z = simd.where(z > cutoff, cutoff, simd.where(z < -cutoff, -cutoff, z))
            sums += z * simd.load(iterate, j, LANES)
            simd.store(work, _Z * width + j, LANES, z)
            at = _GAPS * width + j
            simd.store(work, at, LANES, simd.load(work, at, LANES) + gap * weight)
            at = _SQUARES * width + j
            simd.store(work, at, LANES, simd.load(work, at, LANES) + gap * gap * weight)
        slope, own, base = _slope_and_loss(simd.total(sums) + iterate[p], y[i], is_logistic)
        slopes, loss, base_loss = slopes + weight * slope, loss + own, base_loss + base
        for j in range(0, p, LANES):
            at, z = _GRADIENT * width + j, simd.load(work, _Z * width + j, LANES)
            simd.store(work, at, LANES, simd.load(work, at, LANES) + z * (weight * slope))
    return slopes, loss, base_loss


@kernel
def _take_steps(
    rows: tuple[Array, Floats, Floats],
    sizes: tuple[int, int, int, bool, bool],
    constants: tuple[float, float, float, float],
    constraint: tuple[int, Floats],
    moments: tuple[Floats, Floats, tuple[float, float]],
    path: Floats,
    tally: Floats,
    work: Floats,
) -> None:
    """With the user's own projection, this takes one step and leaves the rest to the caller."""
    X, y, weights = rows
    batch_size, level_size, n_initial, is_logistic, standardises = sizes
    step, offset, alpha, burn_in = constants
    values, counts, fading = moments
    p, iterate, rate, level = X.shape[1], path[ITERATE], 0.0, -1.0
    for first in range(0, len(X), batch_size):
        part = slice(first, first + batch_size)
        size, (weight, squares) = len(y[part]), weigh(weights[part])
        for j in range(0, p, LANES):
            variance = simd.load(values[VARIANCE], j, LANES) / (1.0 - counts[SHARE_SQUARES])
            inverse = simd.where(variance > 0.0, 1.0 / simd.sqrt(variance), 0.0)
            simd.store(work[_INVERSE], j, LANES, inverse if standardises else simd.splat(1.0))
            for row in (_GRADIENT, _GAPS, _SQUARES):
                simd.store(work[row], j, LANES, simd.splat(0.0))
        cutoff = 2.0 * math.sqrt(counts[ROWS]) if standardises else math.inf
        slopes, loss, base_loss = _sum_batch(
            X[part], y[part], weights[part], cutoff, is_logistic, values[MEAN], iterate, work
        )
        tally[STEPS] += 1.0
        tally[SEEN] += size
        tally[SEEN_WEIGHT] += weight
        keep = 1000.0 / (1000.0 + size)
        tally[LOSS], tally[BASE_LOSS] = (
            keep * tally[LOSS] + loss,
            keep * tally[BASE_LOSS] + base_loss,
        )
        if level != tally[STEPS] // level_size:
            level = tally[STEPS] // level_size
            rate = step * (offset + level) ** -alpha
        # A short last batch takes a step as much shorter.
        factor = rate * tally[SEEN] / (tally[SEEN_WEIGHT] * batch_size)
        moved = work[_Z]
        combine(moved, 1.0, iterate, -factor, work[_GRADIENT])
        moved[p] = iterate[p] - factor * slopes
        if not norm(moved) < 1e150:
            tally[FROZEN] = 1.0
            return
        assign(iterate, 1.0, moved)
        moved[p] = 0.0
        if constraint[0] != OWN:
            project(constraint[0], constraint[1], iterate[:p])
            fold_in(path, tally[STEPS], burn_in)
        if standardises and tally[SEEN] > n_initial:
            beta = count_in(counts, 1.0 * size, weight, squares, fading)
            for j in range(0, p, LANES):
                gap = simd.load(work[_GAPS], j, LANES) / weight
                blend_in(values, j, beta, gap, simd.load(work[_SQUARES], j, LANES) / weight)


@stored("process-plan")
@dataclass(frozen=True)
class ProcessPlan:
    is_logistic: bool
    averages: bool
    standardises: bool
    batch_size: int
    level_size: int
    n_initial: int  # rows for the first moments: whole batches, which are then trained on too
    constants: tuple[float, float, float, float]  # step, offset, alpha, burn-in
    kind: int
    limits: Floats
    projection: Callable[[Floats], Any] | None


@stored("process")
@dataclass(frozen=True)
class Process:
    plan: ProcessPlan
    moments: Moments
    path: Floats
    tally: Floats
    labels: LabelOrder
    audit: Audit | None = None

    @classmethod
    def start(cls, plan: ProcessPlan, moments: Moments, audit: Audit | None) -> "Process":
        path = np.zeros((2, len(moments.origin) + 1))
        state = cls(plan, moments, path, np.zeros(6), LabelOrder(), audit)
        state._project(state.path[ITERATE, :-1])  # zero need not be allowed
        state.path[AVERAGE] = state.path[ITERATE]
        return state

    @property
    def block_rows(self) -> int:
        plan = self.plan
        rows = 1 if plan.kind == OWN else min(8192, (1 << 17) // len(self.moments.origin))
        rows = max(rows, 1 if self.tally[SEEN] else plan.n_initial)
        return -(-rows // plan.batch_size) * plan.batch_size

    def _project(self, coefficients: Floats) -> None:
        if self.plan.projection is None:
            project(self.plan.kind, self.plan.limits, coefficients)
        else:
            projected = self.plan.projection(coefficients.copy())
            coefficients[:] = check_point("The result of constraint", projected, len(coefficients))

    def absorb(self, batch: Batch) -> "Process":
        if self.tally[FROZEN]:
            return self
        plan, moments, p = self.plan, self.moments, batch.X.shape[1]
        path, tally, work = padded(self.path), self.tally.copy(), padded_zeros(6, p + 1)
        if not tally[SEEN]:
            moments = moments.absorb(batch[: plan.n_initial]) if plan.standardises else moments
            # A response far from zero would take the intercept long to reach.
            path[:, p] = 0.0 if plan.is_logistic else np.median(batch.targets[: plan.n_initial])
        values, counts, work[_ORIGIN, :p] = (
            padded(moments.values),
            moments.counts.copy(),
            moments.origin,
        )
        sizes = (
            plan.batch_size,
            plan.level_size,
            plan.n_initial,
            plan.is_logistic,
            plan.standardises,
        )
        settings = sizes, plan.constants, (plan.kind, plan.limits), (values, counts, moments.fading)
        size = plan.batch_size if plan.kind == OWN else len(batch)
        for part in (batch[first : first + size] for first in range(0, len(batch), size)):
            _take_steps(
                (read_only(part.X), part.targets, part.weights), *settings, path, tally, work
            )
            if tally[FROZEN]:
                break
            if plan.kind == OWN:
                self._project(path[ITERATE, :p])
                fold_in(path, tally[STEPS], plan.constants[3])
        require_finite(values)
        moments = replace(moments, values=values[:, :p], counts=counts)
        labels = self.labels.after(batch) if plan.is_logistic else self.labels
        audit = self.audit and self.audit.after(batch)
        return Process(plan, moments, path[:, : p + 1], tally, labels, audit)

    @property
    def has_exploded(self) -> bool:
        tally = self.tally
        return bool(tally[FROZEN] or tally[LOSS] > _EXPLODED_LOSS * tally[BASE_LOSS] > 0)

    def summary(self) -> Model:
        plan, exploded = self.plan, self.has_exploded
        *_, level = estimate = self.path[AVERAGE if plan.averages else ITERATE]
        deviation = self.moments.deviation
        scale = np.where(deviation > 0, deviation, 1.0)
        trouble = self.labels.trouble() if plan.is_logistic else None
        if exploded:
            advice = "a smaller step" if plan.standardises else "standardize=True"
            trouble = f"of a numerical explosion; the last finite state is kept. Use {advice}"
        elif trouble is None and self.audit is not None:
            region = None if plan.kind == FREE else Region(plan.kind, plan.limits)
            if self.audit.lags(self.moments.mean, scale, np.roll(estimate, 1), region):
                trouble = _LAGS
        reason = "standard errors need method='newton'"
        return Model(
            estimate[:-1] / scale, level, self.moments.mean, scale, reason, trouble, exploded
        )
