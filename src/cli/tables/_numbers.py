"""Cells as numbers, in the conventions of different countries. Arrow does the parsing."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core._types import Floats
from ._messages import InputError, quoted

MISSING = ("", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "#n/a")
_WORDS = "[+-]?inf|[+-]?infinity|true|false"
_SPACERS = "\u00a0\u202f\u2009'’"  # between thousands; a plain space may part two numbers
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}([{_OTHER[mark]}{_SPACERS}][0-9]{{3}})+"
    digits = f"([0-9]+|{grouped})([{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"^([+−-]?({digits})(e[+-]?[0-9]+|d[+-][0-9]+)?|{_WORDS})$"


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
_EITHER = re.compile("|".join(_PATTERNS.values()))


class NotANumber(InputError):
    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


def is_number(cell: str) -> bool:
    return _EITHER.match(cell.strip().lower()) is not None


def is_missing(cell: str, na_values: Sequence[str] = ()) -> bool:
    return cell.strip().lower() in (*MISSING, *(value.strip().lower() for value in na_values))


class NumberParser:
    """Parses one file's cells. The first that have a point or a comma settle the decimal mark."""

    def __init__(self, mark: str | None, may_group_by_points: bool, na_values: Sequence[str]):
        self.mark, self._may_group_by_points = mark, may_group_by_points
        self._missing = pa.array([*MISSING, *(value.strip().lower() for value in na_values)])
        usual = ("NA", "N/A", "NULL", "None", "<NA>", "#N/A")
        # Arrow reads "-nan" as a number. In its list, that would slow every negative one.
        words = (word for word in MISSING if word != "-nan")
        self.spellings_of_missing = [*words, *usual, *(value.strip() for value in na_values)]
        self._codes = [float(v.replace(",", ".")) for v in na_values if _is_plain(v)]

    def parse(self, cells: Any, place: Callable[[int], str]) -> Floats:
        """Flat numbers, with NaN for missing ones. `place` names the cell at a flat index."""
        values = cells.ravel() if isinstance(cells, np.ndarray) else self._parse(cells, place)
        return np.where(np.isin(values, self._codes), np.nan, values) if self._codes else values

    def _parse(self, cells: Any, place: Callable[[int], str]) -> Floats:
        if self.mark is None:
            self.mark = self._find_mark(cells, place)
        if self.mark != ",":
            try:
                return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
            except pa.ArrowInvalid:
                pass
        mark, texts = self.mark or ".", pc.utf8_lower(pc.utf8_trim_whitespace(cells))
        texts = pc.if_else(pc.is_in(texts, self._missing), None, texts)
        bad = pc.index(pc.match_substring_regex(texts, _PATTERNS[mark]), False).as_py()
        if bad >= 0:
            cell = cells[bad].as_py()
            if is_number(cell):
                raise InputError(
                    f"{place(bad)}: {quoted(cell)} does not have the decimal mark {mark!r} of the "
                    "other numbers. Correct it, or pass --decimal."
                )
            raise NotANumber(
                f"{place(bad)}: {quoted(cell)} is not a number. Correct it, or pass --na-value if "
                "it means missing, --ignore-rows if the row is no data, --header if it holds "
                "names, or --exclude to leave the column out.",
                bad,
            )
        texts = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}{_SPACERS}]", "")
        for old, new in ((",", "."), ("−", "-"), ("d", "e"), ("true", "1"), ("false", "0")):
            texts = pc.replace_substring(texts, old, new)
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)

    def _find_mark(self, cells: Any, place: Callable[[int], str]) -> str | None:
        texts = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
        point, comma = (
            pc.match_substring_regex(texts, _PATTERNS[mark]).to_numpy(zero_copy_only=False)
            for mark in ".,"
        )
        if (point != comma).any():
            return "." if point.sum() >= comma.sum() else ","
        for mark in ",.":
            marked = point & pc.match_substring(texts, mark).to_numpy(zero_copy_only=False)
            if marked.any() and mark == "." and not self._may_group_by_points:
                return "."
            if marked.any():
                first = int(marked.argmax())
                raise InputError(
                    f"{place(first)}: in {quoted(cells[first].as_py())}, the {mark!r} may mark "
                    "decimals or thousands. Pass --decimal . or --decimal ,"
                )
        return None


def _is_plain(text: str) -> bool:
    return re.fullmatch(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?", text.strip()) is not None
