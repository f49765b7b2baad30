"""One compiled loop over the problems of a table, each of which begins a group of its own.

A problem counts as solved only if its median is proved global, or where no proof is possible, if
several starts agree. It must also be the one that a call for that problem alone would choose. The
others are left to such a call.
"""

import math

from ...core._types import Array, Floats
from ...core.kernels._jit import helper, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import assign, dot, norm
from ...core.solve import _quasi_newton as solver
from ...core.solve._sums import ATOM, FARTHEST_DISTANCE, FARTHEST_ROW, NEAREST_ROW, OBJECTIVE, PULL
from ...core.solve._task import SOLVED
from ..bounds import _growth_kernels as growth
from ..geometries._compiled import measure_chunk
from ..search import _cell_kernels as cells
from ..sweeps._table_descent import Scratch, descend_table, follow, read_point, write_way


@helper
def _is_on_a_geodesic(table: Floats, s: Scratch) -> bool:
    """Whether all rows lie on one through the base."""
    way = s.vectors[solver.STEP]
    write_way(table, int(s.sums[0, FARTHEST_ROW]), s, way)
    square = dot(way, way)
    for k in range(len(table)):
        measure_chunk(s.kernels, table[k : k + 1], s.points[0], s.work, s.measured)
        group = s.measured[0]
        for lane in range(LANES):
            along = 0.0
            for j in range(way.size):
                along += way[j] * group[j, lane]
            counts = group[way.size + 1, lane] > 0.0 and group[way.size, lane] > 1e6 * s.work[0]
            if counts and along * along < square * (1.0 - 1e-10):
                return False
    return True


@helper
def _is_proved(table: Floats, s: Scratch, limits: growth.Limits, totals: Floats) -> bool:
    sums = s.sums[0]
    if sums[FARTHEST_DISTANCE] < limits[3] or sums[ATOM] >= 0.5:
        return True
    reach, slack = 2 * sums[OBJECTIVE], sums[ATOM] - norm(sums[PULL:])
    for _ in range(growth.MOST_PASSES):
        for slot in range(totals.size):
            totals[slot] = 0.0
        point = s.points[0]
        growth.add_table_growth(s.kernels, table, point, s.work, s.measured, reach, limits, totals)
        reach = growth.next_reach(totals, reach, slack)
        if reach <= 0.0:
            break
    return reach == growth.UNIQUE or reach == growth.GLOBAL


@helper
def _starts_agree(table: Floats, count: int, s: Scratch, tol: float, max_iter: int) -> bool:
    """With the base. They begin at its farthest row and at the last."""
    objective, farthest = s.sums[0, OBJECTIVE], int(s.sums[0, FARTHEST_ROW])
    for row in (farthest, count - 1):
        read_point(table, row, s.points[1])
        descend_table(table, s, tol, max_iter, True)
        is_same = abs(s.sums[0, OBJECTIVE] - objective) <= (1e-10 + tol) * objective
        if s.states[0].command != solver.CONVERGED or not is_same:
            return False
    return True


@helper
def _search(table: Floats, s: Scratch, heap: Floats, facts: Floats) -> bool:
    """Whether the search proved its best point global. If that is new, it is the trial."""
    size = s.points.shape[1]
    cells.begin(size, s.sums[0, OBJECTIVE], heap, facts)
    bound = cells.search(s.kernels, table, s.work, s.measured, heap, facts, 1e-9, len(heap))
    assign(s.points[1], 1.0, facts[cells.BEST_POINT :])
    return bound >= facts[cells.BEST] * (1.0 - 1e-8)


@kernel
def solve_tables(
    tables: Floats,
    ends: Array,
    counts: Array,
    s: Scratch,
    settings: tuple[float, int],
    proof: tuple[growth.Limits, Floats, Floats, Floats],
    points: Floats,
    rows: Array,
    outcomes: Array,
) -> None:
    """`rows` gets each median's nearest row, and `points` NaN if the median is that row."""
    (tol, max_iter), (limits, totals, heap, facts), sums = settings, proof, s.sums[0]
    for k in range(len(points)):
        table = tables[ends[k] : ends[k + 1]]
        read_point(table, 0, s.points[1])
        is_proved = False
        for attempt in range(2):
            descend_table(table, s, tol, max_iter, True)
            if s.states[0].command != solver.CONVERGED:
                is_proved = False
                break
            if limits[1] == 0.0:  # nothing is known of the curvature
                is_proved = _starts_agree(table, counts[k], s, tol, max_iter)
                break
            if attempt == 0:
                is_proved = _is_proved(table, s, limits, totals)
                if is_proved or not len(heap):
                    break
                is_proved = _search(table, s, heap, facts)
                if not facts[cells.IS_IMPROVED]:
                    break
        if not is_proved:
            continue
        rows[k] = sums[NEAREST_ROW]
        assign(points[k], math.nan if sums[ATOM] > 0.0 else 1.0, s.points[0])
        is_sharp = norm(sums[PULL:]) < sums[ATOM] * (1.0 - 1e-6)
        if not is_sharp and _is_on_a_geodesic(table, s):
            if counts[k] > 2 or sums[ATOM] != 0.5:
                continue
            way = s.vectors[solver.STEP]  # to the other row
            assign(way, 0.5, way)
            follow(s, way)
            assign(points[k], 1.0, s.points[1])
        outcomes[k] = SOLVED
