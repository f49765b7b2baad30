"""Weights that clients report themselves."""

import math
import numbers
from typing import Any

import numpy as np

from ...core._status import warn
from ...core._types import Floats
from ...core.data._door import as_numeric
from ._trees import branches, is_module


def _is_pair(client: Any) -> bool:
    if type(client) not in (tuple, list) or len(client) != 2:
        return False
    parts = branches(client[0])
    if parts is None:
        return is_module(client[0])
    return not all(isinstance(part, numbers.Number) for part in parts.values())


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Integral | float | np.floating) and not isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return _is_number(value) and (isinstance(value, numbers.Integral) or value.is_integer())


def split_counts(clients: list[Any], weights: Any) -> tuple[list[Any], Any]:
    """The models and the weights, where most clients are pairs (model, number of examples)."""
    if 2 * sum(_is_pair(client) and _is_count(client[1]) for client in clients) <= len(clients):
        if 2 * sum(_is_pair(client) and _is_number(client[1]) for client in clients) > len(clients):
            warn(
                "Each client is a model and a fraction, which is taken as part of the model. If "
                "it is the client's weight, pass it as weights. If not, make it an array.",
                UserWarning,
            )
        return clients, weights
    if weights is not None:
        raise ValueError(
            "The clients are pairs (model, number of examples), whose counts are the weights, but "
            "weights is given too. Pass the models alone, or no weights. If the number is part "
            "of the model, make it an array."
        )
    pairs = [client if _is_pair(client) else (client, None) for client in clients]
    return [model for model, _ in pairs], [count for _, count in pairs]


def _number(value: Any) -> float:
    try:
        return float(as_numeric(value, "weights").item())
    except (ValueError, TypeError, OverflowError):
        return math.nan


def read_weights(weights: Any, n: int) -> Floats:
    """One for each client, with NaN for what is no number. Their values are not checked."""
    if isinstance(weights, list | tuple):
        weights = np.array([_number(weight) for weight in weights])
    values = np.array(as_numeric(1.0 if weights is None else weights, "weights"), np.float64)
    if values.shape not in ((), (n,)):
        raise ValueError(
            f"weights must have shape ({n},), one for each client; got {values.shape}."
        )
    return np.broadcast_to(values, n)


def shares(weights: Floats, max_share: float | None) -> Floats:
    """Positive weights as shares of one. The largest are cut to a level that is `max_share` of the
    new total, or all are made equal if there is no such level.
    """
    level = weights.max()
    if max_share is not None:
        ordered, level, below = np.sort(weights).tolist(), weights.min(), 0.0
        for k, weight in enumerate(ordered):
            # Sums are counted in units of their largest term, so no claim can overflow them.
            below = 1.0 + below * (ordered[max(k - 1, 0)] / weight)
            room = 1.0 - max_share * (len(ordered) - 1 - k)
            if max_share * below < room:
                break
            ceiling = weight * (max_share * below / room) if room > 0 else math.inf
            level = min(ceiling, ordered[-1])
    relative = np.minimum(weights, level) / level
    return relative / relative.sum()
