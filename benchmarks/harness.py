"""Timing, memory and tables for all benchmarks."""

import multiprocessing
import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import joblib

THREADS = joblib.cpu_count()


def seconds(*calls: Callable[[], Any], budget: float = 1.0) -> list[float]:
    """The median time of each call. They take turns, so noise hits all alike; no warm-up counts."""
    times: list[list[float]] = [[] for _ in calls]
    began = time.perf_counter()
    while len(times[0]) < 4 or time.perf_counter() - began < budget:
        for call, record in zip(calls, times, strict=True):
            record.append(timed(call)[0])
    return [statistics.median(record[1:]) for record in times]


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = call()
    return time.perf_counter() - began, result


def peak_megabytes(call: Callable[[], Any]) -> float:
    """The most that Python and NumPy hold at once during a second call. Kernels never allocate."""
    call()
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def within(limit: float, call: Callable[[], Any]) -> Any:
    """The result of a call in a forked process, or None if it takes more than `limit` seconds."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(call()))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit) else None
    finally:
        child.kill()
        child.join()


def machine() -> str:
    name = platform.processor()
    if os.path.exists("/proc/cpuinfo"):
        with open("/proc/cpuinfo") as lines:
            name = next((x.split(":")[1].strip() for x in lines if "model name" in x), name)
    return f"{name}, {THREADS} cores, Python {platform.python_version()}"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
