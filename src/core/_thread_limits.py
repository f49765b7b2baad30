"""How many threads the process's surroundings allow, where `n_jobs` does not say.

Limits come and go, so each is read anew. A library that is not loaded cannot have set one.
"""

import ctypes
import functools
import os
import re
import sys
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any

# Those that joblib sets in its worker processes.
VARIABLES = (
    "OMP_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def allowed_threads(cores: int) -> int:
    """The lowest limit in force, and at most `cores`."""
    in_worker = _in_worker()
    strays = () if in_worker else _left_by_cluster()
    limits = _from_environment(name for name in VARIABLES if name not in strays)
    # A worker's share of the machine is in its environment, or else unknown.
    most = min(limits, default=1 if in_worker else cores)
    if most == 1:
        return 1
    if strays:
        # Libraries loaded since have read the strays too. NumPy's BLAS is older than they are.
        counts = [pool.num_threads or 1 for pool in _pools() if pool.user_api == "blas"]
        return min(most, cores, max(counts, default=1))
    return min(most, cores, *_from_libraries(cores))


def _left_by_cluster() -> Collection[str]:
    """Dask sets its workers' variables in the process that starts them, and leaves them there."""
    if "distributed.nanny" not in sys.modules or "MALLOC_TRIM_THRESHOLD_" not in os.environ:
        return ()
    meant = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    return [name for name in VARIABLES if os.environ.get(name) == str(meant.get(name))]


def _from_environment(names: Iterable[str]) -> Iterator[int]:
    for name in names:
        # OpenMP takes a list, with a number for each level of nesting.
        text = os.environ.get(name, "").partition(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            yield int(text)


def _in_worker() -> bool:
    # Each `getattr` allows for a module that another thread is still importing.
    active = getattr(sys.modules.get("joblib.parallel"), "get_active_backend", None)
    if active and active()[0].nesting_level:
        return True
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    if hasattr(state, "execution_state"):
        return True
    if (local := sys.modules.get("dask.threaded")) is None:
        return False
    pools = [getattr(local, "default_pool", None)]
    for by_size in list(getattr(local, "pools", {}).values()):
        pools += by_size.values()
    prefix = threading.current_thread().name.rpartition("_")[0]
    return any(prefix == getattr(pool, "_thread_name_prefix", None) for pool in pools)


def _from_libraries(cores: int) -> Iterator[int]:
    """What threadpoolctl or `numba.set_num_threads` has set."""
    for pool in _pools():
        count = pool.num_threads
        if count and count < cores and count != _default_of(pool):
            yield count
    # Asking any sooner would start Numba's threads, which makes forking unsafe.
    parallel: Any = sys.modules.get("numba.np.ufunc.parallel")
    if getattr(parallel, "_is_initialized", False):
        yield parallel.get_num_threads()


def _pools() -> list[Any]:
    return _find_pools("sklearn" in sys.modules, "torch" in sys.modules)


@functools.cache
def _find_pools(*_bringers_of_openmp: bool) -> list[Any]:
    """The search takes milliseconds, so it is repeated only when there may be more to find."""
    from threadpoolctl import ThreadpoolController

    with warnings.catch_warnings(action="ignore"):  # about clashes between other libraries
        pools = ThreadpoolController().select(internal_api=["openblas", "mkl", "openmp"])
    # Serial builds always report one thread, and so does BLIS by default.
    serial = ("disabled", "sequential")
    return [p for p in pools.lib_controllers if getattr(p, "threading_layer", "") not in serial]


def _default_of(pool: Any) -> int | None:
    """The count below the number of cores that a library takes when nobody limits it."""
    if pool.internal_api == "openblas":
        return _built_for(pool)
    if pool.internal_api == "mkl" or "torch" in sys.modules:
        return _physical_cores()
    return None


@functools.cache
def _built_for(openblas: Any) -> int | None:
    for prefix in ("", "scipy_"):
        for suffix in ("", "64_", "_64"):
            if describe := getattr(openblas.dynlib, f"{prefix}openblas_get_config{suffix}", None):
                describe.restype = ctypes.c_char_p
                match = re.search(rb"MAX_THREADS=(\d+)", describe())
                return int(match[1]) if match else None
    return None


@functools.cache
def _physical_cores() -> int:
    from joblib import cpu_count

    with warnings.catch_warnings(action="ignore"):  # where it has to count logical cores instead
        return int(cpu_count(only_physical_cores=True))
