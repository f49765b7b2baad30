"""Algorithm 1 of Yang (2010): x <- exp(x, −t_k·H/|H|), with the steps t_k of Theorem 4.7."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core._checks import check_choice, check_real
from ...core._types import Floats
from ...core.solve._problem import Descent
from ...core.solve._result import Recorder
from ...core.solve._sums import FARTHEST_DISTANCE, NEAREST_DISTANCE, NEAREST_ROW, PULL, RESIDUAL
from .. import yang
from ..bounds._ball import Ball, enclose
from ..bounds._curvature import Curvature
from ..geometries._geometry import Frame
from ..sweeps._curved_problem import CurvedProblem
from ._iterates import Iterates
from ._starts import best_rows, central_frame

_EXPONENTS = {"harmonic": 1.0, "sqrt": 0.5}
_TRIPLES = 40


@dataclass(frozen=True)
class SubgradientRun:
    ball: Ball
    step_bound: float
    steps: Floats
    tau: float | None


def check_step_sequence(value: Any) -> Callable[[int], float]:
    if callable(value):
        return lambda k: check_real(f"step_sequence({k})", value(k), 0, 1, "(]")
    if isinstance(value, str):
        check_choice("step_sequence", value, _EXPONENTS)
    exponent = check_real("step_sequence", _EXPONENTS.get(value, value), 0, 1, "(]")
    return lambda k: (k + 1) ** -exponent


def find_ball(
    problem: CurvedProblem, curvature: Curvature, centre: Frame | None, radius: float | None
) -> tuple[Frame, Ball, float]:
    """The ball and its step bound. The default radius allows the longest steps."""
    if centre is None:
        first = central_frame(problem)
        centre, support = enclose(problem, first, problem.first_sweep(first))
    else:
        support = float(problem.first_sweep(centre)[FARTHEST_DISTANCE])
    lower, upper, injectivity = curvature
    limit = yang.radius_limit(upper, injectivity or math.inf)
    if radius is not None:
        radius = check_real("radius, by the data and condition (1.1),", radius, support, limit)
    if support >= 0.9999 * limit and radius is None:
        # No theorem applies; take the steps of a ball that is half full.
        radius, step = limit, yang.step_bound(limit / 2, 0.999 * limit, lower, upper)
    else:
        top = min(0.99995 * limit, 3 * support or 1.0)
        choices = [radius] if radius else (support + (top - support) * np.geomspace(1e-3, 1, 60))
        step, radius = max((yang.step_bound(support, r, lower, upper), float(r)) for r in choices)
    point = problem.geometry.as_points(centre.row)
    return centre, Ball(point, support, radius, curvature, support < radius < limit), step


def subgradient(
    problem: CurvedProblem,
    found: tuple[Frame, Ball, float],
    start: Frame | None,
    sequence: Callable[[int], float],
    tol: float,
    max_iter: int,
    recorder: Recorder | None,
) -> tuple[Descent, SubgradientRun]:
    geometry, (centre, ball, bound) = problem.geometry, found
    if start is None:
        start = centre if ball.is_admissible else best_rows(problem)[0]
    elif ball.is_admissible and geometry.units(centre, start.row[np.newaxis])[1][0] > ball.radius:
        raise ValueError(
            f"init lies outside Yang's ball of radius {ball.radius:.6g} around the data."
        )
    run, steps, tried = Iterates(problem, start, tol, max_iter, recorder), [], set()
    while not run.is_over:
        length, row = bound * sequence(run.n_iter), int(run.sums[NEAREST_ROW])
        # Iterates never land on an atom by chance, so test Theorem 2.2 at one within reach.
        if 0 < run.sums[NEAREST_DISTANCE] <= length and row not in tried:
            tried.add(row)
            atom = problem.row_point(row)
            if (sums := problem.sweep(atom))[RESIDUAL] <= tol:
                run.finish_at(atom, sums)
                break
        steps.append(length)
        pull = run.sums[PULL:]
        run.step(pull * (length / geometry.length(run.frame, pull)))
    tau = _strong_convexity(problem, ball) if ball.is_admissible else None
    return run.outcome(), SubgradientRun(ball, bound, np.array(steps), tau)


def _strong_convexity(problem: CurvedProblem, ball: Ball) -> float | None:
    """τ of Theorem 3.7, with ε and η from disjoint triples of rows.

    Three points within ε of one geodesic meet a triangle inequality to within 6ε. So each triple
    that misses this has one point outside every such tube.
    """
    indices = problem.spread_rows(3 * _TRIPLES)
    triples = indices[: len(indices) // 3 * 3].reshape(3, -1).T
    weights = np.concatenate([problem.counted_block(start)[1] for start in problem.starts])
    weights = weights / weights.max()
    widths = np.zeros(len(triples))
    for k, triple in enumerate(triples):
        points = problem.rows.take(triple).astype(np.float64)
        sides = [problem.geometry.units(problem.row_point(i), points)[1] for i in triple[:2]]
        a, b, c = sorted([sides[0][1], sides[0][2], sides[1][2]])
        widths[k] = (a + b - c - 1e-9 * c) / 6
    if not widths.size or widths.max() <= 0:
        return None
    order = np.argsort(-widths)
    shares = np.cumsum(weights[triples[order]].min(axis=1)) / weights.sum()
    best = np.argmax(widths[order].clip(0) ** 2 * shares)
    sizes = ball.support_radius, ball.radius, *ball.curvature[:2]
    return yang.strong_convexity(widths[order][best], shares[best], *sizes) or None
