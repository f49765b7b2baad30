"""From the records of a text file or a sheet to a table."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from ._header import find_header, is_comment, is_index_name, used_width
from ._messages import InputError, note, quoted
from ._numbers import is_number
from ._table import Block, Reading, Record, Table, TextBlock

# Given the table's width, a reader gives its remaining rows: as records, or ready blocks.
Rest: TypeAlias = Callable[[int], Iterable[list[Record] | Block]]


def kept(records: Iterable[Record], reading: Reading) -> Iterator[Record]:
    for record in records:
        is_ignored = any(record.row in rows for rows in reading.ignore_rows)
        if not is_ignored and any(map(str.strip, record.cells)):
            yield record


def tidy(text: str) -> str:
    """Names and labels that look alike are alike."""
    return unicodedata.normalize("NFC", text.strip())


def tidy_label(text: str) -> str:
    """Each format spells truth values and dates in its own way."""
    text = tidy(text)
    if text.lower() in ("true", "false"):
        return text.capitalize()
    if moment := re.fullmatch(r"([0-9]{4}-[0-9-]{5} [0-9:]{8})(\.0+)?", text):
        return moment[1].removesuffix(" 00:00:00")
    return text


def unique_names(names: list[str]) -> list[str]:
    """A column without a name goes by its number, and so does one of several of a name."""
    names = [tidy(name) for name in names]
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name}:{j + 1}" if name else f"column{j + 1}"
        for j, name in enumerate(names)
    ]


def table_of(label: str, head: list[Record], rest: Rest, delimiter: str, reading: Reading) -> Table:
    """`delimiter` is empty for a sheet, whose rows end at their last value."""
    if not head:
        raise InputError(f"{label} is empty.")
    if not delimiter:
        longest = max(len(record.cells) for record in head)
        head = [Record(row, cells + [""] * (longest - len(cells))) for row, cells in head]
    header = find_header(label, head, delimiter, reading)
    width = header.width
    if header.n_above:
        note(
            f"{label}: passed over {header.n_above} row(s) above the table, from "
            f"{quoted(' '.join(head[0].cells).strip())}"
        )
    if header.names is None:
        note(f"{label}: found no header, so row {head[header.first].row} is data")
    elif any(map(is_number, header.names)):
        note(f"{label}: took row {head[header.first - 1].row} as the header")
    elif len(set(named := [name for name in header.names if name.strip()])) < len(named):
        note(f"{label}: column names repeat; if the header has a second row, pass --ignore-rows")

    comments = itertools.count()

    def fitted(records: list[Record]) -> Iterator[Record]:
        for record in records:
            row, cells = record
            if is_comment(cells):
                if next(comments) == 0:
                    note(f"{label}: passed over comments among the data, from row {row} on")
            elif len(cells) == width:
                yield record
            elif used_width(cells) <= width and (len(cells) > width or not delimiter):
                yield Record(row, (cells + [""] * width)[:width])
            else:
                raise InputError(
                    f"{label}, row {row} has {len(cells)} field(s), but the table has {width} "
                    f"columns. It begins with {quoted(cells[0])}. Correct it, or pass "
                    f"--ignore-rows {row}."
                )

    def blocks() -> Iterator[Block]:
        for part in itertools.chain([head[header.first :]], rest(width)):
            if not isinstance(part, list):
                yield part
            elif records := list(fitted(part)):
                yield TextBlock.of_records(records, has_stored=not delimiter)

    table = Table(label, unique_names(header.names or [""] * width), blocks())
    table.may_group_by_points = delimiter == ";"
    if header.names is not None:
        table.header_row = head[header.first - 1].row
        # A sheet's table may begin some columns in, and an index may have several levels.
        leading = itertools.takewhile(lambda name: is_index_name(name.strip()), header.names)
        table.index_columns = set(range(len(list(leading))))
    return table
