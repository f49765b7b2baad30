"""`StreamingMedian(half_life=...)` against the exact median under the faded weights."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm


def faded_median(X, half_life, weights=1.0, **options):
    weights = weights * 0.5 ** (np.arange(len(X))[::-1] / half_life)
    return gm.geometric_median(X, weights, tol=1e-13, **options)


def wandering(rng, n):
    return rng.normal(size=(n, 3)) + np.cumsum(rng.normal(0, 0.01, (n, 3)), axis=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("half_life", [1e-300, 0.3, 5, 100])
def test_exact_for_ever_while_the_felt_rows_fit(rng, half_life):
    X, weights = wandering(rng, 50_000), rng.exponential(size=50_000)
    fit = gm.StreamingMedian(half_life=half_life, memory=200_000).fit(X, sample_weight=weights)
    assert_allclose(fit.estimate_, faded_median(X, half_life, weights), atol=1e-8)
    assert not fit.approximation_error_.any()
    assert fit.n_samples_seen_ == len(X)


def test_a_heavy_old_row_lasts_as_long_as_its_weight(rng):
    X, weights = rng.normal(size=(3000, 2)), np.append(1e200, np.ones(2999))
    fit = gm.StreamingMedian(half_life=5, memory=60_000).fit(X, sample_weight=weights)
    assert_array_equal(fit.estimate_, X[0])
    fit.partial_fit(more := rng.normal(size=(1000, 2)))
    assert_allclose(fit.estimate_, faded_median(more, 5), atol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inner_product", [None, [9.0, 1.0, 0.1]])
def test_it_follows_the_rows_beyond_its_memory(rng, inner_product):
    X = wandering(rng, 150_000) + 1e6 * (np.arange(150_000) < 60_000)[:, np.newaxis]
    fit, sizes = gm.StreamingMedian(half_life=1000, memory=50_000, inner_product=inner_product), []
    for stop in range(25_000, len(X) + 1, 25_000):
        fit.partial_fit(X[stop - 25_000 : stop])
        gap = np.abs(fit.estimate_ - faded_median(X[:stop], 1000, inner_product=inner_product))
        assert (gap < 4 * fit.approximation_error_).all()
        assert gap.max() < 1 / np.sqrt(2885)  # the rows that count in effect: 2·h/ln 2
        sizes.append(len(pickle.dumps(fit)))
    assert max(sizes) < 1.4 * 50_000


def test_thousands_of_half_lives(rng):
    X = wandering(rng, 100_000)
    fit = gm.StreamingMedian(half_life=40, memory=1000).fit(X)
    assert fit.approximation_error_.all()
    assert_allclose(fit.estimate_, faded_median(X, 40), atol=0.05)


@given(st.lists(st.integers(0, 2000), max_size=4), st.sampled_from([3, 200]))
def test_chunks_reads_and_checkpoints_change_nothing(tmp_path_factory, cuts, half_life):
    X, path = wandering(np.random.default_rng(0), 2000), tmp_path_factory.mktemp("fading") / "a"
    cut = gm.StreamingMedian(half_life=half_life, memory=20_000)
    for chunk in filter(len, np.split(X, sorted(cuts))):
        assert np.isfinite(cut.partial_fit(chunk).estimate_).all()
        cut.save(path)
        cut = gm.load(path)
    whole = gm.StreamingMedian(half_life=half_life, memory=20_000).fit(X)
    assert_array_equal(cut.estimate_, whole.estimate_)


def test_rows_that_are_left_out_age_nothing(rng):
    X = wandering(rng, 300)
    X[::3, 1] = np.nan
    fit = gm.StreamingMedian(half_life=10, nan_policy="omit").fit(X)
    assert_allclose(fit.estimate_, faded_median(X[~np.isnan(X[:, 1])], 10), atol=1e-8)


def test_a_dask_array_is_read_in_order(rng):
    X = wandering(rng, 5000)
    lazy = pytest.importorskip("dask.array").from_array(X, chunks=(700, 3))
    fit = gm.StreamingMedian(half_life=500).fit(lazy, sample_weight=lazy[:, 0] ** 2)
    assert_allclose(fit.estimate_, faded_median(X, 500, X[:, 0] ** 2), atol=1e-8)


def test_no_intervals_and_no_merge(rng):
    X = rng.normal(size=(100, 2))
    fading, plain = gm.StreamingMedian(half_life=10).fit(X), gm.StreamingMedian().fit(X)
    with pytest.raises(gm.InferenceError, match="half_life"):
        fading.confidence_interval()
    assert "half_life" in str(fading.summary())
    for a, b in ((fading, plain), (plain, fading), (gm.StreamingMedian(), fading)):
        with pytest.raises(ValueError, match="no common order"):
            a.merge(b)
    with pytest.raises(ValueError, match="no common order"):
        plain.merge(fading.set_params(half_life=None))  # its stream began with one


@pytest.mark.parametrize("half_life", [0, -1, np.nan, np.inf, "1h", True])
def test_bad_half_lives(half_life):
    with pytest.raises(ValueError, match="half_life must be a number"):
        gm.StreamingMedian(half_life=half_life).fit(np.eye(3))
