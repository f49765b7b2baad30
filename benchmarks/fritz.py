"""The comparison of Fritz, Filzmoser and Croux (2012), over this library's methods.

``python -m benchmarks.fritz [--runs 100] [--plot FILE]``
"""

import argparse
import functools
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks.generators import Floats, contaminate, correlated, variances
from benchmarks.harness import machine, table, timed

METHODS = ["nelder-mead", "bfgs", "cg", "nlm", "vardi-zhang", "hossjer-croux", "weiszfeld", "auto"]
SHARES = (0.0, 0.1, 0.2, 0.3, 0.4)
Draw = Callable[[np.random.Generator], Floats]


def fit(X: Floats, method: str, **options: Any) -> gm.GeometricMedian:
    return gm.GeometricMedian(method=method, max_iter=500, n_jobs=1, **options).fit(X)


def scenarios(base: Draw, shares: tuple[float, ...] = SHARES) -> Iterator[tuple[str, Draw]]:
    def draw(is_log: bool, share: float, rng: np.random.Generator) -> Floats:
        X = base(rng)
        # The paper gives no formula. Scaling to unit variance keeps the exponential moderate.
        return contaminate(np.exp(X / X.std()) if is_log else X, share, rng)

    for name, is_log in (("normal", False), ("log-normal", True)):
        for share in shares:
            yield f"{name}, {share:.0%}", functools.partial(draw, is_log, share)


def compare(titles: tuple[str, str], cases: list[tuple[str, Draw]], runs: int) -> None:
    """Deviations of the summed distance from the best method's, and times."""
    deviations, times = [], []
    for label, draw in cases:
        samples = (draw(np.random.default_rng(run)) for run in range(runs))
        measured = np.array([[_measure(X, method) for method in METHODS] for X in samples])
        excess = measured[..., 1] - measured[..., 1].min(axis=1, keepdims=True)
        deviations.append([label, *np.quantile(excess, 0.95, axis=0)])
        times.append([label, *1e3 * np.median(measured[..., 0], axis=0)])
    table(f"{titles[0]}: 95% quantile of the deviation", ["data", *METHODS], deviations)
    table(f"{titles[1]}: median milliseconds", ["data", *METHODS], times)


def _measure(X: Floats, method: str) -> tuple[float, float]:
    seconds, fitted = timed(lambda: fit(X, method))
    return seconds, np.linalg.norm(X - fitted.estimate_, axis=1).sum()


def span_distances(runs: int) -> Iterator[list[Any]]:
    def distance(X: Floats, method: str) -> float:
        axes = np.linalg.svd(X, full_matrices=False)[2]
        full = fit(X, method, reduce_span=False).estimate_
        return float(np.linalg.norm(full - fit(X @ axes.T, method).estimate_ @ axes))

    for label, draw in scenarios(lambda rng: rng.normal(size=(10, 100))):
        samples = [draw(np.random.default_rng(run)) for run in range(runs)]
        yield [label, *(np.quantile([distance(X, m) for X in samples], 0.95) for m in METHODS)]


def on_a_line(draw: Draw, rng: np.random.Generator) -> Floats:
    return np.outer(draw(rng)[:, 0], rng.uniform(1, 10, 100)) + rng.normal(size=100)


def with_majority(draw: Draw, rng: np.random.Generator) -> Floats:
    X = draw(rng)
    X[: len(X) // 2 + 1] = 1.0
    return X


def geochemistry(folder: Path) -> Iterator[tuple[str, Draw]]:
    for path in sorted(folder.glob("*.csv")):
        X = np.loadtxt(path, delimiter=",", skiprows=1)
        yield path.stem, lambda _, X=X: X
        yield f"{path.stem}, log", lambda _, X=X: np.log(X[:, X.min(axis=0) > 0])


def plot(path: str) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    titles = ("Variances 100, ..., 1", "Correlation 0.99")
    for axes, generator, title in zip(panels, (variances, correlated), titles, strict=True):
        X = generator(1000, 100, np.random.default_rng(0))
        for method in METHODS:
            history = fit(X, method, history=True).history_
            axes.loglog(history.n_sweeps, history.residual, label=method)
        axes.set(title=title, xlabel="sweeps", ylim=(1e-11, 1))
    panels[0].set_ylabel("residual")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--plot", default="methods.png")
    options = parser.parse_args()
    runs = options.runs
    warnings.simplefilter("ignore", gm.ConvergenceWarning)  # the deviations show it
    print(machine())
    plot(options.plot)
    plain = list(scenarios(functools.partial(variances, 1000, 100)))
    compare(("Table 4", "Table 5"), plain, runs)
    cases = [
        (f"{label}, c = {c}", draw)
        for c in (0.5, 0.9, 0.99)
        for label, draw in scenarios(functools.partial(correlated, 1000, 100, c=c), (0.0, 0.3))
    ]
    compare(("Table 8", "Table 9"), cases, runs)
    table("Table 10: 95% quantile of the distance", ["data", *METHODS], span_distances(runs))
    for titles, change in (
        (("Table 11", "Table 12"), on_a_line),
        (("A majority on one point", "Table 13"), with_majority),
    ):
        compare(titles, [(label, functools.partial(change, draw)) for label, draw in plain], runs)
    if "GEOMEDIAN_DATA" in os.environ:
        tables = geochemistry(Path(os.environ["GEOMEDIAN_DATA"], "geochemistry"))
        compare(("Table 14", "Table 15"), list(tables), min(runs, 3))
    else:
        print("\nTables 14 and 15 are skipped: GEOMEDIAN_DATA is not set.")
    sizes = [(f"n = {10**k:,}", functools.partial(variances, 10**k, 100)) for k in range(2, 6)]
    compare(("By sample size", "Table 16"), sizes, min(runs, 3))


if __name__ == "__main__":
    main()
