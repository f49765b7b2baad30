"""`composite_dataset`, against Weiszfeld's iteration written out on whole images."""

import gc
import pickle
import tempfile
import tracemalloc
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from geomedian.core.data.containers import _xarray_scene
from geomedian.distributed._whole_problems import _Parked, whole_problems

BANDS, SUMMARIES = ["red", "green", "nir"], ["emad", "smad", "bcmad", "count"]
DIMS = ("time", "y", "x")


def stack(dtype="uint16", mark=0):
    rng = np.random.default_rng(0)
    values = rng.integers(500, 3000, (3, 18, 5, 4)).astype(dtype)
    values[rng.random(values.shape) < 0.05] = mark
    values[1, :, 0, 0] = mark
    ds = xr.Dataset(
        {
            name: (DIMS, v, {"nodata": mark, "units": "1"})
            for name, v in zip(BANDS, values, strict=True)
        },
        {
            "time": pd.date_range("2024-01-01", periods=18, freq="5D"),
            "y": np.arange(5) * -30.0,
            "x": np.arange(4) * 30.0,
            "spatial_ref": ((), 0, {"crs_wkt": "a projection"}),
        },
        {"title": "a scene"},
    )
    for band in ds.values():
        band.encoding["grid_mapping"] = "spatial_ref"
    return ds


def naive(ds, mark):
    X = np.stack([ds[name].values for name in BANDS], -1)[:, 1:].astype(float)
    X[(mark == X).any(-1) | np.isnan(X).any(-1)] = np.nan
    m = np.nanmean(X, 0)
    for _ in range(500):
        w = 1 / np.linalg.norm(X - m, axis=-1, keepdims=True).clip(1e-12)
        m = np.nansum(w * X, 0) / np.nansum(w, 0)
    cosine = (X * m).sum(-1) / np.linalg.norm(X, axis=-1) / np.linalg.norm(m, axis=-1)
    gaps = np.linalg.norm(X - m, axis=-1), 1 - cosine, abs(X - m).sum(-1) / abs(X + m).sum(-1)
    return m, [*(np.nanmedian(gap, 0) for gap in gaps), np.isfinite(X[..., 0]).sum(0)]


def same(found, expected):
    xr.testing.assert_identical(found, expected)
    assert dict(found.dtypes) == dict(expected.dtypes)


@pytest.mark.parametrize(
    ("dtype", "mark"), [("uint16", 0), ("int16", -999), ("float32", np.nan), ("float64", -9999.0)]
)
def test_values_types_and_labels(dtype, mark):
    ds = stack(dtype, mark)
    found, (median, summaries) = gm.composite_dataset(ds), naive(ds, mark)
    assert list(found) == BANDS + SUMMARIES
    for j, name in enumerate(BANDS):
        assert found[name].dtype == dtype
        assert_allclose(found[name][1:], median[..., j], atol=0.501 if "int" in dtype else 1e-3)
        assert_array_equal([found[name][0, 0], found[name].nodata], [mark, mark])
        assert found[name].units == "1"
    for name, expected in zip(SUMMARIES, summaries, strict=True):
        assert_allclose(found[name][1:], expected, rtol=1e-4)
    assert found["count"][0, 0] == 0 and np.isnan(found.emad[0, 0])
    assert {v.encoding["grid_mapping"] for v in found.values()} == {"spatial_ref"}
    assert found.coords.identical(ds.drop_dims("time").coords) and found.attrs == ds.attrs
    same(ds, stack(dtype, mark))


@pytest.mark.parametrize("dtype", ["int16", "int64", "float32"])
def test_a_valid_pixel_never_becomes_the_mark(dtype):
    # The corners of a square, whose median is its centre.
    corners = np.array([[6, 4], [8, 4], [6, 6], [8, 6]], dtype)
    found = gm.composite_dataset(xr.DataArray(corners, dims=("time", "band")), nodata=7)
    step = abs(found.band_1.item() - 7)
    assert 0 < step <= (1e-6 if dtype == "float32" else 1) and found.band_1.nodata == 7
    assert found.band_2 == pytest.approx(5)


def test_it_steps_off_the_mark_to_the_nearer_side():
    # The diagonals cross at (±1/3, 11).
    corners = np.int16([[-1, 10], [3, 13], [-1, 13], [1, 10]])
    pixels = xr.DataArray([corners, corners * [-1, 1]], dims=("x", "time", "band")).astype("int16")
    assert gm.composite_dataset(pixels, nodata=0).band_1.values.tolist() == [1, -1]


