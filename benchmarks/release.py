"""This checkout against an earlier release: ``python -m benchmarks.release FOLDER``.

FOLDER holds that release as the package `geomedian`. The two take turns, in processes of their own.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks.harness import machine, seconds, table


def works() -> Iterator[tuple[str, Callable[[], Any]]]:
    rng = np.random.default_rng(0)
    for n, p in ((10, 3), (1000, 100), (100_000, 100), (2_000_000, 3)):
        X = rng.lognormal(size=(n, p))
        yield f"exact, {n:,} × {p}", lambda X=X: gm.geometric_median(X)
    for n, p in ((3_000_000, 3), (1_000_000, 10), (100_000, 100)):
        X = rng.normal(size=(n, p))
        yield f"StreamingMedian, {n:,} × {p}", lambda X=X: gm.StreamingMedian().fit(X)
    yield "AveragedGradientMedian, the same", lambda: gm.AveragedGradientMedian().fit(X)
    chunk, median = X[:10, :5].copy(), gm.AveragedGradientMedian()
    yield "partial_fit on 10 × 5", lambda: median.partial_fit(chunk)
    yield (
        "KMedians, 20,000 × 100",
        lambda: gm.KMedians(4, n_init=1, tol=1e-6).fit(X[:20_000] + 9 * (X[:20_000, :1] > 0)),
    )
    X = rng.normal([0, 0, 4], size=(100_000, 3))
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    for n in (100, 100_000):
        yield f"sphere, {n:,}", lambda n=n: gm.riemannian_median(X[:n], "sphere")
    roots = rng.normal(size=(10_000, 3, 6))
    matrices = roots @ roots.transpose(0, 2, 1)
    yield "SPD(3), 10,000", lambda: gm.riemannian_median(matrices, "spd")
    X = rng.normal(size=(300_000, 20))
    y = X[:, 0] + rng.logistic(size=len(X)) > 0
    for method in ("asgd", "newton"):
        model = gm.StreamingLogisticRegression(method=method, n_passes=1)
        yield f"logistic, one pass of {method}", lambda model=model: model.fit(X, y)


def measured(path: str) -> dict[str, float]:
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.release"]
    return json.loads(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": path}))


if __name__ == "__main__" and len(sys.argv) == 1:
    print(json.dumps({name: seconds(work, budget=0.3)[0] for name, work in works()}))
elif __name__ == "__main__":
    runs = [measured(path) for _ in range(3) for path in (sys.argv[1], "")]
    times = {k: [1e3 * np.median([run[k] for run in runs[s::2]]) for s in (0, 1)] for k in runs[0]}
    print(machine())
    table(
        "Milliseconds",
        ["work", "then", "now", "ratio"],
        ([k, a, b, b / a] for k, (a, b) in times.items()),
    )
