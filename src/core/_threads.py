"""The thread pool.

Kernels are serial and release the GIL. Work is cut into blocks that do not depend on the number of
threads, and results come back in block order, so neither do the bits of a sum.
"""

import functools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from ._thread_limits import allowed_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_PENDING_BYTES = 1 << 22  # for each thread, of results that wait for their turn
_PENDING_MOST = 64


def _new_pool() -> None:
    # Threads start on demand, so the bound costs nothing.
    global _pool
    _pool = ThreadPoolExecutor(max_workers=512, thread_name_prefix="geomedian")


_pool: ThreadPoolExecutor
_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)


@functools.cache
def _usable_cores(_affinity: int) -> int:
    from joblib import cpu_count  # also honours container quotas, by reading files

    return int(cpu_count())


def thread_count(n_jobs: int | None) -> int:
    """-1 means every usable core, -2 all but one, and so on. Only None heeds outside limits."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    cores = _usable_cores(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0)
    return allowed_threads(cores) if n_jobs is None else max(1, cores + 1 + n_jobs)


def map_in_order(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    n_jobs: int | None,
    result_bytes: int = 0,
) -> Iterator[Result]:
    """`map` on several threads, holding only a few results of `result_bytes` at a time."""
    threads = min(thread_count(n_jobs), len(items)) if len(items) > 1 else 1
    if threads == 1:
        yield from map(function, items)
        return
    wave = threads * max(1, min(_PENDING_MOST, _PENDING_BYTES // (result_bytes + 1)))
    for first in range(0, len(items), wave):
        yield from _map_wave(function, items[first : first + wave], threads)


def _map_wave(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(items)
    errors: dict[int, Exception] = {}

    def work() -> None:
        while not errors:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = function(item)
            except Exception as error:
                errors[index] = error

    helpers = []
    try:
        with suppress(RuntimeError):  # no new threads while the interpreter shuts down
            for _ in range(threads - 1):
                helpers.append(_pool.submit(work))
        # The caller works too: it sees Ctrl-C between blocks, and a busy pool cannot block it.
        work()
    finally:
        waiting.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    if errors:
        raise errors[min(errors)]
    return results
