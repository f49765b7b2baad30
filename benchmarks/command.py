"""The command's speed and memory on CSV files of two sizes: python -m benchmarks.command"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import machine, table, timed

# A child's ru_maxrss starts at its parent's, so each child reports its own peak (Linux only).
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
COMMAND = "import sys; from geomedian.cli._main import main; assert main(sys.argv[1:]) == 0"
READ = "import sys, pandas; pandas.read_csv(sys.argv[1])"


def measure(code: str, *arguments: str) -> list[float]:
    call = [sys.executable, "-c", code + PEAK, *arguments]
    runs = [timed(lambda: subprocess.run(call, capture_output=True, check=True)) for _ in range(2)]
    return [runs[1][0], int(runs[1][1].stdout.split()[-1]) / 1024]


def rows(folder: str) -> Iterator[list[Any]]:
    rng, path = np.random.default_rng(0), os.path.join(folder, "rows.csv")
    for n in (500_000, 5_000_000):
        np.savetxt(path, rng.lognormal(size=(n, 10)), "%.6f", ",")
        exact, streamed = (
            measure(COMMAND, "median", path),
            measure(COMMAND, "median", path, "--stream"),
        )
        yield [f"{n:,}", os.path.getsize(path) / 1e6, *exact, *streamed, measure(READ, path)[0]]


if __name__ == "__main__":
    print(machine())
    header = [
        "rows",
        "file, MB",
        "exact, s",
        "peak MB",
        "--stream, s",
        "peak MB",
        "pandas.read_csv, s",
    ]
    with tempfile.TemporaryDirectory() as folder:
        table("A CSV of 10 columns; whole processes", header, rows(folder))
