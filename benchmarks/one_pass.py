"""`StreamingMedian` against the exact median, coordinate by coordinate.

``python -m benchmarks.one_pass [tables] [recordings] [generated]``. A gap counts in the standard
errors of the exact fit for independent rows, which are the smallest that one could claim.
"""

import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

import geomedian as gm
from benchmarks.harness import machine, table
from benchmarks.tables import Named, generated, real_tables, recordings


class Gap(NamedTuple):
    name: str
    shape: tuple[int, ...]
    in_errors: float  # NaN where the exact fit has no standard errors
    in_own: float  # in units of approximation_error_
    is_inside: bool
    has_warned: bool


def spreads(X: np.ndarray, median: np.ndarray) -> np.ndarray:
    """A size for each column that outliers do not inflate, and that is not 0 for a rare 1."""
    distances = np.linalg.norm(X - median, axis=1)
    apart = distances > 0
    units = np.abs(X[apart] - median) / distances[apart, np.newaxis]
    return units.mean(axis=0) * np.median(distances[apart])


def measure(name: str, X: np.ndarray, shares: Iterable[float | None], seed: int = 0) -> list[Gap]:
    """A share is that of the rows that fit in memory, or None for the default."""
    exact, found = gm.GeometricMedian(inference=True, tol=1e-13), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exact.fit(X)
        errors = np.sqrt(exact.covariance_.diagonal()) if hasattr(exact, "covariance_") else None
    rounding = 1e-14 * np.abs(exact.estimate_)
    tolerance = rounding + 1e-8 * spreads(X, exact.estimate_)
    tolerance += 0.0 if errors is None else 1e-5 * errors  # along a line, a solver is less sure
    for share in shares:
        options = {} if share is None else {"memory": share * X.nbytes}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = gm.StreamingMedian(random_state=seed, **options).fit(X)
        gap = np.abs(fit.estimate_ - exact.estimate_)
        with np.errstate(all="ignore"):
            # An exact answer claims no error, and yet two solvers differ by their tolerance.
            own = np.nanmax(gap * (gap > tolerance) / fit.approximation_error_, initial=0)
            gap *= gap > rounding
            worst = np.nan if errors is None else np.nanmax(gap / errors, initial=0)
        is_inside = bool(
            ((X.min(axis=0) <= fit.estimate_) & (fit.estimate_ <= X.max(axis=0))).all()
        )
        found.append(Gap(name, X.shape, float(worst), float(own), is_inside, bool(caught)))
    return found


def overview(label: str, gaps: Iterable[Gap]) -> list[Any]:
    _, _, errors, own, inside, warned = map(
        np.array, zip(*((*g[:1], 0, *g[2:]) for g in gaps), strict=True)
    )
    quantiles = np.nanquantile(errors, [0.5, 0.9, 1]).tolist()
    counts = (np.isnan(errors), errors > 0.5, errors > 2, own > 4, ~inside, warned)
    return [label, len(errors), *quantiles, *(int(count.sum()) for count in counts)]


def each(data: Iterable[Named], shares: list[float | None]) -> Iterator[list[Any]]:
    for name, X in data:
        gaps = measure(name, X, shares)
        figures = [figure for gap in gaps for figure in (gap.in_errors, gap.in_own)]
        yield [name, "{:,} × {}".format(*X.shape), *figures, sum(g.has_warned for g in gaps)]


def main(parts: list[str]) -> None:
    print(machine())
    own = "in approximation errors"
    if "tables" in parts:
        shares = {"8 MB": None, "a quarter of the rows": 0.25, "a tenth": 0.1}
        results = [
            [*measure(name, X, shares.values()), *measure(name, X[::-1], [0.15], seed=7)]
            for name, X in real_tables()
        ]
        labels = [*shares, "15%, last row first"]  # no constant was tuned on this last
        header = ["memory", "tables", "median", "90%", "worst", "no SE", "over 0.5", "over 2"]
        header += ["over 4 approximation errors", "out of range", "warnings"]
        table(
            "The worst coordinate in SE", header, map(overview, labels, zip(*results, strict=True))
        )
        poor = [g[:4] for gaps in results for g in gaps if g.in_errors > 2 or g.in_own > 4]
        table("The poorest", ["table", "shape", "in SE", own], poor)
    if "recordings" in parts:
        header = ["data", "shape", "8 MB: in SE", own, "a tenth: in SE", own, "warnings"]
        table("Recordings and images", header, each(recordings(), [None, 0.1]))
    if "generated" in parts:
        header = ["data", "shape", "8 MB: in SE", own, "warnings"]
        table("Generated streams", header, each(generated(3_000_000), [None]))


if __name__ == "__main__":
    main(sys.argv[1:] or ["tables", "recordings", "generated"])
