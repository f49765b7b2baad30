"""The general optimisers of section 2.1 of Fritz, Filzmoser and Croux (2012), from SciPy."""

import functools
import sys
from typing import Any

import numpy as np

from ...core._types import Floats
from ._run import Iterate, Run

_UNLIMITED = sys.maxsize


def bfgs(run: Run) -> None:
    """Quasi-Newton with a dense inverse Hessian and a Wolfe line search."""
    _minimise(run, "BFGS", {"gtol": 0.0})


def conjugate_gradient(run: Run) -> None:
    """SciPy's form is that of Polak and Ribière, where the paper has Fletcher and Reeves's."""
    _minimise(run, "CG", {"gtol": 0.0})


def nelder_mead(run: Run) -> None:
    """The downhill simplex, with first edges a tenth of the harmonic mean distance."""
    p = run.current.descent.size
    simplex = np.vstack([np.zeros(p), 0.1 * np.eye(p)])
    options = {"initial_simplex": simplex, "xatol": 1e-15, "fatol": np.inf, "maxfev": _UNLIMITED}
    _minimise(run, "Nelder-Mead", options)


def _minimise(run: Run, method: str, options: dict[str, Any]) -> None:
    """SciPy gives up when its objective runs out of digits, so start it again from there."""
    while not run.is_over:
        anchor = run.current
        _minimise_from(run, anchor, method, options)
        if run.current is anchor:
            return


def _minimise_from(run: Run, anchor: Iterate, method: str, options: dict[str, Any]) -> None:
    """SciPy sees offsets and objectives relative to `anchor`, in its natural unit of length."""
    from scipy.optimize import minimize

    unit, p = anchor.reach, anchor.descent.size
    uses_gradient = method != "Nelder-Mead"

    @functools.lru_cache(maxsize=4)
    def visit(key: bytes) -> Iterate:
        offset = np.frombuffer(key)
        return run.visit(unit * offset, anchor) if offset.any() else anchor

    def evaluate(offset: Floats) -> Any:
        iterate = visit(offset.tobytes())
        value = run.change(anchor, unit * offset, iterate) / unit
        return (value, -iterate.descent) if uses_gradient else value

    best = np.zeros(p).tobytes()

    def end_iteration(intermediate_result: Any) -> None:
        nonlocal best
        previous, best = best, intermediate_result.x.tobytes()
        run.accept(run.current if best == previous else visit(best))
        if run.is_over:
            raise StopIteration

    minimize(
        evaluate,
        np.zeros(p),
        method=method,
        jac=uses_gradient or None,
        callback=end_iteration,
        options={**options, "maxiter": _UNLIMITED},
    )
