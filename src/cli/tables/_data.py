"""Several files as one stream of checked chunks."""

import contextlib
import copy
import itertools
import os
import sys
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc
from tqdm import tqdm

from ...core._types import Array, Floats
from ._columns import Columns, Request, choose_columns
from ._messages import InputError, muted, note, quoted
from ._numbers import NotANumber, NumberParser, is_missing, is_number
from ._open import can_read_twice, is_folder, open_table
from ._records import tidy_label
from ._table import Block, Plan, Reading, Table

_TOTALS = {"total", "totals", "grand total", "sum", "all", "average", "mean", "summe", "gesamt"}


@dataclass(frozen=True)
class Chunk:
    """Finite rows of one file. `labels` has one column of text for each that was asked for."""

    source: str
    rows: Array
    X: Floats
    weights: Floats | None
    labels: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Array) -> "Chunk":
        weights = None if self.weights is None else self.weights[which]
        return Chunk(self.source, self.rows[which], self.X[which], weights, self.labels[which])

    def group_codes(self, groups: dict[tuple[str, ...], int]) -> Array:
        """Each row's number in `groups`, to which new labels are added."""
        keys = map(tuple, self.labels.tolist())
        return np.array([groups.setdefault(key, len(groups)) for key in keys], np.int64)

    def place(self, index: int) -> str:
        return f"{self.source}, row {self.rows[index]}"


@dataclass(frozen=True)
class Source:
    """One file. `name` is its own, or its path within the folder that was given."""

    path: str
    name: str
    again: Callable[[], Generator[Chunk, None, None]] | None  # a quiet second reading, if it allows


class TextInColumn(InputError):
    """Text in a column that only its first rows had shown to be numbers."""

    def __init__(self, message: str, name: str, place: str) -> None:
        super().__init__(message)
        self.name, self.place = name, place


