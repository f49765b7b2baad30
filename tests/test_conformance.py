import doctest
import importlib
import inspect

import numpy as np
import pytest

import geomedian as gm

ESTIMATORS = [
    gm.GeometricMedian(),
    gm.GeometricMedian(method="vardi-zhang", max_iter=100_000),
    gm.GeometricMedian(inference=True),
    gm.StreamingMedian(),
    gm.AveragedGradientMedian(),
    gm.AveragedGradientMedian(n_bootstrap=20, inference=True),
    gm.StochasticNewtonMedian(),
    gm.OnlineStandardizer(),
    gm.StreamingLogisticRegression(),
    gm.StreamingLogisticRegression(constraint=gm.L2Ball(5.0)),
    gm.StreamingLinearRegression(),
    gm.StreamingLinearRegression(method="asgd"),
    gm.AffineMedian(),
    gm.AffineMedian(shape="winsorised", inference=True),
    gm.NearestMedian(),
    gm.KMedians(3),
    gm.MedianPCA(),
    gm.MedianPCA(2),
    gm.MedianPCA(2, method="spherical"),
    gm.SpatialOutlierDetector(),
    gm.ConditionalMedian(),
    gm.ConditionalMedian(0.7),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_conforms(estimator):
    gm.check_conformance(estimator)


@pytest.mark.parametrize("make", [gm.TangentFeatures, gm.NearestMedian])
def test_conforms_on_a_sphere(rng, make):
    X = rng.normal([0, 1, 4], size=(60, 3))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    gm.check_conformance(make("sphere"), X, X[:, 0] > 0)


class _Forgetful(gm.GeometricMedian):
    def fit(self, X, y=None, sample_weight=None):
        self.estimate_ = None
        return super().fit(X, y, sample_weight)


def test_suite_catches_a_failed_fit_that_changes_the_estimator(rng):
    with pytest.raises(AssertionError, match="failed fit must change nothing"):
        gm.check_conformance(_Forgetful(), rng.normal(size=(20, 2)))


@pytest.mark.parametrize("name", gm.__all__)
def test_public_name_is_documented_and_its_examples_run(name):
    value = getattr(gm, name)
    assert inspect.getdoc(value)
    if value.__module__.startswith("geomedian"):
        names = {**vars(importlib.import_module(value.__module__)), "np": np, "gm": gm}
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
        for example in doctest.DocTestFinder().find(value, name, globs=names):
            assert runner.run(example).failed == 0
