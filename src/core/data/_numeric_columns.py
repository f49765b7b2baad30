"""The columns of a frame that hold numbers, for pictures of a table that also holds text."""

from collections.abc import Sequence

import numpy as np

from .._types import Array
from ._container import Container
from ._door import as_numeric
from ._numbers import NotNumericError
from ._source import InMemory, Source


class _Named(Container):
    def _open(self) -> Source:
        return InMemory(self.value)


def _column(table: Container, name: str) -> Array:
    column, label = table.value[name], f"Column {name!r} of {table.name}"
    kind = str(getattr(column, "dtype", None) or getattr(column, "type", ""))
    if kind.startswith(("category", "dictionary")):
        raise NotNumericError(f"{label} holds categories. It must hold numbers.")
    return as_numeric(column, label)


def numeric_columns(table: Container, needed: Sequence[str], only: Array | None) -> Container:
    """`table` itself if all of it is numbers. Otherwise its columns that are, or `only` these.

    A `needed` column that holds no numbers is an error.
    """
    try:
        table.source  # noqa: B018
    except NotNumericError:
        if table.names is None:
            raise
    else:
        return table
    found = {}
    for name in table.names if only is None or not {*only} <= {*table.names} else only:
        try:
            found[name] = _column(table, name)
        except NotNumericError:
            if name in needed:
                raise
    if len(found) < 2:
        raise ValueError(f"{table.name} needs two columns of numbers; it has {list(found)}.")
    numbers = _Named(np.column_stack(list(found.values())), table.name)
    numbers.names = np.array(list(found), dtype=object)
    return numbers
