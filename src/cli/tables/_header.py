"""Where a table begins among a file's first records, and what its columns are called."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._messages import InputError, quoted
from ._numbers import is_missing, is_number
from ._table import Reading, Record

_INDEX_NAME = re.compile(r"|#|unnamed: [0-9.]+|\.\.\.1")
_COMMENT = re.compile(r"#[\s#]|```")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SAMPLED_CELLS = 200_000


class Header(NamedTuple):
    names: list[str] | None
    width: int
    first: int  # the index of the first record of data
    n_above: int  # records above the header, or above the data if there is none


def is_comment(cells: list[str]) -> bool:
    """Not so a row that begins with "#N/A", or with a label like "#12" that numbers follow."""
    first = cells[0].strip()
    if not first.startswith(("#", "`")) or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    return first == "#" or bool(_COMMENT.match(first)) or not any(map(is_number, cells))


def is_index_name(name: str) -> bool:
    return _INDEX_NAME.fullmatch(name.lower()) is not None


def used_width(cells: list[str]) -> int:
    return next((j + 1 for j in reversed(range(len(cells))) if cells[j].strip()), 0)


def usual_width(rows: list[list[str]]) -> int:
    """The commonest length among rows that hold a number; the later one on a tie."""
    lengths = [len(row) for row in rows if any(map(is_number, row)) and not is_comment(row)]
    return Counter(reversed(lengths)).most_common(1)[0][0] if lengths else 0


def find_header(label: str, head: list[Record], delimiter: str, reading: Reading) -> Header:
    """`head` holds the first records that are not blank. `delimiter` is empty for a workbook."""
    head = head[: max(20, min(1000, _SAMPLED_CELLS // max(len(r.cells) for r in head)))]
    length = usual_width([record.cells for record in head])
    if length == 0:
        raise InputError(
            f"{label} has no rows with numbers. It begins with {quoted(head[0].cells[0])}."
        )
    full = [r.cells for r in head if len(r.cells) == length and any(map(is_number, r.cells))]
    later = full[len(full) // 4 :]
    counts = [sum(is_number(row[j]) for row in later) for j in range(length)]
    numeric = [j for j, count in enumerate(counts) if 2 * count >= max(counts)]
    width = max(map(used_width, full))

    def share(record: Record, test: Callable[[str], bool]) -> float:
        return sum(test(record.cells[j]) for j in numeric if j < len(record.cells)) / len(numeric)

    def is_text(cell: str) -> bool:
        return not is_number(cell) and not is_missing(cell, reading.na_values)

    def is_data(record: Record) -> bool:
        return len(record.cells) >= width and not is_comment(record.cells)

    starts = [k for k, record in enumerate(head) if is_data(record)]
    body = next((k for k in starts if share(head[k], is_number) > 0.5), None)
    body = next(k for k in starts if share(head[k], is_number)) if body is None else body
    if reading.header is not False:
        below = [record.cells for record in head[body:] if is_data(record)]
        found = []
        for k, record in enumerate(head[:body]):
            names = _as_names(record.cells, width, length, below, delimiter)
            as_row = Record(record.row, names or [])
            if names and share(as_row, is_text) >= 0.5 and share(as_row, is_number) < 0.3:
                found.append((_rank(head, k, names), k, names))
        if found:
            _, k, names = max(found, key=lambda item: item[0])
            return Header(names, len(names), k + 1, k)
    # A row with a number, or with nothing but missing values, is never passed over as a title.
    first = body
    while first and not is_comment(head[first - 1].cells) and _may_be_data(head[first - 1], width):
        first -= 1
    if first and reading.header is not False and head[first - 1].row + 1 == head[first].row:
        _refuse_misfit(label, head[first - 1], head[first], delimiter)
    if len(head[first].cells) < width:
        return Header(None, width, first, first)  # reading it will name the row
    rest = [record.cells for record in head[first + 1 :] if is_data(record)]
    if reading.header or (
        reading.header is None and _numbers_are_names(label, head[first], rest, numeric, width)
    ):
        names = head[first].cells
        return Header(names[:width], width, first + 1, first)
    return Header(None, width, first, first)


def _may_be_data(record: Record, width: int) -> bool:
    filled = [cell for cell in record.cells if cell.strip()]
    if len(record.cells) < width:
        return all(map(is_number, filled))
    return any(is_number(cell) or is_missing(cell) for cell in filled) or width == 1


def _as_names(
    cells: list[str], width: int, length: int, below: list[list[str]], delimiter: str
) -> list[str] | None:
    if is_comment(cells) and (cells[0].strip() != "#" or delimiter == " "):
        if cells[0].lstrip().startswith("`"):
            return None
        bare = cells[0].strip().lstrip("#").strip()  # numpy.savetxt's header
        cells = [bare] * bool(bare) + cells[1:]
    elif len(cells) == width - 1 and _are_row_names([row[0] for row in below], delimiter):
        cells = ["", *cells]  # R's write.table
    if len(cells) < width or used_width(cells) > length:
        return None
    return cells[: max(width, used_width(cells))]


def _are_row_names(cells: list[str], delimiter: str) -> bool:
    if delimiter == "," and any(map(is_number, cells)):  # or else "1,5" would lose its whole part
        return len(cells) > 2 and cells == [str(k + 1) for k in range(len(cells))]
    is_label = all(cell.isdecimal() or not is_number(cell) for cell in cells)
    return is_label and len(set(cells)) == len(cells)


def _rank(head: list[Record], k: int, names: list[str]) -> tuple[bool, int, bool, bool]:
    """The header has more names than a title or a row of groups. The earlier wins a tie, so that
    a row of text below the header is reported rather than taken for it.
    """
    stands_apart = head[k + 1].row > head[k].row + 1
    is_sentence = len(names) == 1 and " " in names[0].strip()
    count = len({name.strip() for name in names} - {""})
    return not is_comment(head[k].cells), count, not stands_apart, not is_sentence


def _refuse_misfit(label: str, above: Record, first: Record, delimiter: str) -> None:
    if is_comment(above.cells) or delimiter in " " or len(above.cells) == len(first.cells):
        return
    is_one_name = len(above.cells) == 1 and " " not in above.cells[0].strip()
    is_split = delimiter == "," and len(first.cells) == 2 and first.cells[1].isdecimal()
    if used_width(above.cells) > 1 or (is_one_name and is_split):
        raise InputError(
            f"{label}, row {first.row} has {len(first.cells)} fields, but the header in row "
            f"{above.row} has {len(above.cells)}. Pass --delimiter ';' if commas mark decimals, or "
            f"--ignore-rows {above.row} if that row is a title."
        )


def _numbers_are_names(
    label: str, first: Record, rest: list[list[str]], numeric: list[int], width: int
) -> bool:
    """Whether a first row of numbers is pandas' 0, 1, 2, ... Raises where it could be either."""
    cells = [cell.strip() for cell in first.cells[:width]]
    counting = [str(j) for j in range(width)]
    if width > 1 and cells == ["", *counting[:-1]] and all(row[0].strip() for row in rest):
        return True
    n_whole = sum(cell.strip().lstrip("-").isdecimal() for cell in _flat(rest, numeric))
    if cells == counting and len(rest) * width > 2 and n_whole == 0:
        return True
    if not _looks_like_a_scale(cells, rest, numeric):
        return False
    raise InputError(
        f"{label}, row {first.row}: {quoted(cells[numeric[0]])}, {quoted(cells[numeric[1]])}, ... "
        "may be the names of the columns or data. Pass --header or --no-header."
    )


