"""The median as a combination of the clients, found from their inner products alone.

At the median m, the clients' mean weighted by w/d is m itself. So a small problem with the same
distances d gives the combination, and errors of ε in the distances leave a residual of about ε.
That holds while no client is much nearer to m than the centre is; otherwise the centre moves.
"""

import math
from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core._status import Status
from ...core._types import Floats
from ...core.data._rows import Rows
from ...core.solve._result import Result
from .._flat_task import FlatTask
from ..starts._span import _coordinates
from ._gaps import Gaps

_NEARER = 16.0  # than the centre, by which the error of a squared distance grows 256 times
_FAR = 1e100  # a client beyond this is drawn in along its ray, which moves no median
_ROUNDING = 1e-13


class Combination(NamedTuple):
    """The median, for `gaps.write`, and the clients' distances from it."""

    gaps: Gaps
    factors: Floats
    exponent: int
    distances: Floats


def combine(gaps: Gaps, weights: Floats, task: FlatTask) -> Combination:
    """`weights` add up to one."""
    inner = replace(task, options=replace(task.options, tol=task.tol / 2), progress=False, n_jobs=1)
    tried = set()
    while True:
        tried.add(gaps.centre)
        lengths, exponent = _lengths(gaps, weights)
        if gaps.gram is None:
            result, distances = _in_subspaces(gaps, lengths, weights, inner, tried)
        else:
            points = _coordinates(gaps.gram)
            points *= (lengths / np.where(gaps.norms > 0, gaps.norms, 1.0))[:, np.newaxis]
            result = inner.solve(Rows(points), weights)
            distances = np.linalg.norm(points - result.estimate, axis=1)
        better = _better_centre(gaps, distances)
        if better is None or better in tried:
            break
        gaps = gaps.around(better)
    result.warn_unless_converged("auto", task.tol)
    nearest = distances.min()
    ratios = weights * (nearest / distances) if nearest > 0 else 1.0 * (distances == 0)
    with np.errstate(over="ignore"):
        far = np.ldexp(gaps.norms, gaps.exponents + 1)
        real = np.where(lengths < _FAR, np.ldexp(distances, exponent + 1), far)
    return Combination(gaps, lengths * ratios / ratios.sum(), exponent, real)


def _lengths(gaps: Gaps, weights: Floats) -> tuple[Floats, int]:
    """In units of 2^exponent, a radius around the centre that holds a majority of the weight."""
    powers = np.where(gaps.norms > 0, np.frexp(gaps.norms)[1] + gaps.exponents, -5000)
    order = np.argsort(powers)
    exponent = int(powers[order[np.searchsorted(np.cumsum(weights[order]), 0.5 + 1e-9)]])
    with np.errstate(over="ignore", under="ignore"):
        lengths = np.minimum(np.ldexp(gaps.norms, gaps.exponents - exponent), _FAR)
    return np.where(lengths > 1 / _FAR, lengths, 0.0), exponent


def _better_centre(gaps: Gaps, distances: Floats) -> int | None:
    nearest, own = distances.min(), distances[np.searchsorted(gaps.rows, gaps.centre)]
    return int(gaps.rows[distances.argmin()]) if own > _NEARER * nearest else None


def _in_subspaces(
    gaps: Gaps, lengths: Floats, weights: Floats, task: FlatTask, tried: Container[int]
) -> tuple[Result, Floats]:
    """For many clients: minimise over the span of the gradients so far, one pass for each.

    A client counts by its coordinates in that span and its height above it. With each client
    mirrored below the span, that is an ordinary median.
    """
    n = len(lengths)
    basis, cosines = np.empty((0, n)), np.empty((n, 0))  # the basis is in factors of the gaps
    pull, distances = np.where(lengths > 0, weights, 0.0), lengths
    result = Result(np.zeros(1), float(weights @ lengths), 0.0, Status.CONVERGED, 0, 0)
    while True:
        products, square = gaps.products(pull)
        residual, overlaps = math.sqrt(square), basis @ products
        if residual <= max(2 * task.tol, _ROUNDING):
            return replace(result, status=Status.CONVERGED), distances
        new = square - overlaps @ overlaps
        if len(basis) >= task.options.max_iter or new <= _ROUNDING * square:
            status = Status.STALLED if len(basis) < task.options.max_iter else Status.MAX_ITER
            return replace(result, status=status, residual=residual, n_iter=len(basis)), distances
        basis = np.vstack([basis, (pull - overlaps @ basis) / math.sqrt(new)])
        cosines = np.column_stack([cosines, (products - cosines @ overlaps) / math.sqrt(new)])
        rest = 1.0 - np.square(cosines).sum(axis=1)
        heights = np.sqrt(np.where(rest > _ROUNDING, rest, 0.0))
        points = np.tile(lengths[:, np.newaxis] * np.column_stack([cosines, heights]), (2, 1))
        points[n:, -1] *= -1.0
        result = task.solve(Rows(points), np.tile(weights, 2))
        point = np.append(result.estimate[:-1], 0.0)
        distances = np.linalg.norm(points[:n] - point, axis=1)
        better = _better_centre(gaps, distances)
        if distances.min() == 0 or (better is not None and better not in tried):
            return result, distances
        ratios = weights / distances
        pull = ratios * lengths - ratios.sum() * (point[:-1] @ basis)
