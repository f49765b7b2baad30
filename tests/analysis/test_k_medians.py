import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import RobustScaler

import geomedian as gm
from tests import naive


def blobs(rng, n, k, p):
    centres = np.zeros((k, p))
    centres[:, :2] = 12 * np.column_stack(divmod(np.arange(k), 3))
    return centres[rng.integers(k, size=n)] + rng.normal(size=(n, p)), centres


def worst_gap(found, centres):
    return cdist(centres, found).min(axis=1).max()


@pytest.mark.parametrize(("n", "p"), [(40, 1), (300, 2), (20_000, 19)])
def test_is_a_fixed_point_of_its_definition(rng, n, p):
    X, weights = rng.lognormal(size=(n, p)), rng.integers(0, 4, n)
    fit = gm.KMedians(5, n_init=1).fit(X, sample_weight=weights)
    distances = cdist(X, fit.cluster_centers_)
    assert fit.converged_ and set(fit.labels_[weights > 0]) == set(range(5))
    assert_array_equal(fit.labels_, distances.argmin(axis=1))
    assert_allclose(fit.transform(X), distances, atol=1e-12)
    assert_allclose(fit.objective_, np.average(distances.min(axis=1), weights=weights))
    for k, centre in enumerate(fit.cluster_centers_):
        assert naive.residual(X[fit.labels_ == k], centre, weights[fit.labels_ == k]) < 2e-10


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("k", "p"), [(3, 2), (8, 20)])
@pytest.mark.parametrize("spread", [1, 1e3, 1e200])
def test_distant_outliers_get_no_centre(seed, k, p, spread):
    rng = np.random.default_rng(seed)
    X, centres = blobs(rng, 4000, k, p)
    X[:200] = 1e3 + spread * rng.normal(size=(200, p))
    # The outliers all join one cluster. As up to 30% of it, they move its exact median by 2.
    assert worst_gap(gm.KMedians(k, random_state=seed).fit(X).cluster_centers_, centres) < 2.5
    if spread < 1e100:
        assert worst_gap(KMeans(k, random_state=seed).fit(X).cluster_centers_, centres) > 4


@pytest.mark.parametrize("n_init", [1, 4, 16])
@pytest.mark.parametrize(
    ("n", "small", "gap", "contamination"),
    [
        (1000, 10, 500, 0),
        (1000, 50, 20, 0),
        (1000, 50, 20, 0.02),
        (1000, 80, 20, 0.06),
        (30_000, 3, 1e5, 0),
    ],
)
def test_a_cluster_above_the_contamination_is_found(n, small, gap, contamination, n_init):
    for seed in range(3):
        X = np.random.default_rng(seed).normal(size=(n, 2))
        X[:small] += gap
        fit = gm.KMedians(2, contamination=contamination, n_init=n_init, random_state=seed)
        assert np.bincount(fit.fit_predict(X)).min() == small


def test_no_cluster_is_empty(rng):
    X = np.vstack([np.zeros((5000, 2)), rng.normal(size=(3, 2))])
    for init in (None, np.full((4, 2), 99.0)):
        assert sorted(np.bincount(gm.KMedians(4, init=init).fit(X).labels_)) == [1, 1, 1, 5000]
    with pytest.raises(ValueError, match="more than the 4 distinct"):
        gm.KMedians(5).fit(X)


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_units_and_threads_do_not_matter(rng, scale):
    X = blobs(rng, 30_000, 3, 20)[0]
    plain = gm.KMedians(3, n_jobs=1).fit(X).cluster_centers_
    assert_array_equal(gm.KMedians(3, n_jobs=3).fit(X).cluster_centers_, plain)
    scaled = gm.KMedians(3).fit(X * scale).cluster_centers_ / scale
    assert worst_gap(scaled, plain) < 1e-8


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_gram_matrix_is_a_change_of_basis(rng, method):
    X, centres = blobs(rng, 9000, 3, 3)
    basis = rng.normal(size=(3, 3))
    back = np.linalg.inv(basis)
    plain = getattr(gm.KMedians(3, init=centres), method)(X)
    changed = gm.KMedians(3, init=centres @ back, inner_product=basis @ basis.T)
    getattr(changed, method)(X @ back)
    assert_allclose(changed.cluster_centers_ @ basis, plain.cluster_centers_, atol=1e-6)


