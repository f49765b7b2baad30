"""Models as the rows of a source, for the options that only `geometric_median` knows."""

from typing import Any

import numpy as np

from ...core._checks import finite_array
from ...core._types import Array, Floats
from ...core.data._container import Container
from ...core.data._source import Key, Source
from .._functions import geometric_median
from ._gaps import store
from ._layers import Layer, Piece
from ._trees import Path


class _Models(Source):
    """Entries that are not finite, which all clients share by now, read as zero."""

    def __init__(self, pieces: list[Piece], rows: Array) -> None:
        dtype = np.result_type(np.float32, *{s.dtype for p in pieces for s in p.layer.sources})
        super().__init__((len(rows), sum(piece.size for piece in pieces)), dtype)
        self._pieces, self._rows, self._width = pieces, rows, self.shape[1]

    def _read(self, key: Key) -> Array:
        rows = self._rows[key[0]]
        block = np.empty((len(rows), self._width), self.dtype)
        for own, row in zip(block, rows, strict=True):
            np.concatenate([piece.read(row) for piece in self._pieces], out=own)
            own[~np.isfinite(own)] = 0.0
        return block[:, key[1]]


class _Entered(Container):
    def _open(self) -> Source:
        return self.value


def _without_integers(name: str, value: Any, layers: list[Layer]) -> Any:
    """An option that has an entry for each of a model's loses those of the integer layers."""
    if name not in ("init", "inner_product") or value is None or isinstance(value, str):
        return value
    array = finite_array(name, value)
    is_float = np.repeat([x.dtype.kind == "f" for x in layers], [x.size for x in layers])
    if name == "inner_product" and array.shape == is_float.shape * 2:
        return array[np.ix_(is_float, is_float)]
    return array.ravel()[is_float] if array.size == is_float.size else array


def write_median_of_rows(
    layers: list[Layer],
    pieces: list[Piece],
    rows: Array,
    weights: Floats,
    options: dict[str, Any],
    out: dict[Path, Array],
) -> None:
    options = {name: _without_integers(name, value, layers) for name, value in options.items()}
    median = geometric_median(_Entered(_Models(pieces, rows), "X"), weights, **options)
    ends = np.cumsum([piece.size for piece in pieces])
    for piece, values in zip(pieces, np.split(median, ends[:-1]), strict=True):
        shared = piece.read(rows[0])
        store(np.where(np.isfinite(shared), values, shared), piece.of(out[piece.layer.path]))
