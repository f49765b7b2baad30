import os
import signal
import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from distributed import Client, LocalCluster
from tests import naive


@pytest.fixture
def X(rng):
    return rng.lognormal(size=(60_000, 6))


@pytest.mark.parametrize("chunks", [-1, (7000, 6), (25_000, 4), ((10, 0, 59_990), 1)])
def test_any_chunking(rng, X, chunks):
    weights = rng.uniform(size=len(X))
    fit = gm.GeometricMedian(inference=True).fit(
        da.from_array(X, chunks), sample_weight=da.from_array(weights)
    )
    assert naive.residual(X, fit.estimate_, weights) <= 1e-10
    local = gm.GeometricMedian(inference=True).fit(X, sample_weight=weights)
    assert_allclose(fit.covariance_, local.covariance_, atol=1e-12)
    assert_allclose(fit.transform(da.from_array(X, chunks)), local.transform(X), atol=1e-8)


def test_ties_atoms_and_errors_across_chunks(rng):
    x = rng.normal(size=400_000)
    assert gm.geometric_median(da.from_array(x, 30_000)) == pytest.approx(np.median(x), abs=1e-15)
    X = x.reshape(-1, 4)
    X[40_000:] = 0.1
    assert_array_equal(gm.geometric_median(da.from_array(X, (7000, 4))), 0.1)
    X[77_777, 2] = np.nan
    for fit in (gm.geometric_median, gm.StreamingMedian().fit):
        with pytest.raises(ValueError, match="row 77777, column 2"):
            fit(da.from_array(X, (7000, 4)))


def test_data_frame_and_unknown_chunk_sizes(X):
    frame = dd.from_pandas(pd.DataFrame(X, columns=list("abcdef")), npartitions=5)
    fit, kept = gm.GeometricMedian().fit(frame[frame.a < 9]), X[X[:, 0] < 9]
    assert fit.feature_names_in_.tolist() == list("abcdef")
    assert naive.residual(kept, fit.estimate_) <= 1e-10
    assert fit.score(frame) == pytest.approx(-naive.objective(X, fit.estimate_))
    lazy = da.from_array(X, (9000, 6))
    assert naive.residual(kept, gm.geometric_median(lazy[lazy[:, 0] < 9])) <= 1e-10
    with pytest.raises(ValueError, match="Column 'g'"):
        gm.geometric_median(frame.assign(g="text"))


def test_streaming_median_reads_each_chunk_once(X):
    reads = []
    lazy = da.from_array(X, (5000, 6)).map_blocks(lambda part: reads.append(1) or part, meta=X[:0])
    fit = gm.StreamingMedian().fit(lazy)
    assert (len(reads), fit.n_samples_seen_) == (12, len(X))
    assert_allclose(fit.estimate_, gm.geometric_median(X), atol=1e-3)
    assert_allclose(gm.OnlineStandardizer().fit(lazy).var_, X.var(axis=0))


@pytest.mark.parametrize("chunks", [(3, 2, 7, 30), (-1, -1, 20, 4)])
@pytest.mark.parametrize("weight_shape", [None, (9,), (9, 20, 1)])
def test_many_medians_stay_lazy(rng, chunks, weight_shape):
    X, options = (
        rng.integers(0, 30, (9, 3, 20, 30), np.uint16),
        {"axis": 0, "feature_axis": 1, "nodata": 0},
    )
    weights = weight_shape and rng.uniform(size=weight_shape)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = gm.geometric_composite(da.from_array(X, chunks), weights, **options)
        median = gm.geometric_median(da.from_array(X, chunks), weights, **options)
    expected = gm.geometric_composite(X, weights, **options)
    for found, right in zip(dask.compute(median, *lazy), (expected.median, *expected), strict=True):
        assert_array_equal(found, right)


def test_a_cluster_that_loses_a_worker_gives_the_same_bits(X, monkeypatch):
    from geomedian.distributed import _scheduler

    lazy = da.from_array(X, (5000, 6))
    expected, streamed = gm.geometric_median(lazy), gm.StreamingMedian().fit(lazy).estimate_
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        lazy, reduce, rounds = lazy.persist(), _scheduler._reduced, []
        before = set(client.scheduler_info()["workers"])
        killer = threading.Timer(0.02, os.kill, (cluster.workers[0].pid, signal.SIGKILL))

        def reduce_and_kill(*arguments):
            rounds.append(1)
            if len(rounds) == 3:
                killer.start()
            return reduce(*arguments)

        monkeypatch.setattr(_scheduler, "_reduced", reduce_and_kill)
        assert_array_equal(gm.geometric_median(lazy), expected)
        assert len(rounds) > 3
        assert not before <= set(client.scheduler_info()["workers"])
        assert_array_equal(gm.StreamingMedian().fit(lazy).estimate_, streamed)
