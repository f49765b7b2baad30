"""What every streaming median promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import geomedian as gm

MEDIANS = [
    gm.StreamingMedian(),
    gm.AveragedGradientMedian(),
    *(gm.StochasticNewtonMedian(variant=variant) for variant in ("wasn", "asn", "sn")),
]
pytestmark = pytest.mark.parametrize("median", MEDIANS, ids=repr)


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_chunks_and_reading_do_not_matter(rng, median, size):
    X, cut = rng.lognormal(size=(12_345, 3)), clone(median)
    for start in range(0, len(X), size):
        cut.partial_fit(X[start] if size == 1 else X[start : start + size])
        if start % 1000 == 0:
            assert np.isfinite(cut.estimate_).all()
    whole = clone(median).fit(X)
    assert_array_equal(cut.estimate_, whole.estimate_)
    assert cut.n_samples_seen_ == len(X)
    assert np.linalg.norm(whole.estimate_ - gm.geometric_median(X)) < 0.02


@given(st.integers(0, 2**32), st.floats(-150, 150), st.floats(-150, 150))
def test_units_of_data_and_weights_do_not_matter(median, seed, exponent, weight_exponent):
    rng = np.random.default_rng(seed)
    X, weights = rng.normal(size=(5000, 3)), rng.uniform(size=5000)
    scaled = clone(median).fit(X * 10**exponent, sample_weight=weights * 10**weight_exponent)
    expected = clone(median).fit(X, sample_weight=weights).estimate_
    assert_allclose(scaled.estimate_ / 10**exponent, expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:StreamingMedian fell back")
@pytest.mark.parametrize(("count", "value"), [(1, 1e9), (1, 1e300), (500, 0.5), (500, 100.0)])
def test_bad_first_rows(rng, median, count, value):
    X = rng.normal(size=(20_000, 4))
    X[:count] = value
    assert np.linalg.norm(clone(median).fit(X).estimate_ - gm.geometric_median(X)) < 0.03


def test_few_or_equal_rows_are_exact(rng, median):
    for X in (rng.normal(size=(1, 3)), rng.normal(size=(100, 3)), np.full((9000, 3), 0.1)):
        with np.testing.suppress_warnings() as ignored:
            ignored.filter(gm.ConvergenceWarning)
            assert_allclose(clone(median).fit(X).estimate_, gm.geometric_median(X), atol=1e-9)


def test_weights_shift_the_estimate_and_zero_removes_a_row(rng, median):
    X = rng.normal(size=(40_000, 3))
    weights = np.where(X[:, 0] > 0, 4.0, 1.0) * (rng.random(len(X)) < 0.8)
    fit = clone(median).fit(X, sample_weight=weights)
    assert_allclose(fit.estimate_, gm.geometric_median(X, weights), atol=0.02)
    kept = clone(median).fit(X[weights > 0], sample_weight=weights[weights > 0])
    assert_array_equal(fit.estimate_, kept.estimate_)
    X[weights == 0, 1] = np.nan
    omitting = (
        clone(median)
        .set_params(nan_policy="omit")
        .fit(X, sample_weight=weights + np.isnan(X[:, 1]))
    )
    assert_array_equal(omitting.estimate_, kept.estimate_)


def test_a_bad_chunk_changes_nothing(rng, median):
    X = rng.normal(size=(200_000, 3))
    fit = clone(median).partial_fit(X[:5000])
    X[150_000, 1] = np.nan
    before = pickle.dumps(fit)
    for chunk, message in [
        (X, "row 150000, column 1"),
        (X[150_000], "row 0, column 1"),
        (X[0, :2], "2 features"),
        (np.ones((9, 4)), "4 features"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.partial_fit(chunk)
        assert pickle.dumps(fit) == before
    with pytest.raises(ValueError, match="chunk 1: X has a missing value"):
        fit.fit(np.split(X, 2))
    assert pickle.dumps(fit) == before


def test_reordered_columns_are_refused(rng, median):
    frame = pd.DataFrame(rng.normal(size=(50, 2)), columns=["a", "b"])
    fit = clone(median).partial_fit(frame)
    with pytest.raises(ValueError, match="same order"):
        fit.partial_fit(frame[["b", "a"]])
    assert fit.n_samples_seen_ == 50


def test_fit_on_chunks_that_reuse_one_buffer(rng, median, capsys):
    X, buffer = rng.normal(size=(6000, 3)), np.empty((100, 3))

    def chunks():
        yield X[:0]
        for part in np.split(X, 60):
            buffer[:] = part
            yield buffer

    fit = clone(median).set_params(progress=True).fit(chunks())
    assert_array_equal(fit.estimate_, clone(median).fit(X).estimate_)
    assert "61 chunks" in capsys.readouterr().err
    with pytest.raises(ValueError, match="no rows"):
        fit.fit(iter([]))


@pytest.mark.parametrize("stop", [3, 300, 9000])
def test_resuming_equals_never_having_stopped(rng, median, stop, tmp_path):
    X, median = rng.normal(size=(15_000, 3)), clone(median).set_params(random_state=None)
    median.partial_fit(X[:stop]).save(tmp_path / "state")
    resumed = gm.load(tmp_path / "state").partial_fit(X[stop:])
    assert_array_equal(resumed.estimate_, median.partial_fit(X[stop:]).estimate_)


def test_state_does_not_grow(rng, median):
    if isinstance(median, gm.StreamingMedian):  # which fills its memory before it stays flat
        median = gm.StreamingMedian(memory=100_000)
    fit = clone(median).fit(rng.normal(size=(10_000, 3)) for _ in range(50))
    assert len(pickle.dumps(fit)) < 400_000  # a thirtieth of the rows
