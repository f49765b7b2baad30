"""Bounds on sectional curvature, and how they combine."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...core._checks import check_real


class Curvature(NamedTuple):
    """Bounds δ ≤ K ≤ Δ on sectional curvature, and the injectivity radius if it is known."""

    lower: float
    upper: float
    injectivity_radius: float | None = None

    @property
    def is_hadamard(self) -> bool:
        """Whether distances are convex everywhere."""
        return self.upper <= 0 and self.injectivity_radius == math.inf


FLAT = Curvature(0.0, 0.0, math.inf)
CIRCLE = Curvature(0.0, 0.0, math.pi)


def scaled(curvature: Curvature | None, stretch: float) -> Curvature | None:
    """When all distances are multiplied by `stretch`."""
    if curvature is None:
        return None
    lower, upper, radius = curvature
    return Curvature(lower / stretch**2, upper / stretch**2, radius and radius * stretch)


def product(factors: Sequence[Curvature | None]) -> Curvature | None:
    """Planes that mix two factors are flat."""
    known = [factor for factor in factors if factor is not None]
    if len(known) < len(factors):
        return None
    lowers, uppers, radii = zip(*known, strict=True)
    return Curvature(min(0.0, *lowers), max(0.0, *uppers), min(radii))


def check_curvature(value: Any, known: Curvature | None) -> Curvature | None:
    """The user's bounds: one number, (lower, upper), or (lower, upper, injectivity radius)."""
    if value is None:
        return known
    bounds = [value] * 2 if isinstance(value, numbers.Real) else list(value)
    if len(bounds) not in (2, 3):
        raise ValueError(
            "curvature must be a number, (lower, upper) or (lower, upper, injectivity_radius); "
            f"got {value!r}."
        )
    lower = check_real("The lower bound of curvature", bounds[0], -math.inf)
    upper = check_real("The upper bound of curvature", bounds[1], lower, ends="[)")
    if len(bounds) == 2 or bounds[2] is None:
        return Curvature(lower, upper, known and known.injectivity_radius)
    return Curvature(lower, upper, check_real("The injectivity radius", bounds[2], 0, ends="(]"))