def test_marks_that_differ_or_are_lacking():
    ds = stack()
    ds["red"].attrs, ds["nir"].attrs = {}, {"_FillValue": np.uint16(0), "missing_value": 9}
    found = gm.composite_dataset(ds)
    assert found.red.nodata == found.red[0, 0] == 65535
    assert found.nir.attrs == {"_FillValue": 0, "missing_value": 0}
    assert gm.composite_dataset(stack().drop_attrs()).red.attrs == {}
    shared = gm.composite_dataset(stack().drop_attrs().assign_attrs(nodata=0))
    assert shared.attrs == {} and shared.red.nodata == 0
    assert shared.red.variable.equals(gm.composite_dataset(stack()).red.variable)


@pytest.mark.filterwarnings("error")
def test_what_is_no_band_is_left_out():
    ds = stack()
    more = ds.assign(
        classes=ds.red.assign_attrs(flag_meanings="clear cloud"),
        QA_PIXEL=ds.red,
        SCL=ds.red,
        clear=ds.red > 0,
        cloud_cover=("time", np.arange(18.0)),
    )
    same(gm.composite_dataset(more), gm.composite_dataset(ds))


def test_bands_along_a_dimension():
    ds = stack()
    expected = gm.composite_dataset(ds).drop_attrs()
    array = ds.assign(fmask=ds.red).to_dataarray("band").transpose("y", "x", "band", "time")
    array.attrs = {"nodatavals": (0, 0, 0, None), "long_name": ("R", "G", "N", "F")}
    for X in (array, array.to_dataset(name="band_data"), array.chunk(time=1)):
        found = gm.composite_dataset(X)
        assert found.green.attrs == {"long_name": "G", "nodata": 0}
        same(found.compute().drop_attrs(), expected)
    same(gm.composite_dataset(ds.expand_dims(band=[1])).drop_attrs(), expected)
    single = gm.composite_dataset(ds.red[:5, 1:].clip(1), band_dim=None)
    assert_array_equal(single.red, np.median(ds.red[:5, 1:].clip(1), axis=0))


def test_strips_and_files(monkeypatch, tmp_path):
    expected = gm.composite_dataset(ds := stack())
    monkeypatch.setattr(_xarray_scene, "_PIXELS", 8)
    monkeypatch.setenv("GEOMEDIAN_MEMORY", "0")
    same(gm.composite_dataset(ds), expected)
    ds.to_netcdf(tmp_path / "stack.nc")
    with xr.open_dataset(tmp_path / "stack.nc", decode_coords="all") as opened:
        gm.composite_dataset(opened).to_netcdf(tmp_path / "composite.nc")
    same(xr.load_dataset(tmp_path / "composite.nc", decode_coords="all"), expected)


def never(*_, **__):
    raise AssertionError("it was computed")


@pytest.mark.parametrize("budget", ["1e9", "0"])
@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 4, "y": 3, "x": 3}])
def test_lazy_stacks(chunks, budget, monkeypatch):
    monkeypatch.setenv("GEOMEDIAN_MEMORY", budget)
    with dask.config.set({"array.chunk-size": 1000}):
        lazy = gm.composite_dataset(stack().chunk(chunks))
    assert all(variable.chunks for variable in lazy.values())
    assert dict(lazy.dtypes) == dict(lazy.compute().dtypes)
    same(lazy.compute(), gm.composite_dataset(stack()))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_in_resample_and_groupby(is_lazy):
    ds = stack().chunk(time=1) if is_lazy else stack()
    with dask.config.set(scheduler=never):
        monthly = ds.resample(time="MS").map(gm.composite_dataset)
        grouped = ds.groupby("time.month").map(gm.composite_dataset)
    february = gm.composite_dataset(stack().sel(time="2024-02"))
    same(monthly.isel(time=1, drop=True).compute(), february)
    same(grouped.sel(month=2, drop=True).compute(), february)
    assert monthly.red.encoding["grid_mapping"] == "spatial_ref"


@pytest.mark.parametrize(("side", "budget"), [(64, "1e9"), (256, "1e6")])
def test_one_date_at_a_time_in_bounded_memory(side, budget, monkeypatch, tmp_path):
    monkeypatch.setenv("GEOMEDIAN_MEMORY", budget)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    values = da.random.default_rng(0).random((3, 30, 256, 256), chunks=(3, 1, side, side))
    stack = values.transpose(2, 3, 1, 0)
    with dask.config.set({"array.chunk-size": "4MiB", "scheduler": "sync"}):
        joined = whole_problems(stack, 2)
        tracemalloc.start()
        total = joined.sum().compute()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    gc.collect()
    assert joined.numblocks[2:] == (1, 1) and total == pytest.approx(values.sum().compute())
    assert peak < values.nbytes / 2 and list(tmp_path.iterdir()) == []


