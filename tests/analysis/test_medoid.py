import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

import geomedian as gm
from geomedian.analysis._counted import Counted
from geomedian.analysis.medoid._search import search
from geomedian.core.data._rows import Rows

CLOUDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "ties": lambda rng, shape: 1.0 * rng.integers(3, size=shape),
    "units": lambda rng, shape: rng.lognormal(size=shape) * np.logspace(0, 4, shape[1]) + 1e6,
    "clusters": lambda rng, shape: (
        rng.normal(size=shape) + 30 * rng.integers(2, size=(shape[0], 1))
    ),
}


def naive(X, weights=None):
    weights = np.ones(len(X)) if weights is None else weights
    sums = np.where(weights > 0, cdist(X, X) @ weights, np.inf)
    return np.argmax(sums <= sums.min() * (1 + 1e-14))


def index(X, weights=None, **options):
    row, found = gm.medoid(X, weights, return_index=True, **options)
    assert_array_equal(row, np.asarray(X)[found])
    return found


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(list(CLOUDS)), st.integers(1, 300), st.integers(1, 12), st.booleans())
def test_both_methods_find_the_first_best_row(cloud, n, p, has_weights):
    rng = np.random.default_rng([n, p])
    X, weights = CLOUDS[cloud](rng, (n, p)), rng.integers(1, 5, n) * 1.0 if has_weights else None
    assert index(X, weights) == search(Counted(Rows(X), weights), 1)[0] == naive(X, weights)


@pytest.mark.parametrize("p", [1, 3, 40])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_many_rows_with_zero_weights_and_gaps(rng, cloud, p):
    X, weights = CLOUDS[cloud](rng, (1500, p)), 1.0 * rng.integers(3, size=1500)
    weights[naive(X, weights)] = 0
    spoilt = np.where((weights == 0)[:, np.newaxis], np.nan, X)
    assert index(X, weights) == naive(X, weights)
    assert index(spoilt, weights + (weights == 0), nan_policy="omit") == naive(X, weights)


@pytest.mark.parametrize("p", [3, 50])
def test_few_rows_are_tried(rng, p):
    assert search(Counted(Rows(rng.normal(size=(20_000, p)))), 1)[1] < 100


@pytest.mark.parametrize("n", [40, 1200])
@pytest.mark.parametrize("far", [1e20, 1e37, 1e300])
def test_a_fill_value_does_not_swamp_the_sums(rng, n, far):
    X = rng.normal(size=(n, 6))
    expected = np.argmin(cdist(X, X).sum(axis=1) - 5 * X[:, 0])  # far rows pull by their direction
    assert index(np.vstack([X, np.tile([far, 0, 0, 0, 0, 0], (5, 1))])) == expected


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_any_scale(rng, scale):
    X = rng.normal(size=(50, 3))
    assert index(X * scale, np.full(50, 1 / scale)) == naive(X)


@pytest.mark.parametrize("n", [12, 1200])
def test_equally_good_rows_give_the_first(n):
    angles = np.arange(n) * 2 * np.pi / n
    assert index(np.column_stack([np.cos(angles), np.sin(angles)])) == 0
    assert index(np.arange(n)[::-1]) == n // 2 - 1


def test_a_composite_is_made_of_real_observations(rng):
    stack = rng.integers(1, 9000, (9, 4, 5, 3)).astype(np.uint16)
    stack[rng.random((9, 4, 5)) < 0.3] = stack[:, 0, 0] = 0
    image, dates = gm.medoid(stack, axis=0, nodata=0, return_index=True)
    assert dates[0, 0] == -1
    assert np.isnan(image[0, 0]).all()
    for y, x in list(np.ndindex(4, 5))[1:]:
        pixel = stack[:, y, x]
        assert dates[y, x] == naive(pixel, 1.0 * pixel.all(axis=1))
        assert_array_equal(image[y, x], pixel[dates[y, x]])
    lazy = da.from_array(stack, (9, 2, 3, 3))
    labelled = xr.DataArray(lazy, dims=("time", "y", "x", "band"), attrs={"nodata": 0})
    for found, expected in zip(gm.medoid(labelled, return_index=True), (image, dates), strict=True):
        assert found.chunks
        assert_array_equal(found, expected)


def test_long_problems_along_an_axis_in_single_precision(rng):
    X = rng.normal(size=(2, 70_000, 2)).astype(np.float32)
    X[1, -1] = gm.geometric_median(X[1])
    rows, found = gm.medoid(X, return_index=True)
    assert rows.dtype == np.float32
    assert found.tolist() == [index(X[0], n_jobs=1), 69_999]


def test_errors_name_the_place():
    X = np.ones((2, 5, 3))
    X[1, 3, 2] = np.inf
    with pytest.raises(ValueError, match=r"Problem \(1,\) of X has an infinity in row 3, column 2"):
        gm.medoid(X, nan_policy="omit")
    with pytest.raises(ValueError, match="no rows left"):
        gm.medoid([[np.nan, 1.0]], nan_policy="omit")
