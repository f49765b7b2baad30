"""Weights, targets and groups stay with their rows."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from distributed import Client, LocalCluster

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    table = pd.DataFrame(rng.normal(size=(2000, 2)), columns=["a", "b"])
    kinds = np.where(table.a > 0, "high", "low")
    return table.assign(
        y=2 * table.a - table.b, w=np.exp(table.a), kind=kinds, key=table.index % 17
    )


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


def require_paired(lazy, table):
    X, rows = lazy[["a", "b"]], table[["a", "b"]]
    expected = gm.geometric_median(rows, table.w)
    assert_allclose(gm.geometric_median(X, lazy.w), expected, atol=1e-8)
    assert_allclose(
        gm.StreamingMedian().fit(X, sample_weight=lazy.w).estimate_, expected, atol=1e-8
    )
    model = gm.StreamingLinearRegression().fit(X, lazy.y, sample_weight=lazy.w)
    assert_allclose(model.coef_, [2, -1])
    assert model.score(X, lazy.y) == pytest.approx(1)
    (labels, medians), right = gm.grouped_median(X, lazy.kind), gm.grouped_median(rows, table.kind)
    assert labels.tolist() == ["high", "low"]
    assert_allclose(medians, right[1], atol=1e-8)


DISORDERS = {
    "shuffle": lambda lazy: lazy.shuffle("key"),
    "sort": lambda lazy: lazy.sort_values("key"),
    "new order each time": lambda lazy: lazy.map_partitions(lambda part: part.sample(frac=1)),
}


@pytest.mark.parametrize("disorder", DISORDERS)
def test_a_frame_and_its_own_columns(table, disorder):
    require_paired(DISORDERS[disorder](dd.from_pandas(table, 4)), table)


def test_a_shuffled_frame_beyond_the_budget(table, monkeypatch):
    monkeypatch.setenv("GEOMEDIAN_MEMORY", "0")
    require_paired(dd.from_pandas(table, 4).shuffle("key"), table)


def test_a_shuffle_on_worker_processes(table, client):
    require_paired(dd.from_pandas(table, 4).shuffle("key"), table)


def test_arrays_out_of_one_shuffle(table):
    array = dd.from_pandas(table, 4).shuffle("key")[["a", "b", "y"]].to_dask_array(lengths=True)
    assert_allclose(gm.StreamingLinearRegression().fit(array[:, :2], array[:, 2]).coef_, [2, -1])


def test_a_shuffle_with_weights_from_elsewhere_warns(table):
    with pytest.warns(UserWarning, match="no fixed order"):
        gm.geometric_median(dd.from_pandas(table, 4).shuffle("key")[["a", "b"]], table.w.to_numpy())


def test_parquet_series_and_unlike_partitions(table, tmp_path):
    dd.from_pandas(table, 9).to_parquet(tmp_path)
    require_paired(dd.read_parquet(tmp_path), table)
    X, weights = (dd.read_parquet(tmp_path, columns=names) for names in (["a", "b"], ["w"]))
    assert_allclose(
        gm.geometric_median(X, weights.w), gm.geometric_median(table[["a", "b"]], table.w)
    )
    assert gm.geometric_median(X.a) == pytest.approx(table.a.median())


def test_weights_on_a_cluster(rng, client, monkeypatch):
    X, weights = rng.lognormal(size=(40_000, 3)), rng.uniform(size=40_000)
    lazy, expected = da.from_array(X, (10_000, 3)).persist(), gm.geometric_median(X, weights)
    for _ in range(2):
        assert_allclose(gm.geometric_median(lazy, weights), expected, atol=1e-8)
    sizes, compute = [], da.Array.compute
    monkeypatch.setattr(da.Array, "compute", lambda self: sizes.append(self.size) or compute(self))
    remote = da.from_array(weights, 7000).persist()
    assert_allclose(gm.geometric_median(lazy, remote), expected, atol=1e-8)
    gm.StreamingMedian().fit(lazy, sample_weight=remote)
    assert 0 < max(sizes) < len(X) / 10


def test_bad_lazy_weights_are_named(rng):
    X, weights = da.from_array(rng.normal(size=(4, 30, 2)), (2, 9, 2)), np.ones((4, 30))
    weights[3, 21] = -1
    with pytest.raises(ValueError, match="row 21 is negative"):
        gm.geometric_median(X[0], da.from_array(weights[3], 7))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = gm.geometric_median(X, da.from_array(weights, 3))
    with pytest.raises(ValueError, match=r"index \(3, 21\) is negative"):
        lazy.compute()


def test_a_series_in_another_order_is_paired_by_position_with_a_warning(table):
    X = table.sort_values("b")[["a", "b"]]
    with pytest.warns(UserWarning, match="weights is paired with the rows of X by position"):
        assert_array_equal(gm.geometric_median(X, table.w), gm.geometric_median(X, table.w.values))
    with pytest.warns(UserWarning, match="y is paired"):
        gm.StreamingLinearRegression().fit(X, table.y)
    with pytest.warns(UserWarning, match="groups is paired"):
        gm.grouped_median(X, table.kind)
    some = X[X.a > 0]  # a bare Series beside other labels is no cause
    assert_array_equal(
        gm.geometric_median(some, pd.Series(np.ones(len(some)))),
        gm.geometric_median(some, np.ones(len(some))),
    )


def test_a_companion_along_another_dimension():
    X = xr.DataArray(np.eye(3), dims=("site", "time"))
    with pytest.raises(ValueError, match="runs along 'time'"):
        gm.grouped_median(X, xr.DataArray([0, 0, 1], dims="time"))
