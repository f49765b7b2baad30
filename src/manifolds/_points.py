"""Users' points as rows."""

from typing import Any

import numpy as np

from ..core._status import warn
from ..core._types import Array, Floats
from ..core.data._container import Container, text_names
from ..core.data._door import enter
from ..core.data._rows import Rows
from ..core.data._source import InMemory, Source
from ._coordinates import coordinate_columns, is_longitude_first
from ._spaces import NAMED_SPACES, find_geometry
from .geometries._geometry import EPSILON, Frame, Geometry, OffManifold
from .geometries._latlon import LatLon
from .geometries._se3 import SE3
from .geometries._so3 import SO3, quaternions_of


def epsilon_of(dtype: np.dtype[Any]) -> float:
    return max(EPSILON, float(np.finfo(dtype).eps)) if dtype.kind in "fc" else EPSILON


def point_ndim(space: Any, trailing: tuple[int, ...]) -> int:
    """How many of these last axes make up one point."""
    if not isinstance(space, str):
        return len(getattr(space, "shape", trailing))
    if space == "so3":
        return 2 if trailing[-2:] == (3, 3) else 1
    return len(NAMED_SPACES[space][1]) if space in NAMED_SPACES else 1


def geometry_for(
    container: Container, space: Any, shape: tuple[int, ...], length_scale: Any
) -> Geometry:
    """For data whose points have this shape."""
    _require_space(container, space)
    if not shape and isinstance(space, str) and point_ndim(space, ()) and container.source.shape:
        raise ValueError(
            f"{container.name} has shape {container.source.shape}, which is at most one point of "
            f"space={space!r}. Pass several, along the first axis."
        )
    dtype = container.source.dtype
    geometry = find_geometry(space, shape, dtype.kind == "c", length_scale)
    _require_form(geometry, (1, *shape), dtype, container.name)
    _warn_if_ambiguous(container, space, geometry)
    _require_latitude_first(container, geometry)
    return geometry


def _require_space(container: Container, space: Any) -> None:
    if container.space is not None and not (isinstance(space, str) and space == container.space):
        raise ValueError(
            f"{container.name} holds points of space={container.space!r}, so pass that space."
        )


def coordinate_axes(container: Container) -> dict[int, Array]:
    """The axes whose labels are a latitude and a longitude, with those labels."""
    sizes = enumerate(container.source.shape)
    labels = {k: container.row_labels(k) for k, size in sizes if size == 2}
    names = {k: text_names(found) for k, found in labels.items() if found is not None}
    return {k: v for k, v in names.items() if v is not None and coordinate_columns(list(v))}


def _require_latitude_first(container: Container, geometry: Geometry) -> None:
    if not isinstance(geometry, LatLon):
        return
    names = next(iter(coordinate_axes(container).values()), container.names)
    if names is not None and len(names) == 2 and is_longitude_first(list(names)):
        raise ValueError(
            f"{container.name} has the columns {list(names)}, but space='latlon' takes the "
            "latitude first. Reorder them."
        )


def _is_like_a_rotation(container: Container) -> bool:
    if container.source.shape != (3, 3) or container.source.dtype.kind == "c":
        return False
    matrix = np.asarray(container.source[()], np.float64)
    return bool(np.abs(matrix).max() < 1.1 and np.abs(matrix.T @ matrix - np.eye(3)).max() < 0.1)


def _warn_if_ambiguous(container: Container, space: Any, geometry: Geometry) -> None:
    """Three rows of three numbers that are far from orthogonal can only be rotation vectors."""
    if isinstance(space, str) and space == "so3" and _is_like_a_rotation(container):
        taken = "one matrix" if geometry.shape == (3, 3) else "three rotation vectors"
        warn(
            f"{container.name} is ambiguous: it could be one rotation matrix or three rotation "
            f"vectors, and is taken as {taken}. Pass the shape (1, 3, 3) for a matrix, or "
            "space='so3-rotvec' for vectors.",
            UserWarning,
        )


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


def read_points(
    X: Any, space: Any, length_scale: Any = 1.0, allow_one: bool = False
) -> tuple[Geometry, Rows]:
    """The geometry for X, and X's rows, which are not yet checked."""
    container = enter(X)
    shape = container.source.shape
    is_one = allow_one and isinstance(space, str) and len(shape) <= point_ndim(space, shape)
    if is_one and (space, shape) == ("so3", (3, 3)):
        is_one = _is_like_a_rotation(container)
    form = shape[not is_one :] if isinstance(space, str) else getattr(space, "shape", shape[1:])
    geometry = geometry_for(container, space, tuple(form), length_scale)
    return geometry, _rows_of(container, geometry, allow_one)


