import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal, assert_equal

import geomedian as gm


@pytest.fixture
def stack(rng):
    coordinates = {
        "time": range(9),
        "band": list("rgb"),
        "x": [5, 6, 7, 8],
        "crs": 4326,
        "cloud": ("time", rng.random(9)),
    }
    values = rng.integers(0, 20, (9, 3, 2, 4), np.uint16)
    return xr.DataArray(values, coordinates, ("time", "band", "y", "x"), "scene", {"nodata": 0})


@pytest.mark.parametrize("is_lazy", [False, True])
def test_by_name_with_coordinates_attributes_and_weights(stack, is_lazy):
    weights = stack.cloud * stack.x
    found = gm.geometric_median(
        stack.chunk(x=2) if is_lazy else stack, weights.T, axis="time", feature_axis="band"
    )
    assert (found.chunks is not None) == is_lazy
    expected = gm.geometric_median(
        stack.values, weights.values[:, None], axis=0, feature_axis=1, nodata=0
    )
    right = stack.isel(time=0, drop=True).copy(data=expected).assign_attrs(nodata=np.nan)
    xr.testing.assert_identical(found, right)


def test_a_datasets_variables_are_the_bands(stack):
    bands = stack.to_dataset("band")
    bands.g.attrs["unit"] = "reflectance"
    found, expected = (
        gm.geometric_composite(bands, axis="time"),
        gm.geometric_composite(stack, axis="time", feature_axis="band"),
    )
    assert_equal([found.median.attrs, found.median.g.attrs], [{"nodata": np.nan}, bands.g.attrs])
    assert_array_equal(found.median.g, expected.median.sel(band="g"))
    assert found.count.dims == ("y", "x")
    assert_array_equal(found.count, stack.all("band").sum("time"))


def test_an_unknown_dimension(stack):
    with pytest.raises(ValueError, match="no dimension 'date'"):
        gm.geometric_median(stack, axis="date", feature_axis="band")


@pytest.mark.parametrize("order", ["time band y x", "band time y x", "y x band time"])
@pytest.mark.parametrize("options", [{}, {"axis": "time"}])
def test_dates_and_bands_are_found_by_name(stack, order, options):
    found = gm.geometric_median(stack.transpose(*order.split()), **options)
    expected = gm.geometric_median(stack.values, axis=0, feature_axis=1, nodata=0)
    assert_array_equal(found.transpose("band", "y", "x"), expected)


def test_images_without_bands_need_a_choice_and_positions_are_obeyed(stack):
    with pytest.raises(ValueError, match="Which of the dimensions"):
        gm.geometric_median(stack.sel(band="r"), axis="time")
    found = gm.geometric_median(stack, axis="time", feature_axis=-1)
    assert_array_equal(found, gm.geometric_median(stack.values, axis=0, nodata=0))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_dataset_as_it_is_loaded(is_lazy):
    dims = ("time", "x")
    scene = xr.Dataset(
        {
            "red": (dims, np.uint16([[0, 0], [9, 0], [9, 0], [2, 0], [4, 0]]), {"nodata": 0}),
            "spatial_ref": ((), 4326, {"crs_wkt": "GEOGCS"}),
            "nir": (dims, np.float32([[1], [-9.9], [1], [0], [2]]) * [1, 1], {"nodata": -9.9}),
            "heat": (
                dims,
                np.array([[5], [5], [np.nan], [5], [5]]) * [1, 1],
                {"_FillValue": np.nan},
            ),
        }
    )
    scene["nir"] = scene.nir.astype(np.float32).assign_attrs(nodata=-9.9)
    scene.red.encoding["grid_mapping"] = "spatial_ref"
    found = gm.geometric_median(scene.chunk(time=1) if is_lazy else scene, axis="time")
    assert list(found) == list(scene)
    assert_array_equal([found.red, found.nir, found.heat], np.array([[3], [1], [5]]) * [1, np.nan])
    assert np.isnan(found.red.nodata)
    assert found.red.encoding["grid_mapping"] == "spatial_ref"
    xr.testing.assert_identical(found.spatial_ref, scene.spatial_ref)
    assert scene.red.nodata == 0


@pytest.mark.parametrize("key", ["flags_definition", "flag_masks"])
def test_a_quality_band_is_named(stack, key):
    bands = stack.to_dataset("band")
    bands["qa"] = bands.r.assign_attrs({key: [1]})
    with pytest.warns(UserWarning, match="'qa' of X holds quality flags"):
        gm.geometric_composite(bands, axis="time")
