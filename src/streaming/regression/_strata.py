"""Exact moments of all rows, by label and score, and the loss that they give with a sample.

Within a stratum the loss's derivative is close to a line a + b·score, whose sum over all its rows
follows from the moments. The sample estimates only what the line misses. That is unbiased for any
strata and lines, and the lines are drawn at the end: so the order of the rows can cost variance,
but no row is tied to the fit of the time when it came.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...core._checkpoint import stored
from ...core._types import Array, Floats
from .._stream import require_finite
from ._descent import Sweep, inverse_root, logistic_terms
from ._kept import OWN_WEIGHT, STANDS_FOR, STRATUM, TARGET
from ._products import NO_MATRICES, Design, lengths, products
from ._span import square_root

_WIDE = 0.7  # deviation of the scores beyond which a stratum is kept apart from the narrow ones
_MANY_COLUMNS = 128  # beyond this, strata are few: each holds a square matrix


@stored("score-strata")
@dataclass(frozen=True)
class Strata:
    frame: Floats  # moments are those of rows·frame, which is well conditioned and starts with 1
    edges: Floats
    moments: Floats  # strata × q × q: label 0, then label 1

    @classmethod
    def empty(cls, frame: Floats) -> "Strata":
        q = len(frame)
        is_small = q <= _MANY_COLUMNS
        edges = np.linspace(-4.9, 4.9, 15) if is_small else np.linspace(-3, 3, 5)
        return cls(frame, edges, np.zeros((2 * (1 + is_small) * (len(edges) + 1), q, q)))

    @property
    def labels(self) -> Floats:
        return np.repeat([0.0, 1.0], len(self.moments) // 2)

    def of(self, scores: Floats, y: Floats) -> Array:
        bins = (scores - self.edges[0]) / (self.edges[1] - self.edges[0]) + 1
        return (np.clip(bins, 0, len(self.edges)) + y * (len(self.moments) // 2)).astype(np.uint8)

    def cells_of(self, coordinates: Floats, y: Floats) -> Array:
        """Strata by a few standardised coordinates, for as long as there is no score."""
        half = len(self.moments) // 2
        bits, count = half.bit_length() - 1, coordinates.shape[1]
        levels = 2 ** np.bincount(np.arange(bits) % count, minlength=count)
        digits = np.minimum(ndtr(coordinates) * levels, levels - 1).astype(np.intp)
        return (np.ravel_multi_index(tuple(digits.T), levels) + y * half).astype(np.uint8)

    def after(
        self, rows: Design, notes: Floats, whiteners: Floats = NO_MATRICES
    ) -> tuple["Strata", Floats]:
        """With these rows; and their leverages, if there are a guide's `whiteners`."""
        moments = self.moments.copy()
        leverages = self._through(rows, notes, moments, whiteners)
        require_finite(moments)
        return replace(self, moments=moments), leverages

    def leverages(self, rows: Design, notes: Floats, whiteners: Floats) -> Floats:
        return self._through(rows, notes, NO_MATRICES, whiteners)

    def _through(self, rows: Design, notes: Floats, moments: Floats, whiteners: Floats) -> Floats:
        own, count = notes[STRATUM], len(self.moments)
        return rows.by_stratum(own, count, self.frame, notes[OWN_WEIGHT], moments, whiteners)

    def root(self) -> Floats:
        """Of the cross products of all rows."""
        framed = square_root(self.moments.sum(axis=0))
        return framed @ np.linalg.inv(self.frame)

    def spreads(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The mean and deviation of each stratum's scores."""
        point = np.linalg.solve(self.frame, coefficients)
        sums, weights = self.moments @ point, np.maximum(self.moments[:, 0, 0], 1e-300)
        means = sums[:, 0] / weights
        return means, np.sqrt(np.maximum(sums @ point / weights - means**2, 0))

    def regrouped(self, coefficients: Floats) -> tuple["Strata", Array]:
        """With each stratum joined to the bin where these coefficients put it; and the bins."""
        means, deviations = self.spreads(coefficients)
        homes, moments = self.of(means, self.labels), np.zeros_like(self.moments)
        if len(self.frame) <= _MANY_COLUMNS:
            homes[deviations > _WIDE] += len(self.edges) + 1
        for home, own in zip(homes, self.moments, strict=True):
            moments[home] += own
        return replace(self, moments=moments), homes


class Corrected(NamedTuple):
    """The estimate of the whole stream's loss, for points in the coordinates of Z."""

    Z: Floats
    notes: Floats
    leverages: Floats  # of each row on its own line
    reaches: Floats  # how far a row moves the fit for each unit of slope, in standard errors
    lines: Floats  # a and b, for each row of the sample
    linear: Floats  # the exact sum of all rows' a·score + b·score²/2 is a quadratic
    quadratic: Floats
    surplus: Floats  # of `quadratic` over the sample's estimate of it

    @classmethod
    def near(
        cls, point: Floats, Z: Floats, notes: Floats, basis: Floats, strata: Strata
    ) -> "Corrected":
        own, count = notes[STRATUM].astype(np.intp), len(strata.moments)
        scores = Z @ point
        hessian = products(Z, notes[STANDS_FOR] * logistic_terms(scores, notes[TARGET])[2])
        reaches = lengths(Z, inverse_root(hessian).T)
        # Least squares, with a row's weight in the variance of the fit. Two more points, a
        # deviation from the exact mean, give a line to a stratum of which few rows or none are
        # left. They fade as rows are many: in a skewed stratum they lie where no row does.
        shares = notes[STANDS_FOR] * (notes[STANDS_FOR] - notes[OWN_WEIGHT]) * reaches**2
        shares = shares / max(shares.max(), 1e-300)
        sizes = np.maximum(np.bincount(own, None, count), 1)
        typical = np.bincount(own, shares, count) / sizes**2
        means, deviations = strata.spreads(basis @ point)
        scores = np.concatenate([scores, means - deviations, means + deviations])
        homes = np.concatenate([own, *[np.arange(count)] * 2])
        shares = np.concatenate([shares, *[np.where(typical > 0, typical, 1.0)] * 2])
        slopes = logistic_terms(scores, strata.labels[homes])[1]

        def mean(values: Floats) -> Floats:
            return np.bincount(homes, shares * values) / np.bincount(homes, shares)

        gaps = scores - (centres := mean(scores))[homes]
        variances = mean(gaps**2) + 1e-9
        b = np.maximum(mean(gaps * slopes) / variances, 0.0)  # as it is but for rounding
        leverages = shares / np.bincount(homes, shares)[homes] * (1 + gaps**2 / variances[homes])
        a = mean(slopes) - b * centres
        framed = np.linalg.solve(strata.frame, basis)
        quadratic = framed.T @ np.tensordot(b, strata.moments, 1) @ framed
        lines, linear = np.array([a[own], b[own]]), a @ strata.moments[:, 0] @ framed
        surplus = quadratic - products(Z, notes[STANDS_FOR] * lines[1])
        leverages = np.minimum(leverages[: len(Z)], 0.8)
        # Any multiple of the lines is unbiased, and a small one is sure to leave the loss convex.
        part = next((t for t in (1.0, 0.5, 0.25) if _is_convex(hessian + t * surplus)), 0.0)
        terms = lines, linear, quadratic, surplus
        return cls(Z, notes, leverages, reaches, *(part * term for term in terms))

    def sweep(self, point: Floats, step: Floats) -> Sweep:
        Z, weights, (a, b) = self.Z, self.notes[STANDS_FOR], self.lines
        scores, turn = Z @ point, self.quadratic @ point
        losses, slopes, bends = logistic_terms(scores, self.notes[TARGET])
        loss = weights @ (losses - scores * (a + b * scores / 2)) + point @ (self.linear + turn / 2)
        gradient = (weights * (slopes - a - b * scores)) @ Z + self.linear + turn
        hessian = products(Z, weights * bends) + self.surplus
        # Far from where the lines were drawn, the estimate can fall without end.
        return Sweep(float(loss) if _is_convex(hessian) else math.inf, gradient, hessian)

    def missed(self, point: Floats) -> Floats:
        """By how much each row's line misses the derivative of its loss."""
        (a, b), scores = self.lines, self.Z @ point
        return logistic_terms(scores, self.notes[TARGET])[1] - a - b * scores

    def noise(self, point: Floats) -> Floats:
        """The covariance that sampling gives the gradient."""
        weights = self.notes[STANDS_FOR]
        missed = self.missed(point) / (1 - self.leverages)  # as if each row had no say in its line
        return products(self.Z, weights * (weights - self.notes[OWN_WEIGHT]) * missed**2)


def _is_convex(hessian: Floats) -> bool:
    values = np.linalg.eigvalsh(hessian)
    return bool(values[0] > -1e-12 * values[-1])
