"""What an exact solver returns."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._status import Status, warn
from .._types import Array, Floats


@dataclass(frozen=True)
class History:
    """A solver's iterates, one entry each; entry 0 is the start.

    Attributes
    ----------
    estimate : ndarray of shape (n_entries, ...)
    objective, residual : ndarray of shape (n_entries,)
    n_sweeps, seconds : ndarray of shape (n_entries,)
        Passes over the data and wall time up to each iterate.
    """

    estimate: Array
    objective: Floats
    residual: Floats
    n_sweeps: Array
    seconds: Floats

    def __len__(self) -> int:
        return len(self.objective)


class Recorder:
    """Collects a `History` while a solver runs."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._entries: list[tuple[Array, float, float, int, float]] = []

    def add(self, estimate: Array, objective: float, residual: float, n_sweeps: int) -> None:
        seconds = time.perf_counter() - self._began
        self._entries.append((estimate, objective, residual, n_sweeps, seconds))

    def history(self) -> History:
        return History(*map(np.array, zip(*self._entries, strict=True)))


@dataclass(frozen=True)
class Result:
    """A point and its certificate."""

    estimate: Array
    objective: float
    residual: float
    status: Status
    n_iter: int
    n_sweeps: int
    history: History | None = None

    def attributes(self) -> dict[str, Any]:
        """The fitted attributes of an exact estimator."""
        named = {f"{name}_": value for name, value in vars(self).items()}
        return {**named, "converged_": self.status.converged}

    def warn_unless_converged(self, method: str, tol: float) -> None:
        if self.status.converged:
            return
        advice = "Raise max_iter" if self.status is Status.MAX_ITER else "Try another start"
        warn(
            f"method={method!r} did not converge: {self.status.value} after {self.n_iter} "
            f"iteration(s). The result is the best point found, with residual {self.residual:.2g} "
            f"against tol={tol:g}. {advice}{'' if method == 'auto' else ' or another method'}."
        )
