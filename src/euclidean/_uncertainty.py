"""The uncertainty of an exact median, also where the objective is far from quadratic.

Another sample would change the mean unit vector by a small random tilt, and the median would move
to the geometric quantile of that tilt. The sandwich takes this move to be linear. Near a line,
between clusters or with few rows it is not, along the flattest axis of the objective. There the
quantiles are solved for; on a line they are the order statistics.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from ..core._inference import Uncertainty, t_quantile
from ..core._serial import placed_sums
from ..core._types import Floats
from ..core.kernels._jit import read_only
from ..core.solve._descent import descend
from ..core.solve._sums import PULL
from ._sandwich import Sandwich, unit_vectors
from .sweeps._flat_problem import FlatProblem, Point

FEWEST_ROWS = 10
_ATOM = "the median sits on a point that many rows repeat"
_NEAREST_ROWS = 4  # a row closer than this many times 1/n of a typical distance would rule H
_QUANTILES = 6  # on each side


class _Evidence(NamedTuple):
    sandwich: Sandwich
    sums: Floats | None  # of weight times score, in ordered batches


def median_uncertainty(
    problem: FlatProblem,
    estimate: Floats,
    *,
    dependence: str = "none",
    inclusion: Floats | None = None,
    batch_sums: Floats | None = None,
) -> Uncertainty | str:
    """That of the exact median `estimate` of the problem's rows, or the reason why it has none.

    With `inclusion`, the rows are a sample of a stream, drawn with these chances and weighted by
    one over them, and the result is that of the median of the whole stream. `batch_sums` are then
    the stream's ordered sums of weight share times whitened unit vector. Without them its
    dependence is neither checked nor allowed for.
    """
    if problem.inner.is_singular:
        return "inner_product is singular"
    sandwich, sums = _gather(problem, estimate, inclusion)
    sums = batch_sums if sums is None or batch_sums is not None else sums / sandwich.weight
    n, unit = 1 / sandwich.share_squares, math.exp(sandwich.log_distance)
    if n < FEWEST_ROWS - 1e-6:
        return f"too few rows ({n:.0f} in effect, and an interval needs {FEWEST_ROWS})"
    if dependence == "serial" and (sums is None or len(sums) < 2):
        return "the order of the rows is not known, which dependence='serial' needs"
    if not sandwich.spread.any():
        return _ATOM
    root, freedom, doubt = sandwich.noise(dependence, sums)
    factor = _errors(problem, estimate, sandwich, root, freedom, inclusion is not None)
    if factor is None:
        return _ATOM
    doubt = doubt if dependence == "serial" else sandwich.doubt(sums)
    factor = problem.inner.unwhiten(factor)
    return Uncertainty(estimate, factor, unit, n, freedom=freedom, doubt=doubt, is_wishart=True)


def _gather(problem: FlatProblem, point: Floats, inclusion: Floats | None) -> _Evidence:
    """One pass over a problem's rows."""
    largest, n = 1.0 if problem.weights is None else float(problem.weights.max()), problem.rows.n

    def of_block(part: FlatProblem, start: int, first: int) -> _Evidence | None:
        block = part.block(start)
        usable = part.usable(start, block)
        if not usable.any():
            return None
        weights = np.ones(len(block)) if part.weights is None else part.block_weights(start)
        weights, places = weights[usable] / largest, first + start + np.flatnonzero(usable)
        units, distances = unit_vectors(block[usable], point, part.inner)
        sums, chances = None, None if inclusion is None else inclusion[places]
        if inclusion is None:
            scores = units + part.tilt if part.tilt.size else units
            scores = scores if part.weights is None else scores * weights[:, np.newaxis]
            sums = placed_sums(scores, places, n)
        sandwich = Sandwich.of(
            units, distances, weights, part.tilt, inclusion=chances, nearest=_NEAREST_ROWS / n
        )
        return _Evidence(sandwich, sums)

    found = problem.reduce_blocks(of_block, _added, uses_threads=False)  # BLAS has its own
    assert found is not None
    return found


