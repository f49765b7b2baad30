"""Excel workbooks, through openpyxl."""

import contextlib
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from ...core._optional import require
from ._header import used_width
from ._messages import InputError, listed, note, quoted
from ._numbers import is_number
from ._records import kept, table_of
from ._table import BLOCK_CELLS, Reading, Record, Stored, Table

LARGEST_WORKBOOK = 1 << 28  # bytes, unpacked
_LAST_ROW = 1 << 20  # Excel's own


def read_workbook(label: str, file: IO[bytes], reading: Reading) -> Table:
    openpyxl = require("openpyxl", "cli")
    with _damage_named(label):
        # zipfile gives no more bytes than the directory declares.
        size = sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())
        if size > LARGEST_WORKBOOK:
            raise InputError(
                f"{label} unpacks to {size >> 20:,} MiB, and the limit is "
                f"{LARGEST_WORKBOOK >> 20} MiB. Save the sheet as CSV."
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheet = _choose_sheet(label, book.worksheets, reading)
    if len(book.worksheets) > 1:
        note(f"{label}: read the sheet {quoted(sheet.title)}")
    parts = _parts(label, sheet, reading)
    return table_of(label, next(parts, []), lambda _: parts, "", reading)


@contextlib.contextmanager
def _damage_named(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl passes over
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{label} is damaged, or is no .xlsx workbook ({error}).") from None


def _choose_sheet(label: str, sheets: list[Any], reading: Reading) -> Any:
    if reading.sheet is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == reading.sheet.casefold()]
    elif len(sheets) > 1:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        counts = [min(3, _count_numeric_rows(label, sheet, reading)) for sheet in sheets]
        found = [sheet for sheet, n in zip(sheets, counts, strict=True) if n == max(counts)]
    else:
        found = sheets
    if len(found) != 1:
        cause = "several sheets that may hold the table" if found else "no such sheet"
        titles = listed(quoted(sheet.title) for sheet in found or sheets)
        raise InputError(f"{label} has {cause}. Pass --sheet with one of {titles}.")
    return found[0]


def _count_numeric_rows(label: str, sheet: Any, reading: Reading) -> int:
    with _damage_named(label):
        first = itertools.islice(kept(_records(sheet), reading), 100)
        return sum(any(map(is_number, record.cells)) for record in first)


def _records(sheet: Any) -> Iterator[Record]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    for row, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if row > _LAST_ROW:
            raise ValueError(f"it has more than {_LAST_ROW:,} rows")
        cells = [_cell(value) for value in values]
        yield Record(row, cells[: used_width(cells)])


def _cell(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _parts(label: str, sheet: Any, reading: Reading) -> Iterator[list[Record]]:
    records = kept(_records(sheet), reading)
    while True:
        part, widest = [], 0
        with _damage_named(label):
            for record in records:
                part.append(record)
                widest = max(widest, len(record.cells))
                if len(part) * widest >= BLOCK_CELLS and len(part) >= 20:
                    break
        if not part:
            return
        yield part
