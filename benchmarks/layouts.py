"""Column-major data beside the same numbers in C order: ``python -m benchmarks.layouts``."""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

import geomedian as gm
from benchmarks.generators import Floats, log_normal
from benchmarks.harness import machine, peak_megabytes, seconds, table


def _apart(X: Floats) -> dict[str, Floats]:
    return {f"x{j}": column.copy() for j, column in enumerate(X.T)}


def _in_chunks(X: Floats) -> Any:
    return pa.concat_tables(pa.table(_apart(part)) for part in np.array_split(X, 8))


def _with_integers(X: Floats) -> Any:
    return pl.DataFrame(_apart(X)).with_columns(pl.col("x0").cast(pl.Int64))


FORMS: dict[str, Callable[[Floats], Any]] = {
    "Fortran": np.asfortranarray,
    "pandas": lambda X: pd.DataFrame(_apart(X)),
    "pandas, columns apart": lambda X: pd.DataFrame(_apart(X), copy=False),
    "polars": lambda X: pl.DataFrame(_apart(X)),
    "Arrow": lambda X: pa.table(_apart(X)),
    "Arrow, 8 chunks": _in_chunks,
    "polars, one integer column": _with_integers,
}
SHAPES = [(100_000, 100), (2_000_000, 3), (50, 200_000)]


def ratios(budget: float) -> Iterator[list[Any]]:
    for n, p in SHAPES:
        X = log_normal(n, p, np.random.default_rng(0))
        X[:, 0] = X[:, 0].round()
        for name in FORMS if n > p else ["Fortran"]:
            calls = [functools.partial(gm.geometric_median, data) for data in (X, FORMS[name](X))]
            rows, columns = seconds(*calls, budget=budget)
            cells = [1e3 * rows, 1e3 * columns, columns / rows, peak_megabytes(calls[1])]
            yield [f"{n:,} × {p:,}", name, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=float, default=1, help="seconds for each row")
    budget = parser.parse_args().budget
    print(machine())
    table("Layouts", ["data", "form", "ms in C order", "ms", "ratio", "extra MB"], ratios(budget))


if __name__ == "__main__":
    main()
