"""Excel workbooks, through openpyxl."""

import contextlib
import itertools
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

from ...core._optional import require
from ._formulas import Formulas, awaits_computing, has_formulas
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
        archive = zipfile.ZipFile(file)
        size = sum(entry.file_size for entry in archive.infolist())
        if size > LARGEST_WORKBOOK:
            raise InputError(
                f"{label} unpacks to {size >> 20:,} MiB, and the limit is "
                f"{LARGEST_WORKBOOK >> 20} MiB. Save the sheet as CSV."
            )
        load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
        book, twin = load(data_only=True), load() if has_formulas(archive) else None
        may_hold_zeros = twin is not None and awaits_computing(archive)

    def view(sheet: Any) -> tuple[Iterator[Record], Formulas | None]:
        sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
        with _damage_named(label):
            formulas = None if twin is None else Formulas(sheet, twin[sheet.title], may_hold_zeros)
        rows = formulas.rows() if formulas else sheet.iter_rows(values_only=True)
        return kept(_records(rows), reading), formulas

    sheet = _choose_sheet(
        label, book.worksheets, reading, lambda one: _count_numeric_rows(label, view(one)[0])
    )
    if len(book.worksheets) > 1:
        note(f"{label}: read the sheet {quoted(sheet.title)}")
    records, formulas = view(sheet)
    parts = _parts(label, records)
    table = table_of(label, next(parts, []), lambda _: parts, "", reading)
    if formulas:
        table.require_values = partial(formulas.require_values, label)
        if table.header_row:
            table.require_values([table.header_row], range(len(table.names)))
    return table


@contextlib.contextmanager
def _damage_named(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl passes over
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{label} is damaged, or is no .xlsx workbook ({error}).") from None


def _choose_sheet(
    label: str, sheets: list[Any], reading: Reading, count: Callable[[Any], int]
) -> Any:
    if reading.sheet is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == reading.sheet.casefold()]
    elif len(sheets) > 1:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        counts = [min(3, count(sheet)) for sheet in sheets]
        found = [sheet for sheet, n in zip(sheets, counts, strict=True) if n == max(counts)]
    else:
        found = sheets
    if len(found) != 1:
        cause = "several sheets that may hold the table" if found else "no such sheet"
        titles = listed(quoted(sheet.title) for sheet in found or sheets)
        raise InputError(f"{label} has {cause}. Pass --sheet with one of {titles}.")
    return found[0]


def _count_numeric_rows(label: str, records: Iterator[Record]) -> int:
    with _damage_named(label):
        first = itertools.islice(records, 100)
        return sum(any(map(is_number, record.cells)) for record in first)


def _records(rows: Iterable[Iterable[Any]]) -> Iterator[Record]:
    for row, values in enumerate(rows, start=1):
        if row > _LAST_ROW:
            raise ValueError(f"it has more than {_LAST_ROW:,} rows")
        cells = [_cell(value) for value in values]
        yield Record(row, cells[: used_width(cells)])


def _cell(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _parts(label: str, records: Iterator[Record]) -> Iterator[list[Record]]:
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
