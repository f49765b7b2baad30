"""How far the median of stratified rows may lie from that of the rows themselves.

For drawn rows this is sampling theory. For blobs it is a model, whose constants are set so that
hardly any gap in benchmarks/one_pass.py exceeds four errors. So it errs on the large side.
"""

import numpy as np

from ...core._types import Floats
from ...core.kernels._vectors import norm
from ...core.solve._descent import descend
from ...euclidean._sandwich import unit_vectors
from ...euclidean.sweeps._flat_problem import Point
from ._blobs import blended_problem
from ._equation import Equation, column_norms, plain_part, tilted, widened, within_span

_REPLICAS = 32
_NEIGHBOURS = 16
_SLACK = 6.0
_EVEN = 0.02  # no stratum with less of the pull than this stands out


def errors_of(equation: Equation, point: Floats, extra: Floats, rng: np.random.Generator) -> Floats:
    """Rows F such that Fᵀ·F is the covariance of the root `point` about the exact median.

    They are the moves of the root when each stratum's noise, and the `extra` rows of noise, come
    once more with a random sign.
    """
    trust = equation.trust(reaches := equation.reaches(point))
    left_out = equation.blob_misses(point, reaches, trust)
    bias = plain_part(left_out)
    doubts = 0.7 * (left_out.sum(axis=0) - bias), 0.4 * bias, extra / equation.strata.weight
    slack = _slack(equation, point, reaches, trust)
    noise = np.vstack([_noise(equation, point, reaches, trust), slack, *doubts])
    unseen = _unseen(equation, point, reaches)
    if not noise.any():
        return unseen
    changes = rng.choice([-1.0, 1.0], (_REPLICAS // 2, len(noise))) @ noise
    # So few draws would leave each coordinate's size to chance.
    changes *= column_norms(noise) / np.maximum(column_norms(changes), 1e-307) * len(changes) ** 0.5
    problem = blended_problem(equation.strata, trust, equation.inner)
    start, tilt = Point(widened(point, problem)), equation.tilt(point, trust) + bias
    ends = [
        descend(tilted(problem, tilt + side * change), start, 1e-7 * norm(change), 60).point.high
        for change in within_span(changes, noise)
        for side in (-2, 2)
    ]
    moves = (np.array(ends)[:, : len(point)] - point) / (2 * _REPLICAS**0.5)
    return np.vstack([moves, _graininess(equation, point, reaches), unseen])


def _noise(equation: Equation, point: Floats, reaches: Floats, trust: Floats) -> Floats:
    """Rows whose cross products add up to the covariance of the equation's error."""
    found = misses, nearness, classes = equation.misses(point, reaches)
    misses *= np.hypot(trust, (1 - trust) * found.calm / 2)[:, np.newaxis]
    # No drawn row may show a column's rare values, but the offsets to the means do. They count
    # by how much 1/distance varies within strata of that class.
    widths, shares = equation.strata.radii * reaches, equation.shares
    changes = (1 / np.maximum(nearness, 0.5) - 1) * (reaches > 0)
    rise, run = (np.bincount(classes, (shares * values) ** 2) for values in (changes, widths))
    slopes = np.sqrt(rise / np.maximum(run, 1e-300))
    sizes = shares * reaches * widths * slopes[classes] * np.hypot(trust / 2, 1 - trust)
    return np.vstack([misses, equation.offsets * sizes[:, np.newaxis]])


def _slack(equation: Equation, point: Floats, reaches: Floats, trust: Floats) -> Floats:
    """The mean of 1/d in a stratum exceeds 1/D, so wide blobs all pull too little. Where the
    median leans on few of them, that does not cancel, and their drawn rows seldom show it.
    """
    strata, blobs, pulls = equation.strata, np.flatnonzero(trust < 1), equation.shares * reaches
    means = equation.inner.whiten(strata.rows[blobs] - point) + equation.offsets[blobs]
    lean = np.maximum(pulls / max(pulls.sum(), 1e-307) - 2 * equation.shares, 0)[blobs]
    sizes = ((1 - trust) * pulls * (strata.radii * reaches) ** 2)[blobs] * np.sqrt(lean)
    return _SLACK * sizes @ means


def _unseen(equation: Equation, point: Floats, reaches: Floats) -> Floats:
    """Where the inner product is blind, the estimate is a mean of the rows weighted by w/d."""
    strata, inner = equation.strata, equation.inner
    if not inner.is_singular:
        return np.zeros((0, len(point)))
    distances = unit_vectors(strata.rows, point, inner)[1]
    distances[np.flatnonzero(reaches)] = 1 / reaches[reaches > 0]
    pulls = strata.weights / strata.weight / np.maximum(distances, 1e-300)
    blind = strata.offsets - inner.unwhiten(equation.offsets)
    return blind * (pulls[: len(blind)] / pulls.sum())[:, np.newaxis]


def _graininess(equation: Equation, point: Floats, reaches: Floats) -> Floats:
    """A median that leans on a few rows takes after them, and those are hidden in the nearest
    strata, whose drawn rows show how much such rows differ. Near a line, where rows are farther
    from each other than from the line, it may lean on a single one.
    """
    strata, inner = equation.strata, equation.inner
    near = np.argsort(-reaches)[: min(_NEIGHBOURS, np.count_nonzero(reaches))]
    if not len(near):
        return np.zeros((0, len(point)))
    distances = np.maximum(unit_vectors(strata.rows, point, inner)[1], 1 / reaches[near[0]])
    pulls, spread = strata.weights / strata.weight / distances, np.flatnonzero(reaches)
    pulls[spread] = (equation.shares * reaches)[spread]
    lean = max(0.0, pulls[spread].max() / pulls.sum() - _EVEN)
    unit = strata.radii[near].max()
    offsets, gaps = equation.offsets[near] / unit, inner.whiten(strata.rows[near] - point) / unit
    axis = np.linalg.svd(offsets, full_matrices=False)[2][0]
    across = [rows - np.outer(rows @ axis, axis) for rows in (offsets, gaps)]
    spacing = strata.radii[near[0]] / unit * strata.squares[near[0]]
    sparseness = spacing / max(np.linalg.norm(across[0], axis=1).mean(), 1e-300)
    grain = min(1.0, lean * sparseness**0.5)
    rows = np.vstack([lean * offsets, 0.7 * grain * np.vstack(across)])
    return inner.unwhiten(rows) * (unit / len(near) ** 0.5)
