"""CSV, TSV and whitespace tables. Arrow reads regular pieces, and Python's csv all others."""

import contextlib
import csv
import io
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Any

from ...core._threads import thread_count
from ._decoding import LONGEST_LINE, Lines
from ._header import usual_width
from ._messages import InputError, note
from ._numbers import is_number
from ._records import kept, table_of
from ._regular import WHITESPACE, Form
from ._table import Block, Reading, Record, Table

_MOST_THREADS = 8  # more would only wait for the one that takes their rows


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

    def rest(width: int) -> Iterator[list[Record] | Block]:
        form, threads = Form(delimiter, width), min(thread_count(reading.jobs), _MOST_THREADS)
        ahead: deque[tuple[bytes, Future[Block | None]]] = deque()
        reach = 1  # it grows, since what is read beyond an irregular piece is read again
        with ThreadPoolExecutor(threads) as pool:
            while True:
                while len(ahead) < reach and (piece := lines.take()):
                    ahead.append((piece, pool.submit(form.parse, piece, table.plan)))
                if not ahead:
                    return
                block, first = ahead[0][1].result(), lines.count + 1
                stop = first + (len(block.rows) if block else 0)
                if block and not any(
                    r.start < stop and r.stop > first for r in reading.ignore_rows
                ):
                    ahead.popleft()
                    block.rows[:] += first
                    lines.count, reach = stop - 1, min(reach + 1, 2 * threads)
                    yield block
                else:
                    lines.put_back(piece for piece, _ in ahead)
                    ahead, reach = deque(), 1
                    yield records(lines.piece())

    head = records(text)
    while not head and (text := lines.piece()):
        head = records(text)
    table = table_of(label, head, rest, delimiter, reading)
    return table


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
