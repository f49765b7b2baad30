from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from scipy.stats import median_abs_deviation
from sklearn.decomposition import PCA

import geomedian as gm
from tests import naive

METHODS = ["covariation", "spherical"]


def products(fit, X):
    Y = X - fit.center_
    return (Y[:, :, np.newaxis] * Y[:, np.newaxis]).reshape(len(X), -1)


def tilt(fit, axes):
    return np.degrees(subspace_angles(fit.components_.T, axes.T).max())


@pytest.mark.parametrize(("n", "p"), [(51, 1), (200, 2), (3000, 7), (12, 30), (70_000, 4)])
def test_matrix_is_the_median_of_the_outer_products(rng, n, p):
    X, weights = rng.standard_t(2, size=(n, p)) * np.arange(1, p + 1), rng.uniform(1, 2, n)
    fit = gm.MedianPCA().fit(X, sample_weight=weights)
    expected = gm.geometric_median(products(fit, X), weights, method="vardi-zhang", max_iter=9999)
    assert_allclose(fit.covariation_.ravel(), expected, atol=1e-7 * np.abs(expected).max())
    assert naive.residual(X, fit.center_, weights) < 2e-10 and fit.residual_ <= 1e-10
    images = fit.components_ @ fit.covariation_
    assert_allclose(images, fit.eigenvalues_[:, np.newaxis] * fit.components_, atol=1e-9 * p * p)
    assert_allclose(fit.inverse_transform(fit.transform(X)), X, atol=1e-9)


def test_spherical_matrix_and_variances(rng):
    X = rng.normal(size=(500, 3)) * [3, 1, 2]
    fit = gm.MedianPCA(2, method="spherical").fit(X)
    units = naive.unit_vectors(X, naive.median(X))[1].astype(float)
    assert_allclose(fit.covariation_, units.T @ units / 500, atol=1e-9)
    expected = median_abs_deviation(fit.transform(X), scale="normal") ** 2
    assert_allclose(fit.explained_variance_, expected)


def test_rows_on_a_line_give_its_direction(rng):
    fit = gm.MedianPCA(1).fit(np.outer(rng.normal(size=100), [3, 4]) + 7)
    assert_allclose(fit.components_, [[0.6, 0.8]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("far", [100, 1e250])
def test_holds_under_scattered_outliers(rng, method, far):
    X = rng.normal(size=(3000, 10)) * ([4, 3] + [1] * 8)
    X[:300] = 100 * rng.standard_cauchy(size=(300, 10))
    assert tilt(PCA(2).fit(X), np.eye(10)[:2]) > 45
    X[:300] *= far / 100
    assert tilt(gm.MedianPCA(2, method=method).fit(X), np.eye(10)[:2]) < 6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("p", "place"), [(10, 2), (50, 0)])
def test_a_tenth_far_along_one_axis_makes_it_a_leading_one(rng, method, p, place):
    X = rng.normal(size=(4000, p)) * ([3, 2] + [1] * (p - 2))
    X[:400, -1] = 100 * rng.choice([-1, 1], 400)
    with (
        pytest.warns(UserWarning, match=f"Component {place} .* trim=True")
        if p > 10
        else nullcontext()
    ):
        fit = gm.MedianPCA(3, method=method).fit(X)
    assert abs(fit.components_[place, -1]) > 0.95
    assert fit.explained_variance_[place] < 2  # which gives it away


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("share", "far", "sides"), [(0.05, 100, 2), (0.3, 1e200, 1), (0.15, 8, 2), (0.2, 9, 1)]
)
def test_trimming_gives_the_clean_axes(rng, method, share, far, sides):
    X, count = rng.normal(size=(5000, 50)) * ([3, 2] + [1] * 48), int(5000 * share)
    clean = gm.MedianPCA(2, method=method).fit(X[count:])
    direction = np.append([0, 0], rng.normal(size=48))
    X[:count] += np.outer(
        far * rng.choice([1, -1][:sides], count), direction / np.linalg.norm(direction)
    )
    for name in ("fit", "partial_fit"):
        fit = getattr(gm.MedianPCA(2, method=method, trim=True), name)(X)
        assert tilt(fit, clean.components_) < 1.5
        assert_allclose(fit.explained_variance_, clean.explained_variance_, rtol=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [3, 30])
