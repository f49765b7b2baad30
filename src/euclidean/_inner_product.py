"""Inner products on R^p, each given by a map to orthonormal ("whitened") coordinates."""

import math
from typing import Any

import numpy as np

from ..core._checkpoint import stored
from ..core._checks import check_point, finite_array
from ..core._types import Array, Floats


@stored("dot-product")
class InnerProduct:
    """The ordinary dot product."""

    stretch: Floats | None = None  # square roots of quadrature weights
    factor: Floats | None = None  # F with Gram matrix F·Fᵀ
    is_singular = False
    largest_stretch = 1.0

    def whiten(self, vectors: Array) -> Array:
        return vectors

    def unwhiten(self, vectors: Array) -> Array:
        return vectors


@stored("quadrature")
class Quadrature(InnerProduct):
    """<a, b> = sum of q·a·b."""

    stretch: Floats

    def __init__(self, weights: Floats) -> None:
        if (weights < 0).any():
            place = int(np.argmax(weights < 0))
            raise ValueError(
                f"Quadrature weights must be non-negative, but entry {place} of inner_product is "
                f"{weights[place]}."
            )
        self.stretch = np.sqrt(weights)
        self.is_singular = not weights.all()
        self.largest_stretch = float(self.stretch.max())
        self._inverse = np.divide(1, self.stretch, out=np.zeros_like(weights), where=weights > 0)

    def whiten(self, vectors: Array) -> Array:
        return vectors * self.stretch

    def unwhiten(self, vectors: Array) -> Array:
        return vectors * self._inverse


@stored("gram")
class Gram(InnerProduct):
    """<a, b> = aᵀ·G·b."""

    factor: Floats

    def __init__(self, gram: Floats) -> None:
        # A unit diagonal makes the tests below independent of each basis function's scale.
        scales = np.sqrt(np.abs(gram.diagonal()))
        scales[scales == 0] = 1.0
        scaled = gram / scales / scales[:, np.newaxis]
        skew = np.abs(scaled - scaled.T)
        if skew.max() > 1e-6:
            i, j = np.unravel_index(np.argmax(skew), skew.shape)
            raise ValueError(
                f"The Gram matrix inner_product must be symmetric, but entries ({i}, {j}) and "
                f"({j}, {i}) are {gram[i, j]} and {gram[j, i]}."
            )
        values, axes = np.linalg.eigh((scaled + scaled.T) / 2)
        if values[0] < -1e-7 * values[-1]:
            raise ValueError(
                "The Gram matrix inner_product must be positive semi-definite, but it has the "
                f"eigenvalue {values[0]:.3g} when scaled to a unit diagonal."
            )
        kept = values > len(values) * np.finfo(np.float64).eps * values[-1]
        roots = np.sqrt(np.where(kept, values, 1.0))
        self.factor = scales[:, np.newaxis] * axes * (roots * kept)
        self.is_singular = not kept.all()
        self.largest_stretch = float(roots[-1] * scales.max())
        self._inverse = (axes * (kept / roots)).T / scales

    def whiten(self, vectors: Array) -> Array:
        return vectors @ self.factor

    def unwhiten(self, vectors: Array) -> Array:
        return vectors @ self._inverse


DOT = InnerProduct()


def check_inner_product(value: Any, feature_shape: tuple[int, ...]) -> InnerProduct:
    """Read quadrature weights (flat, or in the features' shape) or a Gram matrix."""
    if value is None:
        return DOT
    array = finite_array("inner_product", value)
    p = math.prod(feature_shape)
    if not array.any():
        raise ValueError("inner_product is zero everywhere, so all distances would be zero.")
    if array.shape in ((p,), feature_shape) or (len(feature_shape) == 1 and array.size == p):
        return Quadrature(array.ravel())
    if array.shape == (p, p):
        return Gram(array)
    raise ValueError(
        f"inner_product must be quadrature weights of shape {feature_shape} or a Gram matrix of "
        f"shape {(p, p)}; got shape {array.shape}."
    )


def check_direction(direction: Any, inner: InnerProduct, p: int) -> Floats:
    """A quantile's direction, in whitened coordinates."""
    tilt = inner.whiten(check_point("direction", direction, p))
    length = math.hypot(*tilt)
    if not length < 1:
        raise ValueError(f"direction must have a norm below 1; got norm {length:.6g}.")
    return tilt
