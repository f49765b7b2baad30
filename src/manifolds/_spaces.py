"""From what users pass as `space` to a geometry."""

from typing import Any

from ..core._checks import check_choice, check_real
from ._geomstats import base_names, closed_form, known_curvature
from .bounds._curvature import Curvature
from .geometries._bures import BuresWasserstein
from .geometries._circle import Angles, UnitCircle
from .geometries._flat import LogCholesky, LogEuclidean
from .geometries._generic import Generic
from .geometries._geometry import Geometry
from .geometries._hyperbolic import Hyperboloid, PoincareBall
from .geometries._latlon import LatLon
from .geometries._positive import PositiveDefinite
from .geometries._se3 import SE3
from .geometries._so3 import SO3
from .geometries._sphere import Sphere

_MATRIX = ("a square matrix", (2, 2))
# For each name: what a point looks like, and the shape of a typical one.
NAMED_SPACES: dict[str, tuple[str, tuple[int, ...]]] = {
    "sphere": ("a unit vector", (3,)),
    "latlon": ("a latitude and a longitude", (2,)),
    "circle": ("one angle", ()),
    "hyperboloid": ("a vector of two or more entries", (3,)),
    "poincare-ball": ("a vector", (2,)),
    "so3": ("a 3 × 3 matrix, a rotation vector of 3 or a quaternion of 4", (3, 3)),
    "so3-rotvec": ("a rotation vector of 3", (3,)),
    "se3": ("a 4 × 4 matrix", (4, 4)),
    "spd": _MATRIX,
    "spd-log-euclidean": _MATRIX,
    "spd-log-cholesky": _MATRIX,
    "spd-bures-wasserstein": _MATRIX,
}


def find_geometry(
    space: Any, shape: tuple[int, ...], is_complex: bool, length_scale: Any = 1.0
) -> Geometry:
    """The geometry of `space`. The data's form settles only what the space leaves open."""
    length_scale = check_real("length_scale", length_scale, 0)
    if length_scale != 1 and not (isinstance(space, str) and space == "se3"):
        raise ValueError("length_scale applies only to space='se3'.")
    if isinstance(space, str):
        return _named(space, shape, is_complex, length_scale)
    metric = getattr(space, "metric", None)
    if lacking := [name for name in ("exp", "log", "dist") if not hasattr(metric, name)]:
        raise ValueError(
            f"space must be one of {', '.join(map(repr, NAMED_SPACES))}, or a geomstats space "
            f"whose metric has exp, log and dist; got a {type(space).__name__} "
            + ("without a metric." if metric is None else f"that lacks {' and '.join(lacking)}.")
        )
    if (closed := closed_form(space, metric)) is not None:
        return closed
    is_complex = is_complex or "ComplexManifold" in base_names(space)
    shape = tuple(getattr(space, "shape", shape))
    return Generic(space, shape, is_complex, known_curvature(space, metric))


def curvature_bounds(space: Any) -> Curvature | None:
    """Bounds on a space's sectional curvature, and its injectivity radius; None if not known.

    Examples
    --------
    >>> curvature_bounds("spd")
    Curvature(lower=-0.5, upper=0.0, injectivity_radius=inf)
    """
    shape = NAMED_SPACES[space][1] if isinstance(space, str) and space in NAMED_SPACES else ()
    return find_geometry(space, shape, False).curvature


def _named(name: str, shape: tuple[int, ...], is_complex: bool, length_scale: float) -> Geometry:
    check_choice("space", name, NAMED_SPACES)
    match name, shape:
        case "sphere", (size,) if size > 1:
            return Sphere(size) if size > 2 else UnitCircle()
        case "latlon", (2,):
            return LatLon()
        case "circle", () | (1,):
            return Angles(shape)
        case "hyperboloid", (size,) if size > 1:
            return Hyperboloid(size)
        case "poincare-ball", (size,) if size > 0:
            return PoincareBall(size)
        case ("so3", (3,) | (4,) | (3, 3)) | ("so3-rotvec", (3,)):
            return SO3(shape)
        case "se3", (4, 4):
            return SE3(length_scale)
        case "spd", (n, m) if n == m > 0:
            return PositiveDefinite(n, is_complex)
        case "spd-log-euclidean", (n, m) if n == m > 0:
            return LogEuclidean(shape, is_complex)
        case "spd-log-cholesky", (n, m) if n == m > 0:
            return LogCholesky(shape, is_complex)
        case "spd-bures-wasserstein", (n, m) if n == m > 0:
            return BuresWasserstein(n, is_complex)
    raise ValueError(
        f"With space={name!r}, each entry of X must be {NAMED_SPACES[name][0]}; got shape {shape}."
    )
