"""Riemannian medians beside geomstats and pyRiemann: ``python -m benchmarks.manifolds``."""

import functools
import itertools
import logging
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.learning.geometric_median import GeometricMedian
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import geomedian as gm
from benchmarks.generators import Floats
from benchmarks.harness import THREADS, machine, peak_megabytes, seconds, table, timed

rng = np.random.default_rng(0)


def sphere(n: int) -> Floats:
    X = 0.3 * rng.normal(size=(n, 3)) + [0, 0, 1]
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def hyperboloid(n: int) -> Floats:
    X = 0.5 * rng.normal(size=(n, 5))
    return np.column_stack([np.sqrt(1 + np.sum(X**2, axis=1)), X])


def positive(n: int, size: int, spread: float = 1.0) -> Floats:
    noise = rng.normal(size=(n, size, size)) * spread / np.sqrt(2 * size)
    return expm(noise + noise.mT)


def rotations(n: int) -> Floats:
    return Rotation.from_rotvec(0.4 * rng.normal(size=(n, 3))).as_matrix()


def poses(n: int) -> Floats:
    X = np.tile(np.eye(4), (n, 1, 1))
    X[:, :3, :3], X[:, :3, 3] = rotations(n), rng.normal(size=(n, 3))
    return X


def residual(space: Any, X: Floats, point: Floats) -> float:
    """By geomstats' logarithm, so that we are not our own judge."""
    logs = space.metric.log(X, point)
    pull = np.mean(logs.T / space.metric.norm(logs, point), axis=-1).T
    return float(space.metric.norm(pull, point))


def peer_time(space: Any, X: Floats, solve: Callable[[float], Floats]) -> tuple[float, float]:
    """Seconds and residual at the loosest tolerance that reaches 1e-10, or else the best one.

    A peer that takes seconds keeps the loosest, which is in its favour.
    """
    outcomes = []
    for tol in (1e-7, 1e-9, 1e-10, 1e-11, 1e-12):
        time, point = timed(functools.partial(solve, tol))
        outcomes.append((time, residual(space, X, point)))
        if outcomes[-1][1] <= 1e-10 or outcomes[-1][1] > 1e-3 or time > 2:
            break
    best = max(1e-10, 2 * min(found for _, found in outcomes))
    return min(outcome for outcome in outcomes if outcome[1] <= best)


def peers(space: Any, X: Floats) -> dict[str, Callable[[float], Floats]]:
    solvers = {"geomstats": lambda tol: GeometricMedian(space, epsilon=tol).fit(X).estimate_}
    if isinstance(space, SPDMatrices) and find_spec("pyriemann"):
        from pyriemann.geometry.median import median_riemann

        solvers["pyRiemann"] = lambda tol: median_riemann(X, tol=tol, maxiter=100)
    elif isinstance(space, SPDMatrices):
        print("pyRiemann is absent.")
    return solvers


def speed() -> Iterator[list[Any]]:
    for label, space, X in (
        ("sphere S², 100,000", Hypersphere(2), sphere(100_000)),
        ("hyperboloid H⁵, 100,000", Hyperboloid(5), hyperboloid(100_000)),
        ("SPD(3), 10,000", SPDMatrices(3), positive(10_000, 3)),
        ("SPD(32), 500", SPDMatrices(32), positive(500, 32, 0.5)),
        ("SO(3), 200", SpecialOrthogonal(3), rotations(200)),
        ("SE(3), 200", SpecialEuclidean(3), poses(200)),
        ("SPD(3), 1,000 widely spread", SPDMatrices(3), positive(1000, 3, 3.5)),
    ):
        median = functools.partial(gm.riemannian_median, X, space)
        ours, serial = seconds(median, functools.partial(median, n_jobs=1))
        found = [(*peer_time(space, X, solve), name) for name, solve in peers(space, X).items()]
        time, error, name = min(found)
        row = [label, 1e3 * ours, residual(space, X, median()), peak_megabytes(median)]
        yield [*row, name, error, time / ours, time / serial]


def voxels(count: int = 10_000, timed_count: int = 40) -> Iterator[list[Any]]:
    """The loop over pyRiemann is timed on some of the voxels."""
    from pyriemann.geometry.median import median_riemann

    X, space = positive(count * 20, 3).reshape(count, 20, 3, 3), SPDMatrices(3)
    medians = functools.partial(gm.riemannian_median, X, "spd", axis=1)
    ours, serial = seconds(medians, functools.partial(medians, n_jobs=1))
    some, found = X[:timed_count], medians()
    error = np.median([residual(space, x, point) for x, point in zip(some, found, strict=False)])
    for tol in (1e-9, 1e-10, 1e-11):
        time, theirs = timed(lambda: [median_riemann(x, tol=tol, maxiter=200) for x in some])  # noqa: B023
        its_error = np.median([residual(space, *pair) for pair in zip(some, theirs, strict=True)])
        if its_error <= 1e-10:
            break
    time *= count / timed_count
    row = [f"{count:,} voxels of 20 SPD(3)", 1e3 * ours, error, peak_megabytes(medians)]
    yield [*row, "pyRiemann", its_error, time / ours, time / serial]


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "Convergence not reached")
    print(machine())
    header = ["data", f"ms, {THREADS} threads", "residual", "extra MB", "faster peer"]
    rows = itertools.chain(speed(), voxels() if find_spec("pyriemann") else ())
    table("Speed", [*header, "its residual", "speed-up", "on 1 thread"], rows)


if __name__ == "__main__":
    main()
