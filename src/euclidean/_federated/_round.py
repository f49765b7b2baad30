"""One round of aggregation, from the clients' models to their median."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core._checks import check_choice, check_real
from ...core._types import Array, Floats
from ...core.data._marks import check_nodata
from .._flat_task import check_task
from ._as_rows import write_median_of_rows
from ._gaps import Gaps, central_row
from ._integers import entry_medians
from ._layers import Layer, Piece, cut
from ._roster import Roster
from ._screening import screen
from ._span import combine
from ._trees import Path, commonest, merged
from ._weights import shares

_OWN_OPTIONS = ("tol", "max_iter", "nan_policy", "n_jobs", "progress")
# With other values than these, the models go through `geometric_median` as rows.
_PLAIN_OPTIONS = {
    "method": "auto",
    "init": None,
    "inner_product": None,
    "axis": -2,
    "feature_axis": -1,
}


def federated_median(
    clients: Iterable[Any],
    weights: ArrayLike | None = None,
    *,
    on_invalid: str = "raise",
    max_share: float | None = None,
    **options: Any,
) -> Any:
    """The geometric median of whole models, each taken as one long vector.

    Integer and boolean leaves stay out of the distance, and each of their entries gets a median of
    its own. Entries on which all clients agree pass through, infinite ones too. The layers are
    read where they lie, and never changed.

    Parameters
    ----------
    clients : iterable
        For each client an array or tensor; a list, tuple or dict of them, nested to any depth; or
        a module. Or for each a pair (model, number of examples), whose counts are the weights.
    weights : array-like of shape (n_clients,), optional
        Non-negative. A client of weight zero is not looked at.
    on_invalid : {"raise", "omit"}
        What to do about a client whose structure or shapes are not the majority's, which has a NaN
        or an infinity where the majority has none (or the reverse), which cannot be read, or whose
        weight is negative or no finite number. "omit" leaves it out and names it in a
        ``UserWarning``.
    max_share : float, optional
        The largest share of the total weight that one client may have, in (0, 1]. Larger weights
        are cut down to it. Give it whenever clients report their own weights: fewer than
        ``1 / (2 * max_share)`` of them then cannot take over.
    **options
        As for `geometric_median`. With `method`, `init` or `inner_product`, the solver holds
        several dozen vectors of a model's length.

    Returns
    -------
    model
        NumPy arrays in the majority's structure, shapes and dtypes; float32 for bfloat16.

    Examples
    --------
    >>> federated_median({"w": np.float32([k, k])} for k in (1, 2, 1e30))
    {'w': array([2., 2.], dtype=float32)}
    """
    return Round(clients, weights, on_invalid, max_share, options).model(lambda array, _: array)


class Round:
    """`distances` has one for each client that took part, unless the models went as rows."""

    def __init__(
        self,
        clients: Iterable[Any],
        weights: Any,
        on_invalid: Any,
        max_share: Any,
        options: dict[str, Any],
    ) -> None:
        check_choice("on_invalid", on_invalid, ("raise", "omit"))
        if max_share is not None:
            max_share = check_real("max_share", max_share, 0.0, 1.0, "(]")
        options, nodata = {**options}, options.get("nodata")
        has_marks = bool(check_nodata(options.pop("nodata", None)))
        for name in options.keys() - {*_OWN_OPTIONS, *_PLAIN_OPTIONS}:
            raise TypeError(f"federated_median() got an unexpected keyword argument {name!r}")
        self._task = check_task((1,), **{k: v for k, v in options.items() if k in _OWN_OPTIONS})
        omits_nan = self._task.omit_nan or has_marks
        self._roster = roster = Roster(clients, weights, on_invalid == "omit", omits_nan, nodata)
        self._names = list(roster.trees)  # the client of each of the layers' rows
        self._layers = self._find_layers()
        pieces, integers = self._cut()
        self._screen_integers(integers)
        gaps = self._screened_gaps(pieces) if pieces else None
        roster.warn_of_omissions()

        rows, weights = self._rows(), shares(roster.weights[list(roster.trees)], max_share)
        self._out = {path: np.empty(x.size, x.dtype) for path, x in self._layers.items()}
        self.distances: Floats = np.zeros(len(rows))
        for piece in integers:
            piece.of(self._out[piece.layer.path])[:] = entry_medians(piece, rows, weights)
        if gaps is not None and _are_plain(options):
            gaps, factors, exponent, self.distances = combine(gaps, weights, self._task)
            gaps.write(factors, exponent, self._out)
        elif gaps is not None:
            layers = list(self._layers.values())
            write_median_of_rows(layers, pieces, rows, weights, options, self._out)

    def model(self, convert: Callable[[Array, list[Any]], Any]) -> Any:
        """The median, once. `convert` gets each layer's, and what the clients sent for it."""

        def leaf(path: Path, sent: list[Any]) -> Any:
            return convert(self._out.pop(path).reshape(self._layers[path].shape), sent)

        return merged(list(self._roster.trees.values()), leaf)

    def _rows(self) -> Array:
        return np.flatnonzero([k in self._roster.trees for k in self._names])

    def _find_layers(self) -> dict[Path, Layer]:
        sources = list(self._roster.sources.values())
        order, _ = commonest(map(tuple, sources))
        layers = {path: Layer(path, [own[path] for own in sources]) for path in order}
        if not any(layer.size for layer in layers.values()):
            raise ValueError("The clients' models hold no numbers.")
        return layers

    def _cut(self) -> tuple[list[Piece], list[Piece]]:
        """The floating layers, and the others, of which all clients' pieces are sorted together."""
        layers = self._layers.values()
        size = sum(layer.size for layer in layers)
        most = min(max(size // (32 * len(self._names)), 256), 1 << 14)
        integers = [piece for x in layers if x.dtype.kind != "f" for piece in x.pieces(most)]
        return cut((x for x in layers if x.dtype.kind == "f"), size), integers

    def _screen_integers(self, pieces: list[Piece]) -> None:
        """A client may have sent floats for them, or a mask."""
        layers = [
            layer
            for layer in self._layers.values()
            if any(source.plain is None or source.dtype.kind == "f" for source in layer.sources)
        ]
        suspects, roster = [piece for piece in pieces if piece.layer in layers], self._roster
        roster.dismiss(screen(suspects, self._rows(), self._names, False, roster.omits_nan)[0])

    def _screened_gaps(self, pieces: list[Piece]) -> Gaps:
        rows, roster = self._rows(), self._roster
        gaps = Gaps(pieces, rows, central_row(pieces, rows), self._task)
        faults, n_shared = screen(gaps.suspects, rows, self._names, True, roster.omits_nan)
        if n_shared == sum(piece.size for piece in pieces):  # no mask: most clients have diverged
            faults, _ = screen(gaps.suspects, rows, self._names, False, roster.omits_nan)
        roster.dismiss(faults)
        return gaps.keep(np.isin(rows, self._rows()))


def _are_plain(options: dict[str, Any]) -> bool:
    given = [(options[name], plain) for name, plain in _PLAIN_OPTIONS.items() if name in options]
    return all(type(value) is type(plain) and value == plain for value, plain in given)
