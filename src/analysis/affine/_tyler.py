"""The equations of Hettmansperger and Randles (2002), and of Tyler (1987) for a known centre.

With u the unit vectors from the centre to the rows, in coordinates that are to be found,

    mean of u = 0    and    p · mean of u·uᵀ = I.

Each round solves the first exactly, and then stretches the rows by exp(−S/2). Tyler's own step is
S = log(p · mean of u·uᵀ); here L-BFGS corrects it. A symmetric stretch turns no axis, so the steps
of earlier rounds keep their meaning.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...core._status import Status
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.solve._result import Result
from ...core.solve._sums import PULL
from ...euclidean._flat_task import FlatTask
from ...euclidean._solve import Options
from ...euclidean.sweeps._flat_problem import Point
from ._kernels import mapped, sign_products
from ._start import Basis

_MEMORY = 8
_LONGEST_STEP = 2.0  # in the logarithm of a variance
_COLLAPSED = 1e6  # the ratio of the longest to the shortest stretch since the start


class CollapseError(ValueError):
    """The shape shrinks without end towards a subspace that holds too many of the rows."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns  # those that the subspace ties down


@dataclass(frozen=True)
class Solution:
    """`result.estimate` is the centre in `basis`, whose coordinates of the rows are `points`."""

    basis: Basis
    points: Floats
    result: Result


def median_of(
    points: Floats, weights: Floats | None, options: Options, n_jobs: int | None
) -> Result:
    return FlatTask(options=options, n_jobs=n_jobs).solve(Rows(points), weights)


class _Steps:
    """L-BFGS on symmetric matrices. There is no objective to search along, so steps are capped."""

    def __init__(self, p: int) -> None:
        self._gain = 1 + 2 / p  # Newton's, for elliptical rows
        self._pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
        self._last: tuple[Floats, Floats] | None = None

    def next(self, excess: Floats) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the step."""
        if self._last is not None:
            step, fall = self._last[0], self._last[1] - excess
            curvature = float(np.vdot(step, fall))
            if curvature > 1e-3 * np.linalg.norm(step) * np.linalg.norm(fall):
                self._pairs.append((step, fall, curvature))
            else:
                self._pairs.clear()
        move, shares = excess.copy(), []
        for step, fall, curvature in reversed(self._pairs):
            shares.append(np.vdot(step, move) / curvature)
            move -= shares[-1] * fall
        move *= self._gain
        for (step, fall, curvature), share in zip(self._pairs, reversed(shares), strict=True):
            move += (share - np.vdot(fall, move) / curvature) * step
        values, vectors = np.linalg.eigh(move)
        values *= _LONGEST_STEP / max(np.abs(values).max(), _LONGEST_STEP)
        self._last = (vectors * values) @ vectors.T, excess
        return values, vectors


def _sign_covariance(
    points: Floats, weights: Floats | None, centre: Floats, is_centred: bool, n_jobs: int | None
) -> Floats:
    """With trace p. Rows on a fitted centre share the vector that balances the other signs.

    Leaving them out would make the equations jump as the centre meets a row, and often leave
    them without a solution.
    """
    products, atom = sign_products(points, weights, centre, n_jobs)
    if atom and not is_centred:
        pull = FlatTask(n_jobs=n_jobs).problem(Rows(points), weights).sweep(Point(centre))[PULL:]
        pull = pull * (np.trace(products) + atom)
        products += np.outer(pull, pull) / max(atom, float(np.linalg.norm(pull)))
    return products * (len(products) / np.trace(products))


def solve_shape(
    start: Basis,
    points: Floats,
    weights: Floats | None,
    options: Options,
    n_jobs: int | None,
    is_centred: bool = False,
) -> Solution:
    """From the rows' coordinates in `start`, which this overwrites."""
    p, basis, steps = start.rank, start, _Steps(start.rank)
    zero, stretch, residual, n_sweeps = np.zeros(p), np.eye(p), 0.1, 0
    found = Result(zero, np.nan, 0.0, Status.CONVERGED, 0, 0)
    for n_iter in range(options.max_iter + 1):
        if not is_centred:
            inner = Options(tol=max(options.tol / 10, 1e-4 * residual), init=zero)
            found = median_of(points, weights, inner, n_jobs)
        centre, n_sweeps = found.estimate, n_sweeps + found.n_sweeps + 2
        values, axes = np.linalg.eigh(_sign_covariance(points, weights, centre, is_centred, n_jobs))
        residual = max(float(np.abs(values - 1).max()), found.residual)
        if residual <= max(options.tol, _noise(p)) or n_iter == options.max_iter:
            break
        logs = np.log(np.maximum(values, 1e-12))
        logs, axes = steps.next((axes * (logs - logs.mean())) @ axes.T)
        forward, back = ((axes * np.exp(side * logs / 2)) @ axes.T for side in (-1, 1))
        mapped(points, centre, forward, n_jobs, out=points)
        origin, stretch = basis.origin + centre @ basis.back, stretch @ forward
        basis = replace(
            basis, origin=origin, forward=basis.forward @ forward, back=back @ basis.back
        )
        if np.linalg.cond(stretch) > _COLLAPSED:
            raise CollapseError(_tied_columns(start, stretch))
    status = Status.MAX_ITER if residual > _noise(p) else Status.PRECISION_LIMIT
    if residual <= options.tol:
        status = Status.DATA_POINT if found.status is Status.DATA_POINT else Status.CONVERGED
    result = Result(centre, found.objective, residual, status, n_iter, n_sweeps)
    return Solution(basis, points, result)


def _noise(p: int) -> float:
    """What rounding leaves of the residual."""
    return 1e-14 * (p + 10)


def _tied_columns(start: Basis, stretch: Floats) -> list[int]:
    """Those that take part in the directions that were stretched most."""
    axes, sizes, _ = np.linalg.svd(stretch)
    thin = start.forward @ axes[:, sizes > sizes[0] / 10] * start.scales[:, np.newaxis]
    shares = np.sum(np.linalg.qr(thin)[0] ** 2, axis=1)
    return np.flatnonzero(shares > 0.05 * shares.max()).tolist()
