"""Hössjer and Croux (1995), as section 2.2 of Fritz, Filzmoser and Croux (2012) describes it."""

from ...core.solve._sums import PULL
from ._run import Run

_MOST_HALVINGS = 60


def hossjer_croux(run: Run) -> None:
    """Steepest descent with step halving. The first try is the step to T₁(m) of equation (7)."""
    while not run.is_over:
        step = run.current.sums[PULL:] * run.current.reach
        for _ in range(_MOST_HALVINGS):
            trial = run.visit(step)
            if run.change(run.current, step, trial) < 0:
                break
            step = step / 2
        else:
            return
        run.accept(trial)
