"""Large column-major inputs, which are swept where they lie, and large rows beside them."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from geomedian.core.data._door import table_rows
from tests import naive

# Short panels, long panels, threads across columns, and the Gram matrix.
SHAPES = [(180_003, 3), (14_005, 41), (261, 2051), (21, 26_003)]
TALL = SHAPES[:2]


def apart(X):
    return {f"x{j}": column.copy() for j, column in enumerate(X.T)}


def arrow_chunks(X):
    """Edges that differ between columns, with an empty chunk and a single row."""
    columns = apart(X).items()
    cuts = ([5000, 5000, 5001] if j % 2 else [7777] for j in range(X.shape[1]))
    return pa.table(
        {k: pa.chunked_array(np.split(v, at)) for (k, v), at in zip(columns, cuts, strict=True)}
    )


FORMS = {
    "part of fortran": lambda X: np.asfortranarray(np.pad(X, 1))[1:-1, 1:-1],
    "reversed columns": lambda X: np.asfortranarray(X[:, ::-1])[:, ::-1],
    "int64": lambda X: np.asfortranarray(X, np.int64),
    "big-endian": lambda X: np.asfortranarray(X, ">f8"),
    "pandas": lambda X: pd.DataFrame(apart(X)),
    "pandas apart": lambda X: pd.DataFrame(apart(X), copy=False),
    "pandas mixed": lambda X: pd.DataFrame(apart(X)).astype({"x0": "i2", "x2": "Float64"}),
    "pandas arrow": lambda X: arrow_chunks(X).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda X: pl.DataFrame(apart(X)),
    "polars chunks": lambda X: pl.concat(
        [pl.DataFrame(apart(part)) for part in np.array_split(X, 3)], rechunk=False
    ),
    "polars mixed": lambda X: pl.DataFrame(apart(X)).cast({"x0": pl.Decimal(9), "x1": pl.Float32}),
    "arrow": lambda X: pa.table(apart(X)),
    "arrow slice": lambda X: pa.table(apart(np.pad(X, ((3, 0), (0, 0)))))[3:],
    "arrow chunks": arrow_chunks,
    "arrow crumbs": lambda X: pa.Table.from_batches(pa.table(apart(X)).to_batches(1000)),
}


def whole_numbers(rng, shape):
    return np.round(100 * rng.lognormal(size=shape)).clip(max=30_000)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_fortran_order_is_certified(rng, shape, is_weighted):
    X = np.asfortranarray(rng.lognormal(size=shape))
    weights = rng.integers(0, 4, len(X)) if is_weighted else None
    assert table_rows(X).strip is not None
    fit = gm.GeometricMedian(n_jobs=1).fit(X, sample_weight=weights)
    assert naive.residual(X, fit.estimate_, weights) < 1.01e-10
    assert fit.objective_ == pytest.approx(naive.objective(X, fit.estimate_, weights), rel=1e-12)
    assert_array_equal(gm.geometric_median(X, weights, n_jobs=3), fit.estimate_)


@pytest.mark.parametrize("shape", TALL)
@pytest.mark.parametrize("form", FORMS)
def test_the_container_changes_no_bit(rng, shape, form):
    X = whole_numbers(rng, shape)
    data = FORMS[form](X)
    rows, indices = table_rows(data), rng.integers(0, len(X), 99)
    assert rows.columns is not None
    assert_array_equal(rows.take(indices), X[indices])
    assert_array_equal(rows.block(4990, len(X) + 5), X[4990:])
    assert_array_equal(gm.geometric_median(data), gm.geometric_median(np.asfortranarray(X)))


@pytest.mark.parametrize("shape", [SHAPES[1], SHAPES[3]])
def test_float32_is_summed_in_float64(rng, shape):
    X = np.asfortranarray(rng.normal(size=shape), np.float32)
    assert naive.residual(X, gm.GeometricMedian().fit(X).estimate_) < 1.01e-10


@pytest.mark.parametrize("shape", SHAPES)
def test_unusual_rows(rng, shape):
    X = np.asfortranarray(rng.normal(size=shape))
    X[3], X[-1] = 1e200, -1e300
    assert naive.residual(X, gm.geometric_median(X)) < 1.01e-10
    X[4::2] = X[2] = X[1] = X[0]
    assert_array_equal(gm.geometric_median(X), X[0])


@pytest.mark.parametrize("shape", SHAPES)
def test_bad_entries_are_named(rng, shape):
    X, row = np.asfortranarray(rng.normal(size=shape)), shape[0] * 2 // 3
    X[row::5, 2] = np.nan
    with pytest.raises(ValueError, match=f"missing value.*row {row}, column 2"):
        gm.geometric_median(X)
    median = gm.geometric_median(X, nan_policy="omit")
    assert naive.residual(X[~np.isnan(X[:, 2])], median) < 1.01e-10
    X[-1, 1] = np.inf
    with pytest.raises(ValueError, match=f"infinity in row {len(X) - 1}, column 1"):
        gm.geometric_median(X, nan_policy="omit")


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        pl.from_arrow,
        lambda table: table.to_pandas().astype("Float64"),
        lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_nulls_and_marks(rng, form):
    X = whole_numbers(rng, SHAPES[1])
    is_null = np.arange(len(X)) % 1000 == 999
    data = form(pa.table(apart(X) | {"x7": pa.array(X[:, 7], mask=is_null)}))
    with pytest.raises(ValueError, match="row 999, column 'x7'"):
        gm.geometric_median(data)
    assert naive.residual(X[~is_null], gm.geometric_median(data, nan_policy="omit")) < 1.01e-10
    kept = ~is_null & (X != 7).all(axis=1)
    assert naive.residual(X[kept], gm.geometric_median(data, nodata=7)) < 1.01e-10


@pytest.mark.parametrize("form", ["pandas", "pandas apart", "polars"])
def test_columns_as_points(rng, form):
    X = rng.normal(size=SHAPES[1])
    assert naive.residual(X.T, gm.geometric_median(FORMS[form](X), axis=1)) < 1.01e-10


@pytest.mark.parametrize("shape", [SHAPES[1], SHAPES[3]])
def test_an_inner_product(rng, shape):
    X, weights = rng.normal(size=shape), rng.uniform(1, 4, shape[1])
    median = gm.geometric_median(np.asfortranarray(X), inner_product=weights)
    assert naive.residual(X * weights**0.5, median * weights**0.5) < 1.01e-10


@pytest.mark.parametrize("shape", [(5, 60_003), (19, 33_001), (70_001, 11)])
def test_large_data_in_c_order(rng, shape):
    X, weights = rng.lognormal(size=shape), rng.uniform(1, 2, shape[0])
    median = gm.geometric_median(X, weights, n_jobs=1)
    assert naive.residual(X, median, weights) < 1.01e-10
    assert_array_equal(gm.geometric_median(X, weights, n_jobs=3), median)
    X[len(X) // 2 :: len(X) // 2, 4] = np.nan
    with pytest.raises(ValueError, match=f"row {len(X) // 2}, column 4"):
        gm.geometric_median(X)
    median = gm.geometric_median(X, nan_policy="omit")
    assert naive.residual(X[~np.isnan(X[:, 4])], median) < 1.01e-10


def test_a_quantile_far_from_the_origin(rng):
    X, direction = 1e6 + rng.normal(size=SHAPES[0]), [0.3, 0.0, -0.4]
    found = gm.geometric_quantile(np.asfortranarray(X), direction)
    assert_allclose(found, gm.geometric_quantile(X, direction), rtol=0, atol=1e-8)


@pytest.mark.parametrize("form", ["part of fortran", "pandas apart", "pandas mixed"])
def test_the_whole_is_not_copied(rng, form):
    X = whole_numbers(rng, (60_000, 40))
    data = FORMS[form](X)
    gm.geometric_median(data)
    tracemalloc.start()
    gm.geometric_median(data, n_jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 8
