"""Logistic regression: the paper's Table 3, and speed. ``python -m benchmarks.logistic``"""

import functools
import os
import re
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import SGDClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import geomedian as gm
from benchmarks.generators import Floats
from benchmarks.harness import machine, peak_megabytes, seconds, table, timed
from benchmarks.logistic_data import adult, relative_distance, ringnorm, twonorm

# Table 3 of Lalloué, Monnez and Albuisson (2022): Twonorm, Ringnorm and Adult, for batches of 1,
# 10 and 100.
PRINTED = {
    "CR{}V": "0.085 0.026 EXPL, 0.206 0.017 EXPL, 0.335 0.019 EXPL",
    "AR{}P50": "0.028 0.037 EXPL, 0.010 0.013 EXPL, 0.034 0.006 EXPL",
    "AR{}P100": "0.035 0.061 EXPL, 0.010 0.021 EXPL, 0.014 0.007 EXPL",
    "AR{}P200": "0.040 0.102 EXPL, 0.012 0.034 EXPL, 0.009 0.011 EXPL",
    "CS{}V": "0.108 0.016 0.057, 0.234 0.011 0.085, 0.364 0.009 0.120",
    "AS{}P50": "0.016 0.015 0.035, 0.011 0.008 0.011, 0.048 0.006 0.021",
    "AS{}P100": "0.018 0.023 0.040, 0.010 0.010 0.014, 0.021 0.006 0.013",
    "AS{}P200": "0.026 0.036 0.055, 0.011 0.015 0.018, 0.010 0.007 0.011",
}
rng = np.random.default_rng(0)


def process(name: str, **options: Any) -> gm.StreamingLogisticRegression:
    """A process by its abbreviation in the paper's Table 1."""
    kind, data, batch, level = re.fullmatch(r"([CA])([RS])(\d+)[VP](\d*)", name).groups()
    return gm.StreamingLogisticRegression(
        method="asgd" if kind == "A" else "sgd",
        standardize=data == "S",
        batch_size=int(batch),
        level_size=int(level or 1),
        **options,
    )


def table_3(sets: list[tuple[Floats, Floats]]) -> Iterator[list[Any]]:
    """As in the paper, 100 N rows are drawn with replacement."""
    exact = [gm.StreamingLogisticRegression().fit(X, y) for X, y in sets]
    for pattern, printed in PRINTED.items():
        for batch, shown in zip((1, 10, 100), printed.split(", "), strict=True):
            cells = []
            for (X, y), best, figure in zip(sets, exact, shown.split(), strict=False):
                draws = rng.integers(len(X), size=(100, len(X)))
                model = process(pattern.format(batch)).fit((X[i], y[i]) for i in draws)
                distance = relative_distance(model, np.append(best.coef_, best.intercept_))
                cells.append(f"{'EXPL' if model.exploded_ else f'{distance:.3f}'} ({figure})")
            yield [pattern.format(batch), *cells]


def against_glm(folder: Path) -> Iterator[list[Any]]:
    for name in ("no_marital", "full"):
        X, y, coefficients, errors = adult(folder, name)
        orders = [rng.permutation(len(X)) for _ in range(10)]
        for label, model in (
            ("AS100P200, 100 passes", process("AS100P200", n_passes=100)),
            ("default, one partial_fit", gm.StreamingLogisticRegression(n_passes=1)),
            ("default fit", gm.StreamingLogisticRegression()),
        ):
            found = [relative_distance(model.fit(X[i], y[i]), coefficients) for i in orders]
            ratios = getattr(model, "standard_errors_", np.nan) / errors
            yield [name, label, float(np.median(found)), max(found), np.abs(ratios - 1).max()]


def river_probabilities(X: Floats, y: Floats, test: Floats) -> tuple[float, Floats]:
    from river import linear_model, preprocessing

    pipeline, time = preprocessing.StandardScaler() | linear_model.LogisticRegression(), 0.0
    for rows, labels in zip(np.array_split(X, 100), np.array_split(y, 100), strict=True):
        records = [dict(enumerate(row)) for row in rows.tolist()]
        time += timed(functools.partial(list, map(pipeline.learn_one, records, labels.tolist())))[0]
    return time, np.array([pipeline.predict_proba_one(dict(enumerate(x)))[True] for x in test])


def speed() -> Iterator[list[Any]]:
    X, y = twonorm(1_000_000, rng)
    X = X * np.geomspace(1e-3, 1e3, 20) + 5
    test = X[:10_000]
    best = gm.StreamingLogisticRegression().fit(X, y).predict_proba(test)[:, 1]
    sgd = SGDClassifier("log_loss", average=True, max_iter=1, tol=None, shuffle=False)
    models = {
        "AS100P200": process("AS100P200", n_passes=1),
        "newton, one pass": gm.StreamingLogisticRegression(n_passes=1),
        "scikit-learn": make_pipeline(StandardScaler(), sgd),
    }
    times = seconds(*(functools.partial(model.fit, X, y) for model in models.values()))
    results = {
        name: (time, model.predict_proba(test)[:, 1])
        for (name, model), time in zip(models.items(), times, strict=True)
    }
    if find_spec("river"):
        results["river"] = river_probabilities(X, y, test)
    else:
        yield ["river", "absent", "", ""]
    for name, (time, found) in results.items():
        yield [name, 1e3 * time, time / times[0], np.abs(found - best).mean()]


def memory() -> Iterator[list[Any]]:
    def fit(method: str, chunks: int) -> None:
        gm.StreamingLogisticRegression(method=method).fit(
            twonorm(10_000, rng) for _ in range(chunks)
        )

    for chunks in (10, 100):
        calls = (functools.partial(fit, method, chunks) for method in ("asgd", "newton"))
        yield [10_000 * chunks, *map(peak_megabytes, calls)]


def main() -> None:
    warnings.filterwarnings("ignore", ".*(numerical explosion|far from the optimum)")
    print(machine())
    header = ["method", "ms", "times AS100P200's", "mean error of the probability"]
    table("1,000,000 × 20", header, speed())
    table("Peak MB", ["rows", "asgd", "newton"], memory())
    sets = [twonorm(7400, rng), ringnorm(7400, rng)]
    if "GEOMEDIAN_DATA" in os.environ:
        folder = Path(os.environ["GEOMEDIAN_DATA"])
        sets.append(adult(folder, "no_marital")[:2])
        header = ["model", "method", "median", "worst", "standard errors"]
        table("Relative distance to glm, over 10 shuffles of Adult", header, against_glm(folder))
    else:
        print("\nAdult is skipped: GEOMEDIAN_DATA is not set.")
    header = ["process", "Twonorm", "Ringnorm", "Adult"][: 1 + len(sets)]
    table("Table 3 (printed)", header, table_3(sets))


if __name__ == "__main__":
    main()
