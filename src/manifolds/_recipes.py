"""geomstats spaces in checkpoints: the common ones are stored as how to build them again."""

from dataclasses import dataclass
from typing import Any

from ..core._checkpoint import describes, stored
from ..core._optional import require
from ._geomstats import geomstats_name

# The module, its constructor, and the attributes that are its arguments.
_SPACES: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "Euclidean": ("euclidean", "Euclidean", ("dim",)),
    "Matrices": ("matrices", "Matrices", ("m", "n")),
    "Hypersphere": ("hypersphere", "Hypersphere", ("dim", "intrinsic")),
    "Hyperboloid": ("hyperboloid", "Hyperboloid", ("dim",)),
    "PoincareBall": ("poincare_ball", "PoincareBall", ("dim",)),
    "PoincareHalfSpace": ("poincare_half_space", "PoincareHalfSpace", ("dim",)),
    "SPDMatrices": ("spd_matrices", "SPDMatrices", ("n",)),
    "HPDMatrices": ("hpd_matrices", "HPDMatrices", ("n",)),
    "Grassmannian": ("grassmannian", "Grassmannian", ("n", "p")),
    "Stiefel": ("stiefel", "Stiefel", ("n", "p")),
    "_SpecialOrthogonalMatrices": ("special_orthogonal", "SpecialOrthogonal", ("n",)),
    "_SpecialOrthogonal3Vectors": ("special_orthogonal", "_SpecialOrthogonal3Vectors", ()),
    "_SpecialOrthogonal2Vectors": ("special_orthogonal", "_SpecialOrthogonal2Vectors", ()),
    "_SpecialEuclideanMatrices": ("special_euclidean", "SpecialEuclidean", ("n",)),
    "ProductManifold": ("product_manifold", "ProductManifold", ("factors", "point_ndim")),
}
# Metrics without parameters, besides each space's default.
_METRICS = {
    f"{kind}{name}Metric"
    for kind in ("SPD", "HPD")
    for name in ("LogEuclidean", "Euclidean", "BuresWasserstein")
}


@stored("geomstats-space")
@dataclass(frozen=True)
class Recipe:
    space: str
    arguments: list[Any]
    metric: str | None
    scale: float | None

    def rebuild(self) -> Any:
        module_name, constructor, _ = _SPACES[self.space]
        module = require(f"geomstats.geometry.{module_name}", "manifolds")
        space = getattr(module, constructor)(*self.arguments)
        if self.metric in _METRICS:
            space.equip_with_metric(getattr(module, self.metric))
        if self.scale is not None:
            space.equip_with_metric(float(self.scale) * space.metric)
        return space


@describes
def recipe_for(space: Any) -> Recipe | None:
    name, metric, scale = geomstats_name(space), getattr(space, "metric", None), None
    if name not in _SPACES:
        return None
    if metric is not None and geomstats_name(metric) == "ScalarProductMetric":
        metric, scale = metric.underlying_metric, metric.scale
    is_default = type(metric) is space.default_metric()
    if not is_default and geomstats_name(metric) not in _METRICS:
        return None
    arguments = [getattr(space, attribute) for attribute in _SPACES[name][2]]
    return Recipe(name, arguments, None if is_default else geomstats_name(metric), scale)
