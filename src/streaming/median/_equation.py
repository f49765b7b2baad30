"""The median of stratified rows.

With x a stratum's row, μ its mean and r its radius, let D = √(|μ − m|² + r²) and v = (μ − m)/D.
Within the stratum, the unit vector u towards a row is about v + J·(x − μ), with J = (I − κ·v·vᵀ)/D.
The mean of x − μ is zero, so the root of

    Σ W·(u − J·(x − μ))  =  0

solves an equation that is unbiased whatever the strata are, and only what that line misses is
noise. This is the pull of the drawn rows plus a tilt that changes little with m. So the exact
solver finds a geometric quantile, a few times over.

κ = 0 is exact for a thin shell around m, and κ = 1 is the tangent for a small ball. Any value is
unbiased, so strata of like r/D share the one that misses least.

A drawn row pulls with the weight of its whole stratum. Where the median leans on few strata, as it
does when one column dwarfs the others, it would cling to their rows, and the noise would be far
larger than the bias that it removes. So those strata pull as blobs, with W·v, and the sum of their
misses counts only as far as it stands out from its noise.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._vectors import norm, padded_zeros
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean._solve import Options, solve
from ...euclidean.sweeps._flat_problem import FlatProblem
from ._blobs import blended_problem
from ._kernels import linearise, measure
from ._strata import Strata

_LEAN = 0.001  # a stratum with more of the pull begins to be a blob, and with twice that it is one
_WILD = 0.05  # the miss of a blob with this much of the pull counts half
_FEW = 1000  # strata; with more, a rough root needs no blobs
_PLAIN = 4.0  # a sum whose square is this many variances counts half
_CLASSES = 4
_NO_MISSES = np.empty((0, 2, 0))
_Seen = tuple[Any, Floats, Floats]
_MOST_SPANNED = 128  # columns whose linear relations are kept


class Misses(NamedTuple):
    """What the lines miss at the drawn rows of some strata."""

    vectors: Floats  # W·(u − v − J·(x − μ)), whitened
    nearness: Floats  # the row's distance over D
    classes: Array

    @property
    def calm(self) -> Floats:
        """Below 1 for a row that happens to lie much nearer than its stratum."""
        return np.minimum(self.nearness / 0.7, 1)


class Equation:
    """`known` is a further pull, as a whitened sum, that does not depend on m."""

    def __init__(self, strata: Strata, inner: InnerProduct, known: Floats | float = 0.0) -> None:
        self.strata, self.inner, self._known = strata, inner, known / strata.weight
        self.shares = strata.weights[: len(strata.offsets)] / strata.weight
        self.offsets = inner.whiten(strata.offsets)
        self.problem = blended_problem(strata, np.ones(0), inner)  # of the drawn rows

    def _seen_from(self, point: Floats, shares: Floats, some: Any = slice(None)) -> _Seen:
        """The first arguments of the kernels."""
        rows = self.strata.rows[: len(shares)][some]
        if type(self.inner) is not InnerProduct:
            rows, point = self.inner.whiten(rows - point), np.zeros_like(point)
        strata = rows, self.offsets[some], self.strata.radii[some], shares[some]
        return tuple(map(read_only, strata)), read_only(point), padded_zeros(2, len(point))

    def reaches(self, point: Floats) -> Floats:
        """1/D, or 0 for a stratum of equal rows."""
        reaches = np.zeros(len(self.shares))
        measure(*self._seen_from(point, self.shares), reaches)
        return reaches

    def trust(self, reaches: Floats) -> Floats:
        """The share of each stratum's weight that stays on its drawn row."""
        pulls = self.shares * reaches
        if len(pulls) >= _FEW and pulls.max() < 5 * _LEAN * pulls.sum():
            return np.ones(len(pulls))  # blobs would cost time and gain little
        return np.clip(2 - pulls / max(_LEAN * pulls.sum(), 1e-307), 0, 1)

    def misses(self, point: Floats, reaches: Floats, some: Any = slice(None)) -> Misses:
        reaches = reaches[some]
        parts = np.zeros((len(reaches), 2, len(point)))
        bends = _linearised(self._seen_from(point, self.shares, some), parts)[1]
        classes = np.minimum(self.strata.radii[some] * reaches * _CLASSES, _CLASSES - 1)
        classes = classes.astype(np.intp)
        rows = self.strata.rows[: len(self.shares)][some]
        nearness = unit_vectors(rows, point, self.inner)[1] * reaches
        vectors = parts[:, 0] - bends[classes, np.newaxis] * parts[:, 1]
        return Misses(vectors, nearness, classes)

    def blob_misses(self, point: Floats, reaches: Floats, trust: Floats) -> Floats:
        """Those that the blobs leave out, without the wild ones of the very nearest."""
        blobs, pulls = np.flatnonzero(trust < 1), self.shares * reaches
        found = self.misses(point, reaches, blobs)
        calm = found.calm / (1 + (pulls[blobs] / (_WILD * pulls.sum())) ** 2)
        return found.vectors * ((1 - trust[blobs]) * calm)[:, np.newaxis]

    def tilt(self, point: Floats, trust: Floats) -> Floats:
        return _linearised(self._seen_from(point, self.shares * trust))[0] + self._known

    def centre(self, start: Floats | None) -> Floats:
        """Roughly the root, from a `start` near it."""
        # Within the rows' own noise, also in a column that others dwarf.
        tol = 1e-3 / math.sqrt(len(self.strata) + 10_000)
        point = solve(self.problem, Options(tol=tol)).estimate if start is None else start
        reaches = self.reaches(point)
        if len(reaches) >= _FEW:  # then κ = 0 will do, which is much quicker
            tilt = np.einsum("i,ij->j", self.shares * reaches, self.offsets) + self._known
            return _quantile(self.problem, tilt, point, tol)
        problem = blended_problem(self.strata, trust := self.trust(reaches), self.inner)
        return _quantile(problem, self.tilt(point, trust), point, tol)

    def root(self, start: Floats | None, tol: float) -> Floats:
        point = solve(self.problem, Options(tol=tol)).estimate if start is None else start
        problem, trust = self.problem, np.ones(len(self.shares))
        tilt = bias = np.zeros(len(point))
        for k in range(6):
            last = problem
            if k < 2 + (problem.rows.p > len(point)):  # from then on the equation stays as it is
                wanted = self.trust(reaches := self.reaches(point))
                if np.abs(wanted - trust).max(initial=0) > 0.3:
                    problem, trust = blended_problem(self.strata, wanted, self.inner), wanted
                if k and problem.rows.p > len(point):
                    bias = plain_part(self.blob_misses(point, reaches, trust))
            change = self.tilt(point, trust) + bias - tilt
            if k and norm(change) <= 10 * tol and problem is last:
                break
            tilt = tilt + change * (1.0 if k < 3 else 0.5)  # halving settles a seesaw
            point = _quantile(problem, tilt, point, tol)
        return point


