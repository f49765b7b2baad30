import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geomedian as gm
from tests import naive


@st.composite
def samples(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng.standard_t(3, size=(draw(st.integers(5, 80)), draw(st.integers(2, 20)))), rng


@given(samples(), st.floats(-1e4, 1e4), st.floats(-100, 100))
def test_translation_rotation_and_scale(sample, shift, exponent):
    X, rng = sample
    rotation = np.linalg.qr(rng.normal(size=(X.shape[1],) * 2))[0]
    moved = gm.geometric_median((X @ rotation + shift) * 10**exponent)
    assert_allclose(moved / 10**exponent - shift, gm.geometric_median(X) @ rotation, atol=1e-7)


@given(samples())
def test_row_order(sample):
    X, rng = sample
    assert_allclose(gm.geometric_median(rng.permutation(X)), gm.geometric_median(X), atol=1e-7)


@given(samples(), st.floats(-300, 300))
def test_weights_are_repeats_in_any_unit(sample, exponent):
    X, rng = sample
    counts = rng.integers(0, 4, len(X))
    counts[:3] += 1
    expected = gm.geometric_median(np.repeat(X, counts, axis=0))
    assert_allclose(gm.geometric_median(X, counts * 10**exponent), expected, atol=1e-7)


@given(samples(), st.floats(3, 300))
def test_breakdown_just_under_one_half(sample, exponent):
    X, rng = sample
    outliers = np.full((len(X) - 1, X.shape[1]), 10**exponent)
    median = gm.geometric_median(rng.permutation(np.vstack([X, outliers])))
    # The bound of Lopuhaä and Rousseeuw, with one more good row than bad.
    assert np.linalg.norm(median) <= 2 * len(X) * np.linalg.norm(X, axis=1).max()


@given(samples(), st.floats(0, 0.999))
def test_quantile_meets_its_optimality_condition(sample, length):
    X, rng = sample
    direction = rng.normal(size=X.shape[1])
    direction *= length / np.linalg.norm(direction)
    assert naive.residual(X, gm.geometric_quantile(X, direction), None, direction) <= 1.01e-10


@pytest.mark.parametrize("q", [0.013, 0.25, 0.5, 0.9])
def test_quantile_in_one_dimension(rng, q):
    for x in (rng.normal(size=101), rng.normal(size=100)):
        expected = np.quantile(x, q, method="averaged_inverted_cdf")
        assert gm.geometric_quantile(x, 2 * q - 1) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("p", [*range(1, 10), 16, 33])
@pytest.mark.parametrize("n", [7, 1003, 50_021])
def test_sweep_matches_its_naive_twin(rng, n, p):
    X, weights = rng.normal(size=(n, p)), rng.integers(0, 3, n)
    X[::5], weights[:2] = 9.0, (1, 9)
    for point in (X[0], X[0] + 0.5):
        with pytest.warns(gm.ConvergenceWarning):
            fit = gm.GeometricMedian(init=point, max_iter=0).fit(X, sample_weight=weights)
        assert fit.objective_ == pytest.approx(naive.objective(X, point, weights), 1e-12)
        assert fit.residual_ == pytest.approx(naive.residual(X, point, weights), 1e-11)
        assert_allclose(fit.transform(X)[:, 0], np.linalg.norm(X - point, axis=1))