def _flat(rows: list[list[str]], columns: list[int]) -> itertools.chain[str]:
    return itertools.chain.from_iterable([row[j] for j in columns] for row in rows)


def _looks_like_a_scale(cells: list[str], rest: list[list[str]], numeric: list[int]) -> bool:
    """Years, hours or wavelengths: in order, and unlike the rows below."""
    if len(numeric) < 2 or len(rest) < 2:
        return False
    texts = [cell.replace(",", ".") for cell in _flat([cells, *rest], numeric)]
    values = np.array([_float(text) for text in texts]).reshape(-1, len(numeric))
    top, others = values[0], values[1:]
    with np.errstate(all="ignore"):
        steps = np.diff(values, axis=1)
        is_even = (np.abs(steps - steps[:, :1]) < 0.05 * np.abs(steps[:, :1])).all(axis=1)
        are_years = ((values > 1800) & (values < 2200) & (values % 1 == 0)).all(axis=1)
        is_close = (np.abs(steps[0]) < 0.25 * np.abs(top[1:])).all()
    if not ((steps[0] > 0).all() or (steps[0] < 0).all()):
        return False
    if are_years[0] and not are_years[1:].all():
        return True
    is_outside = (~((others <= top).any(axis=0) & (others >= top).any(axis=0))).all()
    is_far = is_close and not (np.abs(others) > np.abs(top) / 2).any()
    is_odd_one = is_even[0] and is_even[1:].mean() < 0.5
    is_telling = len(numeric) > 4 or (is_outside and len(rest) > 4)
    return len(numeric) > 2 and bool((is_odd_one and is_telling) or (is_outside and is_far))


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
