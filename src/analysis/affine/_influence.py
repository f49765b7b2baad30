"""The covariance of an affine median, with the part that comes from estimating its shape.

That part vanishes for symmetric rows, but real columns are skewed. Moving the centre by δ and
shrinking the rows by a symmetric E changes a unit vector by −(I − u·uᵀ)(δ/d + E·u). So with q(u)
for the entries of u·uᵀ, the two equations change by minus

    H·δ − M·E    and    K·δ + J·E,

where M = mean of u·q(u)ᵀ, J = 2I/p − 2·mean of q(u)·q(u)ᵀ, and
K·δ = mean of (δ·uᵀ + u·δᵀ − 2(u·δ)·u·uᵀ)/d. Eliminating E leaves a sandwich in δ.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core._inference import Uncertainty
from ...core._serial import placed_sums
from ...core._types import Floats
from ...core.data._rows import Rows
from ...euclidean._flat_task import FlatTask
from ...euclidean._sandwich import Sandwich, typical_distance, unit_vectors
from ...euclidean._uncertainty import median_uncertainty
from ._shape import Standardised, Table
from ._start import diagonal_basis, winsorised_gaps

MOST_COLUMNS = 100  # the shape has p²/2 entries, and J the square of that
_NEAREST_ROWS = 4  # as for the geometric median


def _products(vectors: Floats) -> Iterator[tuple[slice, Floats]]:
    """q of each row, in blocks: the upper triangle of its square, scaled to keep the norm."""
    a, b = np.triu_indices(vectors.shape[1])
    size = max(256, (1 << 18) // len(a))
    for start in range(0, len(vectors), size):
        rows = slice(start, start + size)
        yield rows, vectors[rows, a] * vectors[rows, b] * np.where(a == b, 1.0, math.sqrt(2))


def _with_tyler(units: Floats, shares: Floats, inverse: Floats) -> tuple[Floats, Floats]:
    """M·J⁻¹, and what the shape adds to H."""
    p = units.shape[1]
    a, b = np.triu_indices(p)
    identity = 1.0 * (a == b)
    M, K, J = np.zeros((p, len(a))), np.zeros((len(a), p)), np.eye(len(a)) * (2 / p)
    for rows, q in _products(units):
        M += (units[rows].T * shares[rows]) @ q
        K -= 2 * q.T @ (units[rows] * inverse[rows, np.newaxis])
        q *= np.sqrt(2 * shares[rows, np.newaxis])
        J -= q.T @ q
    lean, axes = inverse @ units, np.eye(p)
    crossed = axes[a] * lean[b, np.newaxis] + axes[b] * lean[a, np.newaxis]
    K += crossed * np.where(a == b, 1.0, math.sqrt(2))[:, np.newaxis]
    # A change of scale alone moves nothing, so J is singular along the identity.
    gain = np.linalg.lstsq(J + np.outer(identity, identity) / p**2, M.T, 1e-10)[0].T
    return gain, gain @ K


def affine_uncertainty(
    table: Table, found: Standardised, estimate: Floats, dependence: str
) -> Uncertainty | str:
    """That of the estimate, or the reason why it has none."""
    basis, centre, (n, p) = found.basis, found.result.estimate, found.points.shape
    if p == 0:
        return "all rows are equal"
    if p == 1:
        problem = FlatTask(n_jobs=table.n_jobs).problem(Rows(found.points), table.weights)
        inner = median_uncertainty(problem, centre, dependence=dependence)
    elif found.kind == "diagonal":
        return found.obstacle or "the error of a diagonal shape is not known"
    elif p > MOST_COLUMNS:
        return f"the error of the shape is too costly for more than {MOST_COLUMNS} columns"
    else:
        inner = _sandwich(
            table, found, np.ones(n) if table.weights is None else table.weights, dependence
        )
    if isinstance(inner, str):
        return inner
    unit = math.sqrt(basis.scales.max()) * math.sqrt(basis.scales[basis.scales > 0].min())
    factor = inner.factor @ (basis.back * (inner.unit / unit))
    return replace(inner, centre=estimate, factor=factor, unit=unit)


def _sandwich(
    table: Table, found: Standardised, weights: Floats, dependence: str
) -> Uncertainty | str:
    """In the coordinates of the shape."""
    centre, (n, p), shares = found.result.estimate, found.points.shape, weights / weights.sum()
    units, distances = unit_vectors(found.points, centre)
    plain = Sandwich.of(units.copy(), distances, weights, nearest=_NEAREST_ROWS / n)
    count, fewest = 1 / plain.share_squares, max(20, 4 * p)
    if count < fewest - 1e-6:
        return f"too few rows ({count:.0f} in effect, and {p} dimensions need {fewest})"
    if defect := plain.defect():
        return defect
    hessian, vectors = plain.hessian, units
    if found.kind == "tyler":
        floor = _NEAREST_ROWS / n * typical_distance(distances)
        gain, more = _with_tyler(
            units, shares, (distances > 0) * shares / np.maximum(distances, floor)
        )
        hessian = hessian + more
    else:  # the shape is the mean square of these vectors, so each adds half its own to E
        diagonal = diagonal_basis(table.X, table.weights)
        gaps = winsorised_gaps(table.X, table.weights, diagonal)[0]
        vectors = gaps @ (diagonal.back @ found.basis.forward)
        gain = np.sum([(units[r].T * shares[r]) @ q for r, q in _products(units)], axis=0) / 2
    scores = units + np.concatenate([q @ gain.T for _, q in _products(vectors)])
    scores = (scores - shares @ scores) * shares[:, np.newaxis]
    sandwich, sums = replace(plain, spread=scores.T @ scores), placed_sums(scores, np.arange(n), n)
    if not np.linalg.cond(hessian) < 1e10:
        return "the equations are singular at the estimate"
    root, freedom, doubt = sandwich.noise(dependence, sums)
    doubt = doubt if dependence == "serial" else sandwich.doubt(sums)
    factor = root @ np.linalg.inv(hessian).T
    return Uncertainty(centre, factor, 1.0, count, freedom=freedom, doubt=doubt, is_wishart=True)
