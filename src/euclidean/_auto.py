"""``method="auto"``: a cheap good start, the quasi-Newton solver, and the rule for ties."""

from ..core._types import Floats
from ..core.solve._quasi_newton import CONVERGED
from ..core.solve._result import Recorder
from ._ties import break_tie
from .starts._sample import central_row, sample_median
from .starts._span import span_median, suits_span
from .sweeps._block_descent import Descent, descend
from .sweeps._flat_problem import Problem


def solve_auto(
    problem: Problem, init: Floats | None, tol: float, max_iter: int, recorder: Recorder | None
) -> Descent:
    start, may_tie = central_row(problem)
    preconditioner = None
    if init is not None:
        start = init
    elif suits_span(problem):
        start = span_median(problem, start, tol)
    else:
        start, preconditioner = sample_median(problem, start)
    run = descend(problem, start, tol, max_iter, preconditioner=preconditioner, recorder=recorder)
    return break_tie(problem, run, tol) if may_tie and run.command == CONVERGED else run
