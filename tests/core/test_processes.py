"""Threads, forks, signals and installs."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import geomedian as gm

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def command(script):
    return [sys.executable, "-c", "import numpy as np, geomedian as gm\n" + textwrap.dedent(script)]


def output_of(script, **options):
    done = subprocess.run(command(script), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("shape", [(300_000, 3), (20_000, 50), (30, 40_000)])
def test_same_bits_for_any_n_jobs_and_from_many_threads(rng, shape):
    X = rng.lognormal(size=shape)
    with ThreadPoolExecutor(4) as pool:
        first, *rest = pool.map(lambda n: gm.geometric_median(X, n_jobs=n), [1, 2, 3, 7, None, -2])
    for median in rest:
        assert_array_equal(median, first)


@posix_only
def test_after_a_fork():
    script = """
        import multiprocessing
        X = np.random.default_rng(0).normal(size=(20_000, 50))
        def median(n_jobs):
            return gm.geometric_median(X, n_jobs=n_jobs).tolist()
        before = median(3)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(median, [3, 3]) == [before, before])
    """
    assert output_of(script) == "True"


@posix_only
def test_ctrl_c_stops_a_fit_that_would_take_days():
    script = """
        X = np.broadcast_to(np.arange(50.0), (10**12, 50))
        gm.geometric_median(np.eye(50))
        try:
            print("ready", flush=True)
            gm.geometric_median(X, n_jobs=2)
        except KeyboardInterrupt:
            print(gm.geometric_median([1, 2, 9]))
    """
    with subprocess.Popen(command(script), stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "2.0\n"
        finally:
            child.kill()


def test_import_compiles_nothing_and_loads_no_extras():
    script = """
        import sys
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            [getattr(gm, name) for name in gm.__all__]
        print(len(recorder.buffer), {"geomstats", "dask", "matplotlib", "xarray"} & {*sys.modules})
    """
    assert output_of(script) == "0 set()"


def test_without_any_writable_cache_folder(tmp_path):
    package = tmp_path / "geomedian"
    shutil.copytree(Path(gm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the place of each cache folder stops root too, which permissions would not.
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    script = "print(gm.__file__, gm.geometric_median([1, 2, 9]))"
    output = output_of(script, cwd=tmp_path, env={**os.environ, **places})
    assert output == f"{package / '__init__.py'} 2.0"
    assert not list(tmp_path.rglob("*.nb[ci]"))


def test_without_the_jit_the_error_says_why():
    script = """
        [getattr(gm, name) for name in gm.__all__]
        for call in gm.geometric_median, gm.StreamingMedian().fit, gm.spatial_depth:
            try:
                call(np.eye(3))
            except RuntimeError as error:
                print(error)
    """
    output = output_of(script, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert output.count("cannot compute while NUMBA_DISABLE_JIT is set") == 3
