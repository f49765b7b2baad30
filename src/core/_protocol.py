"""The estimator protocol, in parts. `check_conformance` tests the parts that an estimator has."""

from typing import Any, Protocol, Self, runtime_checkable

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
