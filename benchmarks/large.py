"""Many medians, wide binary curves, data on disk, and Dask: python -m benchmarks.large"""

import argparse
import importlib.util
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

import geomedian as gm
from benchmarks.harness import THREADS, machine, peak_megabytes, seconds, table

Table = Iterator[list[Any]]


def scene(rng: np.random.Generator) -> np.ndarray:
    """Reflectances of shape (y, x, band, date), with 20% bright cloud and 20% missing."""
    ground = rng.uniform(0.05, 0.4, (256, 256, 6, 1))
    stack = ground * rng.normal(1, 0.1, (256, 256, 1, 60)) + rng.normal(0, 0.01, (256, 256, 6, 60))
    luck = rng.random((256, 256, 1, 60))
    cloud = rng.uniform(0.5, 0.9, luck.shape) + rng.normal(0, 0.03, stack.shape)
    return np.where(luck < 0.2, np.nan, np.where(luck < 0.4, cloud, stack)).astype(np.float32)


def composites() -> Table:
    """For each setting of geomad, our loosest `tol` that is as accurate on average and at worst."""
    stack = scene(np.random.default_rng(0))
    options = {"axis": 3, "feature_axis": 2, "nan_policy": "omit"}
    truth = gm.geometric_median(stack.astype(np.float64), tol=1e-13, **options)

    def errors(found: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(found - truth, axis=2)
        return np.array([lengths.mean(), lengths.max()])

    if importlib.util.find_spec("geomad") is None:
        yield ["absent"] + ["-"] * 6
        return
    import geomad

    tols = [float(f"{digit}e-{k}") for k in range(2, 11) for digit in (5, 2, 1)]
    ladder = {tol: errors(gm.geometric_median(stack, tol=tol, **options)) for tol in tols}
    for eps in (1e-4, 1e-6, 1e-7):

        def peer(eps: float = eps) -> np.ndarray:
            return geomad.nangeomedian_pcm(stack, eps=eps, maxiters=1000, num_threads=THREADS)

        reached = errors(peer())
        equal = next((tol for tol, ours in ladder.items() if (ours <= reached).all()), 1e-10)
        for tol in (equal, 1e-10) if eps == 1e-7 else (equal,):
            theirs, ours = seconds(
                peer, lambda t=tol: gm.geometric_median(stack, tol=t, **options), budget=10
            )
            yield [eps, theirs, reached[0], tol, ours, ladder[tol][0], theirs / ours]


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
    "composites": (
        "256 × 256 pixels, 6 bands, 60 dates",
        ["geomad's eps", "seconds", "mean error", "our tol", "seconds", "mean error", "ratio"],
        composites,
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