def _added(a: _Evidence | None, b: _Evidence | None) -> _Evidence | None:
    if a is None or b is None:
        return a or b
    sums = None if a.sums is None or b.sums is None else a.sums + b.sums
    return _Evidence(a.sandwich + b.sandwich, sums)


def _errors(
    problem: FlatProblem,
    estimate: Floats,
    sandwich: Sandwich,
    root: Floats,
    freedom: float,
    is_sample: bool,
) -> Floats | None:
    """A whitened factor of the covariance, in typical distances. None on a heavy atom."""
    unit = math.exp(sandwich.log_distance)
    curvatures, axes = np.linalg.eigh(sandwich.hessian * unit)
    # The noise is one normal number times `tilt`, and a rest with no part along the flat axis.
    along = root @ axes[:, 0]
    along /= max(float(np.linalg.norm(along)), 1e-307)
    tilt = along @ root
    rest = root - np.outer(along, tilt)
    rest[:, np.abs(rest).max(axis=0) <= 1e-7 * np.abs(root).max(axis=0)] = 0.0  # on a line
    if sandwich.on_atom and rest.any():
        return None
    across = rest @ (axes[:, 1:] / np.maximum(curvatures[1:], 1e-307)) @ axes[:, 1:].T
    tilted = _Tilted(problem, estimate, unit, is_sample)
    room = 0.95 * (1 - np.linalg.norm(tilted.base)) / max(float(np.linalg.norm(tilt)), 1e-307)
    reach = min(t_quantile(freedom, 0.975), float(room))
    if curvatures[0] > 1e-10 * curvatures[-1] and rest.any():
        inverse = (axes / curvatures) @ axes.T
        linear, move = root @ inverse, reach * tilt @ inverse
        errors = np.linalg.norm(linear, axis=0)
        misses = [tilted.pull(side * move) + side * reach * tilt for side in (-1, 1)]
        if (np.abs(misses @ inverse) <= 0.3 * errors + 1e-13 * errors.max()).all():
            return linear
    moves = tilted.quantiles(reach * tilt)
    places = moves @ axes[:, 0]
    if not places.any():
        return None
    # The two ends bound the interval that inverts the sign test. Where that is lopsided, as at
    # the edge of a cluster, a symmetric one must reach its far end.
    near, far = sorted(np.abs(places[[0, -1]]))
    error = (far if far > 2 * near else math.sqrt((near**2 + far**2) / 2)) / reach
    places, moves = places - places.mean(), moves - moves.mean(axis=0)
    slope = places @ moves / (places @ places)
    # Near a line the other coordinates follow whichever rows are nearest, and scatter as they do.
    spare = len(moves) - 2
    scatter = (moves - np.outer(places, slope)) * (t_quantile(spare, 0.975) / 1.96 / spare**0.5)
    return np.concatenate([[error * slope], scatter, across])


class _Tilted:
    """A problem near its estimate, under small tilts. Moves are whitened, and in `unit`s."""

    def __init__(self, problem: FlatProblem, estimate: Floats, unit: float, is_sample: bool):
        self._problem, self._centre, self._unit = copy.copy(problem), Point(estimate), unit
        self._problem.progress = False
        self.base = problem.tilt if problem.tilt.size else np.zeros(len(estimate))
        if is_sample:  # whose own median lies elsewhere
            self.base = self.base - self.pull(np.zeros(len(estimate)))
            self._problem.tilt = read_only(self.base)

    def pull(self, move: Floats) -> Floats:
        point = self._centre.high + self._problem.inner.unwhiten(move * self._unit)
        return self._problem.sweep(Point(point))[PULL:]

    def quantiles(self, tilt: Floats) -> Floats:
        """The moves under evenly spaced tilts from −tilt to tilt."""
        problem, moves = copy.copy(self._problem), np.zeros((2 * _QUANTILES + 1, len(tilt)))
        tol = 1e-6 * float(np.linalg.norm(tilt))
        for side in (-1, 1):
            point = self._centre
            for k in range(side, side * (_QUANTILES + 1), side):
                problem.tilt = read_only(self.base + tilt * (k / _QUANTILES))
                point = descend(problem, Point(point.high), tol, 100).point
                moves[_QUANTILES + k] = problem.displacement(self._centre, point) / self._unit
        return moves
