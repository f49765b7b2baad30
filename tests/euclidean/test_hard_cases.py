import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from tests import clouds, naive


@pytest.mark.parametrize(
    ("X", "weights", "expected"),
    [
        ([[0, 0], [1, 1], [0, 1], [2, 2]], None, [1, 1]),
        ([[0, -1], [0, 0], [0, 1], [0, 1]], [1, 1, 0.5, 0.5], [0, 0]),
        ([[0.1, 0.7]], None, [0.1, 0.7]),
        ([[0.1, 0.7]] * 2, None, [0.1, 0.7]),
        ([[0], [0], [0], [10], [20]], None, [0]),
        ([[1], [2], [10]], None, [2]),
        ([[0.3, 0.1], [1, 0], [-1, 0]], None, [0.3, 0.1]),  # an angle above 120°
    ],
)
def test_a_data_point_is_returned_exactly(X, weights, expected):
    fit = gm.GeometricMedian().fit(X, sample_weight=weights)
    assert fit.estimate_.tolist() == expected
    assert fit.status_ is gm.Status.DATA_POINT
    assert fit.n_sweeps_ <= 8


def test_closed_forms():
    assert_allclose(gm.geometric_median([[10, 10], [10, 40], [40, 10], [190, 190]]), 25, rtol=1e-9)
    assert_allclose(gm.geometric_median([[-1, 0], [1, 0], [0, 5]]), [0, 3**-0.5], atol=1e-9)


@pytest.mark.parametrize("kind", clouds.KINDS)
def test_troublesome_clouds_are_solved_and_truly_certified(kind):
    for seed in range(300):
        X, weights = clouds.cloud(kind, seed)
        fit = gm.GeometricMedian().fit(X, sample_weight=weights)
        assert fit.residual_ == pytest.approx(naive.residual(X, fit.estimate_, weights), abs=1e-13)
        if fit.status_ is not gm.Status.PRECISION_LIMIT:
            assert fit.residual_ <= 1e-10
        else:
            # Moving by one float must be able to change the residual by this much.
            nearest = np.sort(naive.unit_vectors(X, fit.estimate_)[0])
            spacing = np.spacing(np.abs(fit.estimate_)).sum()
            assert fit.residual_ * nearest[0] <= 2 * spacing


def test_max_iter_gives_the_best_point_and_a_warning(rng):
    X = rng.lognormal(size=(50, 4))
    with pytest.warns(gm.ConvergenceWarning, match="max_iter") as caught:
        fit = gm.GeometricMedian(max_iter=1, init=X[0]).fit(X)
    assert caught[0].filename == __file__
    assert (fit.converged_, fit.status_, fit.n_iter_) == (False, gm.Status.MAX_ITER, 1)
    assert fit.objective_ < naive.objective(X, X[0])


@pytest.mark.parametrize("shape", [(100, 3), (60_000, 2), (9, 9000)])
def test_extreme_units_and_offsets(rng, shape):
    X = rng.normal(size=shape)
    median = gm.geometric_median(X)
    for scale in (1e-300, 1e-150, 1e150, 1e300):
        assert_allclose(gm.geometric_median(X * scale) / scale, median, atol=1e-8)
    assert_allclose(gm.geometric_median(X + 1e9) - 1e9, median, atol=1e-6)


def test_a_huge_offset_is_reported_as_the_limit_of_precision(rng):
    fit = gm.GeometricMedian().fit(rng.normal(size=(100, 3)) + 1e13)
    assert fit.converged_
    assert fit.status_ is gm.Status.PRECISION_LIMIT


@pytest.mark.parametrize("shape", [(110, 4), (66_000, 3), (22, 9000)])
@pytest.mark.parametrize("far", [1e17, 1e160, 1e300])
def test_distance_of_outliers_does_not_matter(rng, shape, far):
    X = rng.normal(size=shape)
    is_outlier = (np.arange(len(X)) % 11 == 0)[:, np.newaxis]
    expected = gm.geometric_median(np.where(is_outlier, X * 1e20, X))
    assert_allclose(gm.geometric_median(np.where(is_outlier, X * far, X)), expected, atol=1e-8)


@pytest.mark.parametrize("n", [2, 3, 10, 11, 1000, 60_000])
def test_on_a_line_it_is_the_ordinary_median(rng, n):
    t = rng.normal(size=n)
    assert gm.geometric_median(t) == pytest.approx(np.median(t), abs=1e-15)
    line = np.array([3.0, -1.0, 0.5])
    assert_allclose(gm.geometric_median(np.outer(t, line) + 7), np.median(t) * line + 7, atol=1e-9)


@pytest.mark.parametrize("shape", [(10, 100), (3, 9000), (50, 20_001), (170, 9000)])
def test_few_long_rows(rng, shape):
    X, weights = rng.lognormal(size=shape), rng.uniform(1, 1.5, size=shape[0])
    assert naive.residual(X, gm.geometric_median(X, weights), weights) <= 1e-10
    X[: len(X) // 2 + 1] = X[0]
    assert_array_equal(gm.geometric_median(X), X[0])


@pytest.mark.parametrize("table", ["bhorizon", "bssbot", "bsstop", "chorizon", "humus", "moss"])
@pytest.mark.parametrize("form", ["raw", "log"])
def test_geochemistry_agrees_with_r(reference_data, table, form):
    folder = reference_data / "geochemistry"
    reference = json.loads((folder / "reference.json").read_text())[f"{table}/{form}"]
    X = np.loadtxt(folder / f"{table}.csv", delimiter=",", skiprows=1)
    X = np.log(X[:, X.min(axis=0) > 0]) if form == "log" else X
    error = np.linalg.norm(gm.geometric_median(X) - reference["median"])
    assert error <= 1e-8 * reference["mean_distance"]
