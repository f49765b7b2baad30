"""The Parquet files in a folder, and the partitions that their paths name, as in year=2024/."""

import os
import re
from collections.abc import Iterator
from urllib.parse import unquote

from ._messages import InputError, listed, note

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_ENDINGS = (".parquet", ".parq", ".pq")
# These keep deleted rows in their files, and only their log tells which.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata": "Iceberg"}


def is_parquet(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) == b"PAR1"


def find_parts(folder: str) -> list[str]:
    parts, others = list[str](), list[str]()
    for path in _files(folder, set()):
        # A damaged part must be reported, not passed over.
        is_part = os.path.getsize(path) and (path.lower().endswith(_ENDINGS) or is_parquet(path))
        (parts if is_part else others).append(path)
    if not parts:
        raise InputError(f"The folder {folder} holds no Parquet files. Name the files to read.")
    if others:
        names = listed(os.path.relpath(path, folder) for path in others)
        note(f"{folder}: passed over files that are empty or not Parquet: {names}")
    return parts


def partitions(folder: str, part: str) -> dict[str, str]:
    steps = os.path.relpath(part, folder).split(os.sep)[:-1]
    pairs = (step.split("=", 1) for step in steps if "=" in step)
    return {unquote(name): "" if value == _NO_VALUE else unquote(value) for name, value in pairs}


def _files(folder: str, seen: set[str]) -> Iterator[str]:
    if (real := os.path.realpath(folder)) in seen:  # a link such as "latest"
        return
    seen.add(real)
    for name in sorted(os.listdir(folder), key=_counting_order):
        path = os.path.join(folder, name)
        is_folder = os.path.isdir(path)
        if is_folder and _is_log(path):
            raise InputError(
                f"{folder} is a table of {_LOGS[name]}, whose files may hold deleted rows. Export "
                "it as plain Parquet."
            )
        is_hidden = name.startswith((".", "_")) and not (is_folder and "=" in name)
        if is_folder and not is_hidden:
            yield from _files(path, seen)
        elif not is_hidden and not name.endswith(".crc"):
            yield path


def _is_log(folder: str) -> bool:
    if (name := os.path.basename(folder)) == "metadata":
        return any(entry.endswith(".metadata.json") for entry in os.listdir(folder))
    return name in _LOGS


def _counting_order(name: str) -> tuple[list[int | str], str]:
    """part.2 comes before part.10, as it was written."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], name
