"""Speed and memory of the streaming medians: ``python -m benchmarks.streaming``."""

import functools
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks.harness import machine, peak_megabytes, seconds, table
from benchmarks.read import read

MEDIANS = [gm.AveragedGradientMedian, gm.StreamingMedian, gm.StochasticNewtonMedian]
NAMES = [median.__name__ for median in MEDIANS]
rng = np.random.default_rng(0)


def throughput() -> Iterator[list[Any]]:
    for n, p in ((2_000_000, 3), (1_000_000, 10), (200_000, 100), (1000, 86_400)):
        X = rng.normal(size=(n, p))
        fits = [functools.partial(median().fit, X) for median in MEDIANS[: 3 if p < 1000 else 2]]
        yield [p, *(n / time for time in seconds(*fits)), "p² is too large"][:4]


def ratios() -> Iterator[list[Any]]:
    X = rng.normal(size=(500_000, 100))
    for median, name, baseline in (
        (gm.AveragedGradientMedian(), "one read on one thread", lambda: read(X, 1)),
        (gm.StreamingMedian(), "X.T @ X", lambda: X.T @ X),
    ):
        ours, theirs = seconds(functools.partial(median.fit, X), baseline, budget=3)
        yield [type(median).__name__, name, ours / theirs]


def one_row() -> Iterator[list[Any]]:
    def feed(learn: Any, rows: list[Any]) -> None:
        for row in rows:
            learn(row)

    for p in (3, 10, 100):
        X = rng.normal(size=(20_000, p))
        calls = [functools.partial(feed, median().partial_fit, list(X)) for median in MEDIANS]
        if find_spec("river"):
            from river.preprocessing import StandardScaler

            records = [dict(enumerate(row)) for row in X.tolist()]
            calls.append(functools.partial(feed, StandardScaler().learn_one, records))
        yield [p, *(1e6 * time / len(X) for time in seconds(*calls)), "absent"][:5]


def memory() -> Iterator[list[Any]]:
    def fit(median: Any, chunks: int) -> None:
        median().fit(rng.normal(size=(10_000, 10)) for _ in range(chunks))

    for chunks in (30, 300):
        yield [
            10_000 * chunks,
            *(peak_megabytes(functools.partial(fit, m, chunks)) for m in MEDIANS),
        ]


def long_run() -> Iterator[list[Any]]:
    for variant in ("wasn", "sn"):
        chunks = (rng.normal(size=(100_000, 3)) for _ in range(1000))
        fit = gm.StochasticNewtonMedian(variant=variant).fit(chunks)
        scaled = fit.covariance_.diagonal() * fit.n_samples_seen_ / (3 * np.pi / 8)
        yield [variant, fit.wald_test(np.zeros(3)).pvalue, np.abs(scaled - 1).max()]


def main() -> None:
    print(machine())
    table("Rows a second", ["p", *NAMES], throughput())
    table("Time at p = 100", ["estimator", "baseline", "ratio"], ratios())
    table("Microseconds for one row", ["p", *NAMES, "river's StandardScaler"], one_row())
    table("Peak MB at p = 10", ["rows", *NAMES], memory())
    table("1e8 rows", ["variant", "p-value of the truth", "error of the variance"], long_run())


if __name__ == "__main__":
    main()
