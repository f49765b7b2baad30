"""The bookkeeping that the classical methods share."""

from typing import NamedTuple

import numpy as np

from ...core._types import Floats
from ...core.solve import _quasi_newton as commands
from ...core.solve._problem import Descent
from ...core.solve._result import Recorder
from ...core.solve._sums import ATOM, CURVATURE, OBJECTIVE, PULL, RESIDUAL
from ..sweeps._flat_problem import FlatProblem, Point


class Iterate(NamedTuple):
    point: Point
    sums: Floats

    @property
    def descent(self) -> Floats:
        """Minus the shortest subgradient: minus equation (3), away from the rows."""
        atom, residual = self.sums[ATOM], self.sums[RESIDUAL]
        return self.sums[PULL:] * (residual / (residual + atom) if atom else 1.0)

    @property
    def reach(self) -> float:
        """The harmonic mean distance to the other rows: the natural unit of length here."""
        return float(1.0 / self.sums[CURVATURE])


class Run:
    """Counts iterations, applies the stopping rule and keeps the history."""

    def __init__(
        self,
        problem: FlatProblem,
        start: Floats,
        tol: float,
        max_iter: int,
        recorder: Recorder | None,
    ) -> None:
        self._problem, self._max_iter, self._recorder = problem, max_iter, recorder
        self._tol = max(tol, commands.ROUNDING)
        self.n_iter = -1
        self.accept(Iterate(Point(start), problem.sweep(Point(start))))

    def accept(self, iterate: Iterate) -> None:
        """End an iteration at `iterate`."""
        self.current = iterate
        self.n_iter += 1
        if self._recorder is not None:
            objective, residual = iterate.sums[[OBJECTIVE, RESIDUAL]]
            self._recorder.add(iterate.point.high, objective, residual, self._problem.n_sweeps)

    @property
    def is_over(self) -> bool:
        return bool(self.current.sums[RESIDUAL] <= self._tol or self.n_iter >= self._max_iter)

    def visit(self, step: Floats, origin: Iterate | None = None) -> Iterate:
        """Sweep one step away from `origin`, by default the current iterate."""
        point = self._problem.move(*(origin or self.current), step)
        return Iterate(point, self._problem.sweep(point))

    def change(self, origin: Iterate, step: Floats, target: Iterate) -> float:
        """The objective at `target` minus that at `origin`.

        Objectives stop telling points apart at a residual near 1e-8, or at once beside a far
        outlier. There the trapezoid rule on the two gradients takes over.
        """
        tilt = self._problem.tilt
        change = target.sums[OBJECTIVE] - origin.sums[OBJECTIVE] - (tilt @ step if tilt.size else 0)
        if abs(change) > 1e-11 * origin.sums[OBJECTIVE]:
            return float(change)
        return float(-np.dot(origin.descent + target.descent, step) / 2)

    def outcome(self) -> Descent:
        if self.current.sums[RESIDUAL] <= self._tol:
            command = commands.CONVERGED
        else:
            command = commands.MAX_ITER if self.is_over else commands.STALLED
        return Descent(*self.current, command, self.n_iter)
