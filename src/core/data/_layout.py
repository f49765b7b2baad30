"""Which axes of an array are rows, which are features, and which are separate problems."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_weight_values, check_weights
from .._types import Array
from ._numbers import as_numeric


@dataclass(frozen=True)
class Layout:
    shape: tuple[int, ...]
    problem_axes: tuple[int, ...]
    row_axis: int
    feature_axes: tuple[int, ...]

    @property
    def problem_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[k] for k in self.problem_axes)

    @property
    def feature_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[k] for k in self.feature_axes)

    def arrange(self, source: Any) -> Any:
        """A view with the axes in the order problems, rows, features."""
        order = (*self.problem_axes, self.row_axis, *self.feature_axes)
        if order == tuple(range(len(order))):
            return source
        return (source if hasattr(source, "transpose") else source[:]).transpose(order)

    def restore(self, results: Array) -> Array:
        """Put (problems, features) back in the input's order of axes."""
        kept = (*self.problem_axes, *self.feature_axes)
        results = results.reshape(self.problem_shape + self.feature_shape)
        return results.transpose(sorted(range(len(kept)), key=kept.__getitem__))

    def arrange_weights(self, weights: Any) -> Array | None:
        """Weights of shape (problems, rows), from one a row or any shape that broadcasts."""
        n = self.shape[self.row_axis]
        if weights is None or not self.problem_axes:
            return check_weights(weights, n)
        array = as_numeric(weights, "weights")
        if array.ndim <= 1:
            return np.broadcast_to(check_weights(array, n), (*self.problem_shape, n))  # type: ignore[arg-type]
        array = check_weight_values(array, "weights")
        axes = sorted((*self.problem_axes, self.row_axis))
        wanted = tuple(self.shape[k] for k in axes)
        try:
            if array.ndim == len(self.shape):
                array = array.squeeze(self.feature_axes)
            return np.moveaxis(np.broadcast_to(array, wanted), axes.index(self.row_axis), -1)
        except ValueError:
            raise ValueError(
                f"weights must have shape ({n},) or broadcast to {wanted}, the shape of X without "
                f"its feature axes; got {array.shape}."
            ) from None


def check_layout(shape: tuple[int, ...], axis: Any, feature_axis: Any) -> Layout:
    ndim = len(shape)
    if ndim == 0:
        raise ValueError("X must be an array of rows; got a single number.")
    if ndim == 1 and axis in (-2, -1, 0) and feature_axis in (-1, None, ()):
        return Layout(shape, (), 0, ())
    row_axis = _check_axis("axis", axis, ndim)
    if ndim == 2 and row_axis == 1 and feature_axis == -1:
        feature_axis = 0  # a table whose columns are the points
    if not isinstance(feature_axis, tuple | list):
        feature_axis = () if feature_axis is None else (feature_axis,)
    features = tuple(_check_axis("feature_axis", k, ndim) for k in feature_axis)
    if len({row_axis, *features}) <= len(features):
        raise ValueError(f"axis={axis} and feature_axis={feature_axis} name the same axis twice.")
    problems = tuple(k for k in range(ndim) if k != row_axis and k not in features)
    return Layout(shape, problems, row_axis, features)


def _check_axis(name: str, axis: Any, ndim: int) -> int:
    if not isinstance(axis, numbers.Integral) or not -ndim <= int(axis) < ndim:
        raise ValueError(f"{name}={axis!r} is not an axis of X, which has {ndim} dimension(s).")
    return int(axis) % ndim
