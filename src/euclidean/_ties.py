"""On a line, every point between the two middle rows can be a median. Take their midpoint."""

import numpy as np

from ..core._quasi_newton import CONVERGED
from ..core._sums import ATOM, NEAREST_ROW, PULL
from ..core._types import Array
from ..core._vectors import norm
from ._descent import Descent, descend
from ._problem import Point, Problem


def break_tie(problem: Problem, run: Descent, tol: float) -> Descent:
    """The midpoint of the rows on either side of a median, if a sweep certifies that too."""
    near = problem.rows.row(int(run.sums[NEAREST_ROW]))
    if run.sums[ATOM] == 0:
        onward = problem.displacement(Point(near), run.point)
    elif norm(run.sums[PULL:]) >= run.sums[ATOM] * (1 - 1e-9) - 1e-14:
        onward = run.sums[PULL:]
    else:
        return run  # every way from this row leads uphill

    def first_beyond(start: int, block: Array) -> tuple[float, int]:
        with np.errstate(all="ignore"):
            gaps = problem.inner.whiten(block - near)
            ahead = np.einsum("ij,j->i", gaps, onward / norm(onward))
        ahead[~(problem.usable(start, block) & (ahead > 0))] = np.inf
        return float(ahead.min()), start + int(ahead.argmin())

    distance, row = min(problem.map_blocks(first_beyond))
    if distance == np.inf:
        return run
    # A few steps remove what rounding of the rows leaves across the line.
    middle = descend(problem, near / 2 + problem.rows.row(row) / 2, tol, 3, tests_rows=False)
    return middle._replace(n_iter=run.n_iter) if middle.command == CONVERGED else run
