"""One pass over more rows than are kept, against the fit on all of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from benchmarks import logistic_streams as streams
from benchmarks.logistic_streams import STREAMS, full_fit

Logistic, Linear = gm.StreamingLogisticRegression, gm.StreamingLinearRegression


def estimate(model):
    return np.append(model.coef_, model.intercept_)


@pytest.mark.parametrize("draw", STREAMS)
def test_within_a_standard_error_in_any_order(rng, draw):
    X, y = draw(100_000, rng)
    best, errors = full_fit(X, y)
    model = Logistic(memory=2_000_000).partial_fit(X, y, classes=[0, 1])
    gaps = np.abs(estimate(model) - best)
    assert (gaps < errors).all()
    assert (gaps < 4 * model.approximation_error_ + 0.05 * errors).all()
    model.fit(X, y)
    assert_allclose((estimate(model) - best) / errors, 0, atol=1e-5)
    assert not model.approximation_error_.any()


def test_weights_count_as_rows_in_the_sample(rng):
    X, y = streams.base_rate_jumps(60_000, rng)
    weights = rng.geometric(0.3, len(X))
    best, errors = full_fit(np.repeat(X, weights, axis=0), np.repeat(y, weights))
    model = Logistic(memory=1_000_000).partial_fit(X, y, sample_weight=weights)
    assert_allclose((estimate(model) - best) / errors, 0, atol=0.3)


def test_too_small_a_memory_is_reported(rng):
    X, y = streams.sorted_by_label(200_000, rng)
    best, errors = full_fit(X, y)
    ratios = []
    for seed in range(8):
        model = Logistic(memory=1, random_state=seed).partial_fit(X, y, classes=[0, 1])
        with pytest.warns(gm.ConvergenceWarning, match="Raise memory"):
            ratios.append((estimate(model) - best) / model.approximation_error_)
        assert (model.approximation_error_ / errors).max() > 0.5
    # With 1,000 rows kept of a sorted stream, the error's own estimate is rough.
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 2


@pytest.mark.parametrize("memory", [300_000, 8_000_000])
@pytest.mark.parametrize("n_passes", [None, 1])
def test_separation_is_told_from_its_near_misses(rng, memory, n_passes):
    X, y = streams.shuffled(40_000, rng)
    rows = rng.choice(np.flatnonzero(y), 80, replace=False)
    frame = pd.DataFrame(X, columns=list("abcde")).assign(f=X[:, 1])
    frame.loc[rows, "f"] += rng.uniform(0.5, 2, 80)
    model = Logistic(memory=memory, n_passes=n_passes)
    with pytest.warns(gm.ConvergenceWarning, match="separated by columns 'b', 'f',"):
        model.fit(frame, y)
    assert model.predict_proba(frame.loc[rows])[:, 1].min() > 0.999
    with pytest.raises(gm.InferenceError, match="separated"):
        model.confidence_interval()
    with pytest.warns(gm.ConvergenceWarning, match="separated"):
        model.fit(frame, frame.b + frame.e > 6)
    y[rows[0]] = 0  # one exception, and the maximum exists
    best, errors = full_fit(frame.to_numpy(), y)
    assert_allclose((estimate(model.fit(frame, y)) - best) / errors, 0, atol=0.5)


@pytest.mark.parametrize("code", [999.0, 99_999_999.0])
def test_an_outlier_on_its_own_side_is_no_separation(rng, code):
    X, y = streams.shuffled(2000, rng)
    expected = full_fit(X[1:], y[1:])[0]
    X[0, 4], y[0] = code, 1
    assert_allclose(estimate(Logistic().fit(X, y)), expected, rtol=1e-5)


@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize("options", [{}, {"constraint": gm.L1Ball(0.3)}, {"method": "asgd"}])
def test_chunks_looks_and_checkpoints_change_nothing(rng, tmp_path, cls, options):
    X, y = streams.shuffled(40_000, rng)
    whole, cut = cls(memory=300_000, **options).partial_fit(X, y), cls(memory=300_000, **options)
    for rows in np.split(np.arange(len(X)), [9000, 9001, 16_384, 33_000, 33_100]):
        before = estimate(cut.partial_fit(X[rows], y[rows]))
        cut.save(tmp_path / "state")
        cut = gm.load(tmp_path / "state")
        assert_allclose(estimate(cut), before, rtol=1e-12)
    assert_allclose(estimate(cut), estimate(whole), rtol=1e-12)
    if not options:
        for model in (cut, whole):
            model.set_params(dependence="serial")
        assert_allclose(cut.covariance_, whole.covariance_, rtol=1e-9)


def test_a_fit_can_be_saved_and_can_go_on(rng, tmp_path):
    X, y = streams.base_rate_jumps(60_000, rng)
    model = Logistic(memory=500_000).fit(X[:40_000], y[:40_000])
    model.save(tmp_path / "state")
    assert_array_equal(estimate(loaded := gm.load(tmp_path / "state")), estimate(model))
    best, errors = full_fit(X, y)
    found = estimate(loaded.partial_fit(X[40_000:], y[40_000:]))
    assert_allclose((found - best) / errors, 0, atol=0.3)


@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize("method", ["newton", "asgd"])
def test_the_state_does_not_grow(rng, cls, method):
    model, sizes = cls(memory=300_000, method=method), []
    for _ in range(12):
        sizes.append(len(pickle.dumps(model.partial_fit(*streams.shuffled(32_768, rng)))))
    assert max(sizes) < 800_000  # with the rows that wait for their block


@pytest.mark.parametrize("gap", [1e-2, 1e-6])
def test_least_squares_on_nearly_collinear_raw_columns(rng, gap):
    t, d = np.arange(50_000.0), rng.normal(size=50_000)
    X = np.c_[1.7e9 + t, t + gap * t.std() * d, t > 45_000]
    y = 1e6 + 1e-4 * t + d + rng.normal(size=len(t))
    best, errors = full_fit(X, y, False)
    model = Linear().partial_fit(X, y)
    assert_allclose((estimate(model) - best) / errors, 0, atol=1e-4)
    assert_allclose(model.standard_errors_, errors, rtol=1e-6)


@pytest.mark.parametrize("method", ["asgd", "sgd"])
@pytest.mark.parametrize("cls", [Logistic, Linear])
@pytest.mark.parametrize(
    "draw", [streams.base_rate_jumps, streams.slopes_turn, streams.nearly_collinear]
)
def test_a_process_says_when_it_is_far_off(rng, cls, method, draw):
    X, y = draw(150_000, rng)
    best, errors = full_fit(X, y, cls is Logistic)
    with pytest.warns(gm.ConvergenceWarning, match="far from the optimum"):
        found = estimate(cls(method=method).partial_fit(X, y))
    assert np.max(np.abs(found - best) / errors) > 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": 0}, "memory must be an integer"),
        ({"dependence": "ar"}, "dependence must be one of"),
        ({"method": "newton", "constraint": np.abs}, "no constraint but"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Linear(**options).fit([[0], [1], [2]], [0, 1, 3])


def test_the_error_covers_the_update_by_the_last_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200_003, 1))
    X[:-30_000] = 0
    y = X[:, 0] + rng.logistic(size=len(X)) > 0
    once, exact = (gm.StreamingLogisticRegression(n_passes=k).fit(X, y) for k in (1, None))
    assert abs(once.coef_ - exact.coef_).max() < 4 * once.approximation_error_[0]
