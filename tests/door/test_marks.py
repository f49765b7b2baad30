"""Missing values, however a container says so."""

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from dask import dataframe as dd
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from tests.door.containers import netcdf

ROWS = np.array([[65535, 65535]] * 3 + [[2, 6], [4, 8]], np.uint16)
MEDIANS = [
    gm.geometric_median,
    lambda X: gm.GeometricMedian().fit(X).estimate_,
    lambda X: gm.StreamingMedian().partial_fit(X).estimate_,
    lambda X: gm.grouped_median(X, [0] * 5)[1][0],
]


@pytest.mark.parametrize("median", MEDIANS)
@pytest.mark.parametrize("key", ["nodata", "_FillValue", "missing_value"])
def test_a_fill_value_is_missing_everywhere(median, key, tmp_path):
    assert_array_equal(median(xr.DataArray(ROWS, attrs={key: np.uint16(65535)})), [3, 7])
    with h5py.File(tmp_path / "f.h5", "w") as file:
        file.create_dataset("X", data=ROWS).attrs[key] = [65535]
        assert_array_equal(median(file["X"]), [3, 7])


def test_several_marks_and_the_callers_own():
    X = xr.DataArray([[-1, 0], [-2, 0], [9, 9], [0, 5], [2, 7]], attrs={"missing_value": [-1, -2]})
    assert_array_equal(gm.geometric_median(X, nodata=9), [1, 6])
    assert_array_equal(gm.geometric_median(X.assign_attrs(nodata=2), nodata=9), [1, 6])


@pytest.mark.parametrize("chunks", [None, {"band": 1}])
def test_a_mark_for_each_band_of_an_array(chunks):
    X = xr.DataArray([[0, 1], [0, 1], [1, 9], [9, 0], [5, 2]], dims=("time", "band"))
    X = X.assign_attrs(nodatavals=(0, 9))
    X = X.chunk(chunks) if chunks else X
    assert_array_equal(gm.geometric_median(X), [7, 1])
    assert_array_equal(gm.geometric_median(X, axis="time", feature_axis=None), [5, 1])


@pytest.mark.parametrize(
    "form", [pd.DataFrame, pl.DataFrame, pa.table, lambda c: dd.from_pandas(pd.DataFrame(c), 2)]
)
def test_a_mark_is_found_in_each_columns_own_type(form):
    a, b = np.float32([-999.9] * 3 + [0, 2, 4]), np.float64([1, 1, 1, -999.9, 6, 8])
    assert_array_equal(gm.geometric_median(form({"a": a, "b": b}), nodata=-999.9), [3, 7])


def test_a_mark_that_the_type_cannot_hold_hides_nothing():
    assert gm.geometric_median(np.uint8([255, 255, 1]), nodata=-1) == 255
    with pytest.raises(ValueError, match="infinity"):
        gm.geometric_median(np.float32([np.inf, 1, 2]), nodata=1e300)


def test_a_packed_netcdf_variable(tmp_path):
    variable = netcdf(np.array([[np.nan, 1]] * 3 + [[2, 6], [4, 8]]), tmp_path)
    variable.scale_factor = 0.5
    assert_allclose(gm.geometric_median(variable, nan_policy="omit"), [1.5, 3.5])


@pytest.mark.parametrize(
    "column",
    [
        np.ma.array([1, 2, 1], mask=[0, 1, 0]),
        pd.Series([1, None, 1], dtype="Int64"),
        pl.Series([1, None, 1]),
        pa.chunked_array([pa.array([1, None, 1]).dictionary_encode()]),
        xr.DataArray([1, 2, 1], attrs={"_FillValue": 2}),
    ],
)
def test_missing_weights_and_labels_are_refused(column):
    with pytest.raises(ValueError, match="row 1 is missing"):
        gm.geometric_median(np.eye(3), column)
    with pytest.raises(ValueError, match=r"groups has a missing value.*row 1"):
        gm.grouped_median(np.eye(3), column)
    with pytest.raises(ValueError, match=r"\by\b.*(row 1|\[1\])"):
        gm.StreamingLinearRegression().fit(np.eye(3), column)


@pytest.mark.parametrize(("budget", "is_held"), [(None, True), ("1e6", False)])
@pytest.mark.parametrize("fit", [gm.geometric_median, gm.KMedians(2, n_init=1, max_iter=3).fit])
@pytest.mark.filterwarnings("ignore:KMedians did not converge")
def test_a_store_is_decompressed_once_within_the_budget(rng, monkeypatch, budget, is_held, fit):
    stored, reads = zarr.array(rng.normal(size=(40_000, 8)), chunks=(20_000, 8)), []
    read = zarr.Array.__getitem__
    monkeypatch.setattr(zarr.Array, "__getitem__", lambda *a: reads.append(1) or read(*a))
    monkeypatch.setenv("GEOMEDIAN_MEMORY", budget or "")
    fit(stored)
    assert (len(reads) == 1) == is_held