def test_a_parked_chunk_travels_by_value():
    assert pickle.loads(pickle.dumps(_Parked(np.arange(3))))[1:].tolist() == [1, 2]


def test_errors_name_the_cause():
    ds = stack()
    for X, options, message in [
        (ds, {"dim": "date"}, "no dimension 'date'"),
        (ds.red, {}, "no dimension 'band'.*band_dim=None"),
        (ds.rename(red="count"), {}, "variable 'count'"),
        (ds[["red"]].rename(red="scl"), {}, r"no bands: \['scl'\]"),
        (ds.assign(pan=(("time", "v", "u"), np.ones((18, 2, 2)))), {}, "'pan'.*one grid"),
        (ds.isel(time=slice(0)), {}, "no rows"),
        (ds, {"nodata": "0"}, "nodata must be a number"),
    ]:
        with pytest.raises(ValueError, match=message):
            gm.composite_dataset(X, **options)
    with pytest.raises(TypeError, match=r"got ndarray\. geometric_composite"):
        gm.composite_dataset(ds.red.values)


def one_pixel(dtype, attributes=None, **bands):
    dims = ("time", "y", "x")
    return xr.Dataset(
        {k: (dims, np.array(v, dtype)[:, None, None], attributes) for k, v in bands.items()}
    )


@pytest.mark.parametrize("chunks", [(1, 16, 16), (1, 41, 37), (1, 41, 5), (3, 7, 37)])
@pytest.mark.parametrize("room", ["300B", "2kB", "5kB"])
def test_a_lazy_composite_goes_straight_to_zarr(rng, tmp_path, chunks, room):
    values = {name: (("time", "y", "x"), rng.normal(size=(5, 41, 37))) for name in "ab"}
    ds = xr.Dataset(values).isel(y=slice(20 if room == "300B" else None))
    with dask.config.set({"array.chunk-size": room}):
        lazy = gm.composite_dataset(ds.chunk(dict(zip(ds.a.dims, chunks, strict=True))))
    lazy.to_zarr(tmp_path / "out.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "out.zarr", consolidated=False)
    xr.testing.assert_equal(stored, gm.composite_dataset(ds))


@pytest.mark.parametrize("name", ["SummaryQA", "DetailedQA", "pixelQA", "QAFlags", "sCL"])
def test_quality_bands_in_camel_case(name):
    ds = one_pixel("i2", red=[10, 11, 12], Aqua=[30, 31, 32], **{name: [2000, 20_000, 2100]})
    found = gm.composite_dataset(ds)
    assert name not in found and (found.red.item(), found.Aqua.item()) == (11, 31)


@pytest.mark.parametrize("mark", ["0", "0.0", b"0"])
def test_a_mark_may_be_text(mark):
    ds = one_pixel("u2", {"nodata": mark}, red=[0, 0, 5], nir=[0, 0, 6])
    found = gm.composite_dataset(ds)
    assert (found.red.item(), found["count"].item(), found.red.nodata) == (5, 1, 0)
    assert gm.geometric_median(ds, axis="time").nir.item() == 6


@pytest.mark.parametrize(
    "call",
    [
        gm.composite_dataset,
        lambda ds, **options: gm.geometric_median(ds, axis="time", **options),
        lambda ds, **options: gm.geometric_median(ds.red[:, 0], **options),
    ],
)
def test_integers_that_would_be_misread(call):
    marked = one_pixel("u2", {"nodata": 0}, red=[0, 0, 5], nir=[0, 0, 6])
    with pytest.warns(UserWarning, match="cannot hold nodata=-9999.*own mark 0"):
        call(marked, nodata=-9999)
    with pytest.warns(UserWarning, match="_Unsigned"):
        call(one_pixel("i2", {"_Unsigned": "true"}, red=[1, 2, -9], nir=[1, 2, -9]))
    with warnings.catch_warnings(action="error"):
        call(marked, nodata=np.nan)
        call(marked, nodata=65535)
        call(one_pixel("u2", {"nodata": 0, "_FillValue": 0}, red=[0, 5], nir=[0, 6]), nodata=-1)
        call(marked.drop_attrs(), nodata=-9999)
