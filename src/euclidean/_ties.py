"""On a line, every point between the two middle rows can be a median. Take their midpoint."""

import numpy as np

from ..core._types import Array
from ..core.kernels._vectors import norm
from ..core.solve._quasi_newton import CONVERGED
from ..core.solve._sums import ATOM, NEAREST_ROW, PULL, RESIDUAL
from .sweeps._block_descent import Descent, descend
from .sweeps._flat_problem import Point, Problem


def break_tie(problem: Problem, run: Descent, tol: float) -> Descent:
    """The midpoint of the rows on either side of a median, if a sweep certifies that too."""
    near = problem.rows.row(int(run.sums[NEAREST_ROW]))
    if run.sums[ATOM] == 0:
        if problem.sweep(Point(near))[RESIDUAL] > tol + 1e-9:
            return run  # in a tie, the nearest row is a median too
        onward = problem.displacement(Point(near), run.point)
    elif norm(run.sums[PULL:]) >= run.sums[ATOM] * (1 - 1e-9) - 1e-14:
        onward = run.sums[PULL:]
    else:
        return run  # every way from this row leads uphill

    direction = onward / norm(onward)
    distance, row = problem.reduce(
        lambda part, first: _first_beyond(part, first, near, direction), min
    )
    if distance == np.inf:
        return run
    # A few steps remove what rounding of the rows leaves across the line.
    middle = descend(problem, near / 2 + problem.rows.row(row) / 2, tol, 3, tests_rows=False)
    return middle._replace(n_iter=run.n_iter) if middle.command == CONVERGED else run


def _first_beyond(part: Problem, first: int, near: Array, direction: Array) -> tuple[float, int]:
    def in_block(start: int, block: Array) -> tuple[float, int]:
        with np.errstate(all="ignore"):
            ahead = np.einsum("ij,j->i", part.inner.whiten(block - near), direction)
        ahead[~(part.usable(start, block) & (ahead > 0))] = np.inf
        return float(ahead.min()), first + start + int(ahead.argmin())

    return min(part.map_blocks(in_block))
