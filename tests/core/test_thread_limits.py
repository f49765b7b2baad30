"""Limits from outside hold unless `n_jobs` is given."""

import os
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import dask
import joblib
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import geomedian as gm
from distributed import Client
from geomedian.core import _thread_limits, _threads
from geomedian.core._thread_limits import VARIABLES, allowed_threads
from geomedian.core._threads import thread_count

CORES = joblib.cpu_count()
pytestmark = pytest.mark.skipif(CORES < 2, reason="one core leaves nothing to limit")


@pytest.fixture(autouse=True)
def no_limits():
    with mock.patch.dict(os.environ), threadpool_limits(CORES):
        for name in (*VARIABLES, "MALLOC_TRIM_THRESHOLD_"):
            os.environ.pop(name, None)
        yield


def counts():
    return thread_count(None), thread_count(3), thread_count(-1)


@pytest.mark.parametrize("name", VARIABLES)
def test_a_variable(monkeypatch, name):
    assert counts() == (CORES, 3, CORES)
    monkeypatch.setenv(name, "1")
    assert counts() == (1, 3, CORES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("4", 4), (" 3,2", 3), ("7", 6), ("0", 6), ("-1", 6), ("", 6), ("many", 6), ("²", 6)],
)
def test_the_lowest_valid_variable_wins(monkeypatch, text, expected):
    monkeypatch.setattr(_thread_limits, "_from_libraries", lambda _: [])
    monkeypatch.setenv("MKL_NUM_THREADS", "6")
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert (allowed_threads(8), allowed_threads(2)) == (expected, 2)


def test_threadpoolctl_limits_a_fit_while_it_lasts(rng, monkeypatch):
    X, used, real = rng.normal(size=(20_000, 50)), set(), _threads._map_wave
    monkeypatch.setattr(_threads, "_map_wave", lambda *args: used.add(args[2]) or real(*args))
    with threadpool_limits(1):
        median = gm.geometric_median(X)
        assert used == set()
        assert_array_equal(gm.geometric_median(X, n_jobs=2), median)
        assert used == {2}
    assert thread_count(None) == CORES


def test_a_small_problem_looks_for_no_limit(rng, monkeypatch):
    asked = []
    monkeypatch.setattr(_threads, "allowed_threads", lambda cores: asked.append(cores) or 1)
    gm.geometric_median(rng.normal(size=(10, 3)))
    assert asked == []


def test_limits_in_a_new_process():
    script = """if True:
        import numba, sklearn, threadpoolctl
        from geomedian.core._threads import thread_count
        for api in "openmp", "blas":  # the first look is from within a limit
            with threadpoolctl.threadpool_limits(1, api):
                print(thread_count(None))
        print(thread_count(None))
        numba.set_num_threads(1)
        print(thread_count(None))
    """
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["1", "1", str(CORES), "1"]


@pytest.mark.parametrize(
    ("api", "count", "expected"),
    [("mkl", 48, 96), ("mkl", 8, 8), ("openblas", 64, 96), ("openblas", 48, 48)],
)
def test_a_librarys_default_is_no_limit(monkeypatch, api, count, expected):
    class Pool:
        internal_api, num_threads = api, count
        dynlib = SimpleNamespace(scipy_openblas_get_config64_=lambda: b"Haswell MAX_THREADS=64")

    monkeypatch.setattr(_thread_limits, "_pools", lambda: [Pool()])
    monkeypatch.setattr(_thread_limits, "_physical_cores", lambda: 48)
    monkeypatch.delitem(sys.modules, "numba.np.ufunc.parallel", raising=False)
    assert allowed_threads(96) == expected


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_joblib_workers(backend):
    if backend == "multiprocessing" and os.name != "posix":
        pytest.skip("needs fork")
    calls = [joblib.delayed(thread_count)(n_jobs) for n_jobs in (None, 3)]
    share = CORES // 2 if backend == "loky" else 1
    assert joblib.Parallel(2, backend=backend)(calls) == [share, 3]
    with joblib.parallel_config(backend, n_jobs=2):
        assert thread_count(None) == CORES
    assert joblib.Parallel(1)(calls) == [CORES, 3]


@pytest.mark.parametrize("processes", [False, True])
def test_dask_workers(processes):
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with Client(processes=processes, host="127.0.0.1" if processes else None, **options) as client:
        assert client.gather([client.submit(thread_count, n) for n in (None, 3)]) == [1, 3]
        assert thread_count(None) == CORES  # though Dask has set the workers' variables here too
        with threadpool_limits(1):
            assert thread_count(None) == 1


@pytest.mark.parametrize("options", [{}, {"num_workers": 2}])
def test_dasks_own_threads(options):
    assert dask.delayed(counts)().compute(scheduler="threads", **options) == (1, 3, CORES)
    assert dask.delayed(counts)().compute(scheduler="sync") == (CORES, 3, CORES)
