"""Convex sets for the standardised coefficients, with their exact projections."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core._checkpoint import stored
from ...core._checks import check_real, finite_array
from ...core._types import Floats
from ...core.data._door import as_numeric
from ...core.kernels._jit import kernel
from ...core.kernels._vectors import assign, norm

FREE, L1, L2, BOX, OWN = range(5)


@kernel
def project(kind: int, limits: Floats, x: Floats) -> None:
    """In place. `limits` holds the radius, or a row of lower and a row of upper bounds."""
    if kind == BOX:
        for j in range(x.size):
            x[j] = (
                limits[0, j]
                if x[j] < limits[0, j]
                else limits[1, j]
                if x[j] > limits[1, j]
                else x[j]
            )
    elif kind == L2 and norm(x) > limits[0, 0]:
        assign(x, limits[0, 0] / norm(x), x)
    elif kind == L1:
        # Michelot's method: raise the threshold until the entries above it stay the same.
        threshold = 0.0
        while True:
            total = count = 0.0
            for j in range(x.size):
                if math.fabs(x[j]) > threshold:
                    total, count = total + math.fabs(x[j]), count + 1.0
            if not (total - limits[0, 0]) / count > threshold:
                break
            threshold = (total - limits[0, 0]) / count
        for j in range(x.size):
            x[j] = x[j] - math.copysign(threshold, x[j]) if math.fabs(x[j]) > threshold else 0.0


class _Constraint:
    def _compiled(self, p: int) -> tuple[int, Floats]:
        raise NotImplementedError

    def __call__(self, coefficients: ArrayLike) -> Floats:
        """The nearest point of the set."""
        x = finite_array("coefficients", coefficients).ravel()
        project(*self._compiled(x.size), x)
        return x


@dataclass(frozen=True)
class _Ball(_Constraint):
    radius: float = 1.0
    _kind = FREE

    def __post_init__(self) -> None:
        check_real("radius", self.radius, 0, ends="[)")

    def _compiled(self, p: int) -> tuple[int, Floats]:
        return self._kind, np.array([[float(self.radius)]])


@stored("l1-ball")
class L1Ball(_Ball):
    """Coefficients whose absolute values sum to at most `radius`, as in the lasso.

    Examples
    --------
    >>> L1Ball(2)([3, -2, 0.1])
    array([ 1.5, -0.5,  0. ])
    """

    _kind = L1


@stored("l2-ball")
class L2Ball(_Ball):
    """Coefficients of Euclidean norm at most `radius`, as in ridge regression."""

    _kind = L2


@stored("box")
@dataclass(frozen=True, eq=False)
class Box(_Constraint):
    """Coefficients between bounds, each a number, a vector or None. ``Box(0)`` is x ≥ 0."""

    lower: ArrayLike | None = None
    upper: ArrayLike | None = None

    def _compiled(self, p: int) -> tuple[int, Floats]:
        limits = np.array([np.full(p, -np.inf), np.full(p, np.inf)])
        for row, name in zip(limits, ("lower", "upper"), strict=True):
            if getattr(self, name) is not None:
                bound = as_numeric(getattr(self, name), name)
                if bound.shape not in ((), (p,)):
                    raise ValueError(f"Box needs 1 or {p} {name} bounds; got shape {bound.shape}.")
                row[:] = bound
        is_open = (limits[0] <= limits[1]) & (limits[0] < np.inf) & (limits[1] > -np.inf)
        if not is_open.all():
            j = np.argmin(is_open)
            raise ValueError(
                f"Box is empty: feature {j} has bounds {limits[0, j]}, {limits[1, j]}."
            )
        return BOX, limits


def check_constraint(value: Any, p: int) -> tuple[int, Floats, Callable[[Floats], Any] | None]:
    """The kind and limits for `project`, and the user's own projection if it is one."""
    if type(value) in (L1Ball, L2Ball, Box):
        kind, limits = value._compiled(p)
        return kind, limits, None
    if value is not None and (not callable(value) or isinstance(value, type)):
        raise ValueError(
            "constraint must be None, an L1Ball, an L2Ball, a Box, or a function that projects "
            f"a vector; got {value!r}."
        )
    return FREE if value is None else OWN, np.empty((0, 0)), value
