"""What is asked of points on a manifold, checked once, and the methods that answer it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..core._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_n_jobs,
    check_nan_policy,
    check_real,
)
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.solve._descent import DEFAULT_MAX_ITER
from ..core.solve._problem import Descent
from ..core.solve._quasi_newton import final_status
from ..core.solve._result import Recorder, Result
from ..core.solve._sums import ATOM, OBJECTIVE, RESIDUAL
from ..core.solve._task import Task
from ._points import check_frame
from .bounds._curvature import Curvature, check_curvature
from .geometries._geometry import Frame, Geometry
from .methods._iterates import Iterates, weiszfeld
from .methods._multistart import best_median, guarantee_of
from .methods._starts import central_frame
from .methods._subgradient import check_step_sequence, find_ball, subgradient
from .sweeps._curved_problem import CurvedProblem


class Solution(NamedTuple):
    result: Result  # with points as rows
    run: Descent
    attributes: dict[str, Any]  # what the method adds to a fitted estimator


@dataclass(frozen=True, kw_only=True)
class CurvedTask(Task):
    geometry: Geometry
    curvature: Curvature | None
    method: str = "auto"
    tolerance: float = 1e-10
    max_iter: int = DEFAULT_MAX_ITER
    init: Frame | None = None
    history: bool = False
    # These are checked by the one method that reads them.
    rate: float = 1.0
    step_sequence: float | str | Callable[[int], float] = 0.75
    center: Any = None
    radius: float | None = None

    @property
    def tol(self) -> float:
        return self.tolerance

    def problem(self, rows: Rows, weights: Array | None = None) -> CurvedProblem:
        """With its points checked."""
        rows.keep(unless_remote=True)
        problem = CurvedProblem(self.geometry, rows, weights, self.n_jobs, self.progress)
        problem.check(self.omit_nan)
        return problem

    def solve(self, rows: Rows, weights: Array | None, start: Floats | None = None) -> Result:
        task = self if start is None else replace(self, init=self.geometry.frame(start))
        return task.run(self.problem(rows, weights)).result

    def run(self, problem: CurvedProblem) -> Solution:
        recorder = Recorder() if self.history or self.method == "subgradient" else None
        run, attributes = self._run_method(problem, recorder)
        objective, residual = float(run.sums[OBJECTIVE]), float(run.sums[RESIDUAL])
        status = final_status(run.command, residual, run.sums[ATOM], self.tol)
        counts, history = (run.n_iter, problem.n_sweeps), recorder.history() if recorder else None
        result = Result(run.point.row.copy(), objective, residual, status, *counts, history)
        return Solution(result, run, {**attributes, "curvature_": self.curvature})

    def _run_method(
        self, problem: CurvedProblem, recorder: Recorder | None
    ) -> tuple[Descent, dict[str, Any]]:
        start, curvature, limits = self.init, self.curvature, (self.tol, self.max_iter, recorder)
        fitted: dict[str, Any] = {}
        if self.method == "auto":
            run, guarantee = best_median(problem, start, curvature, *limits)
            return run, {"guarantee_": guarantee}
        if self.method == "weiszfeld":
            rate = check_real("lr", self.rate, 0, 2, "(]")
            run = weiszfeld(Iterates(problem, start or central_frame(problem), *limits), rate)
        elif curvature is None:
            raise ValueError(
                "method='subgradient' needs bounds on the sectional curvature, and those of this "
                "space are not known. Pass curvature=(lower, upper, injectivity_radius)."
            )
        else:
            sequence, centre = check_step_sequence(self.step_sequence), self.center
            centre = None if centre is None else check_frame("center", centre, self.geometry)
            ball = find_ball(problem, curvature, centre, self.radius)
            run, record = subgradient(problem, ball, start, sequence, *limits)
            fitted.update(ball_=record.ball, step_bound_=record.step_bound, tau_=record.tau)
            fitted.update(step_sizes_=record.steps)
        return run, {**fitted, "guarantee_": guarantee_of(problem, run, curvature)}


def check_curved_task(
    geometry: Geometry,
    *,
    method: Any = "auto",
    tol: Any = 1e-10,
    max_iter: Any = None,
    init: Any = None,
    curvature: Any = None,
    nan_policy: Any = "raise",
    n_jobs: Any = None,
    progress: Any = False,
) -> CurvedTask:
    check_choice("method", method, ("auto", "subgradient", "weiszfeld"))
    check_flag("progress", progress)
    n_jobs = check_n_jobs(n_jobs)
    return CurvedTask(
        geometry=geometry,
        curvature=check_curvature(curvature, geometry.curvature),
        method=method,
        tolerance=check_real("tol", tol, 0.0, 1.0, "[)"),
        max_iter=DEFAULT_MAX_ITER if max_iter is None else check_integer("max_iter", max_iter, 0),
        init=None if init is None else check_frame("init", init, geometry),
        omit_nan=check_nan_policy(nan_policy),
        n_jobs=n_jobs if geometry.is_fast else 1,
        progress=bool(progress),
    )
