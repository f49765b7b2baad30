"""Fast, certified geometric medians."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .core.data._source import SCHEDULERS as _SCHEDULERS

__version__ = "0.1.0"

_SCHEDULERS["dask"] = f"{__name__}.distributed._scheduler"

# Names load on first use: importing scikit-learn takes longer than most medians.
_HOMES = {
    "ConvergenceWarning": "sklearn.exceptions",
    "Status": ".core._status",
    "History": ".core.solve._result",
    "Estimator": ".core._protocol",
    "Median": ".core._protocol",
    "ExactMedian": ".core._protocol",
    "check_conformance": ".core._conformance",
    "precompile": "._precompile",
    "GeometricMedian": ".euclidean._estimator",
    "geometric_median": ".euclidean._functions",
    "geometric_quantile": ".euclidean._functions",
    "quadrature_weights": ".euclidean._quadrature",
    "Streaming": ".core._protocol",
    "Inference": ".core._protocol",
    "load": ".core._checkpoint",
    "CheckpointError": ".core._checkpoint",
    "InferenceError": ".core._inference",
    "WaldTest": ".core._inference",
    "StreamingMedian": ".streaming.median._estimator",
    "AveragedGradientMedian": ".streaming.averaged_gradient._estimator",
    "StochasticNewtonMedian": ".streaming.stochastic_newton._estimator",
    "RiemannianMedian": ".manifolds._estimator",
    "riemannian_median": ".manifolds._functions",
    "StreamingRiemannianMedian": ".manifolds._streaming",
    "TangentFeatures": ".manifolds._features",
    "NearestMedian": ".analysis._nearest",
    "Ball": ".manifolds.bounds._ball",
    "Guarantee": ".manifolds.bounds._ball",
    "Curvature": ".manifolds.bounds._curvature",
    "curvature_bounds": ".manifolds._spaces",
    "OnlineStandardizer": ".streaming.standardizer._estimator",
    "StreamingLogisticRegression": ".streaming.regression._logistic",
    "StreamingLinearRegression": ".streaming.regression._linear",
    "L1Ball": ".streaming.regression._constraints",
    "L2Ball": ".streaming.regression._constraints",
    "Box": ".streaming.regression._constraints",
    "grouped_median": ".analysis._grouped",
    "geometric_composite": ".euclidean.many._composite",
    "Composite": ".euclidean.many._composite",
    "composite_dataset": ".euclidean.many._dataset",
    "federated_median": ".euclidean._federated",
    "AffineMedian": ".analysis.affine._estimator",
    "location_test": ".analysis.location._function",
    "LocationTest": ".analysis.location._function",
    "rolling_median": ".analysis._rolling",
    "medoid": ".analysis.medoid._function",
    "KMedians": ".analysis.k_medians._estimator",
    "MedianPCA": ".analysis.pca._estimator",
    "ConditionalMedian": ".analysis.conditional._estimator",
    "SpatialOutlierDetector": ".analysis._outliers",
    "spatial_depth": ".analysis._depth",
    "spatial_ranks": ".analysis._depth",
    "plot_cloud": ".analysis._plots",
    "plot_curves": ".analysis._plots",
    "plot_history": ".analysis._plots",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning as ConvergenceWarning

    from ._precompile import precompile as precompile
    from .analysis._depth import spatial_depth as spatial_depth
    from .analysis._depth import spatial_ranks as spatial_ranks
    from .analysis._grouped import grouped_median as grouped_median
    from .analysis._nearest import NearestMedian as NearestMedian
    from .analysis._outliers import SpatialOutlierDetector as SpatialOutlierDetector
    from .analysis._plots import plot_cloud as plot_cloud
    from .analysis._plots import plot_curves as plot_curves
    from .analysis._plots import plot_history as plot_history
    from .analysis._rolling import rolling_median as rolling_median
    from .analysis.affine._estimator import AffineMedian as AffineMedian
    from .analysis.conditional._estimator import ConditionalMedian as ConditionalMedian
    from .analysis.k_medians._estimator import KMedians as KMedians
    from .analysis.location._function import LocationTest as LocationTest
    from .analysis.location._function import location_test as location_test
    from .analysis.medoid._function import medoid as medoid
    from .analysis.pca._estimator import MedianPCA as MedianPCA
    from .core._checkpoint import CheckpointError as CheckpointError
    from .core._checkpoint import load as load
    from .core._conformance import check_conformance as check_conformance
    from .core._inference import InferenceError as InferenceError
    from .core._inference import WaldTest as WaldTest
    from .core._protocol import Estimator as Estimator
    from .core._protocol import ExactMedian as ExactMedian
    from .core._protocol import Inference as Inference
    from .core._protocol import Median as Median
    from .core._protocol import Streaming as Streaming
    from .core._status import Status as Status
    from .core.solve._result import History as History
    from .euclidean._estimator import GeometricMedian as GeometricMedian
    from .euclidean._federated import federated_median as federated_median
    from .euclidean._functions import geometric_median as geometric_median
    from .euclidean._functions import geometric_quantile as geometric_quantile
    from .euclidean._quadrature import quadrature_weights as quadrature_weights
    from .euclidean.many._composite import Composite as Composite
    from .euclidean.many._composite import geometric_composite as geometric_composite
    from .euclidean.many._dataset import composite_dataset as composite_dataset
    from .manifolds._estimator import RiemannianMedian as RiemannianMedian
    from .manifolds._features import TangentFeatures as TangentFeatures
    from .manifolds._functions import riemannian_median as riemannian_median
    from .manifolds._spaces import curvature_bounds as curvature_bounds
    from .manifolds._streaming import StreamingRiemannianMedian as StreamingRiemannianMedian
    from .manifolds.bounds._ball import Ball as Ball
    from .manifolds.bounds._ball import Guarantee as Guarantee
    from .manifolds.bounds._curvature import Curvature as Curvature
    from .streaming.averaged_gradient._estimator import (
        AveragedGradientMedian as AveragedGradientMedian,
    )
    from .streaming.median._estimator import StreamingMedian as StreamingMedian
    from .streaming.regression._constraints import Box as Box
    from .streaming.regression._constraints import L1Ball as L1Ball
    from .streaming.regression._constraints import L2Ball as L2Ball
    from .streaming.regression._linear import (
        StreamingLinearRegression as StreamingLinearRegression,
    )
    from .streaming.regression._logistic import (
        StreamingLogisticRegression as StreamingLogisticRegression,
    )
    from .streaming.standardizer._estimator import OnlineStandardizer as OnlineStandardizer
    from .streaming.stochastic_newton._estimator import (
        StochasticNewtonMedian as StochasticNewtonMedian,
    )


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
