"""The median of stratified rows, and how far it may lie from that of the rows themselves.

With x a stratum's row, μ its mean, r its radius, d = |x − m| and D = √(|μ − m|² + r²), solve

    Σ W·(μ − m)/D  +  Σ W·(x − m)·(1/d − 1/D)  =  0.

The first sum is exact. The second estimates what the first leaves out, without bias, and its terms
are the only noise. Together they are the pull of the drawn rows plus the tilt Σ W·(μ − x)/D, which
changes little with m. So the exact solver finds a geometric quantile, a few times over.
"""

import copy

import numpy as np

from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm
from ...core.solve._descent import descend
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean._solve import Options, solve
from ...euclidean.sweeps._flat_problem import FlatProblem, Point
from ._strata import Strata

_REPLICAS = 32
_NEIGHBOURS = 16


class Equation:
    """`known` is a further pull, as a whitened sum, that does not depend on m."""

    def __init__(self, strata: Strata, inner: InnerProduct, known: Floats | float = 0.0) -> None:
        self.strata, self.inner, self._known = strata, inner, known / strata.weight
        self.problem = FlatProblem(Rows(strata.rows), strata.weights, inner, n_jobs=1)
        count = len(strata.offsets)
        self._shares, self._offsets = (
            strata.weights[:count] / strata.weight,
            inner.whiten(strata.offsets),
        )
        self._means = Rows(strata.rows[:count] + strata.offsets)

    def _reaches(self, point: Floats) -> Floats:
        """1/D, or 0 for a stratum that is the point itself."""
        if not self._means.n:
            return np.empty(0)
        lengths = FlatProblem(self._means, None, self.inner, n_jobs=1).distances(Point(point))
        larger = np.maximum(np.maximum(lengths, self.strata.radii), 1e-300)
        roots = np.sqrt((lengths / larger) ** 2 + (self.strata.radii / larger) ** 2)
        return np.divide(1 / larger, roots, out=np.zeros(len(roots)), where=roots > 0.5)

    def tilt(self, point: Floats) -> Floats:
        return _inside(self._shares * self._reaches(point) @ self._offsets + self._known)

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
        units, distances = unit_vectors(strata.rows[:count], point, self.inner)
        reaches = self._reaches(point)
        # Where a stratum surrounds the point, one row may by luck show none of its noise.
        lengths = np.where(strata.radii > 0, np.abs(1 - distances * reaches), 0.0)
        noise = np.vstack([units * (self._shares * lengths)[:, np.newaxis], extra / strata.weight])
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
        return strata.offsets[near] * (lean / len(near) ** 0.5)


def _inside(tilt: Floats) -> Floats:
    """A tilt of length 1 has no quantile."""
    return tilt * (0.95 / max(norm(tilt), 0.95))