class Data:
    """The first file, or `names` if given, settles the features. Later ones are matched by name."""

    def __init__(
        self,
        paths: list[str],
        request: Request,
        reading: Reading,
        omits_missing: bool,
        names: list[str] | None = None,
    ) -> None:
        self.paths, self.names, self.label_names = paths, names or [], list[str]()
        self.n_omitted = 0
        self.whole: Array | None = None  # the one file's numbers, if all of them are used as is
        self.identifiers: dict[str, str] = {}  # columns that hold them, and the reason to say so
        self.reading, self._request = reading, request
        self._omits_missing, self._are_automatic = omits_missing, False

    @property
    def has_several_files(self) -> bool:
        return len(self.paths) > 1 or is_folder(self.paths[0])

    def start_again_without(self, name: str, reason: str) -> None:
        self.identifiers[name] = reason
        self.names, self.n_omitted, self.whole = [], 0, None

    def __iter__(self) -> Iterator[Chunk]:
        for _, chunks in self.files():
            yield from chunks

    def files(self) -> Iterator[tuple[Source, Iterator[Chunk]]]:
        n_rows = 0

        def counted(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
            nonlocal n_rows
            for chunk in filter(len, chunks):
                n_rows += len(chunk)
                bar.update(len(chunk))
                yield chunk

        hidden = not sys.stderr.isatty()
        with tqdm(unit=" rows", unit_scale=True, disable=hidden, leave=False) as bar:
            for path in self.paths:
                with open_table(path, self.reading) as table:
                    columns = self._choose(table)
                    for part in table.parts or [table]:
                        source = self._source(path, part, columns)
                        yield source, counted(self._chunks(part, columns))
        if n_rows == 0:
            raise InputError("No rows are left: each has a missing value.")
        if self.n_omitted:
            note(f"left out {self.n_omitted:,} row(s) with a missing value")

    def _choose(self, table: Table) -> Columns:
        reading = self.reading
        table.first([])  # a table without rows is refused as such
        columns = choose_columns(
            table, self._request, reading, self.names or None, self.identifiers
        )
        self._are_automatic |= columns.are_automatic
        self.names = self.names or [table.names[j] for j in columns.features]
        self.label_names = self.label_names or [table.names[j] for j in columns.labels]
        if len(self.paths) == 1 and columns.features == list(range(len(table.names))):
            self.whole = None if reading.na_values or self._omits_missing else table.whole
        return columns

    def _source(self, path: str, part: Table, columns: Columns) -> Source:
        again = partial(self._again, path, part, columns) if can_read_twice(path) else None
        if is_folder(path):
            return Source(part.label, os.path.relpath(part.label, path).replace(os.sep, "/"), again)
        return Source(path, os.path.basename(path), again)

    def _again(self, path: str, part: Table, columns: Columns) -> Generator[Chunk, None, None]:
        twin = copy.copy(self)  # which counts the omitted rows apart
        with muted(), contextlib.ExitStack() as stack:
            table = part if part.decode else stack.enter_context(open_table(path, self.reading))
            yield from filter(len, twin._chunks(table, columns))

    def _chunks(self, table: Table, columns: Columns) -> Iterator[Chunk]:
        reading, decoded = self.reading, columns.decoded()
        mark = reading.decimal or ("." if table.is_typed else None)
        parser = NumberParser(mark, table.may_group_by_points, reading.na_values)
        table.plan = Plan(
            columns.features + columns.weights, columns.labels + columns.empty, parser
        )
        for block, later in itertools.pairwise(itertools.chain(table.read(decoded), [None])):
            assert block is not None
            n_totals = 0 if later or reading.keep_totals else _count_totals(table, block)
            if n := len(block.rows) - n_totals:
                if table.require_values:
                    table.require_values(block.rows[:n].tolist(), decoded)
                yield self._chunk(table, block, columns, parser, n)

    def _chunk(
        self, table: Table, block: Block, columns: Columns, parser: NumberParser, n: int
    ) -> Chunk:
        def place(among: list[int], index: int) -> str:
            i, k = divmod(index, len(among))
            return f"{table.label}, row {block.rows[i]}, column {quoted(table.names[among[k]])}"

        numeric = columns.features + columns.weights
        cells = block.numbers(numeric)
        cells = cells[:n] if isinstance(cells, np.ndarray) else cells[: n * len(numeric)]
        try:
            values = parser.parse(cells, lambda k: place(numeric, k)).reshape(n, len(numeric))
        except NotANumber as error:
            if self._are_automatic and (k := error.index % len(numeric)) < len(self.names):
                raise TextInColumn(str(error), self.names[k], place(numeric, error.index)) from None
            raise
        is_kept: Any = np.ones(n, bool)
        if not np.isfinite(values).all():
            is_kept = np.isfinite(values).all(axis=1)
            if (is_infinite := np.isinf(values)).any():
                where = place(numeric, int(is_infinite.argmax()))
                raise InputError(f"{where}: the number is infinite, or beyond float64.")
            self._allow_missing(place(numeric, int(np.isnan(values).argmax())))
        weights = values[:, -1] if columns.weights else None
        if weights is not None and (weights < 0).any():
            where = place(columns.weights, int((weights < 0).argmax()))
            raise InputError(f"{where}: a weight must not be negative.")
        if columns.empty:
            for k, cell in enumerate(block.texts(columns.empty).to_pylist()):
                if cell and is_number(cell) and not is_missing(cell, self.reading.na_values):
                    raise InputError(
                        f"{place(columns.empty, k)} holds a number, but the column was left out "
                        "as its first rows are empty. Pass --columns or --exclude."
                    )
        labels = np.empty((n, 0), object)
        if columns.labels:
            coded = pc.dictionary_encode(block.texts(columns.labels)[: n * len(columns.labels)])
            words = np.array([tidy_label(word) for word in coded.dictionary.to_pylist()], object)
            codes = coded.indices.to_numpy()
            for code in (k for k, word in enumerate(words) if "\ufffd" in word):
                where = place(columns.labels, int((codes == code).argmax()))
                raise InputError(f"{where} has bytes that do not decode. Pass --encoding.")
            # "NA" and "None" are labels as good as any, unless the user says otherwise.
            is_absent = np.isin(words, np.array(["", *self.reading.na_values], object))[codes]
            if not self._request.only_copies_labels and is_absent.any():
                self._allow_missing(place(columns.labels, int(is_absent.argmax())))
                is_kept &= ~is_absent.reshape(n, -1).any(axis=1)
            labels = words[codes].reshape(n, len(columns.labels))
        chunk = Chunk(
            table.label, block.rows[:n], values[:, : len(columns.features)], weights, labels
        )
        self.n_omitted += n - int(np.count_nonzero(is_kept))
        chunk = chunk if is_kept.all() else chunk[is_kept]
        return replace(chunk, X=np.ascontiguousarray(chunk.X))

    def _allow_missing(self, where: str) -> None:
        if not self._omits_missing:
            raise InputError(
                f"{where}: the value is missing. Pass --nan-policy omit to leave such rows out."
            )


def _count_totals(table: Table, block: Block) -> int:
    """How many of the last rows have a label like Total, which no other row near them has."""
    width, n = len(table.names), len(block.rows)
    if table.is_typed:
        return 0
    cells, count = block.texts(range(width)), 0
    for i in reversed(range(n)):
        row = cells[i * width : (i + 1) * width].to_pylist()
        found = [(j, cell) for j, cell in enumerate(row) if cell.strip(" :").lower() in _TOTALS]
        if not found or block.texts([found[0][0]]).to_pylist().count(found[0][1]) > 1:
            break
        note(
            f"{table.label}: left out row {block.rows[i]}, which is labelled "
            f"{quoted(found[0][1])}; pass --keep-totals if it is data"
        )
        count += 1
    return count
