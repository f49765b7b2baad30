"""A start for p >> n: the median in the span of the rows, from their n × n Gram matrix."""

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded, padded_zeros
from ...core.solve._descent import descend
from ...core.solve._problem import EMPTY
from ...core.solve._sums import NEAREST_DISTANCE, NEAREST_ROW, PULL
from ..sweeps._column_kernels import begin, weigh
from ..sweeps._flat_problem import FlatProblem, Point
from ..sweeps._wide import measured_mean
from ._span_kernels import PANEL, add_gram

_MOST_ROWS = 160  # the Gram matrix costs n/2 multiplications an entry, and then sweeps are cheaper
_LEAST_COLUMNS = 8192
_AGREEMENT = 1e-13
_FARTHEST = 16  # typical distances
_TASK_COLUMNS = 32 * PANEL


def suits_span(problem: FlatProblem) -> bool:
    rows = problem.rows
    is_wide = 2 < rows.n <= _MOST_ROWS and rows.p >= _LEAST_COLUMNS
    if not is_wide or problem.inner.factor is not None or problem.tilt.size:
        return False
    return rows.is_in_place or rows.strip is not None


def span_median(problem: FlatProblem, centre: Floats, tol: float) -> Floats:
    """The median as nearly as a Gram matrix can tell, or `centre` where that overflows.

    Products square the condition of the data, so the rows themselves must still certify it.
    """
    n, p, strip = problem.rows.n, problem.rows.p, problem.rows.strip
    X, offsets = (problem.rows.block(0, n), None) if strip is None else strip[:2]
    stretch = EMPTY if problem.inner.stretch is None else read_only(problem.inner.stretch)
    tasks = [(first, min(first + _TASK_COLUMNS, p)) for first in range(0, p, _TASK_COLUMNS)]

    def part_of_gram(columns: tuple[int, int]) -> Floats:
        gram = np.zeros((n + LANES, n + LANES))
        add_gram(X, offsets, *columns, centre, stretch, padded_zeros(n + LANES, PANEL), gram)
        return gram[:n, :n]

    with np.errstate(all="ignore"):
        gram = np.tril(sum(map_in_order(part_of_gram, tasks, problem.n_jobs, 8 * n * n)))
    if not 1e-250 < np.abs(gram).max() < 1e250:
        return centre
    reduced = FlatProblem(Rows(_coordinates(gram)), problem.weights, n_jobs=1)
    run = descend(reduced, Point(np.zeros(n)), min(tol, _AGREEMENT) / 4, 200)
    distances = reduced.distances(run.point)
    if run.sums[NEAREST_DISTANCE] <= 1e-9 * np.median(distances):
        return problem.rows.row(int(run.sums[NEAREST_ROW]))
    # The median is the mean of the rows weighted by w/d, which carries it back to R^p.
    weights = 1.0 if problem.weights is None else problem.weights / problem.weights.max()
    shares = weights / np.maximum(distances, run.sums[NEAREST_DISTANCE])
    shares /= shares.sum()
    sums = np.empty(PULL + p)
    begin(sums)
    point, squares = measured_mean(
        problem.rows, centre, padded(shares), sums[PULL:], problem.n_jobs
    )
    # The pull's rounding grows with the way from the centre, which is one of the rows.
    is_near = norm(run.point.high) < _FARTHEST * (shares @ distances)
    if is_near and not stretch.size and _complete(sums, problem, squares, shares, tol):
        problem.foresee(point, sums)
    return point


def _complete(
    sums: Floats, problem: FlatProblem, squares: Floats, shares: Floats, tol: float
) -> bool:
    """Make those of a sweep out of `sums`, whose pull took `shares` for each row's w/d.

    If these are in proportion to within a factor 1 ± e, the residual is right to within e.
    """
    n, weights = len(shares), problem.weights_of(slice(None))
    skipped = np.zeros(n // LANES + 2, np.intp)
    weigh(squares, 0, n, weights, problem.unit, sums, skipped)
    ratios, scale = squares[:n], float(squares[:n].sum())
    if skipped[0] or (np.abs(scale * shares - ratios) > min(tol / 100, _AGREEMENT) * ratios).any():
        return False
    sums[PULL:] *= scale
    return True


def _coordinates(gram: Floats) -> Floats:
    """Rows with this lower-triangular Gram matrix. Unit scaling keeps outliers from drowning it."""
    lengths = np.sqrt(gram.diagonal())
    divisors = np.where(lengths > 0, lengths, 1.0)
    values, axes = np.linalg.eigh(gram / divisors / divisors[:, np.newaxis])
    return lengths[:, np.newaxis] * axes * np.sqrt(np.where(values > 1e-13, values, 0.0))
