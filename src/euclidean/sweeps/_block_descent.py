"""The descent as one compiled loop, for a problem of one short block."""

import functools
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._calls import address_of, call, call_for_integer
from ...core.kernels._jit import kernel, read_only
from ...core.kernels._vectors import assign, combine, norm
from ...core.solve import _quasi_newton as solver
from ...core.solve._problem import EMPTY, Descent
from ...core.solve._sums import BAD_ROW, CURVATURE, PULL, RESIDUAL, WEIGHT, finish
from ._row_kernels import sweep

ROUNDOFF = 2.0**-53
ROUNDING_MARGIN = 64  # how far a residual must exceed rounding for a plain step to do


@kernel
def _descend_on_block(
    X: Array,
    weights: Floats,
    unit: float,
    tilt: Floats,
    omit_nan: bool,
    states: Array,
    vectors: Floats,
    points: Floats,
    both_sums: Floats,
    sweep_at: int,
    finish_at: int,
    advance_at: int,
) -> tuple[bool, int]:
    """The loop of `descend`, compiled: whether it ended with no need for that one's precautions,
    and the number of sweeps. Row 0 of `points` and `both_sums` is the base, and row 1 the trial.
    """
    state, step, n_sweeps = states[0], vectors[solver.STEP], 0
    base, trial, base_sums, sums = points[0], points[1], both_sums[0], both_sums[1]
    while True:
        call(sweep_at, (X, weights, unit, trial, None, None, omit_nan, sums))
        n_sweeps += 1
        if sums[BAD_ROW] >= 0 or sums[WEIGHT] == 0:
            return False, n_sweeps
        call(finish_at, (sums, tilt))
        command = call_for_integer(advance_at, (states, vectors, sums, tilt))
        if state.accepted:
            assign(base, 1.0, trial)
            assign(base_sums, 1.0, sums)
        if command == solver.TRY_STEP:
            rounding = base_sums[CURVATURE] * (ROUNDOFF * norm(base))
            if not rounding < base_sums[RESIDUAL] / ROUNDING_MARGIN:
                return False, n_sweeps
            combine(trial, 1.0, base, 1.0, step)
        elif command == solver.TRY_ROW:
            for j in range(trial.size):
                trial[j] = X[state.row, j]
            combine(step, 1.0, trial, -1.0, base)
        else:
            return True, n_sweeps


@functools.cache
def _addresses(dtype: np.dtype[Any]) -> tuple[int, int, int]:
    X, vector = read_only(np.empty((1, 1), dtype)), np.empty(1)
    return (
        address_of(sweep, X, EMPTY, 1.0, vector, None, None, False, vector),
        address_of(finish, vector, EMPTY),
        address_of(solver.advance, np.zeros(1, solver.STATE), np.empty((1, 1)), vector, EMPTY),
    )


def descend_on_block(
    block: tuple[Array, Floats, float, Floats, bool],
    start: Floats,
    settings: tuple[float, int, bool],
) -> tuple[int, Descent | None]:
    """The number of sweeps, and the run unless it needs the general descent."""
    states, p = np.zeros(1, solver.STATE), len(start)
    points, both_sums = np.empty((2, p)), np.empty((2, PULL + p))
    points[1] = start
    solver.reset(states, *settings)
    vectors, state = np.empty((solver.N_VECTORS, p)), states[0]
    scratch = states, vectors, points, both_sums
    is_done, n_sweeps = _descend_on_block(*block, *scratch, *_addresses(block[0].dtype))
    run = Descent(points[0], both_sums[0], int(state["command"]), int(state["n_iter"]))
    return n_sweeps, run if is_done else None
