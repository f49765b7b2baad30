"""Users' points as checked rows."""

from typing import Any

import numpy as np

from ..core._types import Floats
from ..core.data._frames import is_frame
from ..core.data._numbers import as_numeric
from ..core.data._rows import Rows, as_source
from ._spaces import find_geometry
from .geometries._geometry import Frame, Geometry, OffManifold

_BLOCK_ELEMENTS = 1 << 16


def _numbers(X: Any, name: str) -> Any:
    if is_frame(X):
        return as_source(X, name)
    try:
        array = np.asanyarray(X)
    except ValueError:
        array = None  # `as_numeric` says which entry is ragged
    return array if array is not None and array.dtype.kind == "c" else as_numeric(X, name)


def read_points(X: Any, space: Any, allow_one: bool = False) -> tuple[Geometry, Rows]:
    """The geometry for X, and X's rows, which are not yet checked."""
    source = _numbers(X, "X")
    shape = source.shape[1:]
    if allow_one and source.shape and _is_one_point(source.shape, space):
        shape = source.shape
    geometry = find_geometry(space, shape, source.dtype.kind == "c")
    return geometry, as_rows(X if is_frame(X) else source, geometry, allow_one)


def _is_one_point(shape: tuple[int, ...], space: Any) -> bool:
    """A 3 × 3 array under "so3" is taken as one matrix."""
    if not isinstance(space, str):
        return False
    return len(shape) == 1 or (
        len(shape) == 2 and (space == "spd" or (space, *shape) == ("so3", 3, 3))
    )


def as_rows(X: Any, geometry: Geometry, allow_one: bool = False, name: str = "X") -> Rows:
    source = _numbers(X, name)
    if allow_one and source.shape == geometry.shape:
        source = source[:][np.newaxis]
    if source.shape[1:] != geometry.shape or not source.shape:
        wanted = ", ".join(map(str, ("n_samples", *geometry.shape)))
        raise ValueError(f"{name} must have shape ({wanted}) in this space; got {source.shape}.")
    if geometry.is_complex:
        source = np.ma.filled(source.astype(np.complex128, copy=False), np.nan)
        source = geometry.as_rows(source) if len(source) else np.empty((0, geometry.row_size))
    elif source.dtype.kind == "c":
        raise ValueError(f"{name} is complex, but the space is real.")
    return Rows(source, label=name)


def block_size(rows: Rows) -> int:
    return max(1, _BLOCK_ELEMENTS // rows.p // 8) * 8


def check_block(geometry: Geometry, rows: Rows, start: int, block: Floats) -> None:
    """Refuse, by its index, a point that is not finite or not on the manifold."""
    try:
        if not np.isfinite(block).all():
            raise OffManifold(
                int(np.argmin(np.isfinite(block).all(axis=1))), "has a NaN or an infinity"
            )
        with np.errstate(all="ignore"):
            geometry.check(block)
    except OffManifold as error:
        which = f"{geometry.noun} {start + error.index} of X" if rows.label == "X" else rows.label
        raise ValueError(f"{which} {error.reason}.") from None


def check_frame(name: str, point: Any, geometry: Geometry) -> Frame:
    """One point that is a parameter."""
    if np.shape(point) != geometry.shape:
        raise ValueError(f"{name} must have shape {geometry.shape}; got {np.shape(point)}.")
    rows = as_rows(point, geometry, allow_one=True, name=name)
    check_block(geometry, rows, 0, rows.row(0)[np.newaxis])
    return geometry.frame(rows.row(0))
