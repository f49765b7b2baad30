"""geomstats spaces, and samples on them that use nothing of this library."""

import copy

import numpy as np
from geomstats.geometry import hpd_matrices as hpd
from geomstats.geometry import spd_matrices as spd
from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.hyperboloid import Hyperboloid
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.nfold_manifold import NFoldManifold, NFoldMetric
from geomstats.geometry.poincare_ball import PoincareBall
from geomstats.geometry.poincare_half_space import PoincareHalfSpace
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.special_euclidean import SpecialEuclidean
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.geometry.stiefel import Stiefel


def kendall():
    space = PreShapeSpace(4, 2)
    space.equip_with_group_action("rotations")
    space.equip_with_quotient()
    return space.quotient


def scaled(space, factor):
    return space.equip_with_metric(factor * space.metric)


KNOWN = {
    "euclidean": lambda: Euclidean(3),
    "sphere": lambda: Hypersphere(2),
    "sphere 11": lambda: Hypersphere(11),
    "hyperboloid": lambda: Hyperboloid(3),
    "ball": lambda: PoincareBall(2),
    "half-space": lambda: PoincareHalfSpace(3),
    "spd": lambda: spd.SPDMatrices(3),
    "log-euclidean": lambda: spd.SPDMatrices(2).equip_with_metric(spd.SPDLogEuclideanMetric),
    "frobenius": lambda: spd.SPDMatrices(2).equip_with_metric(spd.SPDEuclideanMetric),
    "hpd": lambda: hpd.HPDMatrices(2),
    "so3": lambda: SpecialOrthogonal(3),
    "so3 vectors": lambda: SpecialOrthogonal(3, point_type="vector"),
    "se3": lambda: SpecialEuclidean(3),
    "so4": lambda: SpecialOrthogonal(4),
    "grassmann": lambda: Grassmannian(4, 2),
    "kendall": kendall,
    "product": lambda: ProductManifold([Hypersphere(2), spd.SPDMatrices(2)]),
    "stacked product": lambda: ProductManifold([Hypersphere(2), Hyperboloid(2)]),
    "copies": lambda: NFoldManifold(Hypersphere(2), 2).equip_with_metric(
        NFoldMetric, scales=np.array([1.0, 4.0])
    ),
    "scaled": lambda: scaled(Hypersphere(2), 9.0),
}
UNKNOWN = {
    "bures": lambda: spd.SPDMatrices(3).equip_with_metric(spd.SPDBuresWassersteinMetric),
    "se2": lambda: SpecialEuclidean(2),
    "stiefel": lambda: Stiefel(4, 2),
}
SPACES = KNOWN | UNKNOWN


def disguised(space):
    """The same space under a subclass, which sends it through the generic adapter."""
    twin = copy.copy(space)
    twin.__class__ = type("Disguised", (type(space),), {"__module__": __name__})
    return twin


def some_point(space):
    np.random.seed(0)  # noqa: NPY002  (geomstats draws from the global generator)
    return space.random_point()


def tangents(space, point, n, rng):
    """Random unit tangent vectors, horizontal ones in a quotient."""
    noise = rng.normal(size=(n, *space.shape))
    noise = noise + 1j * rng.normal(size=noise.shape) if np.iscomplexobj(point) else noise
    vectors = space.to_tangent(noise, point)
    if hasattr(space.metric, "_total_space"):
        vectors = space.metric._total_space.fiber_bundle.horizontal_projection(vectors, point)
    return (vectors.T / space.metric.norm(vectors, point).real).T


def sample(space, n, spread, rng):
    point = some_point(space)
    vectors = (tangents(space, point, n, rng).T * rng.uniform(0, spread, n)).T
    return space.metric.exp(vectors, point)


def measured_curvatures(space, n, rng, t=0.03):
    point, metric = some_point(space), space.metric
    u, v = tangents(space, point, n, rng), tangents(space, point, n, rng)
    v = v - (u.T * metric.inner_product(u, v, point).real).T
    v = (v.T / metric.norm(v, point).real).T
    # A right triangle's hypotenuse: c² = 2t² − K·t⁴/3 + O(t⁶).
    squares = metric.squared_dist(metric.exp(t * u, point), metric.exp(t * v, point)).real
    return 3 * (2 * t**2 - squares) / t**4


def residual(space, X, point, weights=None):
    """The optimality condition by geomstats' own logarithm, away from the data."""
    logs = space.metric.log(X, point)
    pull = np.average(logs.T / space.metric.norm(logs, point).real, axis=-1, weights=weights).T
    return abs(space.metric.norm(pull, point))
