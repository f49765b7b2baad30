"""The kernel with a problem in each lane, against the optimality condition and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import distance

import geomedian as gm
from benchmarks.generators import scene
from geomedian.core.data._source import InMemory
from geomedian.core.solve._task import SOLVED
from geomedian.euclidean.many._packed import Packed
from tests import naive


def pixels(bands, dates):
    return scene(bands, dates, 12).reshape(-1, bands, dates).transpose(0, 2, 1)


@pytest.mark.parametrize(("bands", "dates"), [(2, 25), (6, 9), (7, 40), (16, 30)])
def test_the_lanes_themselves_certify_nearly_every_pixel(bands, dates):
    X = pixels(bands, dates)
    medians, outcomes = Packed.of_stack(InMemory(X), 1, np.empty(0)).solve(1e-10, True)
    assert np.mean(outcomes == SOLVED) > 0.9
    for rows, median in zip(X[outcomes == SOLVED], medians[outcomes == SOLVED], strict=True):
        # A median on a date passes only if it is exactly that date.
        assert naive.residual(rows[~np.isnan(rows[:, 0])].astype(float), median) <= 1.01e-10


@given(st.permutations(range(3)), st.integers(0, 100), st.integers(1, 44), st.booleans())
def test_bits_do_not_depend_on_neighbours_layout_or_type(order, first, count, is_wide):
    X = np.nan_to_num(pixels(5, 13) * 1e4).clip(0).astype(np.uint16)
    whole, part = gm.geometric_composite(X, nodata=0), slice(first, first + count)
    laid = np.ascontiguousarray(X[part][::-1].transpose(order), np.int32 if is_wide else None)
    view = laid.transpose(np.argsort(order))
    for found, right in zip(gm.geometric_composite(view, nodata=0), whole, strict=True):
        if is_wide:  # a float64 table is centred in other roundings
            assert_allclose(found[::-1], right[part], rtol=1e-6)
        else:
            assert_array_equal(found[::-1], right[part])


def test_a_groups_bits_do_not_depend_on_the_other_groups(rng):
    codes, X = rng.integers(60, size=900), rng.lognormal(size=(900, 3))
    medians = gm.grouped_median(X, codes)[1]
    assert_array_equal(gm.grouped_median(X[codes < 7], codes[codes < 7])[1], medians[:7])


@pytest.mark.parametrize("dates", [*range(1, 20), 31, 64, 101])
def test_deviations_for_any_number_of_dates(rng, dates):
    X, weights = rng.lognormal(size=(20, dates, 3)), rng.integers(3, size=(20, dates))
    weights[:, 0] = 1
    found = gm.geometric_composite(X, weights)
    for k, rows in enumerate(X):
        rows = rows[weights[k] > 0]
        assert found.count[k] == len(rows)
        for mad, metric in zip(found[2:], ("euclidean", "cosine", "braycurtis"), strict=True):
            right = np.median(distance.cdist(rows, found.median[[k]], metric))
            assert mad[k] == pytest.approx(right, abs=1e-14)


@pytest.mark.parametrize("scale", [1e-200, 1e-145, 1e-30, 1e30, 1e200])
@pytest.mark.parametrize("outlier", [0.0, 1.0])
def test_extreme_units_beside_an_outlier(rng, scale, outlier):
    X = rng.normal(size=(20, 9, 3)) * scale
    X[:, 0] += outlier
    for rows, median in zip(X, gm.geometric_median(X), strict=True):
        assert_allclose(median / scale, gm.geometric_median(rows) / scale, atol=1e-7)


def test_dates_on_a_line_give_the_midpoint(rng):
    places = rng.normal(size=(40, 8, 1))
    found = gm.geometric_median(places * [1, 2, 4])
    assert_allclose(found, np.median(places, axis=1) * [1, 2, 4], atol=1e-12)
