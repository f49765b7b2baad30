import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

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
    xr.testing.assert_identical(found, stack.isel(time=0, drop=True).copy(data=expected))


def test_a_datasets_variables_are_the_bands(stack):
    bands = stack.to_dataset("band")
    bands.g.attrs["unit"] = "reflectance"
    found, expected = (
        gm.geometric_composite(bands, axis="time"),
        gm.geometric_composite(stack, axis="time", feature_axis="band"),
    )
    assert (found.median.attrs, found.median.g.attrs) == ({"nodata": 0}, {"unit": "reflectance"})
    assert_array_equal(found.median.g, expected.median.sel(band="g"))
    assert found.count.dims == ("y", "x")
    assert_array_equal(found.count, stack.all("band").sum("time"))


def test_an_unknown_dimension(stack):
    with pytest.raises(ValueError, match="no dimension 'date'"):
        gm.geometric_median(stack, axis="date", feature_axis="band")
