"""What is known of geomstats' spaces.

A closed form is used only where both the space and its metric are exactly the class that it
implements. A subclass may mean anything, so it goes through its own methods.
"""

import math
from typing import Any

import numpy as np

from .bounds._curvature import FLAT, Curvature, product, scaled
from .geometries._bures import BuresWasserstein
from .geometries._circle import Angles, PlaneRotations, UnitCircle
from .geometries._flat import Flat, FlatPositive, LogEuclidean
from .geometries._geometry import Geometry
from .geometries._grassmann import Grassmann
from .geometries._hyperbolic import HalfSpace, Hyperboloid, PoincareBall
from .geometries._positive import PositiveDefinite
from .geometries._product import Factor, Product
from .geometries._rotations import Rotations
from .geometries._se3 import SE3
from .geometries._so3 import SO3
from .geometries._sphere import Sphere

_FLAT_METRICS = (
    *("Euclidean", "CanonicalEuclidean", "Matrices", "MatricesDiag", "Hermitian"),
    *("ComplexMatrices", "HollowMatricesPermutationInvariant", "NullRowSumsPermutationInvariant"),
    *("Cholesky", "PositiveReals", "Exponential", "Poisson", "Geometric", "Binomial"),
)
# Metrics under which distances are convex everywhere, with their least and largest curvature.
_HADAMARD = {
    **{f"{name}Metric": FLAT for name in _FLAT_METRICS},
    "ComplexPoincareDiskMetric": Curvature(-4.0, -4.0, math.inf),
    "SiegelMetric": Curvature(-4.0, 0.0, math.inf),
    "DiagonalNormalMetric": Curvature(-0.5, 0.0, math.inf),
    "BetaMetric": Curvature(-0.5, 0.0, math.inf),
    "GammaMetric": Curvature(-0.5, -0.25, math.inf),
}


def geomstats_name(value: Any) -> str:
    cls = type(value)
    return cls.__name__ if cls.__module__.startswith("geomstats.") else ""


def base_names(value: Any) -> set[str]:
    return {cls.__name__ for cls in type(value).__mro__}


def closed_form(space: Any, metric: Any) -> Geometry | None:
    shape = tuple(getattr(space, "shape", ()))
    is_hermitian = geomstats_name(space) == "HPDMatrices"
    match geomstats_name(space), geomstats_name(metric):
        case "Hypersphere", "HypersphereMetric" if not space.intrinsic:
            return Sphere(*shape) if space.dim > 1 else UnitCircle()
        case "_SpecialOrthogonal2Vectors", "BiInvariantMetric":
            return Angles(shape)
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
        case "SPDMatrices", "SPDBuresWassersteinMetric":
            return BuresWasserstein(space.n, False)
        case "_SpecialOrthogonalMatrices" | "_SpecialOrthogonal3Vectors", "BiInvariantMetric":
            return {2: PlaneRotations(), 3: SO3(shape)}.get(space.n) or Rotations(space.n)
        case "_SpecialEuclideanMatrices", "SpecialEuclideanMatricesCanonicalLeftMetric":
            # Its rotations are measured by the Frobenius norm, which is √2 times the angle.
            return SE3(math.sqrt(2), math.sqrt(2)) if space.n == 3 else None
        case "Grassmannian", "GrassmannianCanonicalMetric":
            return Grassmann(space.n, space.p)
        case ("Euclidean", "CanonicalEuclideanMetric") | ("Matrices", "MatricesMetric"):
            return Flat(shape)
        case "Hermitian", "HermitianMetric":
            return Flat(shape, is_complex=True)
    parts = _parts(space, metric)
    found = [closed_form(part, its_metric) for part, its_metric, _ in parts]
    geometries = [geometry for geometry in found if geometry is not None]
    if not parts or len(geometries) < len(parts) or len({g.is_complex for g in geometries}) > 1:
        return None
    # geomstats stacks or joins the factors' points, which is the same once they are flat.
    ends = np.cumsum([geometry.row_size for geometry in geometries])
    columns = np.split(np.arange(ends[-1]), ends[:-1])
    stretches = [stretch for _, _, stretch in parts]
    return Product(list(map(Factor, geometries, columns, stretches)), shape)


def _factors(space: Any) -> list[tuple[Any, Any, float]]:
    return [(factor, factor.metric, 1.0) for factor in space.factors]


def _copies(space: Any, metric: Any) -> list[tuple[Any, Any, float]]:
    scales = [1.0] * space.n_copies if metric.scales is None else metric.scales
    return [(space.base_manifold, space.base_manifold.metric, math.sqrt(s)) for s in scales]


def _parts(space: Any, metric: Any) -> list[tuple[Any, Any, float]]:
    """(space, metric, stretch) for each factor of a product or scaled metric."""
    match geomstats_name(space), geomstats_name(metric):
        case _, "ScalarProductMetric":
            return [(space, metric.underlying_metric, math.sqrt(metric.scale))]
        case "ProductManifold", "ProductRiemannianMetric":
            return _factors(space)
        case "NFoldManifold", "NFoldMetric":
            return _copies(space, metric)
    return []


def known_curvature(space: Any, metric: Any) -> Curvature | None:
    if (closed := closed_form(space, metric)) is not None:
        return closed.curvature
    parts, name = _parts(space, metric), geomstats_name(metric)
    if geomstats_name(space) and name and not parts:
        if name == "KendallShapeMetric" and space.ambient_dim == 2:
            return Curvature(1.0, 4.0, math.pi / 2)
        if name in _HADAMARD:
            return _HADAMARD[name]
        if "PullbackDiffeoMetric" in base_names(metric):
            # A median of the whole image is one of any part of it.
            image = known_curvature(metric.image_space, metric.image_space.metric)
            return image if image and image.is_hadamard else None
        if "ProductRiemannianMetric" in base_names(metric):
            parts = _factors(space)
        elif "NFoldMetric" in base_names(metric):
            parts = _copies(space, metric)
    factors = [scaled(known_curvature(part, own), stretch) for part, own, stretch in parts]
    found = product(factors) if len(factors) > 1 else next(iter(factors), None)
    is_rescaled = name in ("L2CurvesMetric", "L2SurfacesMetric")  # by their own quadrature
    return None if is_rescaled and found != FLAT else found
