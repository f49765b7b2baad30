"""The Riemannian median as an estimator."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..core._checks import check_flag
from ..core._inference import InferenceMixin, Uncertainty, WaldTest
from ..core._serial import check_dependence
from ..core._summary import Summary
from ..core._types import Floats
from ..core.data._companions import check_weights
from ..core.data._door import as_kind, enter_together
from . import yang
from ._base import ManifoldMedian
from ._curved_task import CurvedTask, check_curved_task
from ._inference import Region, find_region
from ._points import check_frame, read_points
from ._tangents import TangentSpace
from .bounds._ball import Ball
from .geometries._geometry import Geometry


class RiemannianMedian(InferenceMixin, ManifoldMedian):
    """The point of a manifold with the least weighted sum of geodesic distances to the data.

    Parameters
    ----------
    space : geomstats space or str
        Any space whose metric has exp, log and dist, or one of these names, which need no
        geomstats: "sphere", "latlon" (degrees), "circle" (radians), "hyperboloid", "poincare-ball",
        "so3" (matrices, rotation vectors, quaternions or a SciPy `Rotation`), "so3-rotvec", "se3"
        (4 × 4 poses), "spd" (affine-invariant; real or complex), "spd-log-euclidean",
        "spd-log-cholesky" and "spd-bures-wasserstein".
    max_iter : int, optional
        By default 1000.
    lr, init_point, print_every, epsilon
        Those of geomstats' `GeometricMedian`, in its order. `lr` scales the steps of "weiszfeld",
        and `init_point` is `init`. The other two have no effect: see `history` and `tol`.
    method : {"auto", "global", "subgradient", "weiszfeld"}
        "auto" is safeguarded quasi-Newton, with a brief search for better minima where theory
        allows some. "global" goes on with that search, on the 2-sphere and SO(3), until it has a
        proof. The others are Algorithm 1 of Yang (2010) and the iteration of Fletcher et al.
    length_scale : float
        For "se3": the translation that counts as much as a turn by one radian.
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
        Whether to find a confidence region, at two sweeps a dimension and a few dozen more.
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
    gap_ : float
        By how much at most `objective_` exceeds the least one; infinite if nothing is proved.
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
        length_scale: float = 1.0,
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
        self.length_scale = length_scale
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
    _region: Region | str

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
        geometry, rows = read_points(X, self.space, self.length_scale)
        rows.require_data()
        task = self._task(geometry, rows.source.dtype)
        problem = task.problem(rows, check_weights(given, rows.n, name, beside=rows.source))
        result, run, fitted = task.run(problem)
        history, status = result.history, result.status
        if history is not None:
            history = replace(history, estimate=geometry.as_points(history.estimate))
        estimate = as_kind(geometry.as_points(result.estimate), X.space)
        result = replace(result, estimate=estimate, history=history)
        result.warn_unless_converged(self.method, task.tol)
        region: Region | str = (
            "the fit did not converge" if self.inference else "pass inference=True"
        )
        if self.inference and status.converged:
            space = TangentSpace.at(geometry, run.point)
            region = find_region(problem, space, run.sums, task.curvature, self.dependence)
        fitted.update(result.attributes(), _region=region, _kind=X.space)
        return self._commit(math.prod(geometry.shape), rows.names, **fitted)

    def _task(self, geometry: Geometry, dtype: np.dtype[Any]) -> CurvedTask:
        shared = ("method", "tol", "max_iter", "curvature", "nan_policy", "n_jobs", "progress")
        name, init = _either(init_point=self.init_point, init=self.init)
        return replace(
            check_curved_task(geometry, dtype, **{key: getattr(self, key) for key in shared}),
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
        return self._region if isinstance(self._region, str) else self._region.uncertainty

    def _terms(self) -> tuple[list[str], Floats]:
        found = self._find_uncertainty()
        geometry, frame = self._place()
        if isinstance(found, str):
            names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(frame.row.size)])
            return list(map(str, names)), frame.row
        plain = (f"tangent {j}" for j in range(len(found.centre)))
        return list(geometry.axis_names or plain), found.centre

    def summary(self, level: float = 0.95) -> Summary:
        """A printable table of standard errors and intervals, as offsets from the median."""
        table = super().summary(level)
        if isinstance(self._region, str):
            return table
        numbers = np.array2string(self._place()[1].row, precision=6, threshold=16, separator=", ")
        note = f"These are offsets from the median, {' '.join(numbers.split())}."
        return replace(table, notes=(note, *table.notes))

    def _tangent_space(self) -> TangentSpace:
        check_is_fitted(self)
        if isinstance(self._region, Region):
            return TangentSpace(*self._place(), self._region.basis)
        return TangentSpace.at(*self._place())

    def to_tangent(self, X: Any) -> Floats:
        """The logarithms of points at the estimate. A row's norm is its point's distance."""
        space = self._tangent_space()
        return space.logs(self._checked(X, space.geometry))

    def from_tangent(self, coordinates: ArrayLike) -> Any:
        """The points at these rows of tangent coordinates: the reverse of `to_tangent`."""
        return as_kind(self._tangent_space().points(coordinates, "coordinates"), self._kind)

    def wald_test(self, point: ArrayLike) -> WaldTest:
        """The Wald test that the true median is `point`, a point of the manifold.

        The points that it does not reject form the confidence region.
        """
        self._uncertainty()  # raises or warns
        space = self._tangent_space()
        log = space.geometry.log(space.frame, check_frame("point", point, space.geometry).row)
        assert isinstance(self._region, Region)
        return self._region.test(space.coordinates(log[np.newaxis])[0])


def _either(**synonyms: Any) -> tuple[str, Any]:
    (first, a), (second, b) = synonyms.items()
    if a is not None and b is not None:
        raise ValueError(f"Pass {first} or {second}, not both.")
    return (second, b) if a is None else (first, a)
