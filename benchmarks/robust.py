"""AffineMedian, location_test, rolling_median and medoid: speed, level, and real tables.

Run `python -m benchmarks.robust [PART ...]`. The parts are speed, one, two, coverage and tables.
"""

import collections
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geomedian as gm
from benchmarks.harness import machine, seconds, table, timed
from benchmarks.tables import real_tables

REPEATS = 4000  # a level of 5% is then known to within 0.7 points, at 95% confidence
METHODS = ("sign", "rank")
Maker = Callable[[np.random.Generator, int], np.ndarray]


def student(freedom: float, p: int) -> Maker:
    """Correlated columns, whose scales run from 0.001 to 1,000."""
    mixing = np.linalg.cholesky(0.3 * np.eye(p) + 0.7).T * np.logspace(-3, 3, p)
    return lambda rng, n: (
        rng.normal(size=(n, p)) / np.sqrt(rng.chisquare(freedom, (n, 1)) / freedom) @ mixing
    )


def separate_cauchy(rng: np.random.Generator, n: int) -> np.ndarray:
    return rng.standard_cauchy((n, 3)) * [1e-3, 1, 1e3]


def survey(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.column_stack(
        [rng.lognormal(10, 0.7, n), rng.integers(18, 80, n), rng.random(n) < 0.1]
    )


def blockwise_sums(X: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.concatenate([cdist(rows[k : k + 10], X).sum(axis=1) for k in range(0, len(rows), 10)])


def faster(task: str, ours: float, against: str, peer: float) -> list[Any]:
    return [task, 1e3 * ours, against, 1e3 * peer, f"{peer / ours:,.0f} times as fast"]


def speed_rows() -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    for name, X in {
        "normal": rng.normal(size=(100_000, 20)),
        "t3, correlated, unlike scales": student(3, 20)(rng, 100_000),
        "lognormal": rng.lognormal(size=(100_000, 20)),
    }.items():
        calls = (
            functools.partial(gm.AffineMedian().fit, X),
            functools.partial(gm.geometric_median, X),
        )
        ours, peer = seconds(*calls)
        yield [
            f"`AffineMedian`, 100,000 × 20, {name}",
            1e3 * ours,
            "`geometric_median`",
            1e3 * peer,
            f"{ours / peer:.1f} medians",
        ]

    X = rng.normal(size=(100_000, 4)).cumsum(axis=0) / 10 + rng.standard_t(3, (100_000, 4))
    times = pd.to_datetime(rng.exponential(size=len(X)).cumsum(), unit="s")
    ends = np.arange(100, len(X), 100)
    for name, window, firsts in (
        ("31 rows", 31, ends - 30),
        (
            "31 s of uneven times",
            "31s",
            times.searchsorted(times[ends] - pd.Timedelta("31s"), "right"),
        ),
    ):
        parts = [X[first : end + 1] for first, end in zip(firsts, ends, strict=True)]
        roll = functools.partial(gm.rolling_median, pd.DataFrame(X, times), window)
        loop = functools.partial(lambda parts: list(map(gm.geometric_median, parts)), parts)
        np.testing.assert_allclose(roll().to_numpy()[ends], loop(), atol=1e-6)
        ours, peer = seconds(roll, loop)
        peer *= len(X) / len(ends)
        yield faster(
            f"`rolling_median`, 100,000 × 4, {name}", ours, "a loop, from 1% of the windows", peer
        )

    for name, X in {
        "3, normal": rng.normal(size=(100_000, 3)),
        "3, Cauchy, unlike scales": separate_cauchy(rng, 100_000),
        "10, normal": rng.normal(size=(100_000, 10)),
        "50, normal": rng.normal(size=(100_000, 50)),
    }.items():
        row, (ours,) = gm.medoid(X), seconds(functools.partial(gm.medoid, X))
        nearest = np.argsort(np.linalg.norm(X - gm.geometric_median(X), axis=1))[:500]
        peer, sums = timed(functools.partial(blockwise_sums, X, X[nearest]))
        assert cdist([row], X).sum() <= sums.min() * (1 + 1e-14)
        peer *= len(X) / len(nearest)
        yield faster(f"`medoid`, 100,000 × {name}", ours, "`cdist`, from 0.5% of the rows", peer)


def speed() -> None:
    table("Speed", ["task", "ms", "against", "ms", "ratio"], speed_rows())


def levels(draw: Callable[[np.random.Generator], Any]) -> list[str]:
    rng, rejected = np.random.default_rng(0), np.zeros(len(METHODS))
    for _ in range(REPEATS):
        samples = draw(rng)
        rejected += [gm.location_test(*samples, method=m, n_jobs=1).pvalue <= 0.05 for m in METHODS]
    return [f"{share:.1%}" for share in rejected / REPEATS]


ONE_SAMPLE = [
    ("Cauchy, p = 3", student(1, 3), 15),
    ("Cauchy, p = 3", student(1, 3), 100),
    ("t3, p = 10", student(3, 10), 40),
    ("independent Cauchy columns", separate_cauchy, 50),
]
TWO_SAMPLES = [
    ("Cauchy, p = 3", student(1, 3), 15, 15, 1),
    ("t3, p = 10", student(3, 10), 30, 70, 1),
    ("independent Cauchy columns", separate_cauchy, 20, 80, 1),
    ("income, age and a rare 0/1", survey, 30, 150, 1),
    ("t3, p = 3; the first 4 times as wide", student(3, 3), 20, 80, 4),
    ("t3, p = 3; the first 1.5 times as wide", student(3, 3), 20, 80, 1.5),
    ("t3, p = 3; the second 4 times as wide", student(3, 3), 20, 80, 0.25),
    ("t3, p = 3; one column 4 times as wide", student(3, 3), 30, 90, [4, 1, 1]),
]


def one() -> None:
    def row(name: str, make: Maker, n: int) -> list[Any]:
        return [name, n, *levels(lambda rng: [make(rng, n)])]

    table("Level of 5% tests: one sample", ["rows", "n", *METHODS], (row(*c) for c in ONE_SAMPLE))


def two() -> None:
    def row(name: str, make: Maker, n: int, m: int, wider: Any) -> list[Any]:
        return [name, f"{n} and {m}", *levels(lambda rng: [make(rng, n) * wider, make(rng, m)])]

    table("Level of 5% tests: two samples", ["rows", "n", *METHODS], (row(*c) for c in TWO_SAMPLES))


def coverage() -> None:
    def row(name: str, make: Maker, shape: str, n: int) -> list[Any]:
        rng, model = np.random.default_rng(0), gm.AffineMedian(shape=shape, inference=True)
        truth = gm.AffineMedian(shape=shape).fit(make(rng, 1_000_000)).estimate_
        with warnings.catch_warnings(action="ignore"):  # the rare false alarm about dependence
            ends = np.array([model.fit(make(rng, n)).confidence_interval() for _ in range(1000)])
        covered = np.mean((ends[:, 0] < truth) & (truth < ends[:, 1]), axis=0)
        return [name, shape, n, f"{covered.min():.1%} to {covered.max():.1%}"]

    cases = [
        ("t3, p = 3", student(3, 3), "tyler"),
        ("lognormal, p = 5", lambda rng, n: rng.lognormal(size=(n, 5)), "tyler"),
        ("income, age and a rare 0/1", survey, "winsorised"),
    ]
    rows = (row(*case, n) for case in cases for n in (100, 1000))
    table("Coverage of AffineMedian's 95% intervals", ["rows", "shape", "n", "by column"], rows)


def judge(X: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[str, bool]]:
    """What holds for one table. Mixing its columns would round away ties, so they are scaled."""
    units, spreads = 10.0 ** rng.uniform(-3, 3, X.shape[1]), X.std(axis=0) + 1e-9 * np.abs(X[0])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit, scaled = gm.AffineMedian().fit(X), gm.AffineMedian().fit(X * units)
    yield "AffineMedian has Tyler's shape, and gives no warning", fit.shape_kind_ == "tyler"
    yield (
        "AffineMedian converges, with finite distances",
        fit.converged_ and np.isfinite(fit.score(X)),
    )
    moved = np.abs(scaled.estimate_ / units - fit.estimate_)
    yield (
        "other units move it by under 0.01 standard errors",
        (moved <= 0.01 * spreads / len(X) ** 0.5).all(),
    )

    part = X[:2500]
    least = blockwise_sums(part, part).min()
    yield "medoid agrees with cdist", cdist([gm.medoid(part)], part).sum() <= least * (1 + 1e-13)

    rolled, ends = gm.rolling_median(part, 31), np.arange(31, len(part), 50)
    ours = np.array([cdist([rolled[i - 1]], part[i - 31 : i]).sum() for i in ends])
    loop = [cdist([gm.geometric_median(part[i - 31 : i])], part[i - 31 : i]).sum() for i in ends]
    yield "rolling_median is as good as a loop", (ours <= np.multiply(loop, 1 + 1e-9)).all()

    for method in METHODS:
        drawn = X[rng.choice(len(X), 400, replace=False)]
        test = gm.location_test(drawn[:100], drawn[100:], method=method)
        yield f"the {method} test rejects a random split at 5%", test.pvalue <= 0.05


def tables() -> None:
    rng, counts, n_tables = np.random.default_rng(0), collections.Counter[str](), 0
    for _, X in real_tables():
        n_tables += 1
        for claim, holds in judge(X, rng):
            counts[claim] += bool(holds)
    table(f"{n_tables} real tables", ["", "tables"], counts.items())


if __name__ == "__main__":
    print(machine())
    for name in sys.argv[1:] or ["speed", "one", "two", "coverage", "tables"]:
        globals()[name]()
