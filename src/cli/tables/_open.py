"""Open a file or a folder as a table. A file's first bytes tell its format, not its name."""

import bz2
import contextlib
import gzip
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from typing import IO, Any

from ._decoding import peek
from ._delimited import read_delimited
from ._messages import InputError
from ._npy import read_npy
from ._parquet import read_folder, read_parquet
from ._table import Reading, Table
from ._workbook import read_workbook

STANDARD_INPUT = "-"
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK, _PARQUET, _NPY = b"PK\x03\x04", b"PAR1\x15", b"\x93NUMPY"


def is_folder(path: str) -> bool:
    return path != STANDARD_INPUT and os.path.isdir(path)


def can_read_twice(path: str) -> bool:
    return path != STANDARD_INPUT and (os.path.isfile(path) or os.path.isdir(path))


@contextlib.contextmanager
def open_table(path: str, reading: Reading) -> Iterator[Table]:
    if is_folder(path):
        yield read_folder(path, reading)
        return
    is_piped = path == STANDARD_INPUT
    label = "standard input" if is_piped else path
    with contextlib.nullcontext(sys.stdin.buffer) if is_piped else open(path, "rb") as file:
        try:
            table = _read(label, None if is_piped else path, file, reading)
            yield table
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"{label} is truncated or damaged ({error}).") from None


def _read(label: str, path: str | None, file: IO[bytes], reading: Reading) -> Table:
    start, stream = peek(file, 8)
    for magic, unpack in _PACKERS.items():
        if re.match(magic, start):
            path, (start, stream) = None, peek(unpack(stream), 8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label} is an .xls or a protected workbook. Save it as .xlsx or CSV.")
    if not start.startswith((_WORKBOOK, _PARQUET, _NPY)):
        return read_delimited(label, stream, reading)
    if path is None or not file.seekable():
        raise InputError(
            f"{label} holds a workbook, Parquet or .npy, which cannot be read from a pipe or "
            "compressed. Pass the plain file by its name."
        )
    file.seek(0)
    if start.startswith(_NPY):
        return read_npy(label, path, reading)
    if start.startswith(_PARQUET):
        return read_parquet(path, reading)
    return read_workbook(label, file, reading)
