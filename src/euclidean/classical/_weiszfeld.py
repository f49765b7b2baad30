"""Weiszfeld (1937): equations (5) and (6) of Fritz, Filzmoser and Croux (2012)."""

from ...core.solve._sums import ATOM
from ._run import Run


def weiszfeld(run: Run) -> None:
    """m <- sum(w·x/d) / sum(w/d). An iterate that lands on a row stays there, median or not."""
    while not run.is_over and run.current.sums[ATOM] == 0:
        run.accept(run.visit(run.current.descent * run.current.reach))
