"""The exact median beside its peers: ``python -m benchmarks.exact [--no-peers]``."""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks import exact_peers
from benchmarks.generators import correlated, log_normal, residual, variances
from benchmarks.harness import THREADS, machine, peak_megabytes, seconds, table
from benchmarks.read import read

CASES = [
    (100_000, 100, variances),
    (100_000, 100, correlated),
    (100_000, 100, log_normal),
    (2_000_000, 3, log_normal),
    (50, 200_000, log_normal),
    (1000, 100, variances),
    (1000, 100, correlated),
]


def speed(peers: list[str], limit: float, details: list[list[Any]]) -> Iterator[list[Any]]:
    for n, p, generator in CASES:
        X, label = generator(n, p, np.random.default_rng(0)), f"{n:,} × {p:,} {generator.__name__}"
        outcomes = {name: exact_peers.measure(name, X, limit) for name in peers}
        for name, found in outcomes.items():
            cells = [found, "", ""] if isinstance(found, str) else [1e3 * found[0], *found[1:]]
            details.append([label, name, *cells])
        median = functools.partial(gm.geometric_median, X)
        ours, serial, one_read = seconds(
            median, functools.partial(median, n_jobs=1), functools.partial(read, X, THREADS)
        )
        row = [label, 1e3 * ours, 1e3 * serial, residual(X, median())]
        row += [gm.GeometricMedian().fit(X).n_sweeps_, ours / one_read]
        finished = [(o.seconds, name) for name, o in outcomes.items() if not isinstance(o, str)]
        fastest, name = min(finished, default=(np.nan, "none"))
        yield [*row, name, fastest / ours, fastest / serial]


def scaling() -> Iterator[list[Any]]:
    for n in (100_000, 1_000_000):
        X = 10 * log_normal(n, 100, np.random.default_rng(0))
        for dtype in ("float64", "float32", "int16"):
            median = functools.partial(gm.geometric_median, X.astype(dtype))
            yield [f"{n:,} × 100", dtype, 1e3 * seconds(median)[0], peak_megabytes(median)]


def start_up() -> Iterator[list[Any]]:
    data = "import numpy; X = numpy.random.default_rng(0).normal(size=(1000, 100))\n"
    ours = "import geomedian; geomedian.geometric_median(X)"
    peer = "from pyriemann.geometry.median import median_euclid; median_euclid(X[..., None])"
    with tempfile.TemporaryDirectory() as folder:

        def run(script: str, cache: str) -> None:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", data + script], env=environment, check=True)

        calls = {
            "geomedian, empty cache": lambda: run(ours, tempfile.mkdtemp(dir=folder)),
            "geomedian, warm cache": lambda: run(ours, folder),
        }
        if find_spec("pyriemann"):
            calls["pyRiemann"] = lambda: run(peer, folder)
        yield from map(list, zip(calls, seconds(*calls.values()), strict=True))
        if "pyRiemann" not in calls:
            yield ["pyRiemann", "absent"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--limit", type=float, default=8, help="seconds for one run of a peer")
    options = parser.parse_args()
    print(machine())
    details: list[list[Any]] = []
    header = ["data", f"ms, {THREADS} threads", "ms, 1 thread", "residual", "sweeps", "reads"]
    rows = speed([] if options.no_peers else list(exact_peers.LOADERS), options.limit, details)
    table("Speed", [*header, "fastest peer", "speed-up", "on 1 thread"], rows)
    table("Peers", ["data", "peer", "ms", "residual", "tolerance"], details)
    table("Scaling", ["data", "dtype", "ms", "extra MB"], scaling())
    table("A new process, to its first median", ["library", "seconds"], start_up())


if __name__ == "__main__":
    main()
