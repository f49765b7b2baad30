"""The median of models, as tensors."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import torch
from numpy.typing import ArrayLike

from ..core._types import Array
from ..euclidean._federated._geom_median import (
    by_component,
    is_list_of_lists,
    outcome,
    solve_models,
)
from ..euclidean._federated._round import Round
from ..euclidean._federated._trees import commonest
from ._median import geometric_median, weights_on_host


def federated_median(
    clients: Iterable[Any],
    weights: torch.Tensor | ArrayLike | None = None,
    *,
    on_invalid: str = "raise",
    max_share: float | None = None,
    **options: Any,
) -> Any:
    """`geomedian.federated_median`, with tensors for a result.

    Parameters
    ----------
    clients : iterable
        For each client a state dict, a module or a list of tensors, or a pair of that and its
        number of examples.
    weights, on_invalid, max_share, **options
        As for `geomedian.federated_median`.

    Returns
    -------
    model
        Tensors in the majority's structure, dtypes and devices, which carry no gradient. For
        modules it is a state dict, ready for ``load_state_dict``.

    Examples
    --------
    >>> federated_median({"w": torch.full((2,), k).bfloat16()} for k in (1, 2, 1e30))
    {'w': tensor([2., 2.], dtype=torch.bfloat16)}
    """
    return Round(clients, weights, on_invalid, max_share, options).model(_like_most)


def _like_most(array: Array, sent: list[Any]) -> torch.Tensor:
    found = torch.from_numpy(array)
    device, _ = commonest(x.device if torch.is_tensor(x) else found.device for x in sent)
    dtype, count = commonest(x.dtype if torch.is_tensor(x) else found.dtype for x in sent)
    return found.to(device, dtype if 2 * count > len(sent) else found.dtype)


def compute_geometric_median(
    points: Any,
    weights: torch.Tensor | ArrayLike | None = None,
    per_component: bool = False,
    skip_typechecks: bool = False,
    eps: float = 1e-6,
    maxiter: int = 100,
    ftol: float = 1e-20,
) -> SimpleNamespace:
    """A stand-in for the function of this name in ``geom_median.torch``.

    The arguments and the result are those of `geomedian.compat.compute_geometric_median`, with
    tensors. The median has exact gradients if a point or the weights require them, and the points
    are then copied into one table.
    """
    if torch.is_tensor(points):
        return _of_table(points, weights, eps)
    points = list(points)
    is_nested = is_list_of_lists(points)
    if per_component and is_nested:
        return by_component(points, lambda part: compute_geometric_median(part, weights, eps=eps))
    models = [list(map(_floating, point if is_nested else [point])) for point in points]
    given = [weights, *(x for model in models for x in model)]
    if not torch.is_grad_enabled() or not any(getattr(x, "requires_grad", False) for x in given):
        result = solve_models(models, weights, eps, _like_most)
        result.new_weights = torch.from_numpy(result.new_weights).to(result.median[0])
    else:
        result = _with_gradients(models, weights, eps)
    result.median = result.median if is_nested else result.median[0]
    return result


def _floating(value: Any) -> torch.Tensor:
    """That package takes integers for coordinates like any others."""
    if not isinstance(value, torch.Tensor):
        raise ValueError(f"points must hold tensors, or lists of them; got {type(value).__name__}.")
    return value if value.is_floating_point() else value * 1.0


def _with_gradients(models: list[list[torch.Tensor]], weights: Any, eps: float) -> SimpleNamespace:
    first = models[0]
    for k, model in enumerate(models):
        if [x.shape for x in model] != [x.shape for x in first]:
            raise ValueError(f"points[{k}] has other shapes than points[0].")
    table = torch.cat([x.reshape(-1) for model in models for x in model]).reshape(len(models), -1)
    result = _of_table(table, weights, eps)
    parts = result.median.split([x.numel() for x in first])
    result.median = [
        part.reshape(x.shape).to(x.dtype) for part, x in zip(parts, first, strict=True)
    ]
    return result


def _of_table(points: torch.Tensor, weights: Any, eps: float) -> SimpleNamespace:
    rows = points.reshape(len(points), -1)
    median, own = geometric_median(rows, weights), weights_on_host(weights, (len(rows),))
    distances = torch.linalg.vector_norm((rows.detach() - median.detach()).cpu().double(), dim=1)
    result = outcome(median.reshape(points.shape[1:]), distances.numpy(), own, eps)
    result.new_weights = torch.from_numpy(result.new_weights).to(median)
    return result
