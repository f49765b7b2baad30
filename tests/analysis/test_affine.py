import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def whitened(fit, X):
    return (X - fit.estimate_) @ np.linalg.cholesky(np.linalg.inv(fit.shape_))


def survey(rng, n=400):
    columns = rng.lognormal(10, 0.7, n), rng.integers(18, 80, n), rng.random(n) < 0.06
    return pd.DataFrame(dict(zip(["income", "age", "retired"], columns, strict=True)))


@pytest.mark.parametrize("shape", [(41, 2), (300, 9), (9001, 21)])
def test_it_solves_the_equations(rng, shape):
    X, weights = rng.lognormal(size=shape), rng.uniform(0.5, 2, shape[0])
    fit = gm.AffineMedian(n_jobs=1).fit(X, sample_weight=weights)
    Z, shares = whitened(fit, X), weights / weights.sum()
    distances = np.linalg.norm(Z, axis=1)
    U = Z / distances[:, np.newaxis]
    assert fit.status_ is gm.Status.CONVERGED
    assert_allclose(shares @ U, 0, atol=1e-10)
    assert_allclose(shape[1] * (U.T * shares) @ U, np.eye(shape[1]), atol=1e-10)
    assert_allclose(fit.transform(X)[:, 0], distances)
    assert_array_equal(gm.AffineMedian(n_jobs=3).fit(X, sample_weight=weights).shape_, fit.shape_)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(3, 40), st.integers(2, 6), st.integers(0, 100))
def test_it_follows_any_affine_map(spare, p, seed):
    rng = np.random.default_rng(seed)
    X, units = rng.standard_t(2, (p + spare, p)), 10.0 ** rng.integers(-9, 9, p)
    A, b = rng.normal(size=(p, p)), rng.normal(size=p)
    fit, moved = gm.AffineMedian().fit(X), gm.AffineMedian().fit((X[::-1] @ A + b) * units)
    assert_allclose(moved.estimate_ / units, fit.estimate_ @ A + b, atol=1e-6)
    assert_allclose(moved.transform((X @ A + b) * units), fit.transform(X), 1e-5, 1e-6)


def test_the_shape_of_normal_rows_is_their_covariance(rng):
    covariance = np.array([[4, 1.8], [1.8, 1]])
    X = rng.multivariate_normal([0, 0], covariance, 20_000)
    assert_allclose(gm.AffineMedian().fit(X).shape_, covariance, rtol=0.05)


@pytest.mark.parametrize("scale", [1e-250, 1, 1e250])
def test_far_rows_at_any_scale(rng, scale):
    X = rng.normal(size=(200, 3))
    X[:20] *= 1e30
    fit = gm.AffineMedian().fit(X * scale)
    assert np.abs(fit.estimate_ / scale).max() < 0.3
    assert fit.transform(X * scale)[20:].max() < 6


def test_a_far_cluster_does_not_carry_it_off(rng):
    X = rng.normal(size=(500, 10))
    X[:100] += 1000
    assert gm.AffineMedian(shape="tyler").fit(X).estimate_.min() > 50
    with pytest.warns(UserWarning, match="cluster of far rows"):
        fit = gm.AffineMedian().fit(X)
    assert np.abs(fit.estimate_).max() < 1
    assert fit.transform(X[:100]).min() > 100


def test_a_repeated_row_is_returned_exactly(rng):
    X = np.vstack([rng.normal(size=(30, 3)), np.tile([0.1, 0.2, 0.3], (20, 1))])
    fit = gm.AffineMedian(inference=True).fit(X)
    assert (fit.estimate_.tolist(), fit.status_) == ([0.1, 0.2, 0.3], gm.Status.DATA_POINT)
    assert "many rows repeat" in str(fit.summary())
    assert_array_equal(gm.AffineMedian().fit(X[-5:]).transform(X[[0, -1]]), [[np.inf], [0]])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_constant_and_dependent_columns(rng, dtype):
    X = rng.lognormal(size=(100, 2))
    wide = np.column_stack([X, np.full(100, 0.1), X.sum(axis=1)]).astype(dtype)
    plain, fit = (gm.AffineMedian(inference=True).fit(rows) for rows in (X, wide))
    assert fit.rank_ == 2
    assert_allclose(fit.estimate_, [*plain.estimate_, 0.1, plain.estimate_.sum()], rtol=1e-5)
    assert_allclose(fit.transform(wide), plain.transform(X), rtol=1e-4)
    assert_allclose(fit.covariance_[:2, :2], plain.covariance_, rtol=1e-3)
    assert np.isinf(fit.transform(wide[:2] + np.eye(4)[2:])).all()


