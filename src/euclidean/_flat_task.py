"""What is asked of rows in flat space, checked once, and the problems that it poses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core._checks import check_flag, check_n_jobs, check_nan_policy
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.data._source import InMemory
from ..core.kernels._jit import read_only
from ..core.kernels._vectors import padded
from ..core.solve._problem import EMPTY
from ..core.solve._result import Result
from ..core.solve._task import HARD, SMALL, Task, stacked_rows
from ._inner_product import DOT, InnerProduct, check_direction, check_inner_product
from ._solve import Options, check_options, solve
from .many._deviations import summarise
from .many._packed import MOST_FEATURES, MOST_ROWS, Packed, solve_short_runs
from .many._small_kernels import solve_small
from .sweeps._flat_problem import FlatProblem
from .sweeps._sparse_problem import SparseProblem


@dataclass(frozen=True, kw_only=True)
class FlatTask(Task):
    options: Options = Options()  # noqa: RUF009  (it is frozen)
    inner: InnerProduct = DOT
    tilt: Floats | None = None

    @property
    def tol(self) -> float:
        return self.options.tol

    def problem(self, rows: Rows, weights: Array | None = None) -> FlatProblem:
        cls = FlatProblem if rows.source.entries is None else SparseProblem
        tilt = EMPTY if self.tilt is None else self.tilt
        return cls(rows, weights, self.inner, tilt, self.omit_nan, self.n_jobs, self.progress)

    def solve(self, rows: Rows, weights: Array | None, start: Floats | None = None) -> Result:
        rows.keep(unless_remote=True)
        options = self.options if start is None else replace(self.options, init=start)
        return solve(self.problem(rows, weights), options)

    def suits_packs(self, p: int) -> bool:
        """It depends on no count of problems, so that chunks do not change the bits."""
        options, is_plain = self.options, type(self.inner) is InnerProduct and self.tilt is None
        is_free = options.method == "auto" and options.init is None and options.max_iter >= 20
        return is_plain and is_free and 1 < p <= MOST_FEATURES

    def solve_stacked(
        self, stack: InMemory, n_axes: int, weights: Floats, rows_of: Callable[[int], Rows]
    ) -> tuple[Floats, int]:
        n, p = stack.shape[n_axes], math.prod(stack.shape[n_axes + 1 :])
        if not self.suits_packs(p) or n > MOST_ROWS:
            medians, n_failed = super().solve_stacked(stack, n_axes, weights, rows_of)
            if self.n_summaries:
                medians = np.hstack(
                    [medians, summarise(stacked_rows(stack, n_axes), weights, medians)]
                )
            return medians, n_failed
        packed, n_failed = Packed.of_stack(stack, n_axes, weights), 0
        medians, outcomes = packed.solve(self.tol, self.omit_nan)
        if (hard := np.flatnonzero(outcomes == HARD)).size:
            own = read_only(weights.reshape(-1, n)[hard].ravel()) if weights.size else weights
            ends, found, outcomes = np.arange(len(hard) + 1) * n, medians[hard], outcomes[hard]
            self._solve_singly(packed.rows(hard), own, ends, found, outcomes)
            n_failed = self.finish_runs(own, ends, lambda k: rows_of(hard[k]), found, outcomes)
            medians[hard] = found
        return packed.with_summaries(medians) if self.n_summaries else medians, n_failed

    def solve_compiled(
        self, X: Array, weights: Floats, ends: Array, medians: Floats, outcomes: Array
    ) -> None:
        if self.suits_packs(X.shape[1]):
            solve_short_runs(X, weights, ends, (self.tol, self.omit_nan), medians, outcomes)
        if (outcomes == HARD).any():
            self._solve_singly(X, weights, ends, medians, outcomes)

    def _solve_singly(
        self, X: Array, weights: Floats, ends: Array, medians: Floats, outcomes: Array
    ) -> None:
        options, inner, p = self.options, self.inner, X.shape[1]
        is_plain = inner.factor is None and not inner.is_singular
        if options.method == "auto" and is_plain and np.diff(ends).max() * p <= SMALL:
            geometry = (
                np.ones(p) if inner.stretch is None else inner.stretch,
                EMPTY if self.tilt is None else read_only(padded(self.tilt)),
                options.init if isinstance(options.init, np.ndarray) else np.empty(0),
            )
            settings = options.tol, options.max_iter, self.omit_nan
            solve_small(X, weights, ends, settings, geometry, medians, outcomes)


def check_task(
    feature_shape: tuple[int, ...],
    *,
    method: Any = "auto",
    tol: Any = 1e-10,
    max_iter: Any = None,
    init: Any = None,
    inner_product: Any = None,
    direction: Any = None,
    nan_policy: Any = "raise",
    n_jobs: Any = None,
    progress: Any = False,
) -> FlatTask:
    p = math.prod(feature_shape)
    check_flag("progress", progress)
    inner = check_inner_product(inner_product, feature_shape or (1,))
    return FlatTask(
        options=check_options(p, method, tol, max_iter, init),
        inner=inner,
        tilt=None if direction is None else check_direction(direction, inner, p),
        omit_nan=check_nan_policy(nan_policy),
        n_jobs=check_n_jobs(n_jobs),
        progress=bool(progress),
    )
