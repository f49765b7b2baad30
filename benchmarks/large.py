"""Groups, wide binary curves, data on disk, and Dask: python -m benchmarks.large"""

import argparse
import functools
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import geomedian as gm
from benchmarks.harness import THREADS, machine, peak_megabytes, seconds, table

Table = Iterator[list[Any]]


def groups() -> Table:
    """Groups of 20 rows in random order, and 100 groups."""
    for name, count in (("of 20 rows", lambda n: n // 20), ("100", lambda n: 100)):
        rng = np.random.default_rng(0)
        data = [
            (rng.normal(size=(n, 4)), rng.integers(count(n), size=n)) for n in (300_000, 3_000_000)
        ]
        few, many = seconds(
            *(functools.partial(gm.grouped_median, *pair) for pair in data), budget=3
        )
        yield [name, 1e3 * few, 1e3 * many, many / few]


def viewing_curves(rng: np.random.Generator) -> np.ndarray:
    """Whether each of 5,423 people watches television in each second of a day."""
    curves = np.zeros((5423, 86_400), np.uint8)
    for curve in curves:
        for _ in range(1 + rng.poisson(3)):
            start = int(
                rng.normal(*[(8, 1), (13, 1), (20, 1.5), (20, 1.5)][rng.integers(4)]) * 3600
            )
            curve[max(0, start) : start + int(rng.exponential(4000))] = 1
    return curves


def curves() -> Table:
    X = viewing_curves(np.random.default_rng(0))
    fit = gm.GeometricMedian().fit(X)
    mean, ours = seconds(lambda: X.mean(axis=0), lambda: gm.geometric_median(X))
    extra = peak_megabytes(lambda: gm.geometric_median(X))
    yield [mean, ours, ours / mean, extra, fit.n_sweeps_, fit.residual_]


def sources() -> Table:
    import dask.array as da
    import h5py
    import zarr
    from dask.distributed import Client, LocalCluster

    rng = np.random.default_rng(0)
    X, chunks = rng.lognormal(size=(1_000_000, 50)), (125_000, 50)

    def row(name: str, source: Any, plain: np.ndarray = X) -> list[Any]:
        times = seconds(lambda: gm.geometric_median(plain), lambda: gm.geometric_median(source))
        sweeps = gm.GeometricMedian().fit(source).n_sweeps_
        return [name, times[1], times[1] / times[0], sweeps, 1e3 * (times[1] - times[0]) / sweeps]

    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/X.npy", X)
        yield row("memory map", np.load(f"{folder}/X.npy", mmap_mode="r"))
        with h5py.File(f"{folder}/X.h5", "w") as file:
            yield row("HDF5", file.create_dataset("X", data=X))
        yield row("Zarr, compressed", zarr.array(X, chunks=(10_000, 50), store=f"{folder}/X.zarr"))
    thin = sparse.random_array((20_000, 2500), density=0.01, format="csr", rng=rng)
    yield row("sparse 20,000 × 2,500, 1% filled", thin, thin.toarray())
    yield row("Dask, 8 chunks, local threads", da.from_array(X, chunks, name=False))
    workers = {"n_workers": THREADS, "threads_per_worker": 1}
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster,
        Client(cluster),
    ):
        spread = da.random.default_rng(0).lognormal(size=X.shape, chunks=chunks).persist()
        yield row(f"Dask, 8 chunks, {THREADS} worker processes", spread)


PARTS = {
    "groups": (
        "Rows of 4 numbers",
        ["groups", "300,000 rows, ms", "3,000,000 rows, ms", "ratio"],
        groups,
    ),
    "curves": (
        "5,423 × 86,400 binary values as uint8",
        ["X.mean(axis=0), s", "median, s", "ratio", "extra MB", "sweeps", "residual"],
        curves,
    ),
    "sources": (
        "1,000,000 × 50 from other sources",
        ["source", "seconds", "times an array in memory", "sweeps", "extra ms a sweep"],
        sources,
    ),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    print(machine())
    for title, header, rows in [PARTS[only]] if only else PARTS.values():
        table(title, header, rows())