def test_one_column_is_the_plain_median(rng):
    x = rng.lognormal(size=(100, 1))
    fit, plain = (make(inference=True).fit(x) for make in (gm.AffineMedian, gm.GeometricMedian))
    assert_allclose(fit.estimate_, np.median(x))
    assert_allclose(fit.confidence_interval(), plain.confidence_interval(), rtol=1e-6)


def test_ties_are_named_and_units_still_do_not_matter(rng):
    frame, units = survey(rng), [1e-3, 12, 100]
    with pytest.raises(ValueError, match="tied in column 'retired'"):
        gm.AffineMedian(shape="tyler").fit(frame)
    with pytest.warns(UserWarning, match="tied in column 'retired'"):
        fit = gm.AffineMedian().fit(frame)
    scaled = gm.AffineMedian(shape="winsorised").fit(frame * units)
    assert fit.converged_
    assert "winsorised" in fit.summary().title
    assert_allclose(scaled.estimate_, fit.estimate_ * units)
    assert_allclose(gm.geometric_median(whitened(fit, frame.to_numpy(float))), 0, atol=1e-8)


@pytest.mark.parametrize("n", [5, 9])
def test_few_rows_get_a_diagonal_shape(rng, n):
    X = rng.normal(size=(n, 8))
    with pytest.warns(UserWarning, match=f"only {n} distinct rows for 8 columns"):
        fit = gm.AffineMedian().fit(X)
    scales = np.array([np.median(gaps[gaps > 0]) for gaps in np.abs(X - np.median(X, axis=0)).T])
    assert_allclose(fit.estimate_, gm.geometric_median(X / scales) * scales, atol=1e-8)


@pytest.mark.parametrize("shape", ["tyler", "winsorised", "diagonal"])
def test_whole_weights_repeat_rows(rng, shape):
    X, weights = rng.normal(size=(30, 3)), rng.integers(4, size=30)
    weighted = gm.AffineMedian(shape=shape).fit(X, sample_weight=weights)
    repeated = gm.AffineMedian(shape=shape).fit(X.repeat(weights, axis=0))
    assert_allclose(weighted.transform(X), repeated.transform(X), atol=1e-8)


def test_the_covariance_is_that_of_each_rows_influence(rng):
    X, step = rng.lognormal(size=(60, 3)), 1e-5
    fit = gm.AffineMedian(inference=True, tol=1e-12).fit(X)
    nudged = [gm.AffineMedian(tol=1e-12).fit(X, sample_weight=1 + step * e) for e in np.eye(60)]
    influences = (np.array([one.estimate_ for one in nudged]) - fit.estimate_) / step
    assert_allclose(fit.covariance_, influences.T @ influences * 60 / 58, rtol=1e-3)


def test_dependent_rows(rng):
    X = rng.normal(size=(200, 2)).repeat(10, axis=0) + 0.1 * rng.normal(size=(2000, 2))
    with pytest.warns(UserWarning, match="not independent"):
        plain = gm.AffineMedian(inference=True).fit(X).covariance_
    serial = gm.AffineMedian(inference=True, dependence="serial").fit(X).covariance_
    assert 5 < np.trace(serial) / np.trace(plain) < 15


def test_it_says_when_it_stops_early(rng):
    with pytest.warns(gm.ConvergenceWarning, match="Raise max_iter"):
        fit = gm.AffineMedian(max_iter=1).fit(rng.lognormal(size=(50, 3)))
    assert not fit.converged_
    assert fit.residual_ > 1e-4
    assert gm.AffineMedian(tol=0).fit(rng.lognormal(size=(50, 3))).converged_


def test_save_and_load(rng, tmp_path):
    frame = survey(rng)
    fit = gm.AffineMedian(shape="winsorised", inference=True).fit(frame)
    fit.save(tmp_path / "median")
    loaded = gm.load(tmp_path / "median")
    assert_array_equal(loaded.transform(frame), fit.transform(frame))
    assert (str(loaded.summary()), loaded.status_) == (str(fit.summary()), fit.status_)
