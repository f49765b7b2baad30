"""The averaged stochastic gradient as an estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core._checks import check_flag, check_integer, check_point, check_real, check_real_or_auto
from ...core._random import check_random_state, freeze
from ...core._serial import check_dependence
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...euclidean._inner_product import check_direction, check_inner_product
from ...euclidean._sandwich import check_width, unit_vectors
from ...euclidean.starts._sample import central_row
from ...euclidean.sweeps._flat_problem import FlatProblem
from .._opening import Opening
from .._recursive import RecursiveMedian
from .._stream import State
from ._recursion import GradientPlan


class AveragedGradientMedian(RecursiveMedian):
    """The median or a geometric quantile in one pass, with state and work of order p a row.

    The recursion of Cardot, Cénac and Zitt (2013): row k moves an iterate towards it by
    step·k^(−alpha), and the estimate is the mean of the iterates. It needs rows in random order
    and columns of like scale, and warns where their lack shows; `StreamingMedian` needs neither.

    Parameters
    ----------
    step : "auto" or float
        The paper's c. "auto" is 2.5 times a running median of the distances.
    alpha : float in (0.5, 1]
    average : bool
        False gives the last iterate: the plain Robbins–Monro estimate.
    n_starts : int
        `fit` on an array keeps the best of this many runs. The further ones start at random
        rows; with an explicit `step` and no `init`, all do, as in the paper.
    init : array-like of shape (p,), optional
        By default the exact median of the first 256 rows or so.
    direction, inner_product, nan_policy
        As for `geometric_quantile`.
    inference : bool
        Keep the p × p sums for `covariance_`, `confidence_interval` and `wald_test`.
    dependence : {"none", "serial"}
        "serial" allows for rows that depend on their neighbours. It needs `inference`.
    n_bootstrap : int
        Replicas for `confidence_band` and `confidence_interval` where p × p is too large. Each
        costs one more recursion; 200 is enough.
    random_state : int, NumPy generator or None
    progress : bool
        Whether `fit` shows a progress bar.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    n_samples_seen_ : int

    Examples
    --------
    >>> median = AveragedGradientMedian(step=1.0, alpha=1.0, init=[0, 0])
    >>> median.partial_fit([[10, 0], [1, 10]]).estimate_
    array([1.  , 0.25])
    """

    _notices_bad_rows = True

    def __init__(
        self,
        *,
        step: float | str = "auto",
        alpha: float = 0.75,
        average: bool = True,
        n_starts: int = 1,
        init: ArrayLike | None = None,
        direction: ArrayLike | None = None,
        inner_product: ArrayLike | None = None,
        inference: bool = False,
        dependence: str = "none",
        n_bootstrap: int = 0,
        nan_policy: str = "raise",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.step = step
        self.alpha = alpha
        self.average = average
        self.n_starts = n_starts
        self.init = init
        self.direction = direction
        self.inner_product = inner_product
        self.inference = inference
        self.dependence = dependence
        self.n_bootstrap = n_bootstrap
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.progress = progress

    def _first_state(self, rows: Rows) -> State:
        p = rows.p
        check_flag("average", self.average)
        check_flag("inference", self.inference)
        if check_integer("n_starts", self.n_starts) > 1:
            raise ValueError("n_starts > 1 reads the rows again, so it needs fit on an array.")
        n_bootstrap = self.n_bootstrap and check_integer("n_bootstrap", self.n_bootstrap, 20)
        alpha = check_real("alpha", self.alpha, 0.5, 1.0, "(]")
        if (self.inference or n_bootstrap) and (not self.average or alpha == 1):
            raise ValueError("Inference holds only with average=True and alpha < 1.")
        if check_dependence(self.dependence) == "serial" and n_bootstrap and not self.inference:
            raise ValueError("dependence='serial' needs inference=True, not only n_bootstrap.")
        if self.inference:
            check_width(p)
        self._inner = check_inner_product(self.inner_product, (p,))
        if self.direction is not None:
            check_direction(self.direction, self._inner, p)
        rng = check_random_state(self.random_state)
        plan = GradientPlan(
            check_real_or_auto("step", self.step) or 0.0,
            alpha,
            bool(self.average),
            None if self.init is None else check_point("init", self.init, p),
            None if self.direction is None else check_point("direction", self.direction, p),
            self._inner,
            bool(self.inference),
            int(n_bootstrap),
            freeze(rng) if n_bootstrap else None,
            self.dependence,
            is_audited=bool(self.average),  # the last iterate is not meant to be efficient
        )
        return plan.start_at(plan.init) if plan.step and plan.init is not None else Opening(plan)

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        n_starts = check_integer("n_starts", self.n_starts)
        if n_starts == 1:
            return super()._fit_rows(rows, y, weights)
        rows.keep()
        problem = FlatProblem(rows, weights, omit_nan=self.nan_policy == "omit")
        central_row(problem)  # raises unless some row counts
        usable = np.flatnonzero(np.concatenate(list(problem.map_blocks(problem.usable))))
        drawn = check_random_state(self.random_state).choice(usable, n_starts)
        starts: list[Any] = [rows.row(index) for index in drawn]
        if self.init is not None or isinstance(self.step, str):
            starts[0] = self.init
        best = None
        for start in starts:
            run = self._draft().set_params(n_starts=1, init=start)
            run._fit_rows(rows, y, weights)
            if best is None or run._excess(best._stream.summary().estimate, rows, weights) < 0:
                best = run
        self.__dict__.update(vars(best), n_starts=self.n_starts, init=self.init)
        return None

    def _excess(self, rival: Floats, rows: Rows, weights: Array | None) -> float:
        """The objective here minus that at `rival`, in a form that far outliers do not drown."""
        inner, here = self._inner, self._stream.summary().estimate
        move = inner.whiten(rival - here)
        tilt = 0.0 if self.direction is None else inner.whiten(np.ravel(self.direction)) @ move
        excess = 0.0
        for batch in self._batches(rows, None, weights):
            (u, d), (v, e) = (unit_vectors(batch.X, point, inner) for point in (here, rival))
            share = np.divide(d, d + e, out=np.zeros(len(d)), where=d + e > 0)
            # d − e = (d·u + e·v)·move / (d + e)
            excess += batch.weights @ (share * (u @ move) + (1 - share) * (v @ move) + tilt)
        return excess
