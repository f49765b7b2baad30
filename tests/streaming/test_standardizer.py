import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geomedian as gm


def test_merged_weighted_moments_at_a_huge_offset(rng):
    X, weights = rng.integers(0, 9, (9000, 3)) * [1, 0.125, 0], rng.uniform(size=9000)
    a, b = (
        gm.OnlineStandardizer().fit(X[s] + 1e14, sample_weight=weights[s])
        for s in np.s_[:5000, 5000:]
    )
    assert_allclose(a.merge(b).var_, np.cov(X.T, aweights=weights, ddof=0).diagonal(), rtol=1e-12)
    assert_allclose(a.mean_, np.average(X, axis=0, weights=weights) + 1e14, rtol=1e-15)
    assert a.scale_[2] == 1
    assert_allclose(a.inverse_transform(a.transform(X + 1e14)), X + 1e14, rtol=1e-15)


def test_constant_forgetting_is_an_exponential_window(rng):
    x = rng.normal(size=5000) + np.linspace(0, 50, 5000)
    scaler, window = (
        gm.OnlineStandardizer(forgetting=0.02).fit(x[:, None]),
        pd.Series(x).ewm(alpha=0.02),
    )
    assert scaler.mean_[0] == pytest.approx(window.mean().iloc[-1])
    assert scaler.var_[0] == pytest.approx(window.var(bias=True).iloc[-1])


def test_the_papers_decreasing_rate(rng):
    x, moments = rng.normal(size=500), np.zeros(2)
    for n, value in enumerate(x, 1):
        moments += n**-0.7 * (np.array([value, value**2]) - moments)
    scaler = gm.OnlineStandardizer(forgetting_exponent=0.7).fit(x[:, None])
    assert_allclose([*scaler.mean_, *scaler.var_], [moments[0], moments[1] - moments[0] ** 2])


def test_regression_follows_drifting_moments(rng):
    Z = rng.normal(size=(200_000, 2))
    y = rng.logistic(size=len(Z)) < Z @ [1, -1]
    X = Z * np.linspace(1, 5, len(Z))[:, None] + np.linspace(0, 20, len(Z))[:, None]
    model = gm.StreamingLogisticRegression(forgetting=0.002).partial_fit(X, y)
    assert_allclose(model.standardized_coef_, [[1, -1]], atol=0.05)
