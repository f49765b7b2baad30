"""The descent over a table, in lifted points and compiled code.

It leaves out the transport of `GeodesicWalk`, so it may stall after long steps where that would
not. Its callers then fall back on that.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._calls import address_of, call, call_for_integer
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import assign
from ...core.solve import _quasi_newton as solver
from ...core.solve._problem import EMPTY
from ...core.solve._sums import BAD_ROW, CURVATURE, OBJECTIVE, PULL, RESIDUAL, finish
from ..geometries._compiled import Compiled, measure_chunk
from ._table_kernels import sweep_table
from ._transport import longest_step, rounding_limits


class Scratch(NamedTuple):
    """What a descent works in. Row 0 of `points` and `sums` is the base, and row 1 the trial."""

    kernels: Array
    work: Floats
    measured: Floats
    states: Array
    vectors: Floats
    points: Floats
    sums: Floats
    no_tilt: Floats
    longest_step: float
    addresses: tuple[int, int, int]


@functools.cache
def _addresses(kind: np.dtype[Any]) -> tuple[int, int, int]:
    table, vector = np.empty((1, 1, 1)), np.empty(1)
    return (
        address_of(sweep_table, np.empty(1, kind), table, vector, vector, table, vector),
        address_of(finish, vector, EMPTY),
        address_of(solver.advance, np.zeros(1, solver.STATE), np.empty((1, 1)), vector, EMPTY),
    )


def scratch_for(geometry: Compiled, n_groups: int) -> Scratch:
    size = geometry.vector_size
    return Scratch(
        geometry.kernels,
        *geometry.scratch(n_groups),
        np.zeros(1, solver.STATE),
        np.zeros((solver.N_VECTORS, size)),
        np.empty((2, geometry.lifted_size)),
        np.empty((2, PULL + size)),
        EMPTY,
        longest_step(geometry),
        _addresses(geometry.kernels.dtype),
    )


@inlined
def read_point(table: Floats, row: int, point: Floats) -> None:
    for j in range(point.size):
        point[j] = table[row // LANES, j, row % LANES]


@helper
def write_way(table: Floats, row: int, s: Scratch, step: Floats) -> None:
    """The vector from the base to a row."""
    k, lane = row // LANES, row % LANES
    measure_chunk(s.kernels, table[k : k + 1], s.points[0], s.work, s.measured)
    group = s.measured[0]
    for j in range(step.size):
        step[j] = group[j, lane] * group[step.size, lane]


@helper
def follow(s: Scratch, step: Floats) -> None:
    """From the base to the trial. This overwrites the trial's sums."""
    scaled = s.sums[1, PULL:]
    assign(scaled, 1.0 / s.kernels[0].stretch, step)
    call(s.kernels[0].move, (s.points[0], scaled, s.work, s.points[1]))


@kernel
def begin(s: Scratch, tol: float, max_iter: int, tests_rows: bool) -> None:
    solver.reset(s.states, tol, max_iter, tests_rows)
    s.states[0].max_length = s.longest_step


@kernel
def take_sweep(table: Floats, s: Scratch) -> bool:
    """Take in the trial's raw sums, and say whether there is a next trial."""
    state, step, trial, sums = s.states[0], s.vectors[solver.STEP], s.points[1], s.sums[1]
    _, finish_at, advance_at = s.addresses
    call(finish_at, (sums, s.no_tilt))
    if sums[BAD_ROW] >= 0:
        if state.command == solver.START:
            state.command = solver.STALLED
            return False
        sums[OBJECTIVE] = sums[RESIDUAL] = np.nan
    command = call_for_integer(advance_at, (s.states, s.vectors, sums, s.no_tilt))
    if state.accepted:
        assign(s.points[0], 1.0, trial)
        assign(s.sums[0], 1.0, sums)
        measure_chunk(s.kernels, table[:0], trial, s.work, s.measured)  # for its resolution
        state.noise, state.floor = rounding_limits(
            s.work[0], sums[OBJECTIVE], sums[CURVATURE], 1e-12
        )
    if command == solver.TRY_STEP:
        follow(s, step)
    elif command == solver.TRY_ROW:
        write_way(table, state.row, s, step)
        read_point(table, state.row, trial)
    return bool(command == solver.TRY_STEP or command == solver.TRY_ROW)


@kernel
def descend_table(table: Floats, s: Scratch, tol: float, max_iter: int, tests_rows: bool) -> int:
    """From the trial. Returns the number of sweeps; the state holds the last command."""
    begin(s, tol, max_iter, tests_rows)
    n_sweeps = 0
    while True:
        call(s.addresses[0], (s.kernels, table, s.points[1], s.work, s.measured, s.sums[1]))
        n_sweeps += 1
        if not take_sweep(table, s):
            return n_sweeps
