"""The stochastic Newton recursions as an estimator."""

from typing import Any

from numpy.typing import ArrayLike

from ...core._checks import check_choice, check_flag, check_point, check_real, check_real_or_auto
from ...core._random import check_random_state, freeze
from ...core._serial import check_dependence
from ...core.data._rows import Rows
from ...euclidean._inner_product import DOT
from ...euclidean._sandwich import check_width
from .._opening import Opening
from .._recursive import RecursiveMedian
from .._stream import State
from ._recursion import NewtonPlan


class StochasticNewtonMedian(RecursiveMedian):
    """The median in one pass by the methods of Godichon-Baggioni and Lu (2023), at O(p²) a row.

    They need rows in random order and columns of like scale, and warn where their lack shows;
    `StreamingMedian` needs neither.

    Parameters
    ----------
    variant : {"wasn", "asn", "sn"}
        Weighted averaged, averaged, or plain stochastic Newton.
    init : array-like of shape (p,), optional
        By default the first 256 rows or so are solved exactly, and give the first Hessian.
    inference : bool
        Keep the sums for `covariance_`, `confidence_interval` and `wald_test`.
    dependence : {"none", "serial"}
        "serial" allows for rows that depend on their neighbours.
    step, step_offset, gamma : float
        Row k has the step size step/(k + step_offset)^gamma: the paper's c_γ, c'_γ and γ.
        "sn" always has 1/k.
    omega : float
        "wasn" weighs iterate k by ln(k + 1)^omega.
    regularization : "auto" or float
    regularization_decay : float
        Row k adds regularization/k^regularization_decay times Z·Zᵀ to the Hessian's sum: the
        paper's c_β, and its β for "sn" or 1 − β for the others.
    initial_hessian : "auto" or float
        H₀ is this times the identity. Both "auto" are one over the median distance, so that
        the unit of the data does not matter.
    nan_policy, random_state, progress
        As for `AveragedGradientMedian`.

    Attributes
    ----------
    estimate_ : ndarray of shape (p,)
    covariance_ : ndarray of shape (p, p)
    n_samples_seen_ : int
    """

    _inner = DOT

    def __init__(
        self,
        *,
        variant: str = "wasn",
        init: ArrayLike | None = None,
        inference: bool = True,
        dependence: str = "none",
        step: float = 1.0,
        step_offset: float = 0.0,
        gamma: float = 0.75,
        omega: float = 2.0,
        regularization: float | str = "auto",
        regularization_decay: float = 0.8,
        initial_hessian: float | str = "auto",
        nan_policy: str = "raise",
        random_state: Any = 0,
        progress: bool = False,
    ) -> None:
        self.variant = variant
        self.init = init
        self.inference = inference
        self.dependence = dependence
        self.step = step
        self.step_offset = step_offset
        self.gamma = gamma
        self.omega = omega
        self.regularization = regularization
        self.regularization_decay = regularization_decay
        self.initial_hessian = initial_hessian
        self.nan_policy = nan_policy
        self.random_state = random_state
        self.progress = progress

    def _first_state(self, rows: Rows) -> State:
        check_choice("variant", self.variant, ("wasn", "asn", "sn"))
        check_flag("inference", self.inference)
        check_width(rows.p)
        steps = (
            check_real("step", self.step, 0),
            check_real("step_offset", self.step_offset, 0, ends="[)"),
            check_real("gamma", self.gamma, 0.5, 1),
        )
        omega = check_real("omega", self.omega, 0, 20, "[]")
        plan = NewtonPlan(
            *((1.0, 0.0, 1.0) if self.variant == "sn" else steps),
            {"wasn": omega, "asn": 0.0, "sn": -1.0}[self.variant],
            check_real_or_auto("regularization", self.regularization, ends="[)"),
            check_real("regularization_decay", self.regularization_decay, 0, 1, "(]"),
            check_real_or_auto("initial_hessian", self.initial_hessian),
            None if self.init is None else check_point("init", self.init, rows.p),
            bool(self.inference),
            freeze(check_random_state(self.random_state)),
            check_dependence(self.dependence),
        )
        if plan.init is None or plan.ridge is None or plan.initial_hessian is None:
            return Opening(plan)
        return plan.start_at(plan.init, 1 / plan.initial_hessian)
