"""The sums of `_sums` over a table."""

import math

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._simd import LANES
from ...core.solve._sums import (
    ATOM,
    BAD_ROW,
    CURVATURE,
    FARTHEST_DISTANCE,
    FARTHEST_ROW,
    NEAREST_DISTANCE,
    OBJECTIVE,
    PULL,
    WEIGHT,
    clear,
    note_nearest,
)
from ..geometries._compiled import measure_chunk
from ..geometries._tables import get, put


@inlined
def touching_at(resolution: float) -> float:
    """The distance up to which a point counts as a frame's own: rounding cannot part them."""
    return 4 * resolution if resolution < 2.5e-7 else 1e-6


@helper
def _note_row(row: int, distance: float, weight: float, sums: Floats) -> None:
    sums[ATOM] += weight if distance == 0.0 else 0.0
    note_nearest(sums, distance, 1.0 * row, weight)
    if distance > sums[FARTHEST_DISTANCE]:
        sums[FARTHEST_DISTANCE], sums[FARTHEST_ROW] = distance, row
    if not distance < math.inf and sums[BAD_ROW] < 0:
        sums[BAD_ROW] = row


@helper
def _add_up(measured: Floats, first_row: int, near: float, sums: Floats) -> None:
    size = measured.shape[1] - 2
    total = objective = curvature = simd.splat(0.0)
    for k in range(len(measured)):
        group = measured[k]
        distance, weight = get(group, size), get(group, size + 1)
        pulls = (weight > 0.0) & (distance > near)
        total += weight
        objective += simd.where(pulls, weight * distance, 0.0)
        curvature += simd.where(pulls, weight / distance, 0.0)
        is_between = (distance > sums[NEAREST_DISTANCE]) & (distance < sums[FARTHEST_DISTANCE])
        if not simd.every(pulls & is_between):
            for lane in range(LANES):
                if group[size + 1, lane] > 0.0:
                    apart = 0.0 if group[size, lane] <= near else group[size, lane]
                    _note_row(first_row + k * LANES + lane, apart, group[size + 1, lane], sums)
            for j in range(0 if simd.every(pulls) else size):
                put(group, j, simd.where(pulls, get(group, j), 0.0))
    sums[WEIGHT] += simd.total(total)
    sums[OBJECTIVE] += simd.total(objective)
    sums[CURVATURE] += simd.total(curvature)
    for j in range(size):
        pull = other = simd.splat(0.0)
        for k in range(len(measured)):
            pull, other = other, pull + get(measured[k], size + 1) * get(measured[k], j)
        sums[PULL + j] += simd.total(pull + other)


@kernel
def sweep_measured(measured: Floats, near: float, sums: Floats) -> None:
    clear(sums)
    sums[FARTHEST_DISTANCE] = -1.0
    _add_up(measured, 0, near, sums)


@kernel
def sweep_table(
    kernels: Array, table: Floats, point: Floats, work: Floats, measured: Floats, sums: Floats
) -> None:
    clear(sums)
    sums[FARTHEST_DISTANCE] = -1.0
    for first in range(0, len(table), len(measured)):
        chunk = measured[: measure_chunk(kernels, table[first:], point, work, measured)]
        _add_up(chunk, first * LANES, touching_at(work[0]), sums)
