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
from ..data._source import InMemory
from ._problem import NoRowsError
from ._result import Result

SMALL = 1 << 16  # elements, up to which problems are copied together and solved as runs
SOLVED, NO_ROWS, UNFINISHED, HARD = range(4)  # the outcomes of runs


def stacked_rows(stack: InMemory, n_axes: int) -> Array:
    """The rows of all problems, one after the other, as a block."""
    count = math.prod(stack.shape[: n_axes + 1])
    return Rows(stack.with_first_axis()).block(0, 1).reshape(count, -1)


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

    def solve_stacked(
        self, stack: InMemory, n_axes: int, weights: Floats, rows_of: Callable[[int], Rows]
    ) -> tuple[Floats, int]:
        """`solve_runs` for the shape (*problems, rows, *features), with any summaries."""
        X, n = stacked_rows(stack, n_axes), stack.shape[n_axes]
        return self.solve_runs(X, weights, np.arange(0, len(X) + 1, n), rows_of)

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
        return medians, self.finish_runs(weights, ends, rows_of, medians, outcomes, starts)

    def finish_runs(
        self,
        weights: Floats,
        ends: Array,
        rows_of: Callable[[int], Rows],
        medians: Floats,
        outcomes: Array,
        starts: Floats | None = None,
    ) -> int:
        """Solve those that are HARD one by one, and count all that did not converge."""
        for k in np.flatnonzero(outcomes == HARD).tolist():
            own, start = (
                weights[ends[k] : ends[k + 1]],
                None if starts is None else starts[k].copy(),
            )
            medians[k], is_converged = self.solve_one(rows_of(k), own, start)
            outcomes[k] = SOLVED if is_converged else UNFINISHED
        return int(np.count_nonzero(outcomes == UNFINISHED))

    def warn_of_failures(self, n_failed: int, n_problems: int) -> None:
        if n_failed:
            warn(
                f"{n_failed} of {n_problems} problems did not converge to tol={self.tol:g}; "
                "their results are the best points found. Raise max_iter."
            )
