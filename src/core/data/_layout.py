"""Which axes of an array are rows, which are features, and which are separate problems."""

import math
import numbers
from typing import Any

import numpy as np

from .._types import Array
from ._companions import check_weight_values, check_weights
from ._container import Container, Scene
from ._door import adapter_of, enter, real_source
from ._rows import Rows, require_data


class Stack:
    """A container and its weights, with the axes in the order problems, rows, features."""

    weights: Any  # of shape (*problems, rows), or None

    def __init__(
        self, container: Container, weights: Any, row_axis: int, feature_axes: tuple[int, ...]
    ) -> None:
        shape = container.source.shape
        self.row_axis, self.feature_axes = row_axis, feature_axes
        others = [k for k in range(len(shape)) if k not in feature_axes]
        self.problem_axes = tuple([k for k in others if k != row_axis])
        self.feature_shape = tuple([shape[k] for k in feature_axes])
        require_data(shape[row_axis], math.prod(self.feature_shape))
        if weights is not None:
            weights = container.spread(enter(weights, "weights"), tuple(others))
            if not self.problem_axes or len(weights.source.shape) == 1:
                container, weights = container.pair([weights], row_axis)
        self._container = container
        self.source = container.source.transpose((*self.problem_axes, row_axis, *feature_axes))
        self.weights = None if weights is None else self._arranged(weights, others, shape)

    def _arranged(self, weights: Container, axes: list[int], shape: tuple[int, ...]) -> Any:
        """From one weight a row, or any shape that broadcasts."""
        source, n = real_source(weights), shape[self.row_axis]
        if not self.problem_axes:
            return check_weights(weights, n, beside=self.source)
        wanted = tuple(shape[k] for k in axes)
        if len(source.shape) <= 1:
            arranged = self.source.shape[: len(axes)]
            return np.broadcast_to(check_weights(weights, n), arranged)  # type: ignore[arg-type]
        if source.scheduler and self.source.scheduler:
            array = source.lazy  # type: ignore[attr-defined]  # checked where it is computed
        else:
            check_weight_values(array := source[()], "weights")
        try:
            if array.ndim == len(shape):
                array = array.squeeze(self.feature_axes)
            return np.moveaxis(np.broadcast_to(array, wanted), axes.index(self.row_axis), -1)
        except ValueError:
            raise ValueError(
                f"weights must have shape ({n},) or broadcast to {wanted}, the shape of X without "
                f"its feature axes; got {source.shape}."
            ) from None

    def rows(self) -> Rows:
        """Those of the only problem."""
        is_table = self.row_axis == 0 and len(self.feature_axes) == 1
        return Rows(self.source, self._container.names if is_table else None)

    def restore(self, results: Array) -> Any:
        """Put points of shape (*problems, p) back in the input's order of axes, as its kind."""
        results = results.reshape(results.shape[:-1] + self.feature_shape)
        kept = (*self.problem_axes, *self.feature_axes)
        if len(kept) > 1:
            results = results.transpose(sorted(range(len(kept)), key=kept.__getitem__))
        return self._container.wrap(results if kept else results[()], (self.row_axis,))

    def restore_summary(self, values: Any) -> Any:
        """The same for one number for each problem."""
        return self._container.wrap(values, (self.row_axis, *self.feature_axes), is_point=False)


def enter_stack(X: Any, weights: Any, axis: Any, feature_axis: Any, nodata: Any) -> Stack:
    """Real numbers whose axes the arguments name."""
    container = enter(X, "X", axis, nodata)
    ndim = len(real_source(container).shape)
    axis, feature_axis = container.find_row_axis(), container.find_feature_axes(feature_axis)
    if ndim == 0:
        raise ValueError("X must be an array of rows; got a single number.")
    if ndim == 1 and axis in (-2, -1, 0) and feature_axis in (-1, None, ()):
        return Stack(container, weights, 0, ())
    row_axis = check_axis("axis", axis, ndim)
    if ndim == 2 and row_axis == 1 and feature_axis == -1:
        feature_axis = 0  # a table whose columns are the points
    features = tuple([check_axis("feature_axis", k, ndim) for k in listed(feature_axis)])
    if len({row_axis, *features}) <= len(features):
        raise ValueError(f"axis={axis} and feature_axis={feature_axis} name the same axis twice.")
    return Stack(container, weights, row_axis, features)


def enter_scene(X: Any, dim: Any, band_dim: Any, nodata: Any) -> Scene:
    """Bands over dates, whose dimensions the arguments name."""
    return adapter_of(X).scene(X, dim, band_dim, nodata)


def listed(axes: Any) -> list[Any]:
    return list(axes) if isinstance(axes, tuple | list) else [] if axes is None else [axes]


def check_axis(name: str, axis: Any, ndim: int) -> int:
    if not isinstance(axis, int | numbers.Integral) or not -ndim <= int(axis) < ndim:
        raise ValueError(f"{name}={axis!r} is not an axis of X, which has {ndim} dimension(s).")
    return int(axis) % ndim
