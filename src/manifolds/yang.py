"""The constants and bounds of Yang (2010), as plain functions.

`radius` is ρ, `support_radius` σ, and `lower` and `upper` the curvature bounds δ and Δ.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core._checks import check_real, finite_array
from ..core._types import Floats

__all__ = [
    "cosh_factor",
    "error_bounds",
    "harmonic_error_bounds",
    "hessian_bound",
    "radius_limit",
    "step_bound",
    "strong_convexity",
]


def radius_limit(upper: float, injectivity_radius: float = math.inf) -> float:
    """Condition (1.1): the ball's radius must be below this."""
    return min(math.pi / (4 * math.sqrt(upper)) if upper > 0 else math.inf, injectivity_radius / 2)


def hessian_bound(radius: float, lower: float) -> float:
    """C(ρ, δ) of Lemma 1.1, which bounds the Hessian of half the squared distance."""
    t = 2 * radius * math.sqrt(max(0.0, -lower))
    return t / math.tanh(t) if t > 0 else 1.0


def cosh_factor(radius: float, upper: float) -> float:
    """F(ρ, Δ) of Lemma 4.6."""
    return math.cosh(min(700.0, 2 * radius * math.sqrt(max(0.0, -upper))))


def step_bound(support_radius: float, radius: float, lower: float, upper: float) -> float:
    """(ρ − σ)/(C·F + 1) of Theorem 4.7: no step up to this leaves the ball."""
    _check_ball(support_radius, radius, upper)
    return (radius - support_radius) / (
        hessian_bound(radius, lower) * cosh_factor(radius, upper) + 1
    )


def strong_convexity(
    epsilon: float, eta: float, support_radius: float, radius: float, lower: float, upper: float
) -> float:
    """τ of Theorem 3.7, if every geodesic has a share `eta` of the data at least `epsilon` away."""
    _check_ball(support_radius, radius, upper)
    epsilon, eta = check_real("epsilon", epsilon, 0), check_real("eta", eta, 0, 1, "(]")
    least = _sine(2 * radius, upper, derivative=True) / _sine(2 * radius, upper)  # D, Lemma 1.1
    first = 2 * math.sqrt(lower) / math.pi if lower > 0 else 1 / _sine(4 * radius, lower)
    ratio = _sine(radius - support_radius, upper) / _sine(radius + support_radius, upper)
    return epsilon**2 * eta * least * (first * ratio) ** 2 / 2  # with L of Lemma 3.5


def error_bounds(
    steps: ArrayLike, tau: float, support_radius: float, radius: float, lower: float
) -> Floats:
    """Proposition 4.8: bounds on the squared distance from iterates 0, 1, ... to the median."""
    lengths, tau = finite_array("steps", steps), check_real("tau", tau, 0)
    bounds = np.full(len(lengths) + 1, (radius + support_radius) ** 2)
    too_long = np.flatnonzero(2 * tau * lengths >= 1)
    hessian = hessian_bound(radius, lower)
    for k in range(too_long[-1] + 1 if too_long.size else 0, len(lengths)):
        bounds[k + 1] = (1 - 2 * tau * lengths[k]) * bounds[k] + hessian * lengths[k] ** 2
    return bounds


def harmonic_error_bounds(
    n_steps: int, first_step: float, tau: float, support_radius: float, radius: float, lower: float
) -> Floats:
    """Proposition 4.10: the same in closed form, for the steps first_step/(k + 1)."""
    alpha = 2 * check_real("tau", tau, 0) * check_real("first_step", first_step, 0)
    zeta, start = first_step**2 * hessian_bound(radius, lower), (radius + support_radius) ** 2
    k = np.arange(n_steps, dtype=np.float64)
    if alpha < 1:
        later = (start + 2**alpha * zeta * (2 - alpha) / (1 - alpha)) / (k + 2) ** alpha
    elif alpha == 1:
        later = zeta * (1 + np.log(k + 1)) / (k + 1)
    else:
        fading = ((alpha - 1) * start - zeta) * (k + 2) ** (1 - alpha)
        later = (zeta + fading) / ((alpha - 1) * (k + 2))
    return np.concatenate([[start], later])


def _sine(t: float, curvature: float, derivative: bool = False) -> float:
    """S_κ(t) of the model space, or its derivative."""
    root = math.sqrt(abs(curvature))
    x = min(root * t, 700.0)
    if derivative:
        return math.cos(x) if curvature > 0 else math.cosh(x)
    return (math.sin(x) if curvature > 0 else math.sinh(x)) / root if root else t


def _check_ball(support_radius: float, radius: float, upper: float) -> None:
    check_real("support_radius", support_radius, 0, ends="[)")
    check_real("radius", radius, support_radius, radius_limit(upper))
