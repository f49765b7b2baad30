"""Riemannian medians beside geomstats and pyRiemann: ``python -m benchmarks.manifolds``."""

import functools
import logging
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.spd_matrices import SPDMatrices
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


def residual(space: Any, X: Floats, point: Floats) -> float:
    """By geomstats' logarithm, so that we are not our own judge."""
    logs = space.metric.log(X, point)
    pull = np.mean(logs.T / space.metric.norm(logs, point), axis=-1).T
    return float(space.metric.norm(pull, point))


def peer_time(space: Any, X: Floats, solve: Callable[[float], Floats]) -> tuple[float, float]:
    """Seconds and residual at the loosest tolerance that reaches 1e-10, or else the best one."""
    outcomes = []
    for tol in (1e-7, 1e-9, 1e-10, 1e-11, 1e-12):
        time, point = timed(functools.partial(solve, tol))
        outcomes.append((time, residual(space, X, point)))
        if outcomes[-1][1] <= 1e-10 or outcomes[-1][1] > 1e-3:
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
        ("SPD(3), 1,000 widely spread", SPDMatrices(3), positive(1000, 3, 3.5)),
    ):
        median = functools.partial(gm.riemannian_median, X, space)
        ours, serial = seconds(median, functools.partial(median, n_jobs=1))
        found = [(*peer_time(space, X, solve), name) for name, solve in peers(space, X).items()]
        time, error, name = min(found)
        row = [label, 1e3 * ours, residual(space, X, median()), peak_megabytes(median)]
        yield [*row, name, error, time / ours, time / serial]


def coverage(runs: int = 1000) -> Iterator[list[Any]]:
    for name, draw, truth in (
        ("sphere", sphere, [0, 0, 1]),
        ("hyperboloid", hyperboloid, np.eye(6)[0]),
        ("spd", lambda n: positive(n, 3, 2.0), np.eye(3)),
        ("so3", rotations, np.eye(3)),
    ):
        median = gm.RiemannianMedian(name, inference=True)
        tests = ([median.fit(draw(n)).wald_test(truth) for _ in range(runs)] for n in (200, 1000))
        yield [name, *(100 * np.mean([test.pvalue > 0.05 for test in some]) for some in tests)]


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "Convergence not reached")
    print(machine())
    header = ["data", f"ms, {THREADS} threads", "residual", "extra MB", "faster peer"]
    table("Speed", [*header, "its residual", "speed-up", "on 1 thread"], speed())
    table("Coverage of the 95% region, in %", ["space", "n = 200", "n = 1,000"], coverage())


if __name__ == "__main__":
    main()
