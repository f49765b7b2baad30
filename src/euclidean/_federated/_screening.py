"""NaN and infinities: a fault in a few clients, but part of the model where most have them."""

from collections.abc import Iterable

import numpy as np

from ...core._types import Array
from ._layers import Piece
from ._roster import Fault
from ._trees import describe

_FINITE, _NAN, _ABOVE, _BELOW = range(4)


def _kinds(values: Array) -> Array:
    kinds = np.zeros(values.size, np.int8)
    odd = np.flatnonzero(~np.isfinite(values))
    kinds[odd] = np.where(np.isnan(values[odd]), _NAN, np.where(values[odd] > 0, _ABOVE, _BELOW))
    return kinds


def _usual_kinds(piece: Piece, rows: Array, nan_needs_all: bool) -> Array:
    counts = np.zeros((4, piece.size), np.min_scalar_type(len(rows)))
    for row in rows:
        kinds = _kinds(piece.read(row))
        for kind in (_NAN, _ABOVE, _BELOW):
            counts[kind] += kinds == kind
    usual = np.zeros(piece.size, np.int8)
    for kind in (_NAN, _ABOVE, _BELOW):
        needed = len(rows) if kind == _NAN and nan_needs_all else len(rows) // 2 + 1
        usual[counts[kind] >= needed] = kind
    return usual


def screen(
    pieces: Iterable[Piece], rows: Array, names: list[int], votes: bool, omits_nan: bool
) -> tuple[dict[int, Fault], int]:
    """The faults by client, and the number of entries that are rightly not finite.

    Without `votes` there are no such entries. `names` has the client of each row.
    """
    faults: dict[int, Fault] = {}
    n_shared = 0
    for piece in pieces:
        usual = _usual_kinds(piece, rows, omits_nan) if votes else np.zeros(piece.size, np.int8)
        n_shared += int(np.count_nonzero(usual))
        for row in rows:
            known = faults.get(names[row])
            if known is not None and not (omits_nan and known.is_missing_value):
                continue
            kinds = _kinds(piece.read(row))
            if (wrong := np.flatnonzero(kinds != usual)).size:
                is_nan = kinds[wrong] == _NAN
                at = wrong[np.argmin(is_nan)]  # an infinity first, which nan_policy does not excuse
                text = _tell(piece, at, kinds[at], usual[at])
                faults[names[row]] = Fault(f"clients[{names[row]}]{text}", bool(is_nan.all()))
    return faults, n_shared


def _tell(piece: Piece, at: int, kind: int, usual: int) -> str:
    words = ("a finite number", "a NaN", "an infinity", "a negative infinity")
    index = [int(k) for k in np.unravel_index(piece.start + at, piece.layer.shape)]
    return (
        f"{describe(piece.layer.path)} has {words[kind]}"
        + (f" at {index}" if index else "")
        + (f", where most clients have {words[usual]}." if usual else ".")
    )
