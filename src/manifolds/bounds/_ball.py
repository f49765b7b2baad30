"""A small ball around the data, and what it proves about a median."""

import enum
import math
from typing import NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.solve._sums import ATOM, FARTHEST_DISTANCE, FARTHEST_ROW, PULL
from .. import yang
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import CurvedProblem, touching
from ._curvature import Curvature
from ._growth import growth_verdict
from ._growth_kernels import GLOBAL, UNIQUE

_MOST_ROUNDS = 12


class Guarantee(enum.StrEnum):
    """What is proved of a result: that it is the "unique" median, a "global" one, or only a
    "local" one, where the optimality condition holds. "none" if the solver did not converge.
    """

    UNIQUE = "unique"
    GLOBAL = "global"
    LOCAL = "local"
    NONE = "none"


class Ball(NamedTuple):
    """Yang's ball: the centre a, the largest distance σ from it to the data, and the radius ρ."""

    center: Array
    support_radius: float
    radius: float
    curvature: Curvature
    is_admissible: bool  # whether σ < ρ and condition (1.1) hold


def enclose(
    problem: CurvedProblem, centre: Frame, sums: Floats, enough: float = 0.0
) -> tuple[Frame, float]:
    """A nearly smallest ball, from the sums at a first centre.

    The farthest row joins a small core, whose ball is then found in the tangent space. With
    `enough`, it stops as soon as it is clear whether the radius can be below that.
    """
    geometry, core = problem.geometry, np.empty((0, problem.rows.p))
    best = centre, float(sums[FARTHEST_DISTANCE])
    for _ in range(_MOST_ROUNDS):
        if best[1] < enough or best[1] == 0 or sums[FARTHEST_DISTANCE] >= 2 * enough > 0:
            break
        core = np.vstack([core, problem.rows.row(int(sums[FARTHEST_ROW]))])
        units, distances = geometry.units(centre, core)
        logs = units * distances[:, np.newaxis]
        shares, least = _smallest_ball(geometry.gram(centre, logs, logs))
        if least > 0.999 * best[1] or least > 1.05 * enough > 0:
            break
        centre = geometry.moved(centre, shares @ logs * (0.5 if len(core) == 1 else 1.0))
        sums = problem.sweep(centre)
        if sums[FARTHEST_DISTANCE] < best[1]:
            best = centre, float(sums[FARTHEST_DISTANCE])
    return best


def _smallest_ball(gram: Floats) -> tuple[Floats, float]:
    """The centre as a mixture of the points, and the radius, by pairwise exchanges on the dual."""
    shares, squares = np.eye(len(gram))[0], gram.diagonal()
    for _ in range(40):
        far = squares - 2 * gram @ shares
        a, b = np.argmax(far), np.argmin(np.where(shares > 0, far, np.inf))
        apart = squares[a] + squares[b] - 2 * gram[a, b]
        if not far[a] - far[b] > 1e-4 * apart:
            break
        moved = min(shares[b], (far[a] - far[b]) / (2 * apart))
        shares[a], shares[b] = shares[a] + moved, shares[b] - moved
    return shares, math.sqrt(max(0.0, shares @ squares - shares @ gram @ shares))


def common_direction(problem: CurvedProblem, frame: Frame) -> Floats | None:
    """A unit vector of a geodesic through the frame that holds all the data, if there is one."""
    if not problem.may_be_collinear:
        return None
    geometry = problem.geometry

    def follow(block: Floats, weights: Floats, direction: Floats) -> Floats | None:
        units, distances = geometry.units(frame, block)
        counted = (distances > touching(frame)) & (weights > 0)
        units, distances = units[counted], distances[counted]
        if not len(units):
            return direction
        direction = direction if direction.size else units[np.argmax(distances)]
        across = np.minimum(*(np.abs(units + side * direction).max(axis=1) for side in (1, -1)))
        blur = 1e-9 + 16 * frame.resolution / distances
        return None if (across > blur * np.abs(direction).max()).any() else direction

    found: Floats | None = np.empty(0)
    for start in problem.starts:
        block, weights = problem.counted_block(start)
        for count in (8, None):  # a few rows nearly always settle it
            if found is None or (found := follow(block[:count], weights[:count], found)) is None:
                return None
    return found


def find_guarantee(
    problem: CurvedProblem, frame: Frame, sums: Floats, curvature: Curvature | None
) -> Guarantee:
    """For a point that meets the optimality condition, with the sums there."""
    if sums[ATOM] > 0.5 + 1e-12:
        return Guarantee.UNIQUE  # by the triangle inequality alone
    if curvature is None or curvature.injectivity_radius is None:
        return Guarantee.GLOBAL if sums[ATOM] >= 0.5 else Guarantee.LOCAL
    limit = yang.radius_limit(curvature.upper, curvature.injectivity_radius)
    if not sums[FARTHEST_DISTANCE] < limit:
        verdict = growth_verdict(problem, frame, sums, curvature)
        if verdict == UNIQUE:
            return Guarantee.UNIQUE
        if not _shares_a_ball(problem, frame, sums, limit):
            is_global = verdict == GLOBAL or sums[ATOM] >= 0.5
            return Guarantee.GLOBAL if is_global else Guarantee.LOCAL
    is_sharp = problem.geometry.length(frame, sums[PULL:]) < sums[ATOM] * (1 - 1e-6)
    is_unique = is_sharp or common_direction(problem, frame) is None  # Theorem 3.1
    return Guarantee.UNIQUE if is_unique else Guarantee.GLOBAL


def _shares_a_ball(problem: CurvedProblem, frame: Frame, sums: Floats, limit: float) -> bool:
    """Whether the data and the frame lie in a ball on which the objective is convex."""
    centre, radius = enclose(problem, frame, sums, limit)
    return radius < limit and problem.geometry.units(centre, frame.row[np.newaxis])[1][0] < limit
