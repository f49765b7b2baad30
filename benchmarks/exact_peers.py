"""Other libraries' medians, each timed at the loosest tolerance that gives its best residual."""

import functools
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.generators import Floats, residual
from benchmarks.harness import timed, within

TARGET = 1e-10
_MAX_ITER = 100_000
# (X, tolerance, time limit) -> (seconds, median), or None past the limit
Peer = Callable[[Floats, float, float], tuple[float, Floats] | None]

_R_SCRIPT = """
a <- commandArgs(TRUE); n <- as.integer(a[2]); p <- as.integer(a[3])
X <- matrix(readBin(a[1], "double", n * p), n, p)
solve <- getExportedValue("pcaPP", paste0("l1median_", a[4]))
times <- c()
while (length(times) < 7 && sum(times) < 0.3) {
  began <- Sys.time(); fit <- solve(X, maxit = 100000, tol = as.numeric(a[5]))
  times <- c(times, as.numeric(Sys.time() - began, units = "secs"))
}
writeBin(c(min(times), fit$par), a[1])
"""


class Outcome(NamedTuple):
    seconds: float
    residual: float
    tol: float


def _python_peer(solve: Callable[[Floats, float], Floats]) -> Peer:
    def best_time(X: Floats, tol: float) -> tuple[float, Floats]:
        warnings.simplefilter("ignore")
        runs = [timed(lambda: solve(X, tol))]
        while len(runs) < 7 and sum(run[0] for run in runs) < 1.0:
            runs.append(timed(lambda: solve(X, tol)))
        return min(run[0] for run in runs), np.ravel(runs[0][1])

    return lambda X, tol, limit: within(limit, lambda: best_time(X, tol))


def _pyriemann() -> Peer:
    from pyriemann.geometry.median import median_euclid

    return _python_peer(lambda X, tol: median_euclid(X[..., None], tol=tol, maxiter=_MAX_ITER))


def _scikit_fda() -> Peer:
    from skfda.exploratory.stats import geometric_median

    return _python_peer(lambda X, tol: geometric_median(X, tol=tol))


def _scikit_learn() -> Peer:
    from sklearn.linear_model._theil_sen import _spatial_median

    return _python_peer(lambda X, tol: _spatial_median(X, _MAX_ITER, tol)[1])


def _geom_median() -> Peer:
    from geom_median.numpy import compute_geometric_median

    solve = functools.partial(compute_geometric_median, maxiter=_MAX_ITER, skip_typechecks=True)
    return _python_peer(lambda X, tol: solve(X, ftol=tol).median)


def _pcapp(method: str) -> Peer:
    probe = ["Rscript", "-e", "library(pcaPP)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise ImportError("pcaPP")

    def run(X: Floats, tol: float, limit: float) -> tuple[float, Floats] | None:
        with tempfile.TemporaryDirectory() as folder:
            script, data = Path(folder, "median.R"), Path(folder, "data")
            script.write_text(_R_SCRIPT)
            np.ascontiguousarray(X.T).tofile(data)
            command = ["Rscript", script, data, *map(str, X.shape), method, str(tol)]
            try:
                subprocess.run(command, capture_output=True, timeout=limit + 1, check=True)
            except subprocess.TimeoutExpired:
                return None
            answer = np.fromfile(data)
            return float(answer[0]), answer[1:]

    return run


LOADERS: dict[str, Callable[[], Peer]] = {
    "pyRiemann": _pyriemann,
    "scikit-fda": _scikit_fda,
    "scikit-learn": _scikit_learn,
    "geom-median": _geom_median,
    **{f"pcaPP {m}": functools.partial(_pcapp, m) for m in ("NLM", "VaZh", "HoCr", "BFGS", "CG")},
}


def measure(name: str, X: Floats, limit: float) -> Outcome | str:
    """A peer's time, or why it has none."""
    try:
        peer = LOADERS[name]()
    except ImportError:
        return "absent"
    outcomes: list[Outcome] = []
    exponent = -3
    while exponent >= -17:
        try:
            answer = peer(X, 10.0**exponent, limit)
        except (subprocess.CalledProcessError, EOFError):
            return "fails"
        if answer is None:
            return f"over {limit:g} s"
        outcomes.append(Outcome(answer[0], residual(X, answer[1]), 10.0**exponent))
        if outcomes[-1].residual <= TARGET:
            return outcomes[-1]
        exponent -= 1 if outcomes[-1].residual < 100 * TARGET else 2
    best = min(outcome.residual for outcome in outcomes)
    return min(outcome for outcome in outcomes if outcome.residual <= 2 * best)