def as_rows(X: Any, geometry: Geometry, allow_one: bool = False, space: Any = None) -> Rows:
    """More points, for a geometry that is settled."""
    container = enter(X)
    _require_space(
        container,
        "so3" if isinstance(geometry, SO3) else "se3" if isinstance(geometry, SE3) else space,
    )
    if geometry.shape == (3,):
        _warn_if_ambiguous(container, space, geometry)
    _require_latitude_first(container, geometry)
    return _rows_of(container, geometry, allow_one)


def _source_of(container: Container, geometry: Geometry) -> Source:
    """Matrices and quaternions show that they are rotations, so they can take another form."""
    source, own = container.source, geometry.shape
    if not isinstance(geometry, SO3) or source.shape[-len(own) :] == own == (3, 3):
        return source
    is_matrix = source.shape[-2:] == (3, 3) and (len(source.shape) == 3 or own == (4,))
    form = (3, 3) if is_matrix else (4,)
    if form == own or source.shape[-len(form) :] != form or source.dtype.kind == "c":
        return source
    rows = Rows(np.asarray(source[()], np.float64).reshape(-1, *form), label=container.name)
    block = rows.block(0, rows.n)
    check_block(SO3(form), rows, 0, block, True)
    points = geometry.lower(quaternions_of(block)).reshape(source.shape[: -len(form)] + own)
    return InMemory(points, (), source.omits_missing)


def _rows_of(container: Container, geometry: Geometry, allow_one: bool) -> Rows:
    source, name = _source_of(container, geometry), container.name
    if allow_one and source.shape == geometry.shape:
        source = source.part(()).with_first_axis()
    _require_form(geometry, source.shape, source.dtype, name)
    if geometry.is_complex:
        source = source.as_complex()
    is_table = len(container.source.shape) == 2 and len(geometry.shape) == 1
    return Rows(source, container.names if is_table else None, name)


def check_block(
    geometry: Geometry,
    rows: Rows,
    start: int,
    block: Floats,
    omit_nan: bool | None,
    weights: Array | None = None,
) -> Any:
    """Refuse, by its index, a point that is not finite or not on the manifold.

    Returns the indices of the points that are left out. `omit_nan` is None where the user has no
    such option. A point of weight zero may be anything, as in the background of an image.
    """
    kept, missing = np.arange(len(block)), np.empty(0, np.intp)
    if weights is not None and not weights.all():
        block, kept, missing = block[weights > 0], kept[weights > 0], kept[weights == 0]
    try:
        if not np.isfinite(block).all():
            is_finite = np.isfinite(block).all(axis=1)
            omits = omit_nan or rows.source.omits_missing
            if (refused := np.isinf(block).any(axis=1) if omits else ~is_finite).any():
                index = int(refused.argmax())
                can_omit = omit_nan is not None and not np.isinf(block[index]).any()
                advice = '. Pass nan_policy="omit" to leave such points out' * can_omit
                raise OffManifold(index, f"has a NaN or an infinity{advice}")
            block, kept, missing = (
                block[is_finite],
                kept[is_finite],
                np.append(missing, kept[~is_finite]),
            )
        with np.errstate(all="ignore"):
            if len(block):
                geometry.check(block, epsilon_of(rows.source.dtype))
    except OffManifold as error:
        which = f"{geometry.noun} {rows.number(start + kept[error.index])} of {rows.label}"
        is_parameter = rows.n == 1 and not rows.label.endswith("X")
        raise ValueError(f"{rows.label if is_parameter else which} {error.reason}.") from None
    return missing


def check_frame(name: str, point: Any, geometry: Geometry) -> Frame:
    """One point that is a parameter."""
    container = enter(point, name)
    if (shape := _source_of(container, geometry).shape) != geometry.shape:
        raise ValueError(f"{name} must have shape {geometry.shape}; got {shape}.")
    rows = _rows_of(container, geometry, allow_one=True)
    if check_block(geometry, rows, 0, rows.row(0)[np.newaxis], None).size:
        rows.refuse(0, False)
    return geometry.frame(rows.row(0))
