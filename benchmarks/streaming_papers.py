"""The simulations of the two streaming papers, and the coverage of bootstrap bands.

``python -m benchmarks.streaming_papers [--runs 1000] [--plot FILE]``
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks.generators import Floats
from benchmarks.harness import table

# Table 1 of Cardot, Cénac and Zitt (2013): quartiles of the error for n = 250, 500 and 2000.
CARDOT = {
    0.2: "0.45 0.60 0.80, 0.38 0.53 0.69, 0.25 0.35 0.47",
    0.6: "0.21 0.29 0.40, 0.15 0.21 0.29, 0.06 0.09 0.12",
    1: "0.15 0.22 0.31, 0.11 0.16 0.21, 0.05 0.08 0.10",
    2: "0.15 0.21 0.30, 0.09 0.15 0.20, 0.05 0.07 0.10",
    5: "0.13 0.19 0.25, 0.09 0.13 0.18, 0.04 0.06 0.09",
    10: "0.13 0.18 0.25, 0.09 0.13 0.18, 0.04 0.06 0.09",
    15: "0.12 0.18 0.25, 0.09 0.13 0.18, 0.04 0.06 0.08",
    25: "0.13 0.19 0.26, 0.09 0.13 0.18, 0.04 0.06 0.09",
    50: "0.13 0.19 0.26, 0.09 0.13 0.18, 0.04 0.06 0.09",
    75: "0.14 0.20 0.27, 0.09 0.14 0.19, 0.05 0.07 0.09",
    "exact": "0.12 0.18 0.25, 0.09 0.12 0.17, 0.04 0.06 0.08",
}
# Table 1 of Godichon-Baggioni and Lu (2023): the level in percent, by structure and radius.
VARIANTS = ("wasn", "asn", "sn", "asgd")
LEVELS = {
    ("i", 1): (6.1, 5.2, 5.8, 6.3),
    ("i", 5): (5.9, 10.7, 5.4, 23.0),
    ("ii", 1): (18.9, 16.8, 44.3, 56.8),
    ("ii", 5): (19.1, 22.0, 50.4, 97.2),
}
ROOTS = {
    "i": np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(10), range(10)))).T,
    "ii": np.diag(np.sqrt([1000] + [1] * 9)),
}
Draw = Callable[[np.random.Generator], Floats]


def generators(runs: int) -> Iterator[np.random.Generator]:
    return map(np.random.default_rng, range(runs))


def cardot_quartiles(step: float | str, n: int, runs: int) -> Floats:
    root = np.linalg.cholesky([[3, 2, 1], [2, 4, -0.5], [1, -0.5, 2]]).T

    def error(rng: np.random.Generator) -> float:
        median = gm.AveragedGradientMedian(step=step, n_starts=10, random_state=rng)
        median = gm.GeometricMedian() if step == "exact" else median
        return np.linalg.norm(median.fit(rng.normal(size=(n, 3)) @ root).estimate_)

    return np.quantile([error(rng) for rng in generators(runs)], [0.25, 0.5, 0.75])


def cardot_table(runs: int) -> Iterator[list[Any]]:
    for step, printed in CARDOT.items():
        ours = (cardot_quartiles(step, n, runs) for n in (250, 500, 2000))
        pairs = zip(ours, printed.split(", "), strict=True)
        yield [
            step,
            *(f"{' '.join(f'{q:.2f}' for q in found)} ({shown})" for found, shown in pairs),
        ]


def paper_method(variant: str, radius: float, rng: np.random.Generator, ones: bool = True) -> Any:
    """The paper prints no step or regulariser constants, so two choices are shown: all of them 1;
    or no regulariser, and for ASGD a step of the size that Cardot et al. advise.
    """
    init = radius * rng.normal(size=10)
    if variant == "asgd":
        return gm.AveragedGradientMedian(step=1.0 if ones else 5.0, init=init, inference=True)
    constants = {"initial_hessian": 1.0, "regularization": float(ones), "random_state": rng}
    return gm.StochasticNewtonMedian(variant=variant, init=init, **constants)


def level(structure: str, make: Callable[[np.random.Generator], Any], runs: int) -> float:
    fits = (make(r).fit(r.normal(size=(3000, 10)) @ ROOTS[structure]) for r in generators(runs))
    return 100 * np.mean([fit.wald_test(np.zeros(10)).pvalue < 0.05 for fit in fits])


def level_table(runs: int) -> Iterator[list[Any]]:
    for (structure, radius), printed in LEVELS.items():
        cells = []
        for variant, shown in zip(VARIANTS, printed, strict=True):
            make = functools.partial(paper_method, variant, radius)
            ours = [level(structure, functools.partial(make, ones=o), runs) for o in (True, False)]
            cells.append(f"{ours[0]:.1f} / {ours[1]:.1f} ({shown})")
        yield [structure, radius, *cells]
    defaults = [gm.StochasticNewtonMedian(variant=variant) for variant in VARIANTS[:3]]
    defaults.append(gm.AveragedGradientMedian(inference=True))
    for structure in ROOTS:
        yield [structure, "defaults", *(level(structure, lambda _, m=m: m, runs) for m in defaults)]


def plot_errors(path: str, runs: int) -> None:
    import matplotlib.pyplot as plt

    sizes = np.geomspace(10, 15_000, 12).astype(int)
    figure, panels = plt.subplots(2, 4, figsize=(11, 5), sharex=True, sharey="row")
    for (row, column), axes in np.ndenumerate(panels):
        structure, radius = list(ROOTS)[row], (1, 5, 10, 15)[column]
        for variant in VARIANTS:
            errors = np.zeros(len(sizes))
            for rng in generators(runs):
                median = paper_method(variant, radius, rng, False).set_params(inference=False)
                chunks = np.split(rng.normal(size=(15_000, 10)) @ ROOTS[structure], sizes[:-1])
                errors += [np.sum(median.partial_fit(chunk).estimate_ ** 2) for chunk in chunks]
            axes.loglog(sizes, errors / runs, label=variant.upper())
        axes.set_title(f"structure ({structure}), r = {radius}")
    panels[0, 0].legend()
    figure.supxlabel("rows")
    figure.supylabel("mean squared error")
    figure.tight_layout()
    figure.savefig(path, dpi=80)


def contaminated(n: int, rng: np.random.Generator) -> Floats:
    """A fifth of the rows from clusters at ±20, so that the median stays at zero."""
    return rng.normal(size=(n, 10)) + rng.choice([0, 20, -20], (n, 1), p=[0.8, 0.1, 0.1])


def band_coverage(n: int, runs: int) -> list[Any]:
    """Of 95% bands around Brownian motions on 100 points."""
    covered = []
    for rng in generators(runs):
        fit = gm.AveragedGradientMedian(n_bootstrap=200, random_state=rng)
        fit.fit(rng.normal(size=(n, 100)).cumsum(axis=1))
        pointwise, band = (np.prod(fit.confidence_band(0.95, s), axis=0) < 0 for s in (False, True))
        covered.append([pointwise.mean(), band.all()])
    return [n, *100 * np.mean(covered, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--plot", default="newton.png")
    options = parser.parse_args()
    runs = options.runs
    header = ["c", "n = 250", "n = 500", "n = 2000"]
    table("Cardot et al., Table 1: quartiles of the error (printed)", header, cardot_table(runs))
    header = ["structure", "r", *VARIANTS]
    table("Godichon-Baggioni and Lu, Table 1: level in % (printed)", header, level_table(runs))
    plot_errors(options.plot, runs * 2 // 5)
    rows = (band_coverage(n, runs // 2) for n in (1000, 5000))
    table("Bootstrap bands", ["n", "pointwise %", "simultaneous %"], rows)


if __name__ == "__main__":
    main()
