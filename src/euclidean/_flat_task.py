"""What is asked of rows in flat space, checked once, and the problems that it poses."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core._checks import check_flag, check_n_jobs, check_nan_policy
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.kernels._jit import read_only
from ..core.kernels._vectors import padded
from ..core.solve._problem import EMPTY
from ..core.solve._result import Result
from ..core.solve._task import SMALL, Task
from ._inner_product import DOT, InnerProduct, check_direction, check_inner_product
from ._solve import Options, check_options, solve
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

    def solve_compiled(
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
