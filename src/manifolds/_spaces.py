"""From what users pass as `space` to a geometry.

A closed form is used only where both the space and its metric are exactly the class that it
implements. A subclass may mean anything, so it goes through its own methods.
"""

import math
from typing import Any

import numpy as np

from ..core._checks import check_choice
from .bounds._curvature import FLAT, Curvature, product, scaled
from .geometries._flat import Flat, FlatPositive, LogEuclidean
from .geometries._generic import Generic
from .geometries._geometry import Geometry
from .geometries._grassmann import Grassmann
from .geometries._hyperbolic import HalfSpace, Hyperboloid, PoincareBall
from .geometries._positive import PositiveDefinite
from .geometries._product import Factor, Product
from .geometries._rotations import Rotations
from .geometries._so3 import SO3
from .geometries._sphere import Sphere

# For each name: what a point looks like, and the shape of a typical one.
NAMED_SPACES = {
    "sphere": ("a unit vector", (3,)),
    "hyperboloid": ("a vector of two or more entries", (3,)),
    "poincare-ball": ("a vector", (2,)),
    "spd": ("a square matrix", (2, 2)),
    "so3": ("a 3 × 3 matrix or a vector of 3", (3, 3)),
}


def geomstats_name(value: Any) -> str:
    cls = type(value)
    return cls.__name__ if cls.__module__.startswith("geomstats.") else ""


def find_geometry(space: Any, shape: tuple[int, ...], is_complex: bool) -> Geometry:
    """The geometry of `space`. The data's form settles only what the space leaves open."""
    if isinstance(space, str):
        return _named(space, shape, is_complex)
    metric = getattr(space, "metric", None)
    if not all(hasattr(metric, name) for name in ("exp", "log", "dist")):
        raise ValueError(
            f"space must be one of {', '.join(map(repr, NAMED_SPACES))}, or a geomstats space "
            f"whose metric has exp, log and dist; got {space!r}."
        )
    if (closed := _closed_form(space, metric)) is not None:
        return closed
    bases = {cls.__name__ for cls in type(space).__mro__}
    is_complex = is_complex or "ComplexManifold" in bases
    return Generic(space, tuple(getattr(space, "shape", shape)), is_complex, _bounds(space, metric))


def curvature_bounds(space: Any) -> Curvature | None:
    """Bounds on a space's sectional curvature, and its injectivity radius; None if not known.

    Examples
    --------
    >>> curvature_bounds("spd")
    Curvature(lower=-0.5, upper=0.0, injectivity_radius=inf)
    """
    shape = NAMED_SPACES[space][1] if isinstance(space, str) and space in NAMED_SPACES else ()
    return find_geometry(space, shape, False).curvature


def _named(name: str, shape: tuple[int, ...], is_complex: bool) -> Geometry:
    check_choice("space", name, NAMED_SPACES)
    match name, shape:
        case "sphere", (size,) if size > 1:
            return Sphere(size)
        case "hyperboloid", (size,) if size > 1:
            return Hyperboloid(size)
        case "poincare-ball", (size,) if size > 0:
            return PoincareBall(size)
        case "spd", (n, m) if n == m > 0:
            return PositiveDefinite(n, is_complex)
        case "so3", (3,) | (3, 3):
            return SO3(shape)
    raise ValueError(
        f"With space={name!r}, each entry of X must be {NAMED_SPACES[name][0]}; got shape {shape}."
    )


def _closed_form(space: Any, metric: Any) -> Geometry | None:
    shape = tuple(getattr(space, "shape", ()))
    is_hermitian = geomstats_name(space) == "HPDMatrices"
    match geomstats_name(space), geomstats_name(metric):
        case "Hypersphere", "HypersphereMetric" if not space.intrinsic:
            return Sphere(*shape)
        case "Hyperboloid", "HyperboloidMetric":
            return Hyperboloid(*shape)
        case "PoincareBall", "PoincareBallMetric":
            return PoincareBall(*shape)
        case "PoincareHalfSpace", "PoincareHalfSpaceMetric":
            return HalfSpace(*shape)
        case ("SPDMatrices", "SPDAffineMetric") | ("HPDMatrices", "HPDAffineMetric"):
            return PositiveDefinite(space.n, is_hermitian)
        case ("SPDMatrices", "SPDLogEuclideanMetric") | ("HPDMatrices", "HPDLogEuclideanMetric"):
            return LogEuclidean(shape, is_hermitian)
        case ("SPDMatrices", "SPDEuclideanMetric") | ("HPDMatrices", "HPDEuclideanMetric"):
            return FlatPositive(shape, is_hermitian)
        case "_SpecialOrthogonalMatrices" | "_SpecialOrthogonal3Vectors", "BiInvariantMetric":
            return SO3(shape) if space.n == 3 else Rotations(space.n)
        case "Grassmannian", "GrassmannianCanonicalMetric":
            return Grassmann(space.n, space.p)
        case ("Euclidean", "CanonicalEuclideanMetric") | ("Matrices", "MatricesMetric"):
            return Flat(shape)
        case "Hermitian", "HermitianMetric":
            return Flat(shape, is_complex=True)
    parts = _parts(space, metric)
    found = [_closed_form(part, its_metric) for part, its_metric, _ in parts]
    geometries = [geometry for geometry in found if geometry is not None]
    if not parts or len(geometries) < len(parts) or len({g.is_complex for g in geometries}) > 1:
        return None
    # geomstats stacks or joins the factors' points, which is the same once they are flat.
    ends = np.cumsum([geometry.row_size for geometry in geometries])
    columns = np.split(np.arange(ends[-1]), ends[:-1])
    stretches = [stretch for _, _, stretch in parts]
    return Product(list(map(Factor, geometries, columns, stretches)), shape)


def _parts(space: Any, metric: Any) -> list[tuple[Any, Any, float]]:
    """(space, metric, stretch) for each factor of a product or scaled metric."""
    match geomstats_name(space), geomstats_name(metric):
        case _, "ScalarProductMetric":
            return [(space, metric.underlying_metric, math.sqrt(metric.scale))]
        case "ProductManifold", "ProductRiemannianMetric":
            return [(factor, factor.metric, 1.0) for factor in space.factors]
        case "NFoldManifold", "NFoldMetric":
            scales = [1.0] * space.n_copies if metric.scales is None else metric.scales
            base = space.base_manifold
            return [(base, base.metric, math.sqrt(scale)) for scale in scales]
    return []


def _bounds(space: Any, metric: Any) -> Curvature | None:
    if (closed := _closed_form(space, metric)) is not None:
        return closed.curvature
    match geomstats_name(space), geomstats_name(metric):
        case "PreShapeSpace", "KendallShapeMetric" if space.ambient_dim == 2:
            return Curvature(1.0, 4.0, math.pi / 2)
        case "Euclidean", "EuclideanMetric":
            return FLAT
    factors = [scaled(_bounds(part, own), stretch) for part, own, stretch in _parts(space, metric)]
    return product(factors) if len(factors) > 1 else next(iter(factors), None)
