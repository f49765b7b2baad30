"""Who takes part in a round, and why the others do not."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...core._status import warn
from ...core.data._door import enter, real_source
from ...core.data._source import Source
from ._trees import Path, as_tree, commonest, describe, leaves
from ._weights import read_weights, split_counts

_MOST_TOLD = 10  # faults that a message spells out


class Fault(NamedTuple):
    text: str
    is_missing_value: bool = False


class Roster:
    """Clients keep the numbers of their places in the input. Votes go by heads, not by weights,
    and a client of weight zero is as good as absent.
    """

    def __init__(
        self, clients: Iterable[Any], weights: Any, omits: bool, omits_nan: bool, nodata: Any
    ) -> None:
        if isinstance(clients, Mapping):
            raise ValueError(
                "clients must be a sequence of models; got a dict, which is one model."
            )
        models, weights = split_counts(list(clients), weights)
        if not models:
            raise ValueError("clients is empty.")
        self.omits, self.omits_nan = omits, omits_nan
        self.weights = read_weights(weights, len(models))
        if not self.weights.any():
            raise ValueError("All weights are zero: at least one client needs a positive weight.")
        self.trees: dict[int, Any] = {}
        self.sources: dict[int, dict[Path, Source]] = {}
        self._faults: dict[int, Fault] = {}
        for k in np.flatnonzero(self.weights).tolist():
            self._admit(k, models[k], nodata)
        self._require_someone()
        self._vote_on_structure()

    def _admit(self, k: int, model: Any, nodata: Any) -> None:
        name = f"clients[{k}]"
        try:
            if not 0 < self.weights[k] < math.inf:
                raise ValueError(
                    f"{name} has the weight {self.weights[k]}, but weights must be finite and "
                    "non-negative numbers."
                )
            tree = as_tree(model)
            self.sources[k] = {
                path: real_source(enter(leaf, name + describe(path), None, nodata))
                for path, leaf in leaves(tree)
                if leaf is not None
            }
            self.trees[k] = tree
        except Exception as error:  # whatever it sent, one client must not stop the round
            if not self.omits:
                error.add_note(f"This is about {name}.")
                raise
            text = str(error)
            self._faults[k] = Fault(text if name in text else f"{name} cannot be read: {text}")

    def _vote_on_structure(self) -> None:
        shapes = {
            k: {path: source.shape for path, source in sources.items()}
            for k, sources in self.sources.items()
        }
        winner, count = commonest(frozenset(own.items()) for own in shapes.values())
        usual = next(own for own in shapes.values() if frozenset(own.items()) == winner)
        others = {k: own for k, own in shapes.items() if own != usual}
        if 2 * count <= len(shapes):
            k, like = next(iter(others)), next(k for k in shapes if k not in others)
            raise ValueError(
                "No structure is shared by a majority of the clients: "
                + _difference(k, others[k], usual, f"clients[{like}] has")
            )
        self.dismiss(
            {k: Fault(_difference(k, own, usual, "most clients have")) for k, own in others.items()}
        )

    def dismiss(self, faults: dict[int, Fault]) -> None:
        """Leave these clients out, or raise for the first that may not be."""
        for k, fault in sorted(faults.items()):
            if not self.omits and not self._is_expected(fault):
                raise ValueError(f'{fault.text} Pass on_invalid="omit" to leave such clients out.')
            self._faults[k] = fault
            del self.trees[k], self.sources[k]
        self._require_someone()

    def _is_expected(self, fault: Fault) -> bool:
        return self.omits_nan and fault.is_missing_value

    def _require_someone(self) -> None:
        if not self.trees:
            raise ValueError(f"No valid client is left. {_told(self._faults)}")

    def warn_of_omissions(self) -> None:
        faults = {k: v for k, v in self._faults.items() if self.omits or not self._is_expected(v)}
        if faults:
            warn(
                f"Left out {len(faults)} of {len(self.weights)} clients. {_told(faults)}",
                UserWarning,
            )


def _told(faults: dict[int, Fault]) -> str:
    order = sorted(faults)
    rest = ", ".join(f"clients[{k}]" for k in order[_MOST_TOLD:])
    return " ".join(faults[k].text for k in order[:_MOST_TOLD]) + (rest and f" Also {rest}.")


def _difference(k: int, own: dict[Path, Any], usual: dict[Path, Any], others_have: str) -> str:
    path = next(path for path in [*usual, *own] if own.get(path) != usual.get(path))
    entry = f"the entry {describe(path)}" if path else "one bare array"
    if path not in own:
        return f"clients[{k}] lacks {entry}, which {others_have}."
    if path not in usual:
        return f"clients[{k}] has {entry}, but {others_have} none."
    return f"clients[{k}]{describe(path)} has shape {own[path]}, but {others_have} {usual[path]}."