def test_heavy_tails_alone_give_no_warning_and_survive_trimming(rng, p):
    X = rng.normal(size=(3000, p)) * ([4, 3] + [1] * (p - 2)) / rng.normal(size=(3000, 1))
    for trim in (False, True):
        assert tilt(gm.MedianPCA(2, trim=trim).fit(X), np.eye(p)[:2]) < 5


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("n", [60_000, 60_001])
def test_variances_of_many_rows_are_exact(rng, n, is_weighted):
    X = np.column_stack([rng.standard_cauchy((n + 500, 4)), rng.integers(0, 3, n + 500)])
    X[rng.choice(len(X), 500, replace=False), 1] = np.nan
    X, counts = X[np.argsort(X[:, 0])], rng.integers(0, 4, len(X))
    counts = counts if is_weighted else np.ones_like(counts)
    fit = gm.MedianPCA(method="spherical", nan_policy="omit")
    scores = fit.fit(X, sample_weight=counts if is_weighted else None).transform(
        X.repeat(counts, 0)
    )
    expected = median_abs_deviation(scores, scale="normal", nan_policy="omit") ** 2
    assert_allclose(fit.explained_variance_, expected, rtol=1e-11)


@pytest.mark.parametrize("column", [0, 2])
def test_a_sorted_stream_that_fits_its_sample_is_exact(rng, column):
    X = rng.lognormal(size=(20_000, 3)) * [5, 3, 1]
    online = gm.MedianPCA().fit(np.array_split(X[np.argsort(X[:, column])], 3))
    assert_allclose(online.covariation_, gm.MedianPCA().fit(X).covariation_, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_online_is_near_the_exact_in_any_order(rng, method):
    X = rng.standard_t(3, size=(120_000, 6)) * [5, 3, 1, 1, 1, 1] + 100
    exact = gm.MedianPCA(2, method=method).fit(X)
    online = gm.MedianPCA(2, method=method).fit(np.array_split(X, 11))
    resumed = gm.MedianPCA(2, method=method).fit(X[:9000]).partial_fit(X[9000:])
    for fit in (online, resumed):
        assert tilt(fit, exact.components_) < 0.5
        assert_allclose(fit.eigenvalues_, exact.eigenvalues_, rtol=0.02)
        assert_allclose(fit.explained_variance_, exact.explained_variance_, rtol=0.12)
    for column in (0, 5):
        online.fit(np.array_split(X[np.argsort(X[:, column])], 11))
        assert tilt(online, exact.components_) < 0.5
        assert_allclose(online.center_, exact.center_, atol=0.06)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_inner_product_is_a_change_of_basis(rng, method):
    X, basis = rng.normal(size=(9000, 3)) * [3, 2, 1], rng.normal(size=(3, 3))
    coefficients, gram = X @ np.linalg.inv(basis), basis @ basis.T
    plain = getattr(gm.MedianPCA(), method)(X)
    changed = getattr(gm.MedianPCA(inner_product=gram), method)(coefficients)
    assert_allclose(changed.components_ @ gram @ changed.components_.T, np.eye(3), atol=1e-9)
    assert_allclose(np.abs(changed.transform(coefficients)), np.abs(plain.transform(X)), atol=1e-6)
    assert_allclose(basis.T @ changed.covariation_ @ basis, plain.covariation_, atol=1e-6)


def test_long_curves_need_no_square_matrix(rng):
    shape = np.sin(np.linspace(0, 3, 50_000))
    X = np.outer(rng.normal(size=30), shape) + 0.01 * rng.normal(size=(30, 50_000))
    fit = gm.MedianPCA(1).fit(X)
    assert tilt(fit, shape[np.newaxis]) < 2
    with pytest.raises(ValueError, match="2,048 features"):
        fit.partial_fit(X)


def test_trimming_conforms(rng):
    gm.check_conformance(gm.MedianPCA(2, trim=True), rng.standard_t(2, size=(300, 3)))
