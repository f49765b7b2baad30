"""Independent problems along further axes of one array."""

import math
from collections.abc import Callable

import numpy as np

from ..core._rows import Rows
from ..core._status import warn
from ..core._types import Array, Floats
from ._problem import NoRowsError, Problem
from ._solve import Options, solve


def solve_many(
    stack: Array,
    shape: tuple[int, ...],
    weights: Array | None,
    make_problem: Callable[[Rows, Array | None], Problem],
    options: Options,
) -> Floats:
    """The medians of `stack[index]` for each index in `shape`; NaN for a problem with no rows."""
    out = np.full((*shape, math.prod(stack.shape[len(shape) + 1 :])), np.nan)
    n_failed = 0
    for index in np.ndindex(shape):
        rows = Rows(stack[index], label=f"Problem {index} of X")
        rows.require_data()
        try:
            result = solve(make_problem(rows, None if weights is None else weights[index]), options)
        except NoRowsError:
            continue
        out[index] = result.estimate
        n_failed += not result.status.converged
    if n_failed:
        warn(
            f"{n_failed} of {math.prod(shape)} problems did not converge to tol={options.tol:g}; "
            "their results are the best points found. Raise max_iter."
        )
    return out
