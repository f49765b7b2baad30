"""What an adapter answers about one value that a user has passed."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from .._status import warn
from .._types import Array
from ._marks import check_nodata
from ._source import Source


class Default(int):
    """An axis that the caller left open, so that a container with names may know better."""


ROW_AXIS, FEATURE_AXIS = Default(-2), Default(-1)

# From labelled bands to their points and named summaries, without the dates.
Reduction = Callable[[Any], tuple[Any, Mapping[str, Any]]]


class Scene(Protocol):
    """Named bands over dates."""

    def reduce(self, reduction: Reduction, descriptions: Mapping[str, str], progress: bool) -> Any:
        """One image, whose bands are stored as mine are, with the summaries that are described."""


class Container:
    """`name` is the argument's, for messages. `axis` holds the rows, and is None for a table."""

    names: Array | None = None  # of the last axis, if all are text
    space: str | None = None  # the manifold, if the entries are objects that know theirs
    _source: Source | None = None

    def __init__(self, value: Any, name: str, axis: Any = None, nodata: Any = None) -> None:
        self.value, self.name, self.axis, self.nodata = value, name, axis, nodata

    def _open(self) -> Source:
        """The numbers, or an error that names the entry that is none."""
        raise NotImplementedError

    def _marks(self) -> list[Any]:
        return check_nodata(self.nodata)

    @property
    def source(self) -> Source:
        if self._source is None:
            self._source = self._open().marked(self._marks())
        return self._source

    def labels(self) -> Array:
        """The entries as they are, of any type, with None or NaN for a missing one."""
        return self.source[()]

    def row_labels(self, axis: int) -> Any:
        """An index with pandas' methods, if the rows have labels of their own."""
        return None

    def find_row_axis(self) -> Any:
        """The position of `axis`."""
        return 0 if self.axis is None else self.axis

    def find_feature_axes(self, feature_axis: Any) -> Any:
        return feature_axis

    def spread(self, weights: "Container", axes: tuple[int, ...]) -> "Container":
        """Weights with one axis for each of these of mine, if names tell how they match."""
        return weights

    def pair(self, companions: list["Container"], axis: int = 0) -> list["Container"]:
        """This container and its companions, such that their rows match by position."""
        for companion in companions:
            if differ_in_order(self.row_labels(axis), companion.row_labels(0)):
                warn_of_position(self.name, companion.name)
        return [self, *companions]

    def wrap(self, values: Any, gone: tuple[int, ...], is_point: bool = True) -> Any:
        """A result that lacks the axes `gone`, as my kind. A point is in the data's own units."""
        return values

    def split(self, column: str) -> tuple[Any, Any]:
        """A table of my kind without one column, and that column."""
        raise ValueError(
            f"{self.name} is no pandas, polars or Arrow table, so it cannot give up a column "
            f"{column!r}. Pass the values themselves."
        )

    def wrap_rows(self, values: Array, kept: str | None = None) -> Any:
        """A result of my own shape, as my kind. It lacks the column `kept`, which stays mine."""
        return self.wrap(values, ())

    def wrap_groups(self, medians: Array, labels: Array) -> Any:
        return medians

    @classmethod
    def scene(cls, value: Any, dim: Hashable, band_dim: Hashable | None, nodata: Any) -> Scene:
        """A value of my kind as bands over dates."""
        raise TypeError(
            f"X must be an xarray Dataset or DataArray; got {type(value).__name__}. "
            "geometric_composite takes arrays without names."
        )


def text_names(names: Iterable[Any]) -> Array | None:
    """scikit-learn's `feature_names_in_`: the names, if there are any and all are text."""
    names = list(names)
    if names and all(isinstance(name, str) for name in names):
        return np.array(list(map(str, names)), dtype=object)
    return None


def find_column(names: list[Any], column: str, owner: str) -> int:
    if names.count(column) != 1:
        raise ValueError(f"{owner} must have one column named {column!r}; its columns are {names}.")
    return names.index(column)


def differ_in_order(ours: Any, theirs: Any) -> bool:
    """Whether two indexes show that rows which are paired by position are not the same rows."""
    if ours is None or theirs is None or len(ours) != len(theirs) or ours.equals(theirs):
        return False
    # 0, 1, 2, ... beside other labels is only what a bare Series gets.
    is_bare = any(np.array_equal(index, np.arange(len(index))) for index in (ours, theirs))
    return not is_bare or set(ours) == set(theirs)


def warn_of_position(name: str, other: str) -> None:
    warn(
        f"{other} is paired with the rows of {name} by position, but its index differs from "
        f"theirs. Put it in the order of {name}, or pass a plain array if position is meant.",
        UserWarning,
    )


def require_same_names(label: str, names: Array | None, other: str, expected: Array | None) -> None:
    """Refuse a frame whose columns differ in name or order from another's."""
    if names is not None and expected is not None and list(names) != list(expected):
        raise ValueError(
            f"{label} has the columns {list(names)}, but {other} has {list(expected)}."
        )