def test_online_is_the_recursion(rng):
    X, _ = blobs(rng, 1500, 3, 4)
    fit = gm.KMedians(3, step=2.0).fit(X[:300])
    iterates, counts = fit.cluster_centers_, np.bincount(fit.labels_)
    averages = iterates.copy()
    for x in X[300:]:
        k = cdist([x], iterates).argmin()
        counts[k] += 1
        iterates[k] += 2 * counts[k] ** -0.75 * (x - iterates[k]) / np.linalg.norm(x - iterates[k])
        averages[k] += (iterates[k] - averages[k]) / counts[k]
    assert_allclose(fit.partial_fit(X[300:]).cluster_centers_, averages, atol=1e-12)
    assert not hasattr(fit, "labels_")


@pytest.mark.parametrize("has_init", [False, True])
@pytest.mark.parametrize("column", [None, 1, 4])
@pytest.mark.parametrize(("n", "tolerance"), [(20_000, 1e-8), (150_000, 0.04)])
def test_online_is_near_the_batch_in_any_order(rng, n, tolerance, column, has_init):
    X, centres = blobs(rng, n, 4, 5)
    X[::40] *= 1e4
    X = X if column is None else X[np.argsort(X[:, column])]
    options = {"init": centres if has_init else None, "n_init": 2}
    online = gm.KMedians(4, **options).fit(np.array_split(X, 7)).cluster_centers_
    assert worst_gap(online, gm.KMedians(4, **options).fit(X).cluster_centers_) < tolerance


def test_a_misled_recursion_with_a_chosen_step_warns(rng):
    X, centres = blobs(rng, 20_000, 4, 5)
    with pytest.warns(gm.ConvergenceWarning, match="random order"):
        online = gm.KMedians(4, step=2.0).fit(np.array_split(X[np.argsort(X[:, 4])], 7))
    assert worst_gap(online.cluster_centers_, centres) < 0.1


def test_a_small_sample_answers_with_a_warning(rng):
    X = blobs(rng, 40_000, 2, 3)[0]
    later = X[:20_000] + np.array([0, 0, 9])
    fit = gm.KMedians(2).fit(X).partial_fit(later)
    exact = gm.KMedians(2).fit(np.vstack([X, later])).cluster_centers_
    with pytest.warns(gm.ConvergenceWarning, match="sample of only"):
        assert worst_gap(fit.cluster_centers_, exact) < 0.15


def test_on_a_sphere_and_on_matrices(rng):
    X = np.eye(3)[np.arange(300) % 3] + 0.1 * rng.normal(size=(300, 3))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    matrices = np.eye(3) + 30 * X[:, :, np.newaxis] * X[:, np.newaxis]
    for space, points in (("sphere", X), ("spd", matrices)):
        fit = gm.KMedians(3, space=space).fit(points)
        assert_array_equal(fit.predict(points), np.tile(fit.labels_[:3], 100))
        for k, centre in enumerate(fit.cluster_centers_):
            assert_allclose(
                centre, gm.riemannian_median(points[fit.labels_ == k], space), atol=1e-7
            )
    gm.check_conformance(gm.KMedians(3, space="sphere"), X)


def test_in_a_pipeline_with_missing_rows(rng):
    X = blobs(rng, 200, 2, 2)[0]
    X[7, 0] = np.nan
    labels = make_pipeline(RobustScaler(), gm.KMedians(2, nan_policy="omit")).fit_predict(X)
    assert np.flatnonzero(labels < 0).tolist() == [7]
    with pytest.raises(ValueError, match="row 7, column 0"):
        gm.KMedians(2).fit(X)
