"""Standard errors, intervals and p-values of the regressions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import geomedian as gm
from benchmarks.logistic_streams import full_fit

Logistic, Linear = gm.StreamingLogisticRegression, gm.StreamingLinearRegression
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# Twelve cars of R's mtcars, which are Henderson and Velleman's (1981).
CARS = pd.DataFrame(
    {
        "wt": [2.62, 2.875, 2.32, 3.215, 3.44, 3.46, 3.57, 3.19, 3.15, 3.44, 3.44, 4.07],
        "hp": [110, 110, 93, 110, 175, 105, 245, 62, 95, 123, 123, 180],
    }
)
MPG = np.array([21, 21, 22.8, 21.4, 18.7, 18.1, 14.3, 24.4, 22.8, 19.2, 17.8, 16.4])


def test_the_summary_is_that_of_lm():
    table = Linear().fit(CARS, MPG).summary()
    assert table.names == ("wt", "hp", "(intercept)")
    assert_allclose(table.estimate, [-1.8026178, -0.042716889, 31.101925], rtol=1e-6)
    assert_allclose(table.standard_error, [1.0742594, 0.010035805, 2.9762119], rtol=1e-6)
    assert_allclose(table.pvalue, [0.12765555, 0.0021222151, 2.4773232e-06], rtol=1e-6)
    assert_allclose(table.low, [-4.2327614, -0.065419456, 24.369266], rtol=1e-6)


def test_ten_rows_and_two_features_take_students_quantile():
    model = Linear().fit(CARS[:10], MPG[:10])
    low, high = model.confidence_interval()
    assert_allclose((high - low) / 2 / model.standard_errors_, 2.364624, rtol=1e-6)
    with pytest.raises(gm.InferenceError, match="no more rows than coefficients"):
        Linear().fit(CARS[:3], MPG[:3]).confidence_interval()


def test_logistic_pvalues_are_normal(rng):
    X = rng.normal(size=(200, 2))
    y = rng.logistic(size=200) < X[:, 0]
    best, errors = full_fit(X, y)
    expected = 2 * stats.norm.sf(np.abs(best) / errors)
    assert_allclose(Logistic().fit(X, y).summary().pvalue, expected, rtol=1e-4)


@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize(("n", "tolerance"), [(400, 1e-6), (30_000, 0.2)])
def test_the_later_of_redundant_columns_is_left_out(rng, cls, n, tolerance):
    frame = pd.get_dummies(pd.Series(rng.choice(list("abc"), n)), dtype=float)
    frame = frame.assign(one=3.0, x=rng.normal(1e4, 1, n), z=rng.normal(size=n))
    frame["sum"] = 0.1 * frame.x + frame.z
    y = 1.0 * (rng.logistic(size=n) < frame.a + frame.z)
    best, errors = full_fit(frame[["a", "b", "x", "z"]].to_numpy(), y.to_numpy(), cls is Logistic)
    with pytest.warns(gm.ConvergenceWarning, match="no standard error: columns 'c', 'one', 'sum'"):
        model = cls(memory=500_000, n_passes=1).fit(frame, y)
    table, counts = model.summary(), np.array([1, 1, 0, 0, 1, 1, 0, 1], bool)
    assert_allclose((table.estimate[counts] - best) / errors, 0, atol=tolerance)
    assert_allclose(table.standard_error[counts], errors, rtol=tolerance / 10 + 1e-6)
    assert not table.estimate[~counts].any()
    assert np.isnan(table.standard_error[~counts]).all()
    assert np.isfinite(model.predict(frame)).all()


def series(cls, n, memory, rng):
    """x and the noise are AR(1), and the true coefficients are 1 and 0."""
    x, noise = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=(2, n + 99)))
    x, noise = x[99:], noise[99:]
    y = x + stats.logistic.ppf(stats.norm.cdf(noise))
    return x[:, None], y > 0 if cls is Logistic else y


@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize(("n", "repeats"), [(2000, 150), (17_000, 60)])
def test_serial_intervals_cover(rng, cls, n, repeats):
    covered = []
    for _ in range(repeats):
        model = cls(memory=150_000).partial_fit(*series(cls, n, 0.9, rng))
        with pytest.warns(UserWarning, match="dependence='serial'"):
            model.confidence_interval()
        low, high = model.set_params(dependence="serial").confidence_interval()
        covered.append((low < [1, 0]) & (high > [1, 0]))
    assert 0.9 <= np.mean(covered) < 0.99


@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize(("n", "repeats"), [(100, 100), (17_000, 50)])
def test_independent_rows_are_left_in_peace(rng, cls, n, repeats):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(repeats):
            X, y = series(cls, n, 0.0, rng)
            order = np.argsort(X[:, 0])  # an order that says nothing about the noise
            cls(memory=150_000).partial_fit(X[order], y[order], **classes(cls)).summary()
    assert len(caught) <= 0.02 * repeats


def classes(cls):
    return {"classes": [False, True]} if cls is Logistic else {}


def test_an_exact_fit_is_not_called_dependent():
    x = np.arange(500.0)[:, None]
    assert Linear().fit(x, 0.1 * x[:, 0] + 3).standard_errors_.max() < 1e-12


@pytest.mark.parametrize("is_logistic", [True, False])
def test_a_small_sample_tells_dependent_rows_from_its_own_noise(is_logistic):
    def warns(seed, correlation, strength):
        draws = np.random.default_rng(seed).normal(size=(50_000, 4))
        draws = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], draws, axis=0)
        X, y = draws[:, :3], strength * draws[:, :3] @ [1, 0.6, 0.3] + draws[:, 3]
        cls = Logistic if is_logistic else Linear
        with warnings.catch_warnings(record=True, action="always") as caught:
            cls(memory=50_000).partial_fit(X, y > 0 if is_logistic else y).summary()
        return any("not independent" in str(warning.message) for warning in caught)

    assert sum(warns(seed, 0.0, 20) for seed in range(30)) <= 1
    assert all(warns(seed, 0.8, 1) for seed in range(5))
