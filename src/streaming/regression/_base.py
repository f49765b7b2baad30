"""What the two streaming regressions share."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from ...core._checks import check_choice, check_flag, check_integer, check_real, check_real_or_auto
from ...core._estimator import unlike_repeats
from ...core._inference import InferenceMixin, Uncertainty
from ...core._optional import with_progress
from ...core._random import check_random_state, freeze
from ...core._serial import check_dependence
from ...core._status import warn
from ...core._types import Array, Floats
from ...core.data._door import enter
from ...core.data._rows import Rows
from .._estimator import StreamingEstimator
from .._stream import Batch, State, Stream
from ..standardizer._moments import Moments, check_fading
from ._audit import Audit
from ._block_newton import BlockNewton
from ._constraints import FREE, OWN, check_constraint
from ._least_squares import LeastSquares
from ._model import Model
from ._process import Process, ProcessPlan
from ._region import Region
from ._sampled import SampledLogistic
from ._table import Table
from ._wide import at_optimum

_AUTO_STEPS = 10_000
_MOST_COLUMNS = 1000


class StreamingRegression(InferenceMixin, StreamingEstimator):
    _has_targets = _reads_y = _has_pvalues = True
    _is_logistic: bool

    def __init__(
        self,
        *,
        method: str = "auto",
        batch_size: int = 100,
        level_size: int | None = 200,
        burn_in: int = 1000,
        standardize: bool = True,
        constraint: Callable[[Floats], Any] | None = None,
        n_passes: int | None = None,
        step: float | str = "auto",
        step_offset: float = 1.0,
        alpha: float = 2 / 3,
        n_initial: int = 1000,
        forgetting: float = 0.0,
        forgetting_exponent: float = 1.0,
        memory: int = 8_000_000,
        dependence: str = "none",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.method = method
        self.batch_size = batch_size
        self.level_size = level_size
        self.burn_in = burn_in
        self.standardize = standardize
        self.constraint = constraint
        self.n_passes = n_passes
        self.step = step
        self.step_offset = step_offset
        self.alpha = alpha
        self.n_initial = n_initial
        self.forgetting = forgetting
        self.forgetting_exponent = forgetting_exponent
        self.memory = memory
        self.dependence = dependence
        self.random_state = random_state
        self.progress = progress

    @property
    def _inapplicable_checks(self) -> dict[str, str]:
        if self.method in ("auto", "newton"):
            reason = "a constraint acts through deviations, whose n − 1 counts rows and not weights"
            return {} if self.constraint is None else unlike_repeats(reason)
        return unlike_repeats("random steps agree with those on repeated rows only in the limit")

    def _first_state(self, rows: Rows) -> State:
        check_choice("method", self.method, ("auto", "asgd", "sgd", "newton"))
        check_flag("standardize", self.standardize)
        check_dependence(self.dependence)
        memory = check_integer("memory", self.memory)
        fading, p = check_fading(self.forgetting, self.forgetting_exponent), rows.p
        batch_size = check_integer("batch_size", self.batch_size)
        # A squared loss diverges once a step exceeds 2 over the largest eigenvalue, at most p.
        step = check_real_or_auto("step", self.step) or (1.0 if self._is_logistic else 1 / (p + 1))
        offset, alpha = (
            check_real("step_offset", self.step_offset, 0),
            check_real("alpha", self.alpha, 0, 1, "[]"),
        )
        plan = ProcessPlan(
            self._is_logistic,
            self.method != "sgd",
            bool(self.standardize),
            batch_size,
            1 if self.level_size is None else check_integer("level_size", self.level_size),
            -(-check_integer("n_initial", self.n_initial, 2) // batch_size) * batch_size,
            (step, offset, alpha, float(check_integer("burn_in", self.burn_in, 0))),
            *check_constraint(self.constraint, p),
        )
        suits_newton = plan.kind != OWN and fading == (0, 1)
        if self.method == "newton" and not suits_newton:
            raise ValueError(
                "method='newton' takes no forgetting, and no constraint but L1Ball, L2Ball or Box; "
                "use 'asgd'."
            )
        automatic = "newton" if suits_newton and p <= _MOST_COLUMNS else "asgd"
        self.method_ = automatic if self.method == "auto" else self.method
        if self.method_ == "newton":
            region = (
                None if plan.kind == FREE else Region(plan.kind, plan.limits, plan.standardises)
            )
            return self._newton_state(list(range(p) if rows.names is None else rows.names), region)
        # A process that forgets is not meant to fit all rows, and a user's set is unknown.
        audit = Audit.empty(self._is_logistic, memory, p) if suits_newton else None
        return Process.start(plan, Moments.empty(p, fading), audit)

    def _newton_state(self, names: list[Any], region: Region | None) -> State:
        table = Table.empty(
            names, region, self.memory, freeze(check_random_state(self.random_state))
        )
        return (SampledLogistic if self._is_logistic else LeastSquares).start(table)

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        n_passes = None if self.n_passes is None else check_integer("n_passes", self.n_passes)
        if n_passes == 1:
            return super()._fit_rows(rows, y, weights)
        rows.keep()
        self._begin(rows)
        targets, stream = self._targets(y, rows.n), self._stream
        counts = np.ones(rows.n, bool) if weights is None else weights > 0
        for start in rows.starts if rows.source.omits_missing else ():
            block = rows.block(start)
            counts[start : start + len(block)] &= ~rows.missing(start, block, None)
        counted = np.flatnonzero(counts)
        if not counted.size:
            return None

        def batches() -> Iterator[Batch]:
            return filter(len, self._batches(rows, targets, weights, self.progress))

        if self.method_ == "newton":
            stream.extend(batches())
            state = _finished(stream)
            state = state.maximised(batches, n_passes or 100) if self._is_logistic else state
        elif self.method == "auto" and self.constraint is not None and stream.state.audit:
            state = at_optimum(stream.state, batches, n_passes or _AUTO_STEPS)
            state = replace(state, audit=None)  # the optimum needs none
        else:
            # This pass in order also names a bad row by its own index.
            audit = stream.state.audit
            for batch in batches():
                audit = audit and audit.after(batch)
            stream = stream.restarted(replace(stream.state, audit=None), 0)
            n_passes = n_passes or math.ceil(_AUTO_STEPS * self.batch_size / len(counted))
            stream.extend(self._shuffled(rows, targets, weights, counted, n_passes))
            state = replace(_finished(stream), audit=audit)
        self._stream = stream.restarted(state, len(counted))
        return None

    def _shuffled(
        self, rows: Rows, y: Any, weights: Array | None, counted: Array, n_passes: int
    ) -> Iterator[Batch]:
        rng, together = check_random_state(self.random_state), max(1, 65_536 // len(counted))
        for done in with_progress(range(0, n_passes, together), self.progress, "rounds"):
            passes = np.tile(counted, (min(together, n_passes - done), 1))
            order = rng.permuted(passes, axis=1).ravel()
            for start in range(0, len(order), rows.block_rows):
                part = order[start : start + rows.block_rows]
                shares = np.ones(len(part)) if weights is None else weights[part].astype(np.float64)
                yield Batch(rows.take(part), shares, y[part])

    def _take(self, rows: Rows, y: Any, weights: Any, progress: bool = False) -> None:
        old = vars(self).get("_stream")
        if old is not None and isinstance(old.state, BlockNewton) and not old.n_absorbed:
            # This version 1 checkpoint still has all its rows, so nothing need be lost.
            self._stream = old.restarted(self._newton_state(old.state.names, None), 0)
            self._stream.extend([old.waiting])
        super()._take(rows, y, weights, progress)
        # An explosion belongs to the call that caused it. A lag may yet be made up.
        is_raw = not self.standardize and self.method_ != "newton"
        if is_raw and _finished(self._stream).has_exploded:
            self._summary()

    def _summary(self) -> Model:
        is_new = "_stream" in vars(self) and self._stream.cached is None
        model: Model = super()._summary()
        if is_new and model.trouble:
            warn(f"The coefficients are not reliable, because {model.trouble}.")
        for remark in model.remarks if is_new and not model.trouble else ():
            warn(remark)
        return model

    def _scores(self, X: Any) -> Floats:
        model = self._summary()
        return self._map_rows(
            X, lambda block: (block - model.mean) @ model.coefficients + model.level
        )

    def _shaped(self, coefficients: Floats, intercept: float) -> tuple[Floats, Any]:
        """scikit-learn's shapes."""
        if self._is_logistic:
            return coefficients[np.newaxis].copy(), np.array([intercept])
        return coefficients.copy(), float(intercept)

    def _plain(self) -> tuple[Floats, Any]:
        model = self._summary()  # equation (22)
        return self._shaped(
            model.coefficients, model.level - np.dot(model.coefficients, model.mean)
        )

    def _standardised(self) -> tuple[Floats, Any]:
        model = self._summary()
        return self._shaped(model.coefficients * model.scale, model.level)

    coef_ = property(lambda self: self._plain()[0])
    intercept_ = property(lambda self: self._plain()[1])
    standardized_coef_ = property(lambda self: self._standardised()[0])
    standardized_intercept_ = property(lambda self: self._standardised()[1])
    mean_ = property(lambda self: self._summary().mean.copy())
    scale_ = property(lambda self: self._summary().scale.copy())
    exploded_ = property(lambda self: self._summary().exploded)
    standard_errors_ = property(lambda self: np.sqrt(self.covariance_.diagonal()))

    @property
    def approximation_error_(self) -> Floats:
        """The standard deviation of each coefficient's gap to the fit on all rows."""
        errors = self._summary().approximation_error
        if errors is None:
            raise AttributeError(
                "approximation_error_ needs method='newton', begun after format version 1."
            )
        return errors.copy()

    def _find_uncertainty(self) -> Uncertainty | str:
        find = self._summary().uncertainty
        return find if isinstance(find, str) else find(check_dependence(self.dependence))

    def _terms(self) -> tuple[list[str], Floats]:
        estimate = np.append(*self._plain())
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(estimate) - 1)])
        return [*map(str, names), "(intercept)"], estimate


def _finished(stream: Stream) -> Any:
    return stream.state.absorb(stream.waiting) if stream.n_waiting else stream.state


def check_target_shape(y: Any, n_rows: int) -> Array:
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    values = np.atleast_1d(enter(y, "y").labels())
    values = column_or_1d(values, warn=True) if values.shape[1:] == (1,) else values
    if values.shape != (n_rows,):
        raise ValueError(f"y must have shape ({n_rows},), one for each row; got {values.shape}.")
    return values
