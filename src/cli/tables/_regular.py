"""Pieces of a file in which each line is one full row. Arrow reads them, on any thread."""

import functools
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core._types import Array, Floats
from ._decoding import LONGEST_LINE
from ._table import Block, Plan, TextBlock

WHITESPACE = " "
_WIDEST = 2000  # beyond which Arrow's work for each column costs more than it saves
_WORTH_A_KERNEL = 1 << 25  # bytes
_read_decimals: Callable[..., Floats | None] | None = None


def speed_up(paths: Sequence[str]) -> None:
    """For large files, load a faster reader of plain decimals. Until then Arrow reads them."""
    global _read_decimals
    if sum(os.path.getsize(path) for path in paths if os.path.isfile(path)) > _WORTH_A_KERNEL:
        from ._decimals import read_decimals

        read_decimals(b"0,0\n", 1, ",", ".", 2, [0])
        _read_decimals = read_decimals


@dataclass(frozen=True)
class Form:
    delimiter: str
    width: int

    def parse(self, piece: bytes, plan: Plan | None) -> Block | None:
        """The piece with its rows counted from 0, if Arrow reads it just as csv would."""
        if not self._may_be_regular(piece):
            return None
        rows = np.arange(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
        return (plan and self._as_planned(piece, rows, plan)) or self.as_text(piece, rows)

    def _may_be_regular(self, piece: bytes) -> bool:
        if not 1 < self.width <= _WIDEST or not self.delimiter.isascii():
            return False
        if (b"#" in piece or b"`" in piece) and re.search(rb'\n[ "]*[#`]', b"\n" + piece):
            return False
        if len(piece) > LONGEST_LINE or (
            b'"' in piece and (piece.count(b'"') % 2 or b' "' in piece)
        ):
            return False
        gaps = (b"\t", b"  ", b" \n", b"\n ")
        return self.delimiter != WHITESPACE or not any(gap in b"\n" + piece for gap in gaps)

    def _columns(self, piece: bytes, n: int, types: dict[int, Any], **options: Any) -> Any:
        names = list(map(str, range(self.width)))
        wanted = {names[j]: kind for j, kind in types.items()}
        try:
            table = pa.csv.read_csv(
                pa.py_buffer(piece),
                pa.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(piece) + 1
                ),
                pa.csv.ParseOptions(delimiter=self.delimiter),
                pa.csv.ConvertOptions(column_types=wanted, include_columns=[*wanted], **options),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != n:
            return None
        return [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]

    def as_text(self, piece: bytes, rows: Array) -> TextBlock | None:
        if not piece.isascii():
            piece = piece.decode(errors="replace").encode()
        types = dict.fromkeys(range(self.width), pa.string())
        columns = self._columns(piece, len(rows), types, check_utf8=False)
        is_blank = pa.scalar(True)
        for column in columns or ():
            is_blank = pc.and_(is_blank, pc.equal(pc.utf8_trim_whitespace(column), ""))
            if not pc.any(is_blank).as_py():
                return TextBlock.of_columns(rows, columns)
        return None

    def _as_planned(self, piece: bytes, rows: Array, plan: Plan) -> "_Parsed | None":
        """Straight to numbers. Whatever is unusual fails here, and is judged as text."""
        mark, count = plan.parser.mark or ".", len(plan.numbers)
        types = dict.fromkeys(plan.numbers, pa.float64()) | dict.fromkeys(plan.texts, pa.string())
        if len(types) < count + len(plan.texts):
            return None
        options = {"decimal_point": mark, "null_values": plan.parser.spellings_of_missing}
        values, cells = None, []
        if _read_decimals is not None and not plan.texts:
            values = _read_decimals(
                piece, len(rows), self.delimiter, mark, self.width, plan.numbers
            )
        if values is None:
            if (columns := self._columns(piece, len(rows), types, **options)) is None:
                return None
            numbers, cells = columns[:count], columns[count:]
            values = np.stack([c.to_numpy(zero_copy_only=False) for c in numbers], axis=1)
        if np.isnan(values[np.isnan(values[:, 0])]).all(axis=1).any():
            return None  # the row may be blank
        texts = dict(zip(plan.texts, cells, strict=True))
        return _Parsed(rows, values, texts, mark, piece, self, plan)


@dataclass(frozen=True)
class _Parsed:
    """What the plan foresaw. For anything else the piece is read again, as text."""

    rows: Array
    values: Floats
    cells: dict[int, Any]
    mark: str
    piece: bytes
    form: Form
    plan: Plan

    @functools.cached_property
    def _text(self) -> TextBlock:
        block = self.form.as_text(self.piece, self.rows)
        assert block is not None
        return block

    def texts(self, columns: Sequence[int]) -> Any:
        if not self.cells.keys() >= set(columns):
            return self._text.texts(columns)
        block = TextBlock.of_columns(self.rows, [self.cells[j] for j in columns])
        return block.texts(range(len(columns)))

    def numbers(self, columns: Sequence[int]) -> Any:
        # The piece was read ahead, perhaps before the rows above it had shown the decimal mark.
        is_right = self.plan.parser.mark == self.mark or self.mark.encode() not in self.piece
        is_planned = is_right and list(columns) == self.plan.numbers
        return self.values if is_planned else self._text.numbers(columns)
