"""A Parquet file, or a folder of them. Only the columns that are used are decoded."""

import contextlib
import itertools
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pyarrow as pa

from ._arrow import EMPTY, NUMBERS, ArrowBlock, kind_of
from ._folder import find_parts, partitions
from ._messages import InputError, quoted
from ._records import unique_names
from ._table import BLOCK_CELLS, Reading, Table

# A column's name, and how many before it have that name. Parts may differ in their order.
Key: TypeAlias = tuple[str, int]


def read_parquet(path: str, reading: Reading) -> Table:
    return _table([_Part(path, {})], path, reading)


def read_folder(folder: str, reading: Reading) -> Table:
    parts = [_Part(path, partitions(folder, path)) for path in find_parts(folder)]
    # An empty part has no say: its writer may have had to guess the types.
    return _table([part for part in parts if part.n_rows], folder, reading)


@contextlib.contextmanager
def _opened(path: str) -> Iterator[Any]:
    import pyarrow.parquet

    with open(path, "rb") as file:
        try:
            yield pyarrow.parquet.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError, json.JSONDecodeError, UnicodeError) as error:
            raise InputError(f"{path} is a damaged Parquet file ({error}).") from None


class _Part:
    def __init__(self, path: str, partition: dict[str, str]) -> None:
        self.path, self.partition = path, partition
        with _opened(path) as parquet:
            schema, self.n_rows = parquet.schema_arrow, parquet.metadata.num_rows
            written = json.loads((schema.metadata or {}).get(b"pandas", "{}"))
        self.index = [name for name in written.get("index_columns", []) if isinstance(name, str)]
        self.kinds = dict(zip(_keys(schema.names), map(kind_of, schema), strict=True))

    def blocks(
        self, keys: list[Key], reading: Reading, columns: Sequence[int]
    ) -> Iterator[ArrowBlock]:
        stored = {j: keys[j] for j in columns if keys[j] in self.kinds}
        in_path = {j: keys[j][0] for j in columns if j not in stored}
        for name in in_path.values():
            if name not in self.partition:
                raise InputError(
                    f"{self.path} has no column {quoted(name)}, which other parts have. Pass "
                    "--exclude to leave it out."
                )
        names = list(dict.fromkeys(name for name, _ in stored.values()))
        size, first = max(256, BLOCK_CELLS // max(1, len(columns))), 0
        with _opened(self.path) as parquet:
            for group in range(parquet.num_row_groups):
                for batch in parquet.iter_batches(size, [group], names, use_threads=False):
                    wanted = reading.wanted(first, len(batch))
                    if wanted.size:
                        taken = batch if wanted.size == len(batch) else batch.take(wanted)
                        cells = _by_number(taken, stored)
                        for j, name in in_path.items():
                            same = pa.repeat(self.partition[name], wanted.size)
                            cells[j] = (pa.field(name, pa.string()), same)
                        yield ArrowBlock(self.path, first + 1 + wanted, cells)
                    first += len(batch)


def _keys(names: list[str]) -> Iterator[Key]:
    seen = Counter[str]()
    for name in names:
        yield name, seen[name]
        seen[name] += 1


def _by_number(batch: Any, stored: dict[int, Key]) -> dict[int, tuple[Any, Any]]:
    columns = zip(batch.schema, batch.columns, strict=True)
    found = dict(zip(_keys(batch.schema.names), columns, strict=True))
    return {j: found[key] for j, key in stored.items()}


def _table(parts: list[_Part], label: str, reading: Reading) -> Table:
    if not any(part.n_rows for part in parts):
        raise InputError(f"{label} has no rows of data.")
    kinds: dict[Key, str] = {}
    for part in parts:
        for key, kind in part.kinds.items():
            if (known := kinds.get(key, EMPTY)) in (EMPTY, kind):
                kinds[key] = kind
            elif kind != EMPTY and NUMBERS in (known, kind):
                kinds[key] = ""
    kinds |= {(name, 0): "partition" for part in parts for name in part.partition}
    keys, index = list(kinds), {name for part in parts for name in part.index}
    table = Table(label, unique_names([name for name, _ in keys]), iter(()), is_typed=True)
    table.index_columns = {j for j, (name, _) in enumerate(keys) if name in index}
    table.not_numbers = {j: k for j, k in enumerate(kinds.values()) if k not in (NUMBERS, "")}
    table.doubts = {j: _conflict(parts, key) for j, key in enumerate(keys) if not kinds[key]}
    table.parts = [
        replace(table, label=part.path, decode=partial(part.blocks, keys, reading))
        for part in parts
    ]
    table.decode = lambda columns: itertools.chain.from_iterable(
        part.read(columns) for part in table.parts
    )
    return table


def _conflict(parts: list[_Part], key: Key) -> str:
    where = {part.kinds.get(key, EMPTY): part.path for part in reversed(parts)}
    other = next(kind for kind in where if kind not in (NUMBERS, EMPTY))
    return (
        f"The column {quoted(key[0])} holds numbers in {where[NUMBERS]}, but not in "
        f"{where[other]} ({other}). Pass --columns or --exclude."
    )
