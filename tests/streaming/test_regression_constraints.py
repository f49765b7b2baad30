"""Constrained fits meet their optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.linear_model import Lasso

import geomedian as gm
from benchmarks.logistic_streams import base_rate_jumps, full_fit

Logistic, Linear = gm.StreamingLogisticRegression, gm.StreamingLinearRegression
SETS = [
    *(gm.L1Ball(0), gm.L1Ball(0.5), gm.L1Ball(4), gm.L2Ball(0), gm.L2Ball(0.7)),
    *(gm.Box(0, 0.3), gm.Box(0.01, 0.01), gm.Box(-0.1, 0.1)),
]


def violation(model, X, y, weights=None):
    """The length of a projected gradient step, which is zero only at the optimum."""
    is_logistic, point = isinstance(model, Logistic), model.standardized_coef_.ravel()
    fitted = special.expit(model.decision_function(X)) if is_logistic else model.predict(X)
    Z = np.c_[(X - model.mean_) / model.scale_, np.ones(len(X))]
    *slopes, level = np.average(Z * (fitted - y)[:, None], axis=0, weights=weights)
    return max(abs(level), np.abs(point - model.constraint(point - slopes)).max())


@pytest.mark.parametrize("constraint", SETS)
@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize(("n", "p"), [(3000, 6), (40, 70)])
def test_optimality_with_redundant_columns_and_weights(rng, constraint, cls, n, p):
    Z, weights = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)), rng.uniform(0.1, 3, n)
    y = Z[:, :3] @ [2, -1, 0.5] + rng.logistic(size=n)
    X = np.c_[Z * np.geomspace(1e-3, 1e5, p) + 7, Z[:, 0], np.ones(n)]
    y = y > 0 if cls is Logistic else y + 1e4
    model = cls(constraint=constraint, memory=1).fit(X, y, weights)
    assert violation(model, X, y, weights) < 1e-7


@pytest.mark.parametrize("constraint", [gm.L1Ball(1.5), gm.L2Ball(0.3), gm.Box(0, 0.002)])
@pytest.mark.parametrize("cls", [Logistic, Linear])
def test_optimality_beyond_a_thousand_columns(rng, cls, constraint):
    X = rng.normal(5, 3, size=(80, 1100))
    y = X[:, 0] - X[:, 1] + rng.normal(size=80)
    y = y > 0 if cls is Logistic else y
    model = cls(constraint=constraint).fit(X, y)
    assert violation(model, X, y) < 1e-6
    before = model.standardized_coef_
    assert_allclose(model.partial_fit(X, y).standardized_coef_, before, atol=0.02)


def test_breast_cancer_has_exact_zeros():
    X, y = load_breast_cancer(return_X_y=True)
    model = Logistic(constraint=gm.L1Ball(10)).fit(X, y)
    assert (model.coef_ == 0).sum() == 18
    assert np.abs(model.standardized_coef_).max() == pytest.approx(3.524, abs=2e-3)
    assert violation(model, X, y) < 1e-10


def test_a_box_that_does_not_bind_gives_the_free_fit(rng):
    x = rng.normal(size=(50_000, 1))
    y = rng.logistic(size=len(x)) < 1.1 * x[:, 0] - 6.5
    model = Logistic(constraint=gm.Box(-99, 99)).fit(x, y)
    assert_allclose(np.append(model.coef_, model.intercept_), full_fit(x, y)[0], rtol=1e-8)


def test_the_lasso_and_non_negative_least_squares():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    Z = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    lasso = Lasso(2, tol=1e-14, max_iter=10_000).fit(Z, y).coef_
    for constraint, expected in (
        (gm.L1Ball(np.abs(lasso).sum()), lasso),
        (gm.Box(0), optimize.nnls(Z, y - y.mean())[0]),
    ):
        assert (expected == 0).any()
        assert_allclose(Linear(constraint=constraint).fit(X, y).standardized_coef_, expected, 1e-7)


def test_without_standardising_the_bounds_are_in_raw_units(rng):
    X = rng.normal(size=(500, 3)) * [1e-3, 1, 1e5]
    y = X @ [2000, 0.5, 1e-5] + rng.normal(size=500)
    expected = optimize.lsq_linear(X - X.mean(axis=0), y - y.mean(), (-1, 1), "bvls").x
    model = Linear(constraint=gm.Box(-1, 1), standardize=False).fit(X, y)
    assert_allclose(model.coef_, expected, rtol=1e-7)


def test_only_an_open_side_lets_separated_classes_escape(rng):
    X = rng.normal(size=(300, 2))
    y = X[:, 0] > 0
    with pytest.warns(gm.ConvergenceWarning, match="separated"):
        Logistic(constraint=gm.Box(0)).fit(X, y)
    for constraint in (gm.Box(upper=5), gm.L1Ball(30), gm.L2Ball(1e4)):
        assert violation(Logistic(constraint=constraint).fit(X, y), X, y) < 1e-9


def test_one_pass_under_a_constraint(rng):
    X, y = base_rate_jumps(60_000, rng)
    model = Logistic(constraint=gm.L1Ball(0.8), memory=500_000)
    streamed = model.partial_fit(X, y).coef_
    assert (streamed == 0).any()
    assert_allclose(streamed, model.fit(X, y).coef_, rtol=0.02)
