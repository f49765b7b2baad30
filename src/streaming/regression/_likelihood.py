"""The quadratic expansions that the Newton state of version 1 checkpoints is made of.

Coefficients apply to a row minus a fixed origin, and the last is the level there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core._checkpoint import stored
from ...core._types import Array, Floats
from .._stream import Batch, require_finite

_SINGULAR = 1e-12  # eigenvalue, at a unit diagonal


@stored("expansion")
@dataclass(frozen=True)
class Expansion:
    """A loss near `point`. `errors` counts wrong labels, and how many the model expects."""

    point: Floats
    loss: float
    gradient: Floats
    hessian: Floats
    errors: Floats

    @classmethod
    def ridge(cls, diagonal: Floats) -> "Expansion":
        zeros = np.zeros(len(diagonal))
        return cls(zeros, 0.0, zeros, np.diag(diagonal), np.zeros(2))

    def __add__(self, other: "Expansion") -> "Expansion":
        """The sum, around the first one's point."""
        move = self.point - other.point
        turn = other.hessian @ move
        return Expansion(
            self.point,
            self.loss + other.loss + float(move @ (other.gradient + turn / 2)),
            self.gradient + other.gradient + turn,
            self.hessian + other.hessian,
            self.errors + other.errors,
        )


def design(X: Array, origin: Floats) -> Floats:
    Z = np.ones((len(X), len(origin) + 1))
    np.subtract(X, origin, out=Z[:, :-1])
    return Z


def expand(Z: Floats, batch: Batch, point: Floats, is_logistic: bool) -> Expansion:
    scores, y, weights = Z @ point, batch.targets, batch.weights
    if is_logistic:
        wrong = scores * (1 - 2 * y)
        doubt = expit(-np.abs(scores))
        slopes = np.where(wrong > 0, 1 - doubt, doubt) * (1 - 2 * y)
        losses, bends = np.maximum(wrong, 0) - np.log1p(-doubt), weights * doubt * (1 - doubt)
        errors = np.array([weights @ (wrong > 0), weights @ doubt])
    else:
        slopes, bends, errors = scores - y, weights, np.zeros(2)
        losses = slopes**2 / 2
    scaled = Z * np.sqrt(bends)[:, np.newaxis]
    with np.errstate(all="ignore"):
        hessian = scaled.T @ scaled
    require_finite(hessian)
    return Expansion(point, float(weights @ losses), (weights * slopes) @ Z, hessian, errors)


class Inverse(NamedTuple):
    root: Floats  # rootᵀ·root is a generalised inverse
    undetermined: Array  # the columns that take part in a dependence

    @classmethod
    def of(cls, hessian: Floats) -> "Inverse":
        # With the level eliminated, the choice among equal fits does not depend on the origin.
        total = max(hessian[-1, -1], 1e-300)
        means = hessian[-1, :-1] / total
        centred = hessian[:-1, :-1] - total * np.outer(means, means)
        varies = centred.diagonal() > _SINGULAR * hessian.diagonal()[:-1]
        inverse_scales = varies / np.sqrt(np.where(varies, centred.diagonal(), 1.0))
        values, axes = np.linalg.eigh(centred * inverse_scales * inverse_scales[:, np.newaxis])
        kept = values > _SINGULAR
        slopes = (axes[:, kept] / np.sqrt(values[kept])).T * inverse_scales
        root = np.block([[slopes, -slopes @ means[:, np.newaxis]], [0 * means, total**-0.5]])
        return cls(root, np.flatnonzero(np.linalg.norm(axes[:, ~kept], axis=1) > 1e-3))

    def step(self, gradient: Floats) -> Floats:
        return -(self.root @ gradient) @ self.root


def minimise(
    evaluate: Callable[[Floats], Expansion], start: Floats, gain: float, max_iter: int
) -> tuple[Expansion, Floats, bool]:
    """Newton steps, halved until the loss falls, until one promises less than `gain`.

    Returns the last expansion, the step not taken, and whether that was so small.
    """
    current = evaluate(start)
    for _ in range(max_iter):
        step = Inverse.of(current.hessian).step(current.gradient)
        if -(step @ current.gradient) <= gain:
            return current, step, True
        for _ in range(50):
            trial = evaluate(current.point + step)
            if trial.loss <= current.loss + 1e-13 * abs(current.loss):
                break
            step = step / 2
        current = trial
    return current, step, False
