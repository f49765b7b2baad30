"""Feed files to a streaming estimator, with a checkpoint that knows which rows it holds.

A file is known by its name and first row. If it comes again, the rows already taken in are passed
over, after a check that they are unchanged. Standard input always counts as new.
"""

import hashlib
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core._checkpoint import load
from .tables._data import Chunk, Data
from .tables._messages import InputError, listed, note
from .tables._open import STANDARD_INPUT

SAVE_EVERY = 10.0  # seconds


def resume(path: str | None, fresh: Any, settings: dict[str, Any]) -> Any:
    """The estimator in the checkpoint if there is one, which must have had the same settings."""
    if path is None or not os.path.exists(path):
        fresh._command = {"settings": settings, "columns": [], "files": {}}
        return fresh
    estimator = load(path)
    if type(estimator) is not type(fresh):
        raise InputError(
            f"{path} holds a {type(estimator).__name__}, but these options ask for a "
            f"{type(fresh).__name__}."
        )
    names = [str(name) for name in getattr(estimator, "feature_names_in_", [])]
    record = vars(estimator).setdefault(
        "_command", {"settings": settings, "columns": names, "files": {}}
    )
    for name, value in settings.items():
        if record["settings"].get(name) != value:
            raise InputError(
                f"{path} was made with {name} {record['settings'].get(name) or 'unset'}, and must "
                "go on with the same."
            )
    note(f"resuming from {path}, which holds {getattr(estimator, 'n_samples_seen_', 0):,} rows")
    return estimator


def feed(data: Data, estimator: Any, take: Callable[[Chunk], None], path: str | None) -> None:
    if path is None:
        for chunk in data:
            take(chunk)
        return
    saved_at, known = time.monotonic(), estimator._command["columns"]
    earlier_names = {key.rpartition(" ")[0] for key in estimator._command["files"]}
    namesakes: dict[str, list[str]] = {}
    for name, chunks in data.files():
        key, digest, n_read, held = "", hashlib.sha256(), 0, (0, "")
        for chunk in chunks:
            if known and [n.casefold() for n in data.names] != [n.casefold() for n in known]:
                raise InputError(
                    f"{path} holds the columns {listed(known)}, but {chunk.source} gives "
                    f"{listed(data.names)}. Pass --columns with those of the checkpoint."
                )
            if not key and name != STANDARD_INPUT:
                key = _key(name, chunk, namesakes)
                held = estimator._command["files"].get(key, held)
                if not held[0] and os.path.basename(name) in earlier_names:
                    note(
                        f"warning: {name} begins unlike the file of that name in {path}, so all "
                        "its rows are added as new"
                    )
            old = min(len(chunk), max(0, held[0] - n_read))
            digest.update(_as_bytes(chunk[:old]))
            if old and n_read + old == held[0]:
                _require_unchanged(digest.hexdigest() == held[1], name, path)
                note(f"{name}: the checkpoint already holds its first {held[0]:,} rows")
            n_read += len(chunk)
            if old < len(chunk):
                take(chunk[old:])
                digest.update(_as_bytes(chunk[old:]))
                estimator._command["columns"] = data.names
                if key:
                    estimator._command["files"][key] = (n_read, digest.hexdigest())
                if time.monotonic() - saved_at >= SAVE_EVERY:
                    estimator.save(path)
                    saved_at = time.monotonic()
        _require_unchanged(n_read >= held[0], name, path)
    estimator.save(path)


def _key(name: str, first: Chunk, namesakes: dict[str, list[str]]) -> str:
    """Files of one command that agree in name and first row are told apart by their order."""
    key = f"{os.path.basename(name)} {hashlib.sha256(_as_bytes(first[:1])).hexdigest()[:16]}"
    paths = namesakes.setdefault(key, [])
    paths.append(os.path.realpath(name))
    return key + "+" * paths.index(paths[-1])


def _as_bytes(chunk: Chunk) -> bytes:
    """Row after row, so that the digest does not depend on where chunks end."""
    columns = [chunk.X] if chunk.weights is None else [chunk.X, chunk.weights]
    if chunk.labels.size:
        words, codes = np.unique(chunk.labels[:, 0], return_inverse=True)
        marks = [int.from_bytes(hashlib.sha256(word.encode()).digest()[:6]) for word in words]
        columns.append(np.array(marks, np.float64)[codes])
    return np.column_stack(columns).astype("<f8").tobytes()


def _require_unchanged(holds: bool, name: str, path: str) -> None:
    if not holds:
        raise InputError(
            f"{name} has changed in rows that {path} already holds. Start a new checkpoint, or "
            "give the file on standard input to add all its rows as new."
        )
