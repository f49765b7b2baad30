"""The constrained optimum where the columns are too many for a Hessian.

Accelerated projected gradient steps on all rows, with backtracking and restarts. A projected step
has length zero exactly where the optimality conditions hold.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...core._status import warn
from ...core._types import Floats
from .._stream import Batch
from ..standardizer._moments import Moments
from ._descent import logistic_terms
from ._model import LabelOrder
from ._process import SEEN, SEEN_WEIGHT, STEPS, Process
from ._region import Region

_TOL = 1e-8  # of the gradient at the start
_SETTLED_STEPS = 10_000  # later rows find a process as old as one that shuffled passes leave


def at_optimum(state: Process, batches: Callable[[], Iterable[Batch]], max_iter: int) -> Process:
    """A fresh process, moved to the optimum for these rows."""
    plan, moments = state.plan, state.moments
    if plan.standardises:
        moments = functools.reduce(Moments.absorb, batches(), moments)
    mean, scale = moments.mean, np.where(moments.deviation > 0, moments.deviation, 1.0)
    labels, n_rows, weight, level = LabelOrder(), 0, 0.0, 0.0
    for batch in batches():
        labels = labels.after(batch) if plan.is_logistic else labels
        n_rows += len(batch)
        weight, level = weight + batch.weights.sum(), level + float(batch.weights @ batch.targets)

    def gradient(point: Floats) -> Floats:
        found = np.zeros(len(point))
        for batch in batches():
            centred, y = batch.X - mean, batch.targets
            scores = centred @ (point[1:] / scale) + point[0]
            slopes = logistic_terms(scores, y)[1] if plan.is_logistic else scores - y
            found += np.append(batch.weights @ slopes, batch.weights * slopes @ centred / scale)
        return found / weight

    start = np.append(0.0 if plan.is_logistic else level / weight, 0 * mean)
    point = _accelerate(gradient, start, Region(plan.kind, plan.limits), max_iter)
    tally = state.tally.copy()
    tally[STEPS] = plan.constants[3] + _SETTLED_STEPS
    tally[SEEN], tally[SEEN_WEIGHT] = plan.n_initial, plan.n_initial * weight / n_rows
    labels = replace(labels, n_changes=labels.expected_changes())  # their order did not matter
    path = np.tile(np.roll(point, -1), (2, 1))
    return replace(state, moments=moments, path=path, tally=tally, labels=labels)


def _accelerate(
    gradient: Callable[[Floats], Floats], start: Floats, region: Region, max_iter: int
) -> Floats:
    point = ahead = region.nearest(start)
    slope, rate, count = gradient(ahead), 1.0, 0
    least = _TOL * np.abs(slope).max()
    for _ in range(max_iter):
        moved = region.nearest(ahead - rate * slope)
        step = moved - ahead
        if np.abs(step).max() <= rate * least:
            return moved
        # Gradients measure the curvature long after differences of the loss are only rounding.
        if (bend := float(step @ (gradient(moved) - slope) / (step @ step))) * rate > 1:
            rate = min(rate / 2, 1 / bend) if math.isfinite(bend) else rate / 2
            continue
        count = 0 if step @ (moved - point) < 0 else count + 1
        point, ahead = moved, moved + count / (count + 3) * (moved - point)
        slope, rate = gradient(ahead), 1.1 * rate
    warn(f"The constrained fit did not converge in {max_iter} steps. Raise n_passes.")
    return point
