"""NLM: the Newton-type method of Dennis and Schnabel (1983), with line search.

As in section 2.1 of Fritz, Filzmoser and Croux (2012), secant updates stand in for the Hessian (4).
"""

import numpy as np

from ...core._types import Floats
from ...core.solve._sums import ATOM
from ._run import Iterate, Run

_SUFFICIENT_DECREASE = 1e-4
_MOST_BACKTRACKS = 60


def nlm(run: Run) -> None:
    """m <- m − λ·B⁻¹·gradient, with B from BFGS updates and λ from backtracking."""
    while not run.is_over:
        # Begin again from Weiszfeld's scaling whenever the model of the Hessian fails.
        unit, n_iter = run.current.reach, run.n_iter
        inverse = np.eye(run.current.descent.size)
        while not run.is_over:
            before = run.current
            found = _backtrack(run, unit * (inverse @ before.descent))
            if found is None:
                break
            step, after = found
            run.accept(after)
            if after.sums[ATOM] or not _update(
                inverse, step / unit, before.descent - after.descent
            ):
                break
        if run.n_iter == n_iter:
            return


def _backtrack(run: Run, step: Floats) -> tuple[Floats, Iterate] | None:
    """Shorten to the minimum of a parabola, by a factor from 2 to 10, until Armijo's test holds."""
    for _ in range(_MOST_BACKTRACKS):
        promised = float(run.current.descent @ step)
        if not promised > 0:
            return None
        trial = run.visit(step)
        change = run.change(run.current, step, trial)
        if change <= -_SUFFICIENT_DECREASE * promised:
            return step, trial
        step = step * min(0.5, max(0.1, promised / (2 * (change + promised))))
    return None


def _update(inverse: Floats, step: Floats, turn: Floats) -> bool:
    """The BFGS update of B⁻¹, in place; False where the gradient did not turn enough for one."""
    curvature = step @ turn
    if not curvature > 1e-10 * np.linalg.norm(step) * np.linalg.norm(turn):
        return False
    image = inverse @ turn
    correction = np.outer((1 + turn @ image / curvature) / 2 * step - image, step / curvature)
    inverse += correction + correction.T
    return True
