"""Intervals, bands and tests from an asymptotically normal estimate."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._checks import check_flag, check_point, check_real, finite_array
from ._status import warn
from ._types import Floats

_BAND_DRAWS = 10_000


class InferenceError(ValueError, AttributeError):
    """No valid interval or test can be given; the message says why."""


class WaldTest(NamedTuple):
    """A statistic that is chi-square with `df` degrees of freedom under the hypothesis."""

    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True)
class Uncertainty:
    """The error of `centre` is about normal, with covariance unit²·factorᵀ·factor.

    With `is_sample`, the rows of `factor` are bootstrap draws of the error over the root of their
    number. `unit` keeps the squares within float64.
    """

    centre: Floats
    factor: Floats
    unit: float
    n_rows: float
    is_sample: bool = False

    def half_widths(self, directions: Floats | None, level: float) -> Floats:
        images = self.factor if directions is None else self.factor @ directions.T
        tail = (1 + check_real("level", level, 0, 1)) / 2
        quantile = special.stdtrit(len(images), tail) if self.is_sample else special.ndtri(tail)
        return quantile * self.unit * np.linalg.norm(images, axis=0)

    def simultaneous_half_widths(self, level: float) -> Floats:
        """Standard errors times the quantile of the largest standardised error."""
        level = check_real("level", level, 0, 1)
        errors = np.linalg.norm(self.factor, axis=0)
        standard = self.factor / np.where(errors > 0, errors, 1.0)
        count = len(standard)
        if self.is_sample:
            # Each draw is judged by the others' spread, as the true error will be.
            share = np.minimum(np.abs(standard).max(axis=1) ** 2, 1 - 1e-12)
            peaks = np.sqrt((count - 1) * share / (1 - share))
        else:
            draws = np.random.default_rng(0).normal(size=(_BAND_DRAWS // 100, 100, count))
            peaks = np.concatenate([np.abs(part @ standard).max(axis=1) for part in draws])
        widths = np.quantile(peaks, level, method="weibull") * self.unit * errors
        return np.maximum(widths, self.half_widths(None, level))

    def test(self, offset: Floats) -> WaldTest:
        """Whether the error could be `offset`."""
        if self.is_sample:
            raise InferenceError("A test needs inference=True; the bootstrap gives only bands.")
        _, values, axes = np.linalg.svd(self.factor, full_matrices=False)
        df, n = len(offset), self.n_rows
        if len(values) < df or not values[-1] > 1e-13 * values[0]:
            raise InferenceError(
                "There is no joint test: the covariance is singular, as the rows lie in a "
                "subspace. Drop constant or dependent columns."
            )
        # Hotelling's law shows how far the estimated covariance inflates the statistic.
        n = min(n, 1e12)
        true_level = special.fdtrc(df, n - df, special.chdtri(df, 0.05) * (n - df) / (df * (n - 1)))
        if true_level > 0.1:
            warn(
                f"Too few rows ({n:.0f}) for a joint test in {df} dimensions: at the 5% level it "
                f"rejects a true hypothesis about {true_level:.0%} of the time.",
                UserWarning,
            )
        statistic = float(np.sum((axes @ (offset / self.unit) / values) ** 2))
        return WaldTest(statistic, df, float(special.chdtrc(df, statistic)))


class InferenceMixin:
    """The inference part of the protocol. Each raises `InferenceError` where theory fails."""

    def _find_uncertainty(self) -> Uncertainty | str:
        """The uncertainty of a fitted estimator, or the reason why it has none."""
        raise NotImplementedError

    def _uncertainty(self) -> Uncertainty:
        found = self._find_uncertainty()
        if isinstance(found, str):
            raise InferenceError(f"There is no valid inference: {found}.")
        return found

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
        """The chi-square test that the true value is `point`."""
        uncertainty = self._uncertainty()
        centre = uncertainty.centre
        return uncertainty.test(check_point("point", point, len(centre)) - centre)
