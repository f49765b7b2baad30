"""Vardi and Zhang (2000): equations (7) to (12) of Fritz, Filzmoser and Croux (2012)."""

from ._run import Run


def vardi_zhang(run: Run) -> None:
    """m <- (1 − γ)·T₁(m) + γ·m, with γ = min(1, η/|R|).

    T₁ is Weiszfeld's map over the rows apart from m, R the sum of their unit vectors, and η the
    weight of all rows on m (12). The factor 1 − γ is what turns R into the shortest subgradient.
    """
    while not run.is_over:
        run.accept(run.visit(run.current.descent * run.current.reach))
