"""CSV, TSV and whitespace tables. Arrow reads regular pieces, and Python's csv all others."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ._decoding import LONGEST_LINE, Lines
from ._header import usual_width
from ._messages import InputError, note
from ._numbers import is_number
from ._records import kept, table_of
from ._table import Reading, Record, Table, TextBlock

WHITESPACE = " "
_WIDEST_FOR_ARROW = 2000  # beyond which its work for each column costs more than it saves


def read_delimited(label: str, stream: IO[bytes], reading: Reading) -> Table:
    lines, delimiter = Lines(label, stream, reading.encoding), reading.delimiter
    text = lines.piece()
    while lines.count < 8 and len(text) < LONGEST_LINE and (more := lines.piece()):
        text += more
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's convention
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _find_delimiter(text)

    noted: set[str] = set()

    def note_once(row: int, remark: str) -> None:
        if remark not in noted:
            noted.add(remark)
            note(f"{label}, row {row} and any like it: {remark}")

    def records(piece: str) -> list[Record]:
        found = list(_records(label, piece, lines, delimiter))
        for row, cells in found:
            if (text := "".join(cells)).strip():
                if "\n" in text and any("\n" in cell and delimiter in cell for cell in cells):
                    note_once(
                        row, "a quoted cell runs over several lines; check its quotation marks"
                    )
            elif len(cells) > 1 or (cells and '\n""\n' in piece):
                note_once(row, "passed over a row of empty cells")
        return list(kept(found, reading))

    def rest(width: int) -> Iterator[list[Record] | TextBlock]:
        before = lines.count
        while piece := lines.piece():
            ignores = any(r.start <= lines.count and r.stop > before for r in reading.ignore_rows)
            rows = np.arange(before, lines.count) + 1
            regular = None if ignores else _regular_block(piece, rows, delimiter, width)
            yield regular or records(piece)
            before = lines.count

    head = records(text)
    while not head and (text := lines.piece()):
        head = records(text)
    return table_of(label, head, rest, delimiter, reading)


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == WHITESPACE:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _records(label: str, piece: str, lines: Lines, delimiter: str) -> Iterator[Record]:
    """The records that begin in the latest piece. A quoted cell may run on beyond it."""
    count = piece.count("\n")
    before = lines.count - count
    reader = _reader(itertools.chain(io.StringIO(piece), lines), delimiter, strict=True)
    while reader.line_num < count:
        row = before + reader.line_num + 1
        try:
            yield Record(row, next(reader))
        except csv.Error as error:
            raise InputError(
                f"{label}, row {row} has a stray or unclosed quotation mark, or a cell of over "
                f"{csv.field_size_limit():,} characters ({error})."
            ) from None


def _find_delimiter(text: str) -> str:
    """The one under which the most text turns into numbers, in rows of equal length."""
    lines = list(itertools.islice(io.StringIO(text), 200))
    best, most = ",", 0
    for delimiter in ("\t", ";", "|", ",", WHITESPACE):
        rows: list[list[str]] = []
        with contextlib.suppress(csv.Error):
            rows.extend(filter(None, _reader(lines, delimiter, strict=False)))
        width = usual_width(rows)
        cells = [row for row in rows if len(row) == width and any(map(is_number, row))]
        numbers = [cell.strip() for row in cells for cell in row if is_number(cell)]
        score = sum(map(len, numbers)) * (width > 1)
        # Spaces also part the words of labels, so they win only on a table of bare numbers.
        is_doubtful = delimiter == WHITESPACE and most and len(numbers) < width * len(cells)
        if score > most and not is_doubtful:
            best, most = delimiter, score
    return best


def _regular_block(piece: str, rows: Any, delimiter: str, width: int) -> TextBlock | None:
    """The piece, if each line is one full row that Arrow reads just as csv would."""
    if not 1 < width <= _WIDEST_FOR_ARROW or not delimiter.isascii():
        return None
    if ("#" in piece or "`" in piece) and re.search(r'(?m)^[ "]*[#`]', piece):
        return None
    if '"' in piece and (piece.count('"') % 2 or ' "' in piece):
        return None
    if delimiter == WHITESPACE and any(gap in f"\n{piece}" for gap in ("\t", "  ", " \n", "\n ")):
        return None
    names, data = list(map(str, range(width))), piece.encode()
    try:
        table = pa.csv.read_csv(
            pa.py_buffer(data),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pa.csv.ParseOptions(delimiter=delimiter),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(rows):
        return None
    columns, is_blank = [column.combine_chunks() for column in table.columns], pa.scalar(True)
    for column in columns:
        is_blank = pc.and_(is_blank, pc.equal(pc.utf8_trim_whitespace(column), ""))
        if not pc.any(is_blank).as_py():
            return TextBlock.of_columns(rows, columns)
    return None
