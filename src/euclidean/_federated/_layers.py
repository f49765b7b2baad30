"""One leaf of all clients' models, read in pieces where it lies."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core._types import Array
from ...core.data._source import Key, Source
from ._kernels import BFLOAT16, DOUBLE, HALF, SINGLE
from ._trees import Path, commonest

_FORMATS: dict[Any, int] = {
    np.dtype(np.float64): DOUBLE,
    np.dtype(np.float32): SINGLE,
    np.dtype(np.float16): HALF,
}
_ITEM_BYTES = {DOUBLE: 8, SINGLE: 4, HALF: 2, BFLOAT16: 2}


def majority_dtype(dtypes: list[np.dtype[Any]]) -> np.dtype[Any]:
    """That of a majority, or else the narrowest that holds a majority's values."""
    winner, count = commonest(dtypes)
    if 2 * count > len(dtypes):
        return winner.newbyteorder("=")
    ordered = sorted(dtypes, key=lambda d: (d.kind == "f", d.itemsize, d.kind))
    return np.result_type(*set(ordered[: len(dtypes) // 2 + 1]))


def _place(source: Source) -> tuple[int, int, int]:
    """The address, format and item size, or zeros if kernels cannot read it where it lies."""
    bits = getattr(source, "bfloat16_bits", None)
    array = source.plain if bits is None or source.marks else bits
    if array is None or not (array.flags.c_contiguous and array.flags.aligned):
        return 0, 0, 0
    form = BFLOAT16 if array is bits else _FORMATS.get(array.dtype)
    return (0, 0, 0) if form is None else (array.ctypes.data, form, _ITEM_BYTES[form])


class Layer:
    """Row i is the i-th of the clients that were there when it was made."""

    def __init__(self, path: Path, sources: list[Source]) -> None:
        self.path, self.sources, self.shape = path, sources, sources[0].shape
        self.size = math.prod(self.shape)
        self.dtype = majority_dtype([source.dtype for source in sources])
        self.places = np.array([_place(source) for source in sources], np.int64)

    def pieces(self, most: int) -> Iterator["Piece"]:
        """Runs of at most `most` entries in C order, each of which is a box."""
        if self.size <= most:
            yield from [Piece(self, (), 0, self.size)] if self.size else []
            return
        axis = next(k for k in range(len(self.shape)) if math.prod(self.shape[k + 1 :]) <= most)
        inner, length, start = math.prod(self.shape[axis + 1 :]), self.shape[axis], 0
        for index in itertools.product(*map(range, self.shape[:axis])):
            for first in range(0, length, most // inner):
                stop = min(first + most // inner, length)
                key = (*(slice(k, k + 1) for k in index), slice(first, stop))
                yield Piece(self, key, start, (stop - first) * inner)
                start += (stop - first) * inner


class Piece(NamedTuple):
    layer: Layer
    key: Key
    start: int
    size: int

    def of(self, flat: Array) -> Array:
        """My part of a whole layer's entries."""
        return flat[self.start : self.start + self.size]

    def read(self, row: int) -> Array:
        """Flat, with NaN for a missing entry, and in no wider type than kernels know."""
        values = np.ravel(self.layer.sources[row][self.key])
        return _as_float(values) if values.itemsize > 8 else values

    def located(self, rows: Array) -> tuple[Array, Array, list[Array]]:
        """Addresses and formats for a kernel, and the copies that must outlive its call."""
        first, formats, item_bytes = self.layer.places[rows].T
        addresses, formats, copies = first + self.start * item_bytes, formats.copy(), []
        for k in np.flatnonzero(item_bytes == 0).tolist():
            copies.append(_as_float(self.read(rows[k])))
            addresses[k], formats[k] = copies[-1].ctypes.data, _FORMATS[copies[-1].dtype]
        return addresses, formats, copies


def _as_float(values: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.require(
            values, values.dtype if values.dtype in _FORMATS else np.float64, ["C", "A"]
        )


def cut(layers: Iterable[Layer], model_size: int) -> list[Piece]:
    """Pieces so small that all the copies made for one are a small part of a model."""
    pieces: list[Piece] = []
    for layer in layers:
        n_copies = int(np.count_nonzero(layer.places[:, 2] == 0))
        most = model_size // (16 * max(1, n_copies))
        pieces += layer.pieces(min(max(most, 1024 if n_copies else 4096), 1 << 17))
    return pieces
