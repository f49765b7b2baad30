"""Which rows of which files a checkpoint holds.

A file is entered under its name and a digest of its first row, with a count of its rows and their
digest. Under that name it must still begin with those rows. Under another, it is known by them.
"""

import contextlib
import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from .tables._data import Chunk, Source
from .tables._messages import InputError, note
from .tables._open import STANDARD_INPUT


class Ledger:
    """An entry stands for one file in each run, so equal files that come together all count."""

    def __init__(self, path: str, record: dict[str, Any]) -> None:
        self._path = path
        self._held: dict[str, tuple[int, str]] = record["files"]
        self._later_names: dict[str, list[str]] = record.setdefault("renamed", {})
        self._earlier = {name for key in self._held for name in self._names(key)}
        self._unclaimed: dict[str, list[str]] = defaultdict(list)  # by first row
        for key in self._held:
            self._unclaimed[key.rpartition(" ")[2].rstrip("+")].append(key)
        self._claimed: dict[str, str] = {}  # by real path
        self._finished: dict[str, str] = {}  # paths, by the digest of all their rows

    def new_rows(self, source: Source, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Each is entered before it is given out, so save only once it is taken in."""
        if source.path == STANDARD_INPUT:
            yield from chunks
            return
        key, digest, n_read, held = "", hashlib.sha256(), 0, (0, "")
        for chunk in chunks:
            if not key:
                key = self._claim(source, chunk)
                held = self._held.get(key, held)
            old = min(len(chunk), max(0, held[0] - n_read))
            digest.update(_as_bytes(chunk[:old]))
            if old and n_read + old == held[0]:
                if digest.hexdigest() != held[1]:
                    raise self._changed(source)
                name = self._names(key)[0]
                alias = f", from {name}" * (name != source.name)
                note(
                    f"{source.path}: the checkpoint already holds its first {held[0]:,} rows{alias}"
                )
            n_read += len(chunk)
            if old < len(chunk):
                digest.update(_as_bytes(chunk[old:]))
                self._held[key] = (n_read, digest.hexdigest())
                yield chunk[old:]
        if n_read < held[0]:
            raise self._changed(source)
        twin = self._finished.setdefault(digest.hexdigest(), source.path)
        if n_read > held[0] and twin != source.path:
            note(f"warning: {source.path} has the same rows as {twin}, and both are counted")

    def _names(self, key: str) -> list[str]:
        return [key.rpartition(" ")[0], *self._later_names.get(key, [])]

    def _claim(self, source: Source, first: Chunk) -> str:
        if (real := os.path.realpath(source.path)) in self._claimed:
            return self._claimed[real]
        start = hashlib.sha256(_as_bytes(first[:1])).hexdigest()[:16]
        if key := self._recognise(source, self._unclaimed[start]):
            self._unclaimed[start].remove(key)
            if source.name not in self._names(key):
                self._later_names.setdefault(key, []).append(source.name)
        else:
            self._warn_of_likeness(source, self._unclaimed[start])
            key = f"{source.name} {start}"
            while key in self._held:
                key += "+"
        self._claimed[real] = key
        return key

    def _recognise(self, source: Source, alike: list[str]) -> str | None:
        own = [key for key in alike if source.name in self._names(key)]
        if len(own) == 1 or source.again is None or not alike:
            return own[0] if own else None  # its rows are checked as they pass
        digests, n_read = _digests(source, {self._held[key][0] for key in own or alike})
        fits = [
            key for key in own or alike if digests.get(self._held[key][0]) == self._held[key][1]
        ]
        if own and not fits:
            raise self._changed(source)
        # Many files begin with the same row, so one row does not show that a file has grown.
        fits = [key for key in fits if own or self._held[key][0] > 1 or n_read == 1]
        return max(fits, key=lambda key: self._held[key][0], default=None)

    def _warn_of_likeness(self, source: Source, alike: list[str]) -> None:
        if alike:
            name = self._names(alike[0])[0]
            how = f"begins like {name} in {self._path}, but is not known to be that file"
        elif source.name in self._earlier:
            how = f"begins unlike the file of that name in {self._path}"
        else:
            return
        note(f"warning: {source.path} {how}, so all its rows are added as new")

    def _changed(self, source: Source) -> InputError:
        return InputError(
            f"{source.path} has changed in rows that {self._path} already holds. Start a new "
            "checkpoint, or give the file on standard input to add all its rows as new."
        )


def _digests(source: Source, counts: set[int]) -> tuple[dict[int, str], int]:
    """The digests of a file's first rows for each count, and how many rows were read for them."""
    assert source.again is not None
    found, digest, n_read = {}, hashlib.sha256(), 0
    with contextlib.closing(source.again()) as chunks:
        for chunk in chunks:
            done = 0
            for stop in sorted(n - n_read for n in counts if 0 < n - n_read <= len(chunk)):
                digest.update(_as_bytes(chunk[done:stop]))
                found[n_read + stop], done = digest.hexdigest(), stop
            digest.update(_as_bytes(chunk[done:]))
            if (n_read := n_read + len(chunk)) > max(counts):
                break
    return found, n_read


def _as_bytes(chunk: Chunk) -> bytes:
    """Row after row, so that the digest does not depend on where chunks end."""
    columns = [chunk.X] if chunk.weights is None else [chunk.X, chunk.weights]
    for labels in chunk.labels.T:
        codes: dict[str, int] = {}
        places = [codes.setdefault(word, len(codes)) for word in labels.tolist()]
        marks = [int.from_bytes(hashlib.sha256(word.encode()).digest()[:6]) for word in codes]
        columns.append(np.array(marks, np.float64)[places])
    return np.column_stack(columns).astype("<f8").tobytes()
