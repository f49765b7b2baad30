"""Newton's method on a logistic loss, free or within a region, and the proof of separation."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...core._types import Floats
from ...core.kernels._jit import read_only
from ._kernels import write_rough_slopes, write_terms
from ._products import products
from ._region import Region

_SINGULAR = 1e-14  # eigenvalue, at a unit diagonal
_FAR = 0.1  # a step that moves a score by more is no sign of convergence, however little it gains


class Sweep(NamedTuple):
    """A loss near a point, and the least and most that the step there did for a row's margin."""

    loss: float
    gradient: Floats
    hessian: Floats
    least: float = 0.0
    most: float = 0.0


Loss = Callable[[Floats, Floats], Sweep]  # of a point, and the step that led to it


class Descent(NamedTuple):
    point: Floats
    hessian: Floats
    is_done: bool
    escape: Floats | None = None  # a direction in which the loss falls for ever


def logistic_terms(scores: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's loss and its two derivatives, with their digits far into the tails."""
    terms = np.empty((3, len(y)))
    np.exp(np.copysign(scores, -1.0, out=terms[0]), out=terms[0])
    write_terms(scores, read_only(np.ascontiguousarray(y)), terms)
    return terms[0], terms[1], terms[2]


def rough_slopes(scores: Floats, y: Floats) -> Floats:
    write_rough_slopes(scores, y, slopes := np.empty(len(y)))
    return slopes


def sweep(Z: Floats, y: Floats, weights: Floats, point: Floats, step: Floats) -> Sweep:
    losses, slopes, bends = logistic_terms(Z @ point, y)
    gains = (Z @ step) * (2 * y - 1)
    hessian = products(Z, weights * bends)
    return Sweep(float(weights @ losses), (weights * slopes) @ Z, hessian, gains.min(), gains.max())


def total(sweeps: Iterable[Sweep]) -> Sweep:
    a = next(parts := iter(sweeps))
    for b in parts:
        sums = a.loss + b.loss, a.gradient + b.gradient, a.hessian + b.hessian
        a = Sweep(*sums, min(a.least, b.least), max(a.most, b.most))
    return a


def inverse_root(hessian: Floats) -> Floats:
    """rootᵀ·root is the inverse. It has a row less for each direction without curvature."""
    scales = np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    values, axes = np.linalg.eigh(hessian / scales / scales[:, np.newaxis])
    counts = values > _SINGULAR
    return (axes[:, counts] / np.sqrt(values[counts])).T / scales


def descend(
    loss: Loss, start: Floats, region: Region | None, unit: float, tol: float, max_iter: int = 100
) -> Descent:
    """Take steps, halved until the loss falls, up to one that gains less than `tol` rows' worth.

    A step goes to the minimum of the quadratic model, so it gains nothing exactly where the
    optimality conditions hold. `unit` is the weight of a row.
    """
    point, step, escape = start, 0 * start, None
    here = loss(point, step)
    for _ in range(max_iter):
        if region is None:
            root = inverse_root(here.hessian)
            if len(root) < len(point) and step.any():  # the rows along some way are all certain
                return Descent(point, here.hessian, True, step if escape is None else escape)
            goal = point - (root @ here.gradient) @ root
        else:
            goal = region.least(point, here.gradient, here.hessian)
        gain = float((point - goal) @ here.gradient) / unit
        for _ in range(60):
            trial = loss(goal, step := goal - point)
            if trial.loss <= here.loss + 1e-13 * abs(here.loss):
                break
            goal = point + step / 2
        else:
            return Descent(point, here.hessian, gain < max(tol, 1e-6), escape)
        point, here, is_far = goal, trial, max(trial.most, -trial.least) > _FAR
        is_endless = is_far and (region is None or region.is_endless(step))
        # A step that helps some rows and harms none could be repeated for ever.
        if is_endless and (here.least >= -1e-10 * here.most or gain < 1e-13):
            escape = step
        if gain < (1e-11 if escape is not None else 1e-13 if is_far else tol):
            return Descent(point, here.hessian, True, escape)
    return Descent(point, here.hessian, escape is not None, escape)
