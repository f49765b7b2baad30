import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm

_rng = np.random.default_rng(0)
TIMES = pd.DatetimeIndex(
    np.datetime64("2024-03-29", "s") + np.cumsum(_rng.integers(4, size=90)) * 1800
)
FRAME = pd.DataFrame(_rng.normal(size=(90, 3)), TIMES, list("abc"))
EXPECTED = np.array(
    [
        gm.geometric_median(FRAME[: i + 1][TIMES[: i + 1] > time - pd.Timedelta("6h")])
        for i, time in enumerate(TIMES)
    ]
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 50), st.integers(1, 60), st.sampled_from([2, 4, 20]), st.booleans())
def test_equals_a_loop(n, window, p, is_plain):
    rng = np.random.default_rng([n, window])
    X, weights = rng.standard_t(2, (n, p)), rng.uniform(1, 2, n)
    X[(rng.random(n) < 0.3) & (not is_plain), 1] = np.nan
    found = gm.rolling_median(X, window, weights, nan_policy="omit")
    for i, row in enumerate(found):
        part = slice(max(0, i + 1 - window), i + 1)
        if np.isnan(X[part, 1]).all():
            assert np.isnan(row).all()
        else:
            expected = gm.geometric_median(X[part], weights[part], nan_policy="omit")
            assert_allclose(row, expected, atol=1e-6)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("window", [4, 7, 500, "3h", "100min"])
def test_one_column_equals_pandas(window, center):
    series = FRAME["a"].mask(FRAME["b"] > 1)
    found = gm.rolling_median(series, window, center=center, min_periods=2, nan_policy="omit")
    expected = series.rolling(window, center=center, min_periods=2).median()
    pd.testing.assert_series_equal(found, expected)


@pytest.mark.parametrize(("n", "window"), [(9000, 31), (1300, 400), (1300, 1100)])
def test_across_tiles_whatever_the_threads(rng, n, window):
    X, weights = rng.normal(size=(n, 4)).astype(np.float32), rng.uniform(1, 2, n)
    found = gm.rolling_median(X, window, weights, n_jobs=1)
    assert found.dtype == np.float32
    assert_array_equal(found, gm.rolling_median(X, window, weights, n_jobs=3))
    for i in range(window, n + 1, 97):
        part = slice(i - window, i)
        assert_allclose(found[i - 1], gm.geometric_median(X[part], weights[part]), atol=1e-6)


@pytest.mark.parametrize(
    "window",
    [
        "6h",
        "5h60min",
        "0.25 days",
        datetime.timedelta(hours=6),
        np.timedelta64(360, "m"),
        pd.Timedelta("6h"),
    ],
)
def test_a_duration(window):
    found = gm.rolling_median(FRAME, window)
    pd.testing.assert_frame_equal(found, pd.DataFrame(EXPECTED, TIMES, FRAME.columns), atol=1e-7)


def test_times_in_every_form():
    zoned = TIMES.tz_localize("UTC").tz_convert("Europe/Paris")  # whose clocks change in between
    for times in (zoned, TIMES.to_period("min"), TIMES - TIMES[0], TIMES.as_unit("ns")):
        assert_allclose(gm.rolling_median(FRAME.set_axis(times), "6h"), EXPECTED, atol=1e-7)
    for times in (zoned, pd.Series(zoned), list(zoned.to_pydatetime()), pl.Series(zoned)):
        assert_allclose(gm.rolling_median(FRAME.values, "6h", times=times), EXPECTED, atol=1e-7)
    hours = ((TIMES - TIMES[0]) / pd.Timedelta("1h")).to_numpy()
    for times, window in ((hours, 6), ((2 * hours).astype(np.uint16), 11.5)):
        assert_allclose(gm.rolling_median(FRAME.values, window, times=times), EXPECTED, atol=1e-7)


@pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas, pa.RecordBatch.from_pandas]
)
def test_a_column_of_times_stays_in_its_place(make):
    frame = FRAME.rename_axis("when").reset_index()[["a", "when", "b", "c"]]
    found = gm.rolling_median(table := make(frame), "6h", times="when", min_periods=2)
    assert type(found) is type(table)
    found = found if isinstance(found, pd.DataFrame) else found.to_pandas()
    assert list(found) == list(frame)
    assert_array_equal(found["when"], frame["when"])
    filled = FRAME["a"].rolling("6h").count().to_numpy()[:, np.newaxis] >= 2
    assert_allclose(found[list("abc")], np.where(filled, EXPECTED, np.nan), atol=1e-7)


def test_xarray_keeps_its_labels():
    array = xr.DataArray(FRAME, dims=("time", "band"))
    xr.testing.assert_allclose(gm.rolling_median(array, "6h"), array.copy(data=EXPECTED), atol=1e-7)
    found = gm.rolling_median(array.to_dataset("band"), "6h")
    xr.testing.assert_allclose(found, array.copy(data=EXPECTED).to_dataset("band"), atol=1e-7)


@pytest.mark.parametrize(
    ("X", "window", "options", "message"),
    [
        (FRAME, 0, {}, "window must be an integer"),
        (FRAME, 2.5, {}, "window must be an integer"),
        (FRAME, "1M", {}, "Months and years"),
        (FRAME, "7", {}, "positive duration"),
        (FRAME, np.timedelta64(-1, "h"), {}, "positive duration"),
        (FRAME, 3, {"min_periods": 4}, "more than the window's 3 rows"),
        (FRAME[::-1], "1h", {}, "must not fall, but row"),
        (FRAME.set_axis([*TIMES[:-1], pd.NaT]), "1h", {}, "missing value.* row 89"),
        (FRAME.reset_index(drop=True), "1h", {}, "no index of times"),
        (FRAME.values, "1h", {"times": np.arange(90)}, "plain numbers"),
        (FRAME.values, "1h", {"times": TIMES[1:]}, r"shape \(90,\)"),
        (FRAME, "1h", {"times": "when"}, "one column named 'when'"),
        (np.ones((2, 3, 4)), 2, {}, r"shape \(n, p\)"),
    ],
)
def test_bad_input(X, window, options, message):
    with pytest.raises(ValueError, match=message):
        gm.rolling_median(X, window, **options)


def test_times_along_the_columns_and_an_offset(rng):
    frame = pd.DataFrame(rng.normal(size=(9, 2)), pd.date_range("2025", periods=9, freq="h"))
    assert gm.rolling_median(frame, pd.offsets.Hour(3)).equals(gm.rolling_median(frame, 3))
    with pytest.raises(ValueError, match="Transpose"):
        gm.rolling_median(frame.T, 3)
