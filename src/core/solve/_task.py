"""What is asked of one or many sets of rows. The drivers know a geometry only through this."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from .._status import warn
from .._types import Array, Floats
from ..data._rows import Rows
from ._problem import NoRowsError
from ._result import Result

SMALL = 1 << 16  # elements, up to which problems are copied together and solved as runs
SOLVED, NO_ROWS, UNFINISHED, HARD = range(4)  # the outcomes of runs


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    omit_nan: bool = False
    n_jobs: int | None = None
    progress: bool = False

    n_summaries: ClassVar[int] = 0  # numbers that follow each median

    @property
    @abstractmethod
    def tol(self) -> float: ...

    @abstractmethod
    def solve(self, rows: Rows, weights: Array | None, start: Floats | None = None) -> Result:
        """One problem, whose estimate is a row."""

    def solve_compiled(
        self, X: Array, weights: Floats, ends: Array, medians: Floats, outcomes: Array
    ) -> None:
        """Fill in those runs that one compiled loop can solve. The others stay HARD."""
        return None

    def summarise(self, X: Array, weights: Floats, medians: Floats) -> Floats:
        """For problems of equally many rows, which follow each other in X."""
        return np.empty((len(medians), 0))

    def for_parts(self, omits_missing: bool, n_jobs: int | None) -> Self:
        omit_nan = self.omit_nan or omits_missing
        return dataclasses.replace(self, omit_nan=omit_nan, n_jobs=n_jobs, progress=False)

    def solve_one(
        self, rows: Rows, weights: Floats, start: Floats | None = None
    ) -> tuple[Floats | float, bool]:
        """One of many problems: its median or NaN, and whether it converged."""
        try:
            result = self.solve(rows, weights if weights.size else None, start)
        except NoRowsError:
            return math.nan, True
        return result.estimate, result.status.converged

    def solve_runs(
        self,
        X: Array,
        weights: Floats,
        ends: Array,
        rows_of: Callable[[int], Rows],
        starts: Floats | None = None,
    ) -> tuple[Floats, int]:
        """The medians of runs of a block's rows, NaN where none counts, and how many did not
        converge. `rows_of(k)` gives run k with the labels that an error should use.
        """
        count = len(ends) - 1
        medians, outcomes = np.full((count, X.shape[1]), np.nan), np.full(count, HARD, np.int8)
        self.solve_compiled(X, weights, ends, medians, outcomes)
        for k in np.flatnonzero(outcomes == HARD).tolist():
            own, start = (
                weights[ends[k] : ends[k + 1]],
                None if starts is None else starts[k].copy(),
            )
            medians[k], is_converged = self.solve_one(rows_of(k), own, start)
            outcomes[k] = SOLVED if is_converged else UNFINISHED
        return medians, int(np.count_nonzero(outcomes == UNFINISHED))

    def warn_of_failures(self, n_failed: int, n_problems: int) -> None:
        if n_failed:
            warn(
                f"{n_failed} of {n_problems} problems did not converge to tol={self.tol:g}; "
                "their results are the best points found. Raise max_iter."
            )
