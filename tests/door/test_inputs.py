import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm


def _read_only(X):
    X.setflags(write=False)
    return X


FORMS = {
    "read-only": _read_only,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "big-endian": lambda X: X.astype(">f8"),
    "unaligned": lambda X: np.frombuffer(b"." + X.tobytes(), offset=1).reshape(X.shape),
    "bool": lambda X: X > 100,
    "uint8": lambda X: X.astype(np.uint8),
    "int64": lambda X: X.astype(np.int64),
    "float16": lambda X: X.astype(np.float16),
    "longdouble": lambda X: X.astype(np.longdouble),
    "list": np.ndarray.tolist,
    "masked": np.ma.array,
    "pandas": pd.DataFrame,
    "pandas-nullable": lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32"}),
    "polars": pl.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", [50, 40_000])
def test_every_form_equals_its_float64_copy(rng, form, n):
    X, weights = FORMS[form](rng.integers(0, 256, (n, 9)) * 1.0), rng.uniform(size=n)
    copy, weights_before = np.array(X, dtype=np.float64, order="C"), weights.copy()
    median = gm.geometric_median(X, weights)
    assert median.dtype == np.float64
    assert_array_equal(median, gm.geometric_median(copy, weights))
    assert_array_equal(np.array(X, dtype=np.float64), copy)
    assert_array_equal(weights, weights_before)


def test_float32_in_a_memory_map(rng, tmp_path):
    X = rng.normal(size=(40_000, 9)).astype(np.float32)
    np.save(tmp_path / "X.npy", X)
    median = gm.geometric_median(np.load(tmp_path / "X.npy", mmap_mode="r"))
    assert median.dtype == np.float32
    assert_array_equal(median, gm.geometric_median(X.astype(float)).astype(np.float32))
    assert gm.GeometricMedian().fit(X).estimate_.dtype == np.float64


@pytest.mark.parametrize("form", [np.array, np.ma.masked_invalid, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("shape", [(50, 3), (100_000, 3), (20, 9000)])
@pytest.mark.parametrize("method", ["auto", "nlm"])
def test_missing_values_are_named_or_omitted(rng, form, shape, method):
    X = rng.normal(size=shape)
    X[len(X) // 2 :: 3, 2] = np.nan
    with pytest.raises(ValueError, match=rf"missing value.*row {len(X) // 2}, column \S*2"):
        gm.geometric_median(form(X), method=method)
    median = gm.geometric_median(form(X), nan_policy="omit", method=method)
    assert_allclose(median, gm.geometric_median(X[~np.isnan(X[:, 2])]), atol=1e-8)


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize("shape", [(50, 3), (100_000, 3), (20, 9000)])
def test_an_infinity_is_always_named(rng, nan_policy, shape):
    X = rng.normal(size=shape)
    X[-7, 1] = -np.inf
    with pytest.raises(ValueError, match=f"infinity in row {len(X) - 7}, column 1"):
        gm.geometric_median(X, nan_policy=nan_policy)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (np.eye(3), {"weights": [1, -1, 1]}, "row 1 is negative"),
        (np.eye(3), {"weights": [1, 1, np.nan]}, "row 2 is missing"),
        (np.eye(3), {"weights": [0, 0, 0]}, "All weights are zero"),
        (np.eye(3), {"weights": [1, 1]}, r"shape \(3,\)"),
        (np.empty((0, 3)), {}, "no rows"),
        ([], {}, "no rows"),
        (np.empty((3, 0)), {}, "no columns"),
        (5.0, {}, "single number"),
        ([[1, 2], [3, "4"]], {}, "text in row 1, column 1"),
        ([[1, 2], [3]], {}, "ragged: row 1"),
        ([[1j, 2]], {}, "Complex"),
        (pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), {}, "Column 'b' of X has text in row 0"),
        (pl.DataFrame({"a": [1, 2], "b": ["x", "y"]}), {}, "Column 'b' of X has text in row 0"),
        ([[np.nan, 1]], {"nan_policy": "omit"}, "no rows left"),
        (np.eye(3), {"method": "newton"}, "method must be one of"),
        (np.eye(3), {"tol": -1}, "tol must be"),
        (np.eye(3), {"init": [0, 0]}, "init must have"),
        (np.eye(3), {"n_jobs": 0}, "n_jobs"),
        (np.eye(3), {"axis": 2}, "not an axis"),
    ],
)
def test_bad_input_names_its_cause(X, options, message):
    with pytest.raises(ValueError, match=message):
        gm.geometric_median(X, **options)


def test_a_direction_must_be_shorter_than_one():
    with pytest.raises(ValueError, match="norm below 1"):
        gm.geometric_quantile(np.eye(2), [0.8, 0.8])


def test_column_names_are_kept_and_checked(rng):
    frame = pd.DataFrame(rng.normal(size=(9, 2)), columns=["a", "b"])
    fit = gm.GeometricMedian().fit(frame)
    assert fit.feature_names_in_.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="same order"):
        fit.transform(frame[["b", "a"]])


def test_axes(rng):
    X = rng.normal(size=(4, 11, 2, 3))
    expected = np.array([gm.geometric_median(part.reshape(11, 6)) for part in X]).reshape(4, 2, 3)
    assert_allclose(gm.geometric_median(X, axis=1, feature_axis=(2, 3)), expected, atol=1e-8)
    moved = gm.geometric_median(X.transpose(2, 0, 3, 1), axis=-1, feature_axis=(0, 2))
    assert_allclose(moved, expected.transpose(1, 0, 2), atol=1e-8)
