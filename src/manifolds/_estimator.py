"""The Riemannian median as an estimator."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..core._checks import check_flag, finite_array
from ..core._inference import InferenceError, InferenceMixin, Uncertainty, WaldTest
from ..core._serial import check_dependence
from ..core._types import Array, Floats
from ..core.data._companions import check_weights
from ..core.data._door import enter_together
from . import yang
from ._base import ManifoldMedian
from ._curved_task import CurvedTask, check_curved_task
from ._inference import find_uncertainty, tangent_basis
from ._points import check_frame, read_points
from .bounds._ball import Ball
from .geometries._geometry import Geometry


class RiemannianMedian(InferenceMixin, ManifoldMedian):
    """The point of a manifold with the least weighted sum of geodesic distances to the data.

    Parameters
    ----------
    space : geomstats space or str
        Any space whose metric has exp, log and dist, or "sphere", "hyperboloid", "poincare-ball",
        "spd" (affine-invariant; real or complex) or "so3", which need no geomstats.
    max_iter : int, optional
        By default 1000.
    lr, init_point, print_every, epsilon
        Those of geomstats' `GeometricMedian`, in its order. `lr` scales the steps of "weiszfeld",
        and `init_point` is `init`. The other two have no effect: see `history` and `tol`.
    method : {"auto", "subgradient", "weiszfeld"}
        Safeguarded quasi-Newton; Algorithm 1 of Yang (2010); or the iteration of Fletcher et al.
    tol : float
        The largest residual accepted.
    init : point, optional
    curvature : float or tuple, optional
        (lower, upper, injectivity radius), for a space that `curvature_bounds` does not know.
        "subgradient" needs the first two, and a global guarantee all three.
    step_sequence : float, "harmonic", "sqrt" or callable
        Yang's a_k, for k = 0, 1, ...: (k + 1) to minus this power, or a function into (0, 1].
    center, radius : optional
        Of Yang's ball. By default it is nearly centred, and allows the longest steps.
    inference : bool
        Whether to spend two more sweeps for each dimension on a confidence region.
    dependence : {"none", "serial"}
        "serial" allows for points that depend on their neighbours, as along a trajectory.
    history : bool
        Whether to keep every iterate in `history_`; "subgradient" always does.
    nan_policy, n_jobs, progress
        As for `geometric_median`.

    Attributes
    ----------
    estimate_, objective_, residual_, status_, converged_, n_iter_, n_sweeps_, history_
        As for `GeometricMedian`.
    guarantee_ : Guarantee
    curvature_ : Curvature or None
    ball_, step_bound_, step_sizes_, tau_
        After "subgradient": the `Ball`, the bound of Theorem 4.7, the steps taken, and a constant
        of strong convexity from Theorem 3.7, or None.
    covariance_ : ndarray of shape (dim, dim)
        With `inference`, in the coordinates of `to_tangent`, as are the intervals.

    Examples
    --------
    >>> median = RiemannianMedian("spd").fit([np.eye(2), 2 * np.eye(2), 100 * np.eye(2)])
    >>> median.estimate_.tolist(), str(median.guarantee_)
    ([[2.0, 0.0], [0.0, 2.0]], 'unique')
    """

    def __init__(
        self,
        space: Any,
        max_iter: int | None = None,
        lr: float = 1.0,
        init_point: ArrayLike | None = None,
        print_every: int | None = None,
        epsilon: float | None = None,
        *,
        method: str = "auto",
        tol: float = 1e-10,
        init: ArrayLike | None = None,
        curvature: float | tuple[float, ...] | None = None,
        step_sequence: float | str | Callable[[int], float] = 0.75,
        center: ArrayLike | None = None,
        radius: float | None = None,
        inference: bool = False,
        dependence: str = "none",
        history: bool = False,
        nan_policy: str = "raise",
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.space = space
        self.max_iter = max_iter
        self.lr = lr
        self.init_point = init_point
        self.print_every = print_every
        self.epsilon = epsilon
        self.method = method
        self.tol = tol
        self.init = init
        self.curvature = curvature
        self.step_sequence = step_sequence
        self.center = center
        self.radius = radius
        self.inference = inference
        self.dependence = dependence
        self.history = history
        self.nan_policy = nan_policy
        self.n_jobs = n_jobs
        self.progress = progress

    ball_: Ball
    step_bound_: float
    step_sizes_: Floats
    tau_: float | None
    _basis: Floats | None
    _found_uncertainty: Uncertainty | str

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> Self:
        """Compute the median of the points X[0], X[1], ... `weights` is `sample_weight`."""
        check_flag("history", self.history)
        check_flag("inference", self.inference)
        check_dependence(self.dependence)
        name, given = _either(weights=weights, sample_weight=sample_weight)
        X, given = enter_together(X, **{name: given})
        geometry, rows = read_points(X, self.space)
        rows.require_data()
        task = self._task(geometry)
        problem = task.problem(rows, check_weights(given, rows.n, name, beside=rows.source))
        result, run, fitted = task.run(problem)
        history, status = result.history, result.status
        if history is not None:
            history = replace(history, estimate=geometry.as_points(history.estimate))
        estimate = geometry.as_points(result.estimate)
        result = replace(result, estimate=estimate, history=history)
        result.warn_unless_converged(self.method, task.tol)
        basis = tangent_basis(problem, run.point) if self.inference else None
        found: Uncertainty | str = (
            "the fit did not converge" if self.inference else "pass inference=True"
        )
        if basis is not None and status.converged:
            found = find_uncertainty(problem, run.point, run.sums, basis, self.dependence)
        fitted.update(result.attributes(), _basis=basis, _found_uncertainty=found)
        return self._commit(estimate.size, rows.names, **fitted)

    def _task(self, geometry: Geometry) -> CurvedTask:
        shared = ("method", "tol", "max_iter", "curvature", "nan_policy", "n_jobs", "progress")
        name, init = _either(init_point=self.init_point, init=self.init)
        return replace(
            check_curved_task(geometry, **{key: getattr(self, key) for key in shared}),
            init=None if init is None else check_frame(name, init, geometry),
            history=self.history,
            rate=self.lr,
            step_sequence=self.step_sequence,
            center=self.center,
            radius=self.radius,
        )

    def error_bounds(self, tau: float | None = None, closed_form: bool = False) -> Floats:
        """Bounds on the squared distance from each iterate in `history_` to the median.

        They are those of Yang's Proposition 4.8, or with `closed_form` and harmonic steps those of
        Proposition 4.10. `tau` is by default `tau_`, which is valid but very cautious.
        """
        check_is_fitted(self)
        if not hasattr(self, "ball_") or not self.ball_.is_admissible:
            raise ValueError("The bounds need method='subgradient', and data within Yang's ball.")
        tau = self.tau_ if tau is None else tau
        if tau is None:
            raise ValueError("No tau was found: the points seem to lie on one geodesic. Pass one.")
        steps, ball = self.step_sizes_, self.ball_
        constants = tau, ball.support_radius, ball.radius, ball.curvature.lower
        if not closed_form:
            return yang.error_bounds(steps, *constants)
        if not np.allclose(steps * np.arange(1, len(steps) + 1), self.step_bound_, 1e-12, 0):
            raise ValueError("Proposition 4.10 needs step_sequence='harmonic'.")
        return yang.harmonic_error_bounds(len(steps), self.step_bound_, *constants)

    def _find_uncertainty(self) -> Uncertainty | str:
        check_is_fitted(self)
        return self._found_uncertainty

    def _terms(self) -> tuple[list[str], Floats]:
        found = self._find_uncertainty()
        if isinstance(found, str):
            return super()._terms()
        return [f"tangent {j}" for j in range(len(found.centre))], found.centre

    def _tangent_basis(self) -> Floats:
        check_is_fitted(self)
        if self._basis is None:
            raise InferenceError("There are no tangent coordinates: pass inference=True.")
        return self._basis

    def to_tangent(self, X: Any) -> Floats:
        """The logarithms of points at the estimate, in an orthonormal basis of the data's span."""
        basis, (geometry, frame) = self._tangent_basis(), self._place()

        problem = self._checked(X, geometry)

        def coordinates(start: int, block: Floats) -> Floats:
            units, distances = geometry.units(frame, problem.counted_block(start)[0])
            distances[np.isnan(block).any(axis=1)] = np.nan
            return (geometry.gram(frame, basis, units) * distances).T

        return np.concatenate(list(problem.map_blocks(coordinates)))

    def from_tangent(self, coordinates: ArrayLike) -> Array:
        """The points at these rows of tangent coordinates: the reverse of `to_tangent`."""
        basis, (geometry, frame) = self._tangent_basis(), self._place()
        vectors = np.atleast_2d(finite_array("coordinates", coordinates)) @ basis
        return geometry.as_points(np.array([geometry.exp(frame, vector) for vector in vectors]))

    def wald_test(self, point: ArrayLike) -> WaldTest:
        """The Wald test that the true median is `point`, a point of the manifold.

        The points that it does not reject form the confidence region.
        """
        uncertainty, (geometry, frame) = self._uncertainty(), self._place()
        log = geometry.log(frame, check_frame("point", point, geometry).row)
        offset = geometry.gram(frame, log[np.newaxis], self._tangent_basis())[0]
        if geometry.length(frame, log - offset @ self._tangent_basis()) > 1e-4 * uncertainty.unit:
            raise InferenceError("There is no test: the data lie in a subspace that misses point.")
        return uncertainty.test(offset)


def _either(**synonyms: Any) -> tuple[str, Any]:
    (first, a), (second, b) = synonyms.items()
    if a is not None and b is not None:
        raise ValueError(f"Pass {first} or {second}, not both.")
    return (second, b) if a is None else (first, a)
