"""What is asked of points on a manifold, checked once, and the methods that answer it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..core._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_n_jobs,
    check_nan_policy,
    check_real,
)
from ..core._status import Status, warn
from ..core._types import Array, Floats
from ..core.data._rows import Rows
from ..core.solve._descent import DEFAULT_MAX_ITER
from ..core.solve._problem import Descent
from ..core.solve._quasi_newton import STALLED, final_status
from ..core.solve._result import Recorder, Result
from ..core.solve._sums import ATOM, NEAREST_ROW, OBJECTIVE, RESIDUAL
from ..core.solve._task import Task
from ._points import check_frame, epsilon_of
from .bounds._ball import Guarantee
from .bounds._curvature import Curvature, check_curvature
from .geometries._circle import Circle
from .geometries._geometry import EPSILON, Frame, Geometry
from .methods._auto import Proved, best_median, judge
from .methods._iterates import Iterates, weiszfeld
from .methods._multistart import way_down
from .methods._starts import central_frame
from .methods._subgradient import check_step_sequence, find_ball, subgradient
from .search._branch_and_bound import BRIEF, THOROUGH, can_search
from .sweeps._curved_problem import CurvedProblem
from .sweeps._tabled_problem import problem_for

_SEARCHING = ("auto", "global")


class Solution(NamedTuple):
    result: Result  # with points as rows
    run: Descent
    attributes: dict[str, Any]  # what the method adds to a fitted estimator


@dataclass(frozen=True, kw_only=True)
class CurvedTask(Task):
    geometry: Geometry
    curvature: Curvature | None
    epsilon: float = EPSILON  # of the type in which the points came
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
        problem = problem_for(self.geometry, rows, weights, self.n_jobs, self.progress)
        problem.check(self.omit_nan)
        return problem

    def solve(self, rows: Rows, weights: Array | None, start: Floats | None = None) -> Result:
        task = self if start is None else replace(self, init=self.geometry.frame(start))
        return task.run(self.problem(rows, weights)).result

    def solve_compiled(
        self, X: Array, weights: Floats, ends: Array, medians: Floats, outcomes: Array
    ) -> None:
        is_free = self.method in _SEARCHING and self.init is None and self.max_iter >= 20
        if is_free and self.curvature == self.geometry.curvature:
            from .many._runs import solve_together  # which one problem need not wait for

            settings = (self.tol, self.max_iter), self.omit_nan, self.epsilon
            solve_together(self.geometry, (X, weights, ends), *settings, medians, outcomes)

    def run(self, problem: CurvedProblem) -> Solution:
        recorder = Recorder() if self.history or self.method == "subgradient" else None
        (run, guarantee, gap), attributes = self._run_method(problem, recorder)
        objective, residual = float(run.sums[OBJECTIVE]), float(run.sums[RESIDUAL])
        status = final_status(run.command, residual, run.sums[ATOM], self.tol)
        status = Status.NOT_UNIQUE if run.is_tied and status.converged else status
        row = run.point.row.copy()
        if self.geometry.has_conventions and not run.sums[ATOM]:
            nearest = problem.rows.row(int(run.sums[NEAREST_ROW]))
            row = self.geometry.written_like(row[np.newaxis], nearest[np.newaxis])[0]
        if self.method == "global" and guarantee is Guarantee.LOCAL:
            warn(
                "method='global' reached its limit of work. It proved only that the objective is "
                f"within {gap:.2g} of the least."
            )
        counts, history = (run.n_iter, problem.n_sweeps), recorder.history() if recorder else None
        result = Result(row, objective, residual, status, *counts, history)
        attributes.update(guarantee_=guarantee, gap_=gap, curvature_=self.curvature)
        return Solution(result, run, attributes)

    def _run_method(
        self, problem: CurvedProblem, recorder: Recorder | None
    ) -> tuple[Proved, dict[str, Any]]:
        start, curvature, limits = self.init, self.curvature, (self.tol, self.max_iter, recorder)
        fitted: dict[str, Any] = {}
        if self.method in _SEARCHING:
            effort = THOROUGH if self.method == "global" else BRIEF
            return best_median(problem, start, curvature, *limits, effort), fitted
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
        found = judge(problem, run, curvature)
        if found.guarantee is Guarantee.LOCAL and way_down(problem, run, *limits[:2]):
            warn(f"method={self.method!r} stopped at a maximum or a saddle, which is no median.")
            found = judge(problem, run._replace(command=STALLED), curvature)
        return found, fitted


def check_curved_task(
    geometry: Geometry,
    dtype: Any = None,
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
    check_choice("method", method, (*_SEARCHING, "subgradient", "weiszfeld"))
    curvature = check_curvature(curvature, geometry.curvature)
    is_convex = curvature is not None and curvature.is_hadamard
    if method == "global" and not (
        is_convex or can_search(geometry) or isinstance(geometry, Circle)
    ):
        raise ValueError(
            "method='global' searches only the circle, the 2-sphere and SO(3). Use 'auto', whose "
            "guarantee_ says when theory proves the median global."
        )
    check_flag("progress", progress)
    n_jobs = check_n_jobs(n_jobs)
    return CurvedTask(
        geometry=geometry,
        curvature=curvature,
        epsilon=EPSILON if dtype is None else epsilon_of(dtype),
        method=method,
        tolerance=check_real("tol", tol, 0.0, 1.0, "[)"),
        max_iter=DEFAULT_MAX_ITER if max_iter is None else check_integer("max_iter", max_iter, 0),
        init=None if init is None else check_frame("init", init, geometry),
        omit_nan=check_nan_policy(nan_policy),
        n_jobs=n_jobs if geometry.is_fast else 1,
        progress=bool(progress),
    )
