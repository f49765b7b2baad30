"""Robust aggregation for federated learning."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core._types import Array
from ...core.data._door import as_numeric
from .._functions import geometric_median


def federated_median(
    clients: Iterable[Any], weights: ArrayLike | None = None, **options: Any
) -> Any:
    """The geometric median of whole models, each taken as one long vector.

    Parameters
    ----------
    clients : iterable
        For each client an array, or a list, tuple or dict of arrays, nested to any depth.
    weights : array-like of shape (n_clients,), optional
    **options
        As for `geometric_median`. ``nan_policy="omit"`` leaves out a client that sent a NaN.

    Returns
    -------
    The first client's structure, shapes and dtypes, as NumPy arrays. Integers are rounded.

    Examples
    --------
    >>> federated_median({"w": np.float32([k, k])} for k in (1, 2, 1e30))
    {'w': array([2., 2.], dtype=float32)}
    """
    models = list(clients)
    if not models:
        raise ValueError("clients is empty.")
    first = dict(_leaves(models[0], "clients[0]"))
    ends = np.cumsum([0, *(leaf.size for leaf in first.values())])
    spans = dict(zip(first, map(slice, ends[:-1], ends[1:]), strict=True))
    table = np.empty(
        (len(models), ends[-1]), np.result_type(np.float32, *{a.dtype for a in first.values()})
    )
    for k, model in enumerate(models):
        leaves = dict(_leaves(model, f"clients[{k}]"))
        for path in leaves.keys() ^ first.keys():
            raise ValueError(f"Only one of clients[0] and clients[{k}] has the entry {path}.")
        for path, leaf in leaves.items():
            if leaf.shape != first[path].shape:
                raise ValueError(
                    f"clients[{k}]{path} has shape {leaf.shape}, but the first client's has "
                    f"{first[path].shape}."
                )
            with np.errstate(over="ignore"):
                values = table[k, spans[path]]
                values[:] = leaf.ravel()
            omits = options.get("nan_policy") == "omit"
            if np.isinf(values).any() or (not omits and np.isnan(values).any()):
                raise ValueError(f"clients[{k}]{path} has a NaN or an infinity.")
    median = geometric_median(table, weights, **options)
    pieces = ((median[spans[path]].reshape(leaf.shape), leaf.dtype) for path, leaf in first.items())
    return _rebuilt(
        models[0], (np.array(x if dtype.kind == "f" else x.round(), dtype) for x, dtype in pieces)
    )


def _leaves(model: Any, name: str, path: str = "") -> Iterator[tuple[str, Array]]:
    if isinstance(model, Mapping | list | tuple):
        for key, part in model.items() if isinstance(model, Mapping) else enumerate(model):
            yield from _leaves(part, name, f"{path}[{key!r}]")
    else:
        yield path, as_numeric(model, name + path)


def _rebuilt(model: Any, leaves: Iterator[Array]) -> Any:
    cls: Any = type(model)
    if isinstance(model, Mapping):
        parts = {key: _rebuilt(part, leaves) for key, part in model.items()}
        return cls(parts) if cls.__name__ == "OrderedDict" else parts
    if isinstance(model, list | tuple):
        return getattr(cls, "_make", cls)([_rebuilt(part, leaves) for part in model])
    return next(leaves)
