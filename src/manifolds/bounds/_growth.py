"""The proof of `_growth_kernels`, over all the blocks of a problem."""

import math

import numpy as np

from ...core._types import Floats
from ...core.solve._sums import ATOM, OBJECTIVE, PULL
from .. import yang
from ..geometries._geometry import Frame, Geometry
from ..geometries._tables import measured_table
from ..sweeps._curved_problem import CurvedProblem, touching
from ..sweeps._tabled_problem import TabledProblem
from . import _growth_kernels as kernels
from ._curvature import Curvature

_MOST_SCATTER_SIZE = 128  # beyond which its square costs more than the median


def growth_limits(geometry: Geometry, curvature: Curvature) -> kernels.Limits:
    upper, radius = max(0.0, curvature.upper), curvature.injectivity_radius
    assert radius is not None
    conjugate = math.pi / math.sqrt(upper) if upper else math.inf
    return upper, min(radius, conjugate), geometry.curved_size, yang.radius_limit(upper, radius)


def empty_totals(size: int) -> Floats:
    return np.zeros(kernels.SCATTER + size * (size + 1) // 2 * (size <= _MOST_SCATTER_SIZE))


def growth_verdict(
    problem: CurvedProblem, frame: Frame, sums: Floats, curvature: Curvature
) -> float:
    """UNIQUE, GLOBAL or UNPROVED, for a point that meets the optimality condition."""
    geometry, reach = problem.geometry, 2 * float(sums[OBJECTIVE])
    limits = growth_limits(geometry, curvature)
    basis = None if geometry.is_orthonormal else geometry.basis(frame)
    slack = float(sums[ATOM]) - geometry.length(frame, sums[PULL:])

    def of_block(part: CurvedProblem, start: int, _: int) -> Floats:
        totals = empty_totals(geometry.vector_size if basis is None else len(basis))
        if isinstance(part, TabledProblem):
            table = part.block_tables()(start)
            where = part.geometry.kernels, table, frame.extra, *part.geometry.scratch(len(table))
            kernels.add_table_growth(*where, reach, limits, totals)
        else:
            block, weights = part.counted_block(start)
            units, distances = geometry.units(frame, block)
            units = np.nan_to_num(geometry.coordinates(frame, basis, units))
            measured = measured_table(units, distances, weights)
            kernels.add_growth(measured, touching(frame), reach, limits, totals)
        return totals

    for _ in range(kernels.MOST_PASSES):
        reach = kernels.next_reach(problem.reduce_blocks(of_block, np.add), reach, slack)
        if reach <= 0:
            return reach
    return kernels.UNPROVED
