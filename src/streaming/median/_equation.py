"""The median of stratified rows, and how far it may lie from that of the rows themselves.

With x a stratum's row, μ its mean and r its radius, let D = √(|μ − m|² + r²) and v = (μ − m)/D.
Within the stratum, the unit vector u towards a row is about v + J·(x − μ), with J = (I − κ·v·vᵀ)/D.
The mean of x − μ is zero, so the root of

    Σ W·(u − J·(x − μ))  =  0

solves an equation that is unbiased whatever the strata are, and only what that line misses is
noise. This is the pull of the drawn rows plus a tilt that changes little with m. So the exact
solver finds a geometric quantile, a few times over.

κ = 0 is exact for a thin shell around m, and κ = 1 is the tangent for a small ball. Any value is
unbiased, so strata of like r/D share the one that misses least.
"""

import copy
from typing import Any

import numpy as np

from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm, padded_zeros
from ...core.solve._descent import descend
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean._solve import Options, solve
from ...euclidean.sweeps._flat_problem import FlatProblem, Point
from ._kernels import linearise
from ._strata import Strata

_REPLICAS = 32
_NEIGHBOURS = 16
_EVEN = 0.02  # no stratum with less of the pull than this stands out
_CLASSES = 4
_NO_MISSES = np.empty((0, 2, 0))


class Equation:
    """`known` is a further pull, as a whitened sum, that does not depend on m."""

    def __init__(self, strata: Strata, inner: InnerProduct, known: Floats | float = 0.0) -> None:
        self.strata, self.inner, self._known = strata, inner, known / strata.weight
        self.problem = FlatProblem(Rows(strata.rows), strata.weights, inner)
        count = len(strata.offsets)
        self._shares, self._offsets = (
            strata.weights[:count] / strata.weight,
            inner.whiten(strata.offsets),
        )

    def _linearised(self, point: Floats, misses: Floats = _NO_MISSES) -> tuple[Floats, Floats]:
        """Σ W·J·(μ − x), and κ for each class."""
        rows, p = self.strata.rows[: len(self._shares)], len(point)
        if type(self.inner) is not InnerProduct:
            rows, point = self.inner.whiten(rows - point), np.zeros_like(point)
        strata: Any = tuple(map(read_only, (rows, self._offsets, self.strata.radii, self._shares)))
        fits, sums = np.zeros((_CLASSES, 2)), padded_zeros(_CLASSES, 2, p)
        linearise(strata, read_only(point), padded_zeros(2, p), fits, sums, misses)
        bends = np.clip(fits[:, 0] / np.maximum(fits[:, 1], 1e-300), 0, 1)
        return (sums[:, 0].sum(axis=0) - bends @ sums[:, 1])[:p], bends

    def tilt(self, point: Floats) -> Floats:
        return _inside(self._linearised(point)[0] + self._known)

    def _tilted(self, tilt: Floats) -> FlatProblem:
        problem = copy.copy(self.problem)
        problem.tilt = read_only(tilt)
        return problem

    def root(self, start: Floats | None, n_rounds: int, tol: float) -> Floats:
        point = solve(self.problem, Options(tol=tol)).estimate if start is None else start
        tilt = self.tilt(point)
        for k in range(n_rounds):
            point = solve(self._tilted(tilt), Options(tol=tol, max_iter=100, init=point)).estimate
            if k + 1 == n_rounds or norm(change := self.tilt(point) - tilt) <= 10 * tol:
                break
            tilt = tilt + change * (1.0 if k < 2 else 0.5)  # halving settles a seesaw
        return point

    def errors(self, point: Floats, extra: Floats, rng: np.random.Generator) -> Floats:
        """Rows F such that Fᵀ·F is the covariance of the root about the exact median.

        They are the moves of the root when each stratum's noise, and the `extra` rows of noise,
        come once more with a random sign.
        """
        strata, count = self.strata, len(self._shares)
        distances = unit_vectors(strata.rows[:count], point, self.inner)[1]
        lengths = unit_vectors(strata.rows[:count] + strata.offsets, point, self.inner)[1]
        lengths = np.hypot(lengths, strata.radii)
        reaches = np.divide(1, lengths, out=np.zeros(count), where=lengths > 1e-307)
        misses = np.zeros((count, 2, len(point)))
        bends = self._linearised(point, misses)[1]
        bends = bends[np.minimum(strata.radii * reaches * _CLASSES, _CLASSES - 1).astype(np.intp)]
        noise = np.vstack(
            [misses[:, 0] - bends[:, np.newaxis] * misses[:, 1], extra / strata.weight]
        )
        if not noise.any():
            return np.zeros((0, len(point)))
        tilt, moves = self.tilt(point), []
        for _ in range(_REPLICAS // 2):
            change = rng.choice([-1.0, 1.0], len(noise)) @ noise
            for side in (-2, 2):
                problem = self._tilted(_inside(tilt + side * change))
                run = descend(problem, Point(point), 1e-7 * norm(change), 60)
                moves.append((run.point.high - point) / (2 * _REPLICAS**0.5))
        return np.vstack([moves, self._graininess(distances, reaches)])

    def _graininess(self, distances: Floats, reaches: Floats) -> Floats:
        """A median that leans on a few rows takes after them, and those that it would lean on
        are hidden in the nearest strata. Their offsets show how much such rows differ.
        """
        strata = self.strata
        if not len(reaches):
            return strata.offsets
        near = np.argsort(-np.where(reaches > 0, reaches, np.inf))[:_NEIGHBOURS]
        if reaches[near[0]] == 0:
            return strata.offsets[:0]
        pulls = self._shares * np.maximum(reaches, 1 / np.maximum(distances, 1e-300))
        lean = float(np.max((pulls / pulls.sum())[strata.radii > 0], initial=0))
        return strata.offsets[near] * (max(0.0, lean - _EVEN) / len(near) ** 0.5)


def _inside(tilt: Floats) -> Floats:
    """A tilt of length 1 has no quantile."""
    return tilt * (0.95 / max(norm(tilt), 0.95))
