"""One suite of checks for every estimator."""

import copy
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from ._checkpoint import load
from ._protocol import Estimator, ExactMedian, Median, Streaming
from ._types import Array


def check_conformance(estimator: Any, X: Array | None = None, y: Array | None = None) -> None:
    """Raise `AssertionError` unless an unfitted estimator keeps the protocol.

    Parameters
    ----------
    estimator : estimator
        If it has a `random_state`, that must be set.
    X, y : ndarray, optional
        Valid data, for an estimator that cannot take any table of numbers. Without them the
        suite makes its own, and runs scikit-learn's estimator checks as well.
    """
    if X is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # on their tiny, degenerate data
            failing = getattr(estimator, "_inapplicable_checks", {})
            check_estimator(estimator, expected_failed_checks=failing, on_skip=None)
        rng = np.random.default_rng(0)
        X = rng.normal(size=(1500, 3))
        y = X[:, 0] + 2 * rng.logistic(size=len(X))
        y = y > 0 if is_classifier(estimator) else y
    fitted = clone(estimator).fit(X, y)
    _require(isinstance(fitted, Estimator), "fit must return the estimator")
    for check in _CHECKS:
        check(copy.deepcopy(fitted), X, y)


def _require(holds: Any, promise: str) -> None:
    if not holds:
        raise AssertionError(f"Not conforming: {promise}.")


def _answers(estimator: Any, X: Array) -> Array:
    names = ("transform", "decision_function", "predict")
    return next(getattr(estimator, name) for name in names if hasattr(estimator, name))(X)


def _refuses(call: Callable[[], Any]) -> bool:
    try:
        call()
    except ValueError:
        return True
    return False


def _repeats_itself(fitted: Any, X: Array, y: Any) -> None:
    expected = _answers(fitted, X)
    for twin in (pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(X, y), fitted.fit(X, y)):
        assert_array_equal(_answers(twin, X), expected)


def _leaves_input_alone(fitted: Any, X: Array, y: Any) -> None:
    rows, weights = X.copy(), np.linspace(1, 2, len(X))
    expected = _answers(fitted.fit(rows, y, sample_weight=weights), X)
    _require((rows == X).all() and (weights == np.linspace(1, 2, len(X))).all(), "input is kept")
    rows[:] = weights[:] = np.nan
    assert_array_equal(_answers(fitted, X), expected, "The estimator holds on to its input.")


def _survives_bad_input(fitted: Any, X: Array, y: Any) -> None:
    spoilt, negative = X.copy(), np.ones(len(X))
    spoilt[len(X) // 2], negative[-1] = np.inf, -1.0
    before = pickle.dumps(fitted)
    for name in ("fit", "partial_fit"):
        for rows, weights in ((spoilt, None), (X, negative)) if hasattr(fitted, name) else ():
            refused = _refuses(lambda: getattr(fitted, name)(rows, y, sample_weight=weights))  # noqa: B023
            _require(refused, f"{name} must refuse infinities and negative weights")
            _require(pickle.dumps(fitted) == before, f"a failed {name} must change nothing")


def _measures_distances(fitted: Any, X: Array, y: Any) -> None:
    if not hasattr(fitted, "estimate_"):
        return
    _require(isinstance(fitted, Median), "a median has transform and score")
    distances = fitted.transform(X)
    _require(distances.shape == (len(X), 1) and distances.min() >= 0, "one column of distances")
    assert_allclose(fitted.score(X), -distances.mean())
    assert_allclose(fitted.transform(fitted.estimate_[np.newaxis]), 0, atol=1e-6 * distances.mean())
    if hasattr(fitted, "residual_"):
        _require(isinstance(fitted, ExactMedian), "an exact median has its whole certificate")
        _require(fitted.converged_ == fitted.status_.converged, "converged_ follows status_")
        assert_allclose(fitted.objective_, distances.mean())


def _streams(fitted: Any, X: Array, y: Any) -> None:
    if not hasattr(fitted, "partial_fit"):
        return
    _require(isinstance(fitted, Streaming), "a streaming estimator counts rows and can be saved")
    options = {"classes": fitted.classes_} if is_classifier(fitted) else {}
    whole, cut = clone(fitted).partial_fit(X, y, **options), clone(fitted)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # on reading after a few rows
        warnings.filterwarnings("ignore", ".* outside the data")
        path = os.path.join(folder, "checkpoint")
        for rows in np.split(np.arange(len(X)), [1, 2, 9, len(X) // 3, len(X) - 1]):
            cut.partial_fit(X[rows], None if y is None else y[rows], **options)
            _answers(cut, X)
            cut.save(path)
            cut = load(path)
    _require(cut.n_samples_seen_ == len(X), "n_samples_seen_ counts the rows")
    assert_allclose(_answers(cut, X), _answers(whole, X), 1e-10, 1e-12, err_msg="Chunks matter.")


_CHECKS = [_repeats_itself, _leaves_input_alone, _survives_bad_input, _measures_distances, _streams]
