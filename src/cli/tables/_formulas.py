"""Formulas that no spreadsheet has computed. A script saves them with no value, or with 0."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

from ._messages import InputError, listed

_FORMULA = re.compile(rb"<(\w+:)?f[\s>/]")
_NEVER_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def has_formulas(archive: zipfile.ZipFile) -> bool:
    """A quick look, which spares most workbooks a second parse."""
    return _holds(archive, _FORMULA, "")


def awaits_computing(archive: zipfile.ZipFile) -> bool:
    return _holds(archive, _NEVER_COMPUTED, "workbook")


def _holds(archive: zipfile.ZipFile, pattern: re.Pattern[bytes], stem: str) -> bool:
    for name in archive.namelist():
        if name.lower().endswith(f"{stem}.xml"):
            with archive.open(name) as member:
                piece = b""
                while more := member.read(1 << 20):
                    if pattern.search(piece := piece[-64:] + more):
                        return True
    return False


class Formulas:
    """openpyxl gives a sheet's values or its formulas, so two views of it are read in step."""

    def __init__(self, values: Any, formulas: Any, may_hold_zeros: bool) -> None:
        self._views = values, formulas
        self._gaps: dict[int, dict[int, str]] = {}  # for a row and a column, the cell's name
        formulas.reset_dimensions()
        stored = (v.value for row in self._pairs() for v, f in row if f.data_type == "f")
        self._zero_is_no_value = may_hold_zeros and not any(stored)

    def _pairs(self) -> Iterator[Iterator[tuple[Any, Any]]]:
        for values, formulas in zip(*(view.iter_rows() for view in self._views), strict=True):
            yield zip(values, formulas, strict=True)

    def rows(self) -> Iterator[list[Any]]:
        """A formula without a value reads as 0, so that the table keeps its shape."""
        for row, pairs in enumerate(self._pairs(), start=1):
            values = []
            for j, (cell, formula) in enumerate(pairs):
                is_gap = formula.data_type == "f" and self._lacks_value(cell)
                if is_gap:
                    self._gaps.setdefault(row, {})[j] = formula.coordinate
                values.append(0 if is_gap else cell.value)
            yield values

    def _lacks_value(self, cell: Any) -> bool:
        if cell.value is None:
            return cell.data_type != "str"  # a formula whose result is "" has been computed
        return self._zero_is_no_value and cell.value == 0 and cell.value is not False

    def require_values(self, label: str, rows: Sequence[int], columns: Sequence[int]) -> None:
        used = set(columns)
        cells = [name for row in rows for j, name in self._gaps.get(row, {}).items() if j in used]
        if cells:
            raise InputError(
                f"{label} has formulas with no stored value, in {listed(cells)}. Open it in a "
                "spreadsheet, recalculate and save it, or pass --exclude or --ignore-rows."
            )
