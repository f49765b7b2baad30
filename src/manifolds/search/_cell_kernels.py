"""Branch and bound on the 2-sphere and on SO(3), always splitting the cell of the lowest bound.

A cell is a box on a face of the cube [−1, 1]³, or of [−1, 1]⁴ for quaternions, seen from the
centre. Over a cell of radius r, a distance d falls by at most r. More tightly, it stays above its
tangent plane at the cell's centre, but for a penalty:

- On the sphere its Hessian is at least −cot(y), for y = π − d − r, and cot y <= 1/y − y/3.
- On SO(3) it is convex up to its ridge at π, beyond which it loses at most 2·(d + r − π).

Each row takes the smaller loss. The tangent planes nearly cancel near a minimum, so the number of
cells stays about the same from one halving to the next.
"""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, kernel
from ..geometries._compiled import measure_chunk
from ..geometries._tables import get

BOUND, HALF_WIDTH, CENTRE, CELL_SIZE = 0, 1, 2, 6  # entries of a cell
COUNT, BEST, N_SEEN, IS_IMPROVED, BEST_POINT, FACTS_SIZE = 0, 1, 2, 3, 4, 8  # of `facts`
TIE = 1e-12  # the relative difference of two objectives that rounding can explain


@helper
def _bound(
    kernels: Array, table: Floats, point: Floats, radius: float, work: Floats, measured: Floats
) -> tuple[float, float]:
    """The objective at a point, and a lower bound on it within the radius."""
    total = value = loss = x = y = z = simd.splat(0.0)
    for first in range(0, len(table), len(measured)):
        chunk = measured[: measure_chunk(kernels, table[first:], point, work, measured)]
        for k in range(len(chunk)):
            group = chunk[k]
            d, weight = get(group, 3), get(group, 4)
            room = (math.pi - radius) - d
            if point.size == 4:
                penalty = -2.0 * room
            else:
                bend = 1.0 / room - room * (1.0 / 3.0)
                penalty = simd.where(room > 0.0, (0.5 * radius * radius) * bend, radius)
            is_linear = penalty < radius
            total, value = total + weight, value + weight * d
            loss += weight * simd.where(is_linear, simd.where(penalty > 0.0, penalty, 0.0), radius)
            weight = simd.where(is_linear, weight, 0.0)
            x, y = x + weight * get(group, 0), y + weight * get(group, 1)
            z += weight * get(group, 2)
    pull = math.sqrt(simd.total(x) ** 2 + simd.total(y) ** 2 + simd.total(z) ** 2)
    objective, weights = simd.total(value), simd.total(total)
    return objective / weights, (objective - radius * pull - simd.total(loss)) / weights


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for j in range(CELL_SIZE):
        target[j] = source[j]


@helper
def _push(heap: Floats, count: int, cell: Floats) -> None:
    while count > 0 and heap[(count - 1) // 2, BOUND] > cell[BOUND]:
        _copy(heap[(count - 1) // 2], heap[count])
        count = (count - 1) // 2
    _copy(cell, heap[count])


@helper
def _drop_first(heap: Floats, count: int) -> None:
    last, place = count - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1, BOUND] < heap[child, BOUND]
        if heap[last, BOUND] <= heap[child, BOUND]:
            break
        _copy(heap[child], heap[place])
        place = child
    _copy(heap[last], heap[place])


@helper
def _centre(cell: Floats, point: Floats) -> float:
    """Write the cell's centre, and return its radius."""
    square = least = 0.0
    for j in range(point.size):
        entry = abs(cell[CENTRE + j])
        square += entry * entry
        least += 1.0 if entry == 1.0 else max(0.0, entry - cell[HALF_WIDTH]) ** 2
    for j in range(point.size):
        point[j] = cell[CENTRE + j] / math.sqrt(square)
    # Seen from the centre, a way shrinks at least by its least distance from there.
    return cell[HALF_WIDTH] * math.sqrt((point.size - 1) / least) * (point.size - 2)


@kernel
def begin(size: int, objective: float, heap: Floats, facts: Floats) -> None:
    """With the cube's faces, of which q and −q need only half."""
    facts[COUNT], facts[BEST] = 6 if size == 3 else 4, objective
    facts[N_SEEN] = facts[IS_IMPROVED] = 0
    for face in range(int(facts[COUNT])):
        for j in range(CELL_SIZE):
            heap[face, j] = 0.0
        heap[face, HALF_WIDTH], heap[face, CENTRE + face % size] = 1.0, 1 if face < size else -1


@kernel
def search(
    kernels: Array,
    table: Floats,
    work: Floats,
    measured: Floats,
    heap: Floats,
    facts: Floats,
    tol: float,
    most_seen: int,
) -> float:
    """Go on until the gap is `tol` times the objective, and return the lower bound so far.

    The heap keeps every cell that may hold a median, except in its last three rows.
    """
    size, count = table.shape[1] - 1, int(facts[COUNT])
    parent, cell, point = heap[-1], heap[-2], heap[-3, :size]
    while count > 0 and heap[0, BOUND] < facts[BEST] * (1.0 - tol) - 1e-14:
        if facts[N_SEEN] >= most_seen or count + 11 > len(heap):
            break
        _copy(heap[0], parent)
        _drop_first(heap, count)
        count, cell[HALF_WIDTH] = count - 1, parent[HALF_WIDTH] / 2
        for corner in range(1 << (size - 1)):
            sides = corner
            for j in range(CENTRE, CENTRE + size):
                cell[j] = parent[j]
                if abs(parent[j]) < 1.0:
                    cell[j] += cell[HALF_WIDTH] if sides & 1 else -cell[HALF_WIDTH]
                    sides >>= 1
            radius = _centre(cell, point)
            objective, bound = _bound(kernels, table, point, radius, work, measured)
            facts[N_SEEN] += 1
            if objective < facts[BEST] * (1.0 - TIE):
                facts[BEST], facts[IS_IMPROVED] = objective, 1
                for j in range(size):
                    facts[BEST_POINT + j] = point[j]
            cell[BOUND] = bound if bound > parent[BOUND] else parent[BOUND]
            if cell[BOUND] <= facts[BEST] * (1.0 + TIE):
                _push(heap, count, cell)
                count += 1
    facts[COUNT] = count
    return min(heap[0, BOUND], facts[BEST]) if count else facts[BEST]
