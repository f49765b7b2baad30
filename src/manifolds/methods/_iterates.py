"""Bookkeeping for methods whose objective need not fall, and Weiszfeld's, which is one."""

import math

from ...core._types import Floats
from ...core.solve import _quasi_newton as commands
from ...core.solve._problem import Descent
from ...core.solve._result import Recorder
from ...core.solve._sums import CURVATURE, OBJECTIVE, PULL, RESIDUAL
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import CurvedProblem


class Iterates:
    """Counts steps, keeps the history and the best iterate, and stops on the residual."""

    def __init__(
        self,
        problem: CurvedProblem,
        start: Frame,
        tol: float,
        max_iter: int,
        recorder: Recorder | None,
    ) -> None:
        self._problem, self._max_iter, self._recorder = problem, max_iter, recorder
        self._tol, self.n_iter = max(tol, commands.ROUNDING), 0
        self._best = start, problem.first_sweep(start)
        self._visit(*self._best)

    def _visit(self, frame: Frame, sums: Floats) -> None:
        self.frame, self.sums, best = frame, sums, self._best[1]
        change = sums[OBJECTIVE] - best[OBJECTIVE]
        is_tied = abs(change) <= 1e-13 * best[OBJECTIVE]
        if sums[RESIDUAL] <= self._tol or (
            sums[RESIDUAL] < best[RESIDUAL] if is_tied else change < 0
        ):
            self._best = frame, sums
        if self._recorder is not None:
            self._recorder.add(frame.row, sums[OBJECTIVE], sums[RESIDUAL], self._problem.n_sweeps)

    def step(self, vector: Floats) -> None:
        frame = self._problem.geometry.moved(self.frame, vector)
        self.n_iter += 1
        self._visit(frame, self._problem.sweep(frame))

    def finish_at(self, frame: Frame, sums: Floats) -> None:
        """End at a median that is no iterate."""
        self._best = frame, sums

    @property
    def is_over(self) -> bool:
        return not self.sums[RESIDUAL] > self._tol or self.n_iter >= self._max_iter

    def outcome(self) -> Descent:
        command = commands.STALLED if math.isnan(self.sums[RESIDUAL]) else commands.MAX_ITER
        is_median = self._best[1][RESIDUAL] <= self._tol
        return Descent(*self._best, commands.CONVERGED if is_median else command, self.n_iter)


def weiszfeld(run: Iterates, rate: float) -> Descent:
    """Fletcher et al.: x <- exp(x, rate·Σ(w·log/d)/Σ(w/d)), over the rows apart from x."""
    while not run.is_over:
        run.step(run.sums[PULL:] * (rate / run.sums[CURVATURE]))
    return run.outcome()
