import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm


def relative_error(fit, X):
    exact = gm.geometric_median(X)
    return np.linalg.norm(fit.estimate_ - exact) / np.median(np.linalg.norm(X - exact, axis=1))


def outliers_first(X):
    X[: len(X) * 3 // 10] += 150
    return X


DISORDERS = {
    "sorted": lambda X: X[np.argsort(X[:, 0])],
    "sorted by sum": lambda X: X[np.argsort(-X.sum(axis=1))],
    "outliers first": outliers_first,
    "outliers last": lambda X: outliers_first(X)[::-1],
}


@pytest.mark.parametrize("disorder", DISORDERS)
@pytest.mark.parametrize("p", [2, 10])
def test_disorder_gives_a_right_answer_and_a_warning(rng, disorder, p):
    X = DISORDERS[disorder](rng.normal(size=(100_000, p)))
    with pytest.warns(gm.ConvergenceWarning, match="not in random order"):
        fit = gm.StreamingMedian().fit(X)
    assert relative_error(fit, X) < 0.06
    assert fit.wald_test(gm.geometric_median(X)).pvalue > 1e-3


@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy"])
@pytest.mark.parametrize("p", [2, 40])
def test_random_order_is_as_good_as_exact_with_no_warning(rng, draw, p):
    X = getattr(rng, draw)(size=(60_000, p))
    assert relative_error(gm.StreamingMedian().fit(X), X) < 0.2 / np.sqrt(len(X))


def test_a_heavy_atom_is_returned_exactly(rng):
    X = np.where(rng.random((30_000, 1)) < 0.4, 0.3, rng.normal(size=(30_000, 3)))
    with pytest.warns(gm.ConvergenceWarning, match="many rows repeat"):
        assert_array_equal(gm.StreamingMedian().fit(X).estimate_, 0.3)


@pytest.mark.parametrize("line", [[1.0], [1.0, -2.0, 0.5]])
def test_on_a_line(rng, line):
    X = np.outer(rng.normal(size=30_000), line)
    with pytest.warns(gm.ConvergenceWarning, match="line|one dimension"):
        assert relative_error(gm.StreamingMedian().fit(X), X) < 0.1


@pytest.mark.parametrize("cuts", [[100], [20_000, 20_010, 45_000], [59_990]])
def test_merged_shards_equal_one_stream(rng, cuts):
    X = rng.lognormal(size=(60_000, 4))
    merged = gm.StreamingMedian()
    for shard in np.split(X, cuts):
        other = gm.StreamingMedian().fit(shard)
        before = other.estimate_
        assert merged.merge(other) is merged
        assert_array_equal(other.estimate_, before)
    assert merged.n_samples_seen_ == len(X)
    assert relative_error(merged, X) < 1e-3
    exact = gm.GeometricMedian(inference=True).fit(X).covariance_
    assert_allclose(merged.covariance_, exact, atol=0.02 * exact.max())


def test_unlike_shards(rng):
    shards = rng.normal(size=(30_000, 3)), rng.normal(size=(12_000, 3)) + 40
    a, b = (gm.StreamingMedian().fit(shard) for shard in shards)
    with pytest.warns(gm.ConvergenceWarning, match="unlike"):
        assert relative_error(a.merge(b), np.vstack(shards)) < 0.06


def test_bad_merges(rng):
    a = gm.StreamingMedian().fit(np.eye(3))
    with pytest.raises(ValueError, match="n_features_in_"):
        a.merge(gm.StreamingMedian().fit(np.eye(2)))
    with pytest.raises(ValueError, match="inner_product"):
        a.merge(gm.StreamingMedian(inner_product=[1, 2, 3]).fit(np.eye(3)))
    with pytest.raises(ValueError, match="itself"):
        a.merge(a)


def test_wide_rows_use_the_gradient_and_are_guarded_too(rng):
    X = rng.normal(size=(12_000, 1100)).astype(np.float32)
    fit = gm.StreamingMedian().fit(X[:6000]).merge(gm.StreamingMedian().fit(X[6000:]))
    assert fit.method_ == "averaged-gradient"
    assert relative_error(fit, X) < 0.005
    with pytest.warns(gm.ConvergenceWarning):
        assert relative_error(fit.fit(outliers_first(X)), X) < 0.06


def test_inner_product(rng):
    X, gram = rng.lognormal(size=(30_000, 2)), np.array([[3.0, 1.0], [1.0, 1.0]])
    fit = gm.StreamingMedian(inner_product=gram).fit(X)
    exact = gm.GeometricMedian(inner_product=gram, inference=True).fit(X)
    assert_allclose(fit.estimate_, exact.estimate_, atol=2e-3)
    assert_allclose(fit.covariance_, exact.covariance_, rtol=0.1)
