"""Intervals, bands and tests from an asymptotically normal estimate."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._checkpoint import stored
from ._checks import check_flag, check_point, check_real, finite_array
from ._status import warn
from ._summary import Summary
from ._types import Array, Floats

_BAND_DRAWS = 10_000


class InferenceError(ValueError, AttributeError):
    """No valid interval or test can be given; the message says why."""


class WaldTest(NamedTuple):
    """A statistic that in large samples is chi-square with `df` degrees of freedom.

    `pvalue` comes from the F law where the covariance was estimated from the same rows.
    """

    statistic: float
    df: int
    pvalue: float


@stored("uncertainty")
@dataclass(frozen=True)
class Uncertainty:
    """The error of `centre` is about normal, with covariance unit²·factorᵀ·factor.

    With `is_sample`, the rows of `factor` are bootstrap draws of the error over the root of their
    number. `unit` keeps the squares within float64. A column of NaN in `factor` marks an aliased
    term: it has no standard error, and bands and tests leave it out.

    `freedom` is that of the estimated covariance. With `is_wishart` the whole matrix was estimated,
    so that a joint test follows Hotelling's law; without, only its scale, as in least squares.
    `doubt` is a warning, issued whenever inference is asked for.
    """

    centre: Floats
    factor: Floats
    unit: float
    n_rows: float
    is_sample: bool = False
    freedom: float = math.inf
    doubt: str | None = None
    is_wishart: bool = False

    @property
    def aliased(self) -> Array:
        return np.asarray(np.isnan(self.factor).any(axis=0))

    @property
    def standard_errors(self) -> Floats:
        return self.unit * np.linalg.norm(self.factor, axis=0)

    def plus(self, factor: Floats) -> "Uncertainty":
        """With an independent error of covariance factorᵀ·factor, in the units of `centre`."""
        return replace(self, factor=np.concatenate([self.factor, factor / self.unit]))

    def doubted(self, doubt: str | None) -> "Uncertainty":
        """With one more warning, if there is one."""
        return replace(self, doubt=" ".join(filter(None, (self.doubt, doubt))) or None)

    def half_widths(self, directions: Floats | None, level: float) -> Floats:
        images, aliased = self.factor, self.aliased
        if directions is not None:
            images = np.where(aliased, 0.0, images) @ directions.T
            images = np.where(directions[..., aliased].any(axis=-1), np.nan, images)
        tail = (1 + check_real("level", level, 0, 1)) / 2
        quantile = t_quantile(len(images) if self.is_sample else self.freedom, tail)
        return quantile * self.unit * np.linalg.norm(images, axis=0)

    def pvalues(self) -> Floats:
        """Two-sided, of each term's being zero."""
        with np.errstate(divide="ignore", invalid="ignore"):
            below = -np.abs(self.centre) / self.standard_errors
        is_normal = self.freedom == math.inf
        return 2 * (special.ndtr(below) if is_normal else special.stdtr(self.freedom, below))

    def simultaneous_half_widths(self, level: float) -> Floats:
        """Standard errors times the quantile of the largest standardised error."""
        level = check_real("level", level, 0, 1)
        errors = np.linalg.norm(self.factor, axis=0)
        standard = np.nan_to_num(self.factor / np.where(errors > 0, errors, 1.0))
        count = len(standard)
        if self.is_sample:
            # Each draw is judged by the others' spread, as the true error will be.
            share = np.minimum(np.abs(standard).max(axis=1) ** 2, 1 - 1e-12)
            peaks = np.sqrt((count - 1) * share / (1 - share))
        else:
            draws = np.random.default_rng(0).normal(size=(_BAND_DRAWS // 100, 100, count))
            peaks = np.concatenate([np.abs(part @ standard).max(axis=1) for part in draws])
        peak = np.quantile(peaks, level, method="weibull")
        if not self.is_sample and self.freedom < math.inf:
            peak = -t_quantile(self.freedom, special.ndtr(-peak))  # the same tail of Student's law
        return np.maximum(peak * self.unit * errors, self.half_widths(None, level))

    def test(self, offset: Floats) -> WaldTest:
        """Whether the error could be `offset`."""
        if self.is_sample:
            raise InferenceError("A test needs inference=True; the bootstrap gives only bands.")
        kept = ~self.aliased
        factor, offset, df = self.factor[:, kept], offset[kept], int(kept.sum())
        spare = self.freedom - (df - 1) * self.is_wishart
        if not spare > 0:
            raise InferenceError(
                f"There is no joint test: too few rows for {df} dimensions, as the covariance has "
                f"only {self.freedom:.0f} degrees of freedom."
            )
        _, values, axes = np.linalg.svd(factor, full_matrices=False)
        if len(values) < df or not values[-1] > 1e-13 * values[0]:
            raise InferenceError(
                "There is no joint test: the covariance is singular, as the rows lie in a "
                "subspace. Drop constant or dependent columns."
            )
        statistic = float(np.sum((axes @ (offset / self.unit) / values) ** 2))
        if self.freedom > 1e9:
            return WaldTest(statistic, df, float(special.chdtrc(df, statistic)))
        ratio = statistic / df * spare / self.freedom
        return WaldTest(statistic, df, float(special.fdtrc(df, spare, ratio)))


def t_quantile(freedom: float, tail: float) -> float:
    return float(special.ndtri(tail) if freedom == math.inf else special.stdtrit(freedom, tail))


class InferenceMixin:
    """The inference part of the protocol. Each raises `InferenceError` where theory fails."""

    _has_pvalues = False  # whether `summary` tests each term against zero

    def _find_uncertainty(self) -> Uncertainty | str:
        """The uncertainty of a fitted estimator, or the reason why it has none."""
        raise NotImplementedError

    def _terms(self) -> tuple[list[str], Floats]:
        """The names and estimates that `summary` lists, in the order of the uncertainty."""
        estimate = np.ravel(self.estimate_)  # type: ignore[attr-defined]
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(len(estimate))])
        return [str(name) for name in names], estimate

    def _uncertainty(self) -> Uncertainty:
        found = self._find_uncertainty()
        if isinstance(found, str):
            raise InferenceError(f"There is no valid inference: {found}.")
        if found.doubt:
            warn(found.doubt, UserWarning)
        return found

    def summary(self, level: float = 0.95) -> Summary:
        """A printable table of the estimates, their standard errors and intervals.

        Where there is no inference it has the estimates alone, and says why.
        """
        level = check_real("level", level, 0, 1)
        found, (names, estimate) = self._find_uncertainty(), self._terms()
        seen = getattr(self, "n_samples_seen_", None)
        title = type(self).__name__ + ("" if seen is None else f" of {seen:,} rows")
        table = Summary(title, tuple(names), estimate.copy(), level=level)
        if isinstance(found, str):
            return replace(table, notes=(f"There are no standard errors: {found}.",))
        widths, notes = self._uncertainty().half_widths(None, level), []
        if found.freedom < 1000:
            notes.append(f"Intervals use Student's t with {found.freedom:.4g} degrees of freedom.")
        if found.aliased.any():
            listed = ", ".join(names[j] for j in np.flatnonzero(found.aliased))
            notes.append(f"Redundant, and so without a standard error: {listed}.")
        return replace(
            table,
            standard_error=found.standard_errors,
            low=found.centre - widths,
            high=found.centre + widths,
            pvalue=found.pvalues() if self._has_pvalues else None,
            notes=(*notes, *([f"Warning: {found.doubt}"] if found.doubt else [])),
        )

    @property
    def covariance_(self) -> Floats:
        """The covariance matrix of the estimate."""
        uncertainty = self._uncertainty()
        if uncertainty.is_sample:
            raise InferenceError("covariance_ needs inference=True; the bootstrap gives bands.")
        factor = uncertainty.unit * uncertainty.factor
        return factor.T @ factor

    def confidence_interval(
        self, direction: ArrayLike | None = None, level: float = 0.95
    ) -> tuple[Any, Any]:
        """(low, high) for each coordinate, or for the dot product with `direction`.

        `direction` may also be a matrix with one direction a row.
        """
        uncertainty = self._uncertainty()
        centre, directions = uncertainty.centre, None
        if direction is not None:
            directions = finite_array("direction", direction)
            if directions.ndim > 2 or directions.shape[-1:] != centre.shape:
                raise ValueError(
                    f"direction must have {len(centre)} entries; got shape {directions.shape}."
                )
            if not directions.any(axis=-1).all():
                raise ValueError("direction must not be zero.")
            centre = directions @ centre
        widths = uncertainty.half_widths(directions, level)
        return centre - widths, centre + widths

    def confidence_band(
        self, level: float = 0.95, simultaneous: bool = True
    ) -> tuple[Floats, Floats]:
        """(low, high) that hold all coordinates at once, or else each one, with chance `level`."""
        check_flag("simultaneous", simultaneous)
        if not simultaneous:
            return self.confidence_interval(level=level)
        uncertainty = self._uncertainty()
        widths = uncertainty.simultaneous_half_widths(level)
        return uncertainty.centre - widths, uncertainty.centre + widths

    def wald_test(self, point: ArrayLike) -> WaldTest:
        """The Wald test that the true value is `point`."""
        uncertainty = self._uncertainty()
        centre = uncertainty.centre
        return uncertainty.test(
            check_point("point", point, len(centre), getattr(self, "feature_names_in_", None))
            - centre
        )
