"""Arrow's types: which of them are numbers, and how the others read as text."""

import contextlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ...core._optional import require
from ...core._types import Array
from ._messages import InputError, quoted
from ._table import TextBlock

NUMBERS, EMPTY = "numbers", "empty"
_KINDS = {
    EMPTY: ("null",),
    NUMBERS: ("integer", "floating", "boolean", "decimal"),
    "dates or times": ("temporal",),
    "nested": ("nested",),
}
# Files from before pandas 2.2 name their periods in ways that it has since dropped.
_OLD_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def period_unit(field: Any) -> str | None:
    """A period is stored as a count. Its type is known to Arrow only once pandas has told it."""
    marks = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return json.loads(field.type.__arrow_ext_serialize__())["freq"]
    if marks.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(marks[b"ARROW:extension:metadata"])["freq"]
    return None


def kind_of(field: Any) -> str:
    if period_unit(field):
        return "periods"
    stored = getattr(field.type, "storage_type", field.type)
    stored = stored.value_type if pa.types.is_dictionary(stored) else stored
    for kind, tests in _KINDS.items():
        if any(getattr(pa.types, f"is_{test}")(stored) for test in tests):
            return kind
    return "text"


@dataclass(frozen=True)
class ArrowBlock:
    """Only the columns that were decoded, by their number in the table."""

    label: str
    rows: Array
    columns: dict[int, tuple[Any, Any]]  # the field, and its cells

    def texts(self, columns: Sequence[int]) -> Any:
        return self._joined([self._as_text(*self.columns[j]) for j in columns])

    def numbers(self, columns: Sequence[int]) -> Any:
        chosen = [self.columns[j] for j in columns]
        for field, _ in chosen:
            # Text is parsed, since it gets here only if it was asked for by name.
            if (kind := kind_of(field)) not in (NUMBERS, EMPTY, "text"):
                raise InputError(
                    f"{self.label}, column {quoted(field.name)} holds no numbers ({kind})."
                )
        tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
        if all(any(test(cells.type) for test in tests) for _, cells in chosen):
            floats = (cells.cast(pa.float64(), safe=False) for _, cells in chosen)
            return np.column_stack([cells.to_numpy(zero_copy_only=False) for cells in floats])
        # Through float64, so that float32 is not rounded to its shortest decimal.
        wide = [(f, c.cast(pa.float64()) if pa.types.is_floating(c.type) else c) for f, c in chosen]
        return self._joined([self._as_text(*column) for column in wide])

    def _joined(self, texts: list[Any]) -> Any:
        return TextBlock.of_columns(self.rows, texts).texts(range(len(texts)))

    def _as_text(self, field: Any, cells: Any) -> Any:
        try:
            if unit := period_unit(field):
                return _periods(getattr(cells, "storage", cells), unit)
            # The cast of a duration looks like a plain number, and that of a UUID like noise.
            if not pa.types.is_duration(cells.type) and not hasattr(cells, "storage"):
                with contextlib.suppress(pa.ArrowException):
                    return cells.cast(pa.string()).fill_null("")
            return pa.array(["" if v is None else str(v) for v in cells.to_pylist()], pa.string())
        except (OverflowError, ValueError) as error:
            raise InputError(
                f"{self.label}, column {quoted(field.name)} cannot be read as text ({error})."
            ) from None


def _periods(counts: Any, unit: str) -> Any:
    pandas = require("pandas", "cli")
    unit = re.sub(r"^([0-9]*)([AHTSLUN])\b", lambda old: old[1] + _OLD_UNITS[old[2]], unit)
    coded = counts.dictionary_encode()
    words = [str(pandas.Period(ordinal=k, freq=unit)) for k in coded.dictionary.to_pylist()]
    return pa.array(words, pa.string()).take(coded.indices).fill_null("")
