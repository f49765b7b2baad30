"""The command's speed and memory on CSV files: python -m benchmarks.command [ROWS ...]"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import machine, table, timed

# A child's ru_maxrss starts at its parent's, so each child reports its own peak (Linux only).
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
COMMAND = "import sys; from geomedian.cli._main import main; assert main() == 0"
READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def measure(*calls: tuple[str, ...]) -> Iterator[tuple[float, float]]:
    """The median seconds and the peak MB of each. They take turns, after a warm-up."""

    def once(code: str, *arguments: str) -> tuple[float, float]:
        call = [sys.executable, "-c", code + PEAK, *arguments]
        seconds, done = timed(lambda: subprocess.run(call, capture_output=True, check=True))
        return seconds, int(done.stdout.split()[-1]) / 1024

    rounds = [[once(*call) for call in calls] for _ in range(4)]
    for runs in zip(*rounds[1:], strict=True):
        yield statistics.median(seconds for seconds, _ in runs), runs[-1][1]


def rows(folder: str) -> Iterator[list[Any]]:
    path = os.path.join(folder, "rows.csv")
    sizes = list(map(int, sys.argv[1:] or (500_000, 3_000_000)))
    for n, decimals in [*((n, 6) for n in sizes), (sizes[-1], "all")]:
        columns = np.random.default_rng(0).lognormal(size=(10, n))
        columns = columns if decimals == "all" else columns.round(6)
        pyarrow.csv.write_csv(pa.table(dict(zip("abcdefghij", columns, strict=True))), path)
        median = (COMMAND, "median", path)
        exact, streamed, read = measure(median, (*median, "--stream"), (READ, path))
        yield [
            f"{n:,}",
            decimals,
            os.path.getsize(path) / 1e6,
            *exact,
            *streamed,
            read[0],
            exact[0] / read[0],
        ]


if __name__ == "__main__":
    print(machine())
    header = [
        "rows",
        "decimals",
        "file, MB",
        "exact, s",
        "peak MB",
        "--stream, s",
        "peak MB",
        "pandas.read_csv, s",
        "exact over pandas",
    ]
    with tempfile.TemporaryDirectory() as folder:
        table("A CSV of 10 columns; whole processes", header, rows(folder))
