"""Results as a table for people, as JSON, or as CSV."""

import contextlib
import csv
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from ..core._files import atomic_write
from ..core._summary import Summary, text_width
from .tables._folder import is_parquet
from .tables._messages import InputError, printable

_FORMULA = re.compile(r"\s*[=+@＝＋＠－-]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def check_destinations(inputs: Sequence[str], outputs: Sequence[str | None]) -> None:
    """Refuse before any work an output that cannot be written, or would replace an input."""
    taken = [os.path.realpath(path) for path in inputs]
    for path in filter(None, outputs):
        target = os.path.realpath(path)
        is_inside = any(target.startswith(os.path.join(other, "")) for other in taken)
        if is_inside and os.path.isfile(target) and is_parquet(target):
            raise InputError(f"{path} is a part of the input: writing it would replace that part.")
        if target in taken:
            raise InputError(f"{path} is named twice: writing it would replace the other file.")
        if os.path.isdir(target) or not os.path.isdir(os.path.dirname(target)):
            raise InputError(f"Cannot write {path}: it is a folder, or its folder does not exist.")
        taken.append(target)


@contextlib.contextmanager
def destination(path: str | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        sys.stdout.flush()
        return
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="", write_through=True)
        try:
            yield text
        finally:
            text.detach()


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    is_risky = isinstance(cell, str) and _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell)
    return f"'{cell}" if is_risky else cell


def write_csv(file: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    # All text is quoted, so that a semicolon in a label starts no new cell either.
    writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(_inert, row) for row in rows)


def _shown(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.10g}"
    return "" if cell is None else printable(str(cell))


def _aligned(rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    cells = [list(map(_shown, row)) for row in rows]
    widths = [max(map(text_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell + " " * (width - text_width(cell))
            if isinstance(last, str)
            else " " * (width - text_width(cell)) + cell
            for cell, width, last in zip(row, widths, rows[-1], strict=True)
        )
        yield "  ".join(padded).rstrip()


def report(
    form: str | None,
    path: str | None,
    whole: Any,
    rows: Sequence[Sequence[Any]],
    footer: str,
    summary: Summary | None = None,
) -> None:
    """Write `whole` as JSON, or else `rows`. Without a form, a file's ending picks one.

    People get `summary` instead, if it has standard errors.
    """
    if form is None and path is not None:
        form = "json" if path.lower().endswith(".json") else "csv"
    with destination(path) as file:
        if form == "json":
            print(json.dumps(whole, allow_nan=False), file=file)
        elif form == "csv":
            write_csv(file, rows)
        else:
            has_errors = summary is not None and summary.standard_error is not None
            lines = [summary.table()] if summary and has_errors else _aligned(rows)
            print(*lines, *([printable(footer)] * bool(footer)), sep="\n", file=file)
