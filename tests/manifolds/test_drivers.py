"""Axes, groups, missing points and Dask on manifolds, against one plain call for each problem."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import geomedian as gm
from tests.manifolds.samples import unit


def positive(A):
    return A @ A.conj().swapaxes(-1, -2) + np.eye(2)


POINTS = {
    "sphere": lambda rng, n: unit(rng.normal([0, 0, 5], size=(n, 3))),
    "so3": lambda rng, n: Rotation.from_rotvec(rng.normal(0, 0.2, (n, 3))).as_matrix(),
    "spd": lambda rng, n: positive(rng.normal(size=(n, 2, 2)) + 1j * rng.normal(size=(n, 2, 2))),
}


@pytest.mark.parametrize("space", POINTS)
def test_many_problems_with_weights_and_gaps(rng, space):
    points, weights = POINTS[space](rng, 60), rng.uniform(size=60)
    groups, kept = np.arange(60) % 4, (np.arange(60) % 7 > 0) & (np.arange(60) % 4 < 3)
    members = [kept & (groups == k) for k in range(3)]
    expected = [gm.riemannian_median(points[own], space, weights[own]) for own in members]
    expected.append(np.full(points.shape[1:], np.nan))
    points[~kept, 1] = np.nan
    stack, options = points.reshape(15, 4, *points.shape[1:]), {"nan_policy": "omit"}
    for form in (np.asarray, lambda X: da.from_array(X, 2), xr.DataArray):
        found = gm.riemannian_median(form(stack), space, weights.reshape(15, 4), **options)
        assert type(found) is type(form(stack))
        assert_allclose(np.asarray(found), expected, atol=1e-8)
    found = gm.grouped_median(points, groups, weights, space=space, **options)[1]
    assert_allclose(found, expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"0 of Problem \(0,\) of X has a NaN"):
        gm.riemannian_median(stack, space)


@pytest.mark.parametrize("space", POINTS)
def test_one_problem_in_partitions(rng, space):
    points, weights = POINTS[space](rng, 5000), rng.uniform(size=5000)
    expected = gm.riemannian_median(points[1500:], space, weights[1500:])
    points[:1500] = np.nan
    lazy = da.from_array(points, (1200, *points.shape[1:]))
    found = gm.riemannian_median(lazy, space, da.from_array(weights, 900), nan_policy="omit")
    assert_allclose(found, expected, atol=1e-8)
    points[4321] *= -2
    with pytest.raises(ValueError, match="4321 of X"):
        gm.riemannian_median(da.from_array(points, 1200), space, nan_policy="omit")
