"""Results in the form that the geom-median package gives them."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ._round import Round
from ._weights import read_weights


def is_list_of_lists(points: list[Any]) -> bool:
    return bool(points) and isinstance(points[0], list | tuple)


def outcome(median: Any, distances: Floats, weights: Any, eps: float) -> SimpleNamespace:
    own = read_weights(weights, len(distances))
    return SimpleNamespace(
        median=median,
        new_weights=own / np.maximum(distances, eps),
        termination="function value converged within tolerance",
        logs=[float(np.average(distances, weights=own))],
    )


def solve_models(
    points: list[Any], weights: Any, eps: float, convert: Callable[[Array, list[Any]], Any]
) -> SimpleNamespace:
    found = Round(points, weights, "raise", None, {})
    distances = np.zeros(len(points))
    distances[read_weights(weights, len(points)) > 0] = found.distances
    median = found.model(convert)
    return outcome(list(median) if is_list_of_lists(points) else median, distances, weights, eps)


def by_component(points: list[Any], solve: Callable[[Any], SimpleNamespace]) -> SimpleNamespace:
    if len({len(point) for point in points}) > 1:
        raise ValueError("The points differ in their numbers of components.")
    results = [vars(solve(part)) for part in zip(*points, strict=True)]
    return SimpleNamespace(**{name: [result[name] for result in results] for name in results[0]})
