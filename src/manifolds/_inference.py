"""The asymptotic covariance of a Riemannian median, in the tangent space at the estimate."""

import math
from collections.abc import Iterator

import numpy as np

from ..core._inference import Uncertainty
from ..core._serial import MOST_BATCHES, placed_sums
from ..core._types import Array, Floats
from ..core.solve._sums import ATOM, NEAREST_WEIGHT, PULL, WEIGHT
from ..euclidean._sandwich import Sandwich, typical_distance
from .geometries._geometry import Frame
from .sweeps._curved_problem import CurvedProblem, touching
from .sweeps._transport import orthonormalised


def tangent_basis(problem: CurvedProblem, frame: Frame) -> Floats:
    """Orthonormal vectors that span the directions of the data."""
    size = problem.geometry.vector_size
    scatter = np.zeros((size, size))
    for units, *_ in _blocks(problem, frame):
        scatter += units.T @ units
    values, axes = np.linalg.eigh(scatter)
    kept = axes.T[::-1][values[::-1] > 1e-13 * values[-1]]
    return orthonormalised(problem.geometry, frame, kept) if len(kept) else kept


def _blocks(problem: CurvedProblem, frame: Frame) -> Iterator[tuple[Floats, Floats, Floats, Array]]:
    for start in problem.starts:
        block, weights = problem.counted_block(start)
        units, distances = problem.geometry.units(frame, block)
        apart = (distances > touching(frame)) & (weights > 0)
        yield units[apart], distances[apart], weights[apart], start + np.flatnonzero(apart)


def find_uncertainty(
    problem: CurvedProblem, frame: Frame, sums: Floats, basis: Floats, dependence: str = "none"
) -> Uncertainty | str:
    """H⁻¹·S·H⁻¹, with H from central differences of the gradient, so curvature is included.

    Their width is about one standard error, which smooths over the cones at nearby rows.
    """
    geometry, spread, squares, typical = problem.geometry, 0.0, 0.0, []
    batches = np.zeros((min(problem.rows.n, MOST_BATCHES), len(basis)))
    for units, distances, weights, places in _blocks(problem, frame):
        if len(units):
            scores = geometry.gram(frame, basis, units) * (weights / sums[WEIGHT])
            spread, squares = (
                spread + scores @ scores.T,
                squares + np.sum((weights / sums[WEIGHT]) ** 2),
            )
            batches += placed_sums(scores.T, places, problem.rows.n)
            typical.append(typical_distance(distances))
    if len(basis) < 2:
        return "the points lie on one geodesic, so the Hessian is singular"
    scale = float(np.median(typical))
    width = scale * min(0.1, math.sqrt(squares))
    turns = []
    for vector in basis:
        behind, ahead = (problem.sweep(geometry.moved(frame, t * vector)) for t in (-width, width))
        turns.append((behind - ahead)[PULL:] / (2 * width))
    hessian = geometry.gram(frame, basis, geometry.tangent_part(frame, np.array(turns)))
    on_atom = sums[ATOM] > 0 and sums[NEAREST_WEIGHT] > max(0.02, 2.5 * squares)
    hessian = (hessian + hessian.T) / 2
    sandwich = Sandwich(1.0, hessian, np.asarray(spread), squares, math.log(scale), bool(on_atom))
    return sandwich.uncertainty(np.zeros(len(basis)), dependence=dependence, sums=batches)
