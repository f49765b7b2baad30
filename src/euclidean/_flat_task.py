"""What is asked of one or many sets of rows, checked once, and the problem that it poses."""

import math
from dataclasses import dataclass
from typing import Any

from ..core._checks import check_flag, check_n_jobs, check_nan_policy, check_real
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.data._source import Sparse, backend_for
from ._inner_product import DOT, InnerProduct, check_direction, check_inner_product
from ._solve import Options, check_options
from .sweeps._flat_problem import EMPTY, Problem
from .sweeps._sparse_problem import SparseProblem


@dataclass(frozen=True)
class Task:
    options: Options = Options()  # noqa: RUF009  (it is frozen)
    inner: InnerProduct = DOT
    tilt: Floats | None = None
    omit_nan: bool = False
    nodata: float | None = None
    n_jobs: int | None = None
    progress: bool = False

    def problem(self, rows: Rows, weights: Array | None = None) -> Problem:
        cls = SparseProblem if isinstance(rows.source, Sparse) and self.nodata is None else Problem
        if backend := backend_for(getattr(rows.source, "array", None)):
            cls = backend.ChunkedProblem
        tilt = EMPTY if self.tilt is None else self.tilt
        return cls(rows, weights, self.inner, tilt, self.omit_nan, self.n_jobs, self.progress)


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
    nodata: Any = None,
    n_jobs: Any = None,
    progress: Any = False,
) -> Task:
    p = math.prod(feature_shape)
    check_flag("progress", progress)
    inner = check_inner_product(inner_product, feature_shape or (1,))
    omit_nan = check_nan_policy(nan_policy) or nodata is not None
    is_number = nodata is not None and nodata == nodata  # NaN is missing anyway
    return Task(
        check_options(p, method, tol, max_iter, init),
        inner,
        None if direction is None else check_direction(direction, inner, p),
        omit_nan,
        check_real("nodata", nodata, -math.inf) if is_number else None,
        check_n_jobs(n_jobs),
        bool(progress),
    )
