"""Which columns of a table are used, and why the others are not."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ._identifiers import Evidence
from ._messages import InputError, listed, note, quoted
from ._numbers import is_missing, is_number
from ._records import tidy
from ._table import Reading, Table


@dataclass(frozen=True)
class Request:
    """Columns as the user names them. With no `columns`, all that hold numbers are meant."""

    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    weights: str | None = None
    labels: Sequence[str] = ()
    # Picks the columns from a table's names, or gives none.
    preferred: Callable[[list[str]], list[int]] | None = None
    only_copies_labels: bool = False  # so they may be empty, or be features too


@dataclass(frozen=True)
class Columns:
    features: list[int]
    weights: list[int]  # one, or none
    labels: list[int]
    empty: list[int]  # left out only because their first rows are
    are_automatic: bool  # whether the features were taken for numbers, rather than asked for

    def decoded(self) -> list[int]:
        return sorted({*self.features, *self.weights, *self.labels, *self.empty})


def locate(table: Table, wanted: Sequence[str], by_number: bool = True) -> list[int]:
    """Each item is a name, or names, numbers and ranges of numbers with commas between them."""
    exact = {name: j for j, name in enumerate(table.names)}

    def named(text: str) -> list[int]:
        if (name := tidy(text)) in exact:
            return [exact[name]]
        alike = [j for j, other in enumerate(table.names) if other.casefold() == name.casefold()]
        return alike if len(alike) == 1 else []

    def one(text: str) -> list[int]:
        if found := named(text):
            return found
        if by_number and (span := re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", text.strip())):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= len(table.names):
                return list(range(first - 1, last))
        raise InputError(
            f"{table.label} has no column {quoted(text)}. Its {len(table.names)} columns are "
            f"{listed(map(quoted, table.names))}."
        )

    def several(item: str) -> list[int]:
        return named(item) or [
            j for t in (item.split(",") if by_number else [item]) for j in one(t)
        ]

    return [j for item in wanted for j in several(item)]


def choose_columns(
    table: Table,
    request: Request,
    reading: Reading,
    known: list[str] | None,
    identifiers: dict[str, str],
) -> Columns:
    """`known` holds the features of an earlier file or a model, which this table must have.

    `identifiers` has the reason against each column known to hold them, and gains those found.
    """
    weights = locate(table, [request.weights] if request.weights else [])
    if len(weights) > 1:
        raise InputError("--weights takes one column.")
    labels = locate(table, request.labels)
    reasons = dict.fromkeys(locate(table, request.exclude), "excluded")
    reasons |= dict.fromkeys(labels, "") | dict.fromkeys(weights, "")
    chosen = locate(table, request.columns) if known is None else locate(table, known, False)
    if not chosen and request.preferred:
        chosen = request.preferred(table.names)
    is_automatic = not request.columns and (known is not None or not chosen)
    if known is None:
        chosen = [j for j in chosen if reasons.get(j) != "excluded"]
    if len(set(taken := chosen + weights + labels * (not request.only_copies_labels))) < len(taken):
        twice = next(j for j in taken if taken.count(j) > 1)
        raise InputError(f"The column {quoted(table.names[twice])} is asked for twice.")
    given = set(chosen)
    others = [j for j in range(len(table.names)) if j not in reasons and j not in given]
    if is_automatic and others:
        reasons |= _judge(table, others, reading, identifiers, may_decode=known is None)
    if is_automatic and known is None:
        chosen = [j for j in others if j not in reasons]
        for j in (j for j in others if j in table.doubts and reasons.get(j, "empty") == "empty"):
            raise InputError(table.doubts[j])
    else:
        reasons |= {j: "not asked for" for j in others if j not in reasons}
    runs = itertools.groupby((j for j in sorted(reasons) if reasons[j]), reasons.get)
    left_out = listed(f"{listed(table.names[j] for j in run)} ({why})" for why, run in runs)
    if not chosen:
        advice = " Name text with --columns to read it as numbers." * ("text" in reasons.values())
        raise InputError(
            f"{table.label} has no column of numbers to use. Left out: {left_out}.{advice}"
        )
    used = listed(table.names[j] for j in chosen)
    used += "".join(f"; weights from {table.names[j]}" for j in weights)
    note(f"{table.label}: using {used}; left out: {left_out or 'nothing'}")
    for j in (*chosen, *labels):
        if "\ufffd" in table.names[j]:
            note(f"{table.label}: a name has bytes that do not decode; pass --encoding")
    is_watched = is_automatic and known is None
    empty = [j for j in others if is_watched and reasons.get(j) == "empty" and not table.is_typed]
    return Columns(chosen, weights, labels, empty, is_watched)


def _judge(
    table: Table,
    columns: list[int],
    reading: Reading,
    identifiers: dict[str, str],
    may_decode: bool,
) -> dict[int, str]:
    """The reason against each column that does not hold numbers, by its type or its first rows.

    A few numbers are enough to count: the text among them is then an error, not a lost column.
    """
    reasons = {j: table.not_numbers[j] for j in columns if j in table.not_numbers}
    reasons |= {j: identifiers[table.names[j]] for j in columns if table.names[j] in identifiers}
    reasons |= {j: "index" for j in columns if j in table.index_columns}
    columns = [j for j in columns if j not in reasons and j not in table.doubts]
    if not columns or (table.decode and not may_decode):
        return reasons
    if table.is_typed:
        # In a file of numbers alone, an empty column is missing values like any others.
        return reasons | (_judge_typed(table, columns) if table.not_numbers else {})
    first = table.first(columns)
    count = max(20, min(1000, 200_000 // len(columns)))
    cells = first.texts(columns)[: count * len(columns)].to_pylist()
    for k, j in enumerate(columns):
        filled = [c for c in cells[k :: len(columns)] if not is_missing(c, reading.na_values)]
        if not filled and len(cells) < len(first.rows) * len(columns):
            later = first.texts([j]).to_pylist()
            filled = [cell for cell in later if not is_missing(cell, reading.na_values)]
        texts = list(itertools.filterfalse(is_number, filled))
        if not filled:
            reasons[j] = "empty"
        elif len(texts) > 0.8 * len(filled):
            reasons[j] = f"text, such as {quoted(texts[0])}"
        elif texts:
            evidence = Evidence(table.names[j], reading.na_values)
            evidence.add(first.texts([j]).to_pylist())
            if reason := evidence.reason():
                reasons[j] = identifiers[table.names[j]] = reason
        elif len(filled) > 5 and _counts_rows(filled):
            _note_counting(table, j)
    return reasons


def _judge_typed(table: Table, columns: list[int]) -> dict[int, str]:
    """Columns whose type is a number, and which count unless they have none at all."""
    first, empty = table.first(columns), []
    for j in columns:
        cells = first.texts([j])[:1000].to_pylist()
        if len(cells) > 5 and _counts_rows(cells):
            _note_counting(table, j)
        elif all(map(is_missing, cells)):
            blocks = (block.texts([j]).unique().to_pylist() for block in table.read([j]))
            empty += [j] * all(map(is_missing, itertools.chain.from_iterable(blocks)))
    return dict.fromkeys(empty, "empty")


def _note_counting(table: Table, j: int) -> None:
    name = table.names[j]
    note(f"{table.label}: {name} counts the rows; if it is no data, pass --exclude {name}")


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
