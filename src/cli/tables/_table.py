"""What every reader gives: named columns, and blocks of rows."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ...core._types import Array, Floats
from ._messages import InputError
from ._numbers import NumberParser

BLOCK_CELLS = 1 << 17


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a file. None leaves it to be found out."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    ignore_rows: Sequence[range] = ()
    na_values: Sequence[str] = ()
    keep_totals: bool = False
    jobs: int | None = None

    def wanted(self, first: int, count: int) -> Array:
        """Which of the `count` rows after row `first` are read, counted from 0."""
        is_wanted = np.ones(count, bool)
        for rows in self.ignore_rows:
            is_wanted[max(0, rows.start - first - 1) : max(0, rows.stop - first - 1)] = False
        return np.flatnonzero(is_wanted)


class Stored(str):
    """A workbook's number as it is shown. Its point is a decimal point in any country."""

    def unmarked(self) -> str:
        sign, digits, exponent = Decimal(self).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


class Record(NamedTuple):
    row: int  # as an editor or a spreadsheet counts it
    cells: list[str]


class Block(Protocol):
    @property
    def rows(self) -> Array: ...

    def texts(self, columns: Sequence[int]) -> Any:
        """An Arrow array of these columns' cells, row after row."""

    def numbers(self, columns: Sequence[int]) -> Floats | Any:
        """A matrix if the file holds the cells as numbers, or else texts to be parsed."""


@dataclass(frozen=True)
class TextBlock:
    """Cell (i, j) is at i·strides[0] + j·strides[1] of one Arrow array."""

    rows: Array
    cells: Any
    strides: tuple[int, int]
    unmarked: Any = None  # the cells again, where some are `Stored`

    @classmethod
    def of_records(cls, records: list[Record], has_stored: bool) -> "TextBlock":
        cells = list(itertools.chain.from_iterable(record.cells for record in records))
        unmarked = None
        if has_stored:
            unmarked = pa.array([c.unmarked() if isinstance(c, Stored) else c for c in cells])
        rows = np.array([record.row for record in records])
        return cls(rows, pa.array(cells, pa.string()), (len(records[0].cells), 1), unmarked)

    @classmethod
    def of_columns(cls, rows: Array, columns: list[Any]) -> "TextBlock":
        return cls(rows, pa.concat_arrays(columns), (1, len(rows)))

    def _places(self, columns: Sequence[int]) -> Array:
        down, across = self.strides
        return np.add.outer(np.arange(len(self.rows)) * down, np.multiply(columns, across)).ravel()

    def texts(self, columns: Sequence[int]) -> Any:
        return self.cells.take(self._places(columns))

    def numbers(self, columns: Sequence[int]) -> Any:
        return (self.cells if self.unmarked is None else self.unmarked).take(self._places(columns))


class Plan(NamedTuple):
    """What will be asked of each block, so that a reader can prepare it on another thread."""

    numbers: list[int]
    texts: list[int]
    parser: NumberParser


@dataclass
class Table:
    label: str
    names: list[str]
    blocks: Iterator[Block]
    index_columns: set[int] = field(default_factory=set)
    may_group_by_points: bool = False  # whether 1.234 could well be more than a thousand
    is_typed: bool = False
    whole: Array | None = None  # all the numbers, if they can be had without reading them
    header_row: int | None = None
    plan: Plan | None = None
    # From the file's types: why a column holds no numbers, or why that cannot be told.
    not_numbers: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)
    # In place of `blocks`, where columns can be decoded apart. It starts anew at each call.
    decode: Callable[[Sequence[int]], Iterator[Block]] | None = None
    parts: list["Table"] = field(default_factory=list)  # one for each Parquet file
    # Raises if, in these rows and columns, a cell only stands in for a value.
    require_values: Callable[[Sequence[int], Sequence[int]], None] | None = None

    def read(self, columns: Sequence[int]) -> Iterator[Block]:
        """Blocks that have at least these columns."""
        return self.decode(columns) if self.decode else self.blocks

    def first(self, columns: Sequence[int]) -> Block:
        """The first block, which `read` still gives."""
        block = next(self.read(columns), None)
        if block is None:
            raise InputError(f"{self.label} has no rows of data.")
        if not self.decode:
            self.blocks = itertools.chain([block], self.blocks)
        return block
