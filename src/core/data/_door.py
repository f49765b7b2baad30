"""Where users' values come in. Behind this, nothing asks what the container was.

A value's adapter is the file in `containers` that is named after the package of its class, or of
one of its bases. So a library is never imported for the sake of a value that is not its own.
"""

import functools
import importlib
import importlib.util
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._types import Array
from ._container import Container
from ._numbers import require_real
from ._rows import Rows
from ._source import Source
from .containers._numpy import ArrayLike


@functools.lru_cache(maxsize=256)
def _adapters(cls: type) -> list[Callable[[Any], type[Container] | None]]:
    packages = dict.fromkeys(base.__module__.partition(".")[0].lower() for base in cls.__mro__)
    names = (f"{__package__}.containers._{name}" for name in packages if name.isidentifier())
    found = (name for name in names if importlib.util.find_spec(name))
    return [importlib.import_module(name).adapter_for for name in found]


def adapter_of(value: Any) -> type[Container]:
    if type(value) is not np.ndarray:
        for adapter_for in _adapters(type(value)):  # type: ignore[arg-type]
            if adapter := adapter_for(value):
                return adapter
    if isinstance(value, list | tuple) and value and _adapters(type(value[0])):  # type: ignore[arg-type]
        kind = adapter_of(value[0])
        return kind if kind.space else ArrayLike
    return ArrayLike


def as_kind(points: Array, space: str | None) -> Any:
    """Points as the objects that a container of this `space` held, or as they are."""
    if space is None:
        return points
    from .containers._scipy import TRANSFORMS

    return TRANSFORMS[space].from_numbers(points)


def enter(value: Any, name: str = "X", axis: Any = None, nodata: Any = None) -> Container:
    """The adapter for a value. What has entered before passes as it is."""
    return value if isinstance(value, Container) else adapter_of(value)(value, name, axis, nodata)


def enter_together(X: Any, **companions: Any) -> list[Any]:
    """X, and then each companion or None, paired row by row."""
    given = [enter(value, name) for name, value in companions.items() if value is not None]
    if not given:
        return [enter(X), *companions.values()]
    paired = iter(enter(X).pair(given))
    return [next(paired), *(None if v is None else next(paired) for v in companions.values())]


def is_iterable_of_chunks(value: Any) -> bool:
    """Whether a value that is no list gives its rows only by iteration."""
    is_table = hasattr(value, "__array__") or hasattr(value, "shape")
    return (
        isinstance(value, Iterable) and not is_table and not isinstance(value, str | bytes | dict)
    )


def real_source(container: Container) -> Source:
    if container.space is not None:
        raise ValueError(
            f"{container.name} holds points of a manifold, not plain numbers. Use "
            f"riemannian_median({container.name}, {container.space!r})."
        )
    source = container.source
    require_real(source.dtype, container.name)
    return source


def as_numeric(value: Any, name: str) -> Array:
    """All of a value as real numbers, with NaN for missing ones. Plain arrays are not copied."""
    return real_source(enter(value, name))[()]


def column_names(value: Any) -> Array | None:
    return None if value is None else enter(value).names


def table_rows(X: Any, name: str = "X", *, allow_one_row: bool = False) -> Rows:
    """The rows of the two-dimensional input that estimators take."""
    container = enter(X, name)
    source = real_source(container)
    if len(source.shape) == 1 and allow_one_row:
        source = source.part(()).with_first_axis()
    if len(source.shape) != 2:
        raise ValueError(
            f"{name} must have shape (n_samples, n_features); got {source.shape}. Reshape your "
            "data, with X.reshape(-1, 1) for one feature or X.reshape(1, -1) for one sample."
        )
    return Rows(source, container.names, name)