def _linearised(seen: _Seen, misses: Floats = _NO_MISSES) -> tuple[Floats, Floats]:
    """Σ W·J·(μ − x), and κ for each class."""
    p = len(seen[1])
    fits, sums = np.zeros((_CLASSES, 2)), padded_zeros(_CLASSES, 2, p)
    linearise(*seen, fits, sums, misses)
    bends = np.clip(fits[:, 0] / np.maximum(fits[:, 1], 1e-300), 0, 1)
    return (sums[:, 0].sum(axis=0) - bends @ sums[:, 1])[:p], bends


def plain_part(terms: Floats) -> Floats:
    """Their sum, shrunk in each coordinate where chance could explain it."""
    total = terms.sum(axis=0)
    ratios = (total / np.maximum(column_norms(terms), 1e-307)) ** 2
    return within_span(total * ratios / (ratios + _PLAIN), terms)


def column_norms(rows: Floats) -> Floats:
    """Right even where their squares lie beyond float64."""
    unit = np.maximum(np.abs(rows).max(axis=0, initial=0), 1e-300)
    return unit * np.linalg.norm(rows / unit, axis=0)


def within_span(vectors: Floats, rows: Floats) -> Floats:
    """Restore any linear relation among the columns of `rows`, as of shares that add up to 1."""
    if rows.shape[1] > _MOST_SPANNED:
        return vectors
    sizes = np.maximum(column_norms(rows), 1e-300)
    values, axes = np.linalg.eigh((scaled := rows / sizes).T @ scaled)
    absent = axes[:, values < 1e-12]
    return vectors - (vectors / sizes) @ absent @ absent.T * sizes


def widened(vector: Floats, problem: FlatProblem) -> Floats:
    """With a zero in the column that blobs add."""
    return np.append(vector, np.zeros(problem.rows.p - len(vector)))


def tilted(problem: FlatProblem, tilt: Floats) -> FlatProblem:
    twin = copy.copy(problem)
    # A tilt of length 1 has no quantile.
    twin.tilt = read_only(widened(tilt * (0.95 / max(norm(tilt), 0.95)), problem))
    return twin


def _quantile(problem: FlatProblem, tilt: Floats, start: Floats, tol: float) -> Floats:
    options = Options(tol=tol, max_iter=100, init=widened(start, problem))
    return solve(tilted(problem, tilt), options).estimate[: len(start)]
