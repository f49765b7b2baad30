"""Users' points as rows."""

from typing import Any

import numpy as np

from ..core._types import Floats
from ..core.data._door import enter
from ..core.data._rows import Rows
from ._spaces import find_geometry
from .geometries._geometry import Frame, Geometry, OffManifold


def point_ndim(space: Any, trailing: tuple[int, ...]) -> int:
    """How many of these last axes make up one point."""
    if not isinstance(space, str):
        return len(getattr(space, "shape", trailing))
    return 2 if space == "spd" or (space, *trailing[-2:]) == ("so3", 3, 3) else 1


def geometry_for(
    space: Any, shape: tuple[int, ...], dtype: np.dtype[Any], name: str = "X"
) -> Geometry:
    """For data whose points have this shape and type."""
    geometry = find_geometry(space, shape, dtype.kind == "c")
    _require_form(geometry, (1, *shape), dtype, name)
    return geometry


def _require_form(
    geometry: Geometry, shape: tuple[int, ...], dtype: np.dtype[Any], name: str
) -> None:
    if shape[1:] != geometry.shape or not shape:
        wanted = ", ".join(map(str, ("n_samples", *geometry.shape)))
        raise ValueError(
            f"{name} must have shape ({wanted}) in this space; got points of shape {shape[1:]}."
        )
    if dtype.kind == "c" and not geometry.is_complex:
        raise ValueError(f"{name} is complex, but the space is real.")


def read_points(X: Any, space: Any, allow_one: bool = False) -> tuple[Geometry, Rows]:
    """The geometry for X, and X's rows, which are not yet checked."""
    container = enter(X)
    shape = container.source.shape
    # A 3 × 3 array under "so3" is taken as one matrix.
    is_one = allow_one and isinstance(space, str) and 0 < len(shape) <= point_ndim(space, shape)
    geometry = find_geometry(space, shape[not is_one :], container.source.dtype.kind == "c")
    return geometry, as_rows(container, geometry, allow_one)


def as_rows(X: Any, geometry: Geometry, allow_one: bool = False, name: str = "X") -> Rows:
    container = enter(X, name)
    source = container.source
    if allow_one and source.shape == geometry.shape:
        source = source.part(()).with_first_axis()
    _require_form(geometry, source.shape, source.dtype, name)
    if geometry.is_complex:
        source = source.as_complex()
    is_table = len(container.source.shape) == 2 and len(geometry.shape) == 1
    return Rows(source, container.names if is_table else None, name)


def check_block(
    geometry: Geometry, rows: Rows, start: int, block: Floats, omit_nan: bool | None
) -> Any:
    """Refuse, by its index, a point that is not finite or not on the manifold.

    Returns the indices of the points that are left out. `omit_nan` is None where the user has no
    such option.
    """
    kept, missing = np.arange(len(block)), np.empty(0, np.intp)
    try:
        if not np.isfinite(block).all():
            is_finite = np.isfinite(block).all(axis=1)
            omits = omit_nan or rows.source.omits_missing
            if (refused := np.isinf(block).any(axis=1) if omits else ~is_finite).any():
                index = int(refused.argmax())
                can_omit = omit_nan is not None and not np.isinf(block[index]).any()
                advice = '. Pass nan_policy="omit" to leave such points out' * can_omit
                raise OffManifold(index, f"has a NaN or an infinity{advice}")
            block, kept, missing = block[is_finite], kept[is_finite], kept[~is_finite]
        with np.errstate(all="ignore"):
            if len(block):
                geometry.check(block)
    except OffManifold as error:
        which = f"{geometry.noun} {rows.number(start + kept[error.index])} of {rows.label}"
        is_parameter = rows.n == 1 and not rows.label.endswith("X")
        raise ValueError(f"{rows.label if is_parameter else which} {error.reason}.") from None
    return missing


def check_frame(name: str, point: Any, geometry: Geometry) -> Frame:
    """One point that is a parameter."""
    container = enter(point, name)
    if (shape := container.source.shape) != geometry.shape:
        raise ValueError(f"{name} must have shape {geometry.shape}; got {shape}.")
    rows = as_rows(container, geometry, allow_one=True, name=name)
    if check_block(geometry, rows, 0, rows.row(0)[np.newaxis], None).size:
        rows.refuse(0, False)
    return geometry.frame(rows.row(0))
