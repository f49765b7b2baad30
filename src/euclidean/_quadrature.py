"""Quadrature weights, which turn sampled curves and images into elements of L²."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ..core._checks import check_choice, finite_array
from ..core._types import Floats


def quadrature_weights(*grids: ArrayLike, rule: str = "trapezoid") -> Floats:
    """Weights q for which sum(q·f·g) approximates the integral of f·g over a grid.

    Parameters
    ----------
    *grids : array-like of shape (n_k,)
        Strictly increasing or strictly decreasing points, one array for each dimension.
    rule : {"trapezoid", "midpoint", "simpson"}
        "midpoint" takes the points as centres of cells, so the outer cells reach half a step
        beyond the grid. "simpson" is of fourth order, and is refused where a grid is so uneven
        that a weight would be negative.

    Returns
    -------
    ndarray of shape (n_1 · n_2 · ...,)
        In C order, as for ``images.reshape(n, -1)``. Pass it as ``inner_product``.

    Examples
    --------
    >>> quadrature_weights([0, 1, 10])
    array([0.5, 5. , 4.5])
    """
    check_choice("rule", rule, _RULES)
    if not grids:
        raise ValueError("quadrature_weights needs at least one grid.")
    factors = [_grid_weights(f"grids[{k}]", grid, rule) for k, grid in enumerate(grids)]
    return functools.reduce(np.multiply.outer, factors).ravel()


def _grid_weights(name: str, grid: ArrayLike, rule: str) -> Floats:
    points = finite_array(name, grid)
    if points.ndim != 1 or points.size < 2:
        raise ValueError(
            f"{name} must be a vector of two or more points; got shape {points.shape}."
        )
    steps = np.diff(points) * np.sign(points[-1] - points[0])
    if (steps <= 0).any():
        k = int(np.argmax(steps <= 0))
        raise ValueError(
            f"{name} must be strictly increasing or strictly decreasing, but entries {k} and "
            f"{k + 1} are {points[k]} and {points[k + 1]}."
        )
    weights = _RULES[rule](steps)
    if (weights < 0).any():
        raise ValueError(
            f"{name} is too uneven for rule={rule!r}: entry {np.argmin(weights)} would get a "
            'negative weight. Use rule="trapezoid".'
        )
    return weights


def _trapezoid(steps: Floats) -> Floats:
    padded = np.pad(steps, 1)
    return (padded[:-1] + padded[1:]) / 2


def _midpoint(steps: Floats) -> Floats:
    padded = np.pad(steps, 1, mode="edge")
    return (padded[:-1] + padded[1:]) / 2


def _simpson(steps: Floats) -> Floats:
    """Integrate a parabola through each pair of steps; an odd last step uses the last parabola."""
    if steps.size == 1:
        return _trapezoid(steps)
    weights = np.zeros(steps.size + 1)
    end = steps.size // 2 * 2
    a, b = steps[0:end:2], steps[1:end:2]
    weights[0:end:2] += (a + b) / 6 * (2 - b / a)
    weights[1:end:2] += (a + b) ** 3 / (6 * a * b)
    weights[2 : end + 1 : 2] += (a + b) / 6 * (2 - a / b)
    if end < steps.size:
        a, b = steps[-2:]
        weights[-3] -= b**3 / (6 * a * (a + b))
        weights[-2] += b * (b + 3 * a) / (6 * a)
        weights[-1] += b * (2 * b + 3 * a) / (6 * (a + b))
    return weights


_RULES = {"trapezoid": _trapezoid, "midpoint": _midpoint, "simpson": _simpson}
