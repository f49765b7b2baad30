"""The estimator protocol, in parts. `check_conformance` tests the parts that an estimator has."""

import os
from typing import Any, Protocol, Self, runtime_checkable

from ._inference import WaldTest
from ._status import Status
from ._types import Array, Floats


@runtime_checkable
class Estimator(Protocol):
    """A scikit-learn estimator. A call that fails leaves it, and its input, as they were."""

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...


@runtime_checkable
class Median(Estimator, Protocol):
    """A fitted median: `transform` gives distances to it, and `score` minus their mean."""

    @property
    def estimate_(self) -> Array: ...

    def transform(self, X: Any) -> Floats: ...

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float: ...


@runtime_checkable
class ExactMedian(Median, Protocol):
    """A fitted median with its certificate."""

    objective_: float
    residual_: float
    n_iter_: int
    n_sweeps_: int
    converged_: bool
    status_: Status


@runtime_checkable
class Streaming(Estimator, Protocol):
    """A fitted one-pass estimator, whose result does not depend on how its stream was cut."""

    @property
    def n_samples_seen_(self) -> int: ...

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self: ...

    def save(self, path: str | os.PathLike[str]) -> None: ...


@runtime_checkable
class Inference(Estimator, Protocol):
    """A fitted estimator with intervals and a test. Where theory fails: `InferenceError`."""

    @property
    def covariance_(self) -> Floats: ...

    def confidence_interval(self, direction: Any = None, level: float = 0.95) -> Any: ...

    def wald_test(self, point: Any) -> WaldTest: ...
