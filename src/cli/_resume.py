"""Feed files to streaming estimators, with a checkpoint to stop at and go on from."""

import copy
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ..core._checkpoint import load
from ._group_archive import Streams, holds_groups, load_groups, save_groups
from ._ledger import Ledger
from .tables._data import Chunk, Data
from .tables._messages import InputError, listed, note
from .tables._restart import restarting

SAVE_EVERY = 10.0  # seconds


@dataclass(frozen=True)
class Job:
    """`take` puts a chunk into the streams. Without groups there is one, under the key ()."""

    fresh: Any
    settings: dict[str, Any]
    take: Callable[[Streams, Chunk], None]
    is_grouped: bool = False


def feed(data: Data, job: Job, path: str | None) -> Streams:
    """The streams after all rows, which go on from the checkpoint at `path` if there is one."""
    if path is not None and os.path.exists(path):
        streams, record = _resume(path, job)
        data.identifiers |= record.get("identifiers", {})
        obstacle = f"{path} holds it as numbers, so start a new checkpoint."
        return restarting(data, lambda: _feed(data, job, path, streams, record), obstacle)

    def from_the_start() -> Streams:
        record = {"settings": job.settings, "columns": [], "files": {}}
        streams: Streams = {} if job.is_grouped else {(): copy.deepcopy(job.fresh)}
        return _feed(data, job, path, streams, record)

    return restarting(data, from_the_start)


def _resume(path: str, job: Job) -> tuple[Streams, dict[str, Any]]:
    if is_grouped := holds_groups(path):
        streams, record = load_groups(path)
    else:
        streams = {(): (single := load(path))}
        names = [str(name) for name in getattr(single, "feature_names_in_", [])]
        # One that Python saved has no record of options, but its parameters show some.
        settings = job.settings | _differences(single, job.fresh)
        record = getattr(single, "_command", {"settings": settings, "columns": names, "files": {}})
    for estimator in streams.values():
        if type(estimator) is not type(job.fresh):
            raise InputError(
                f"{path} holds a {type(estimator).__name__}, but these options ask for a "
                f"{type(job.fresh).__name__}."
            )
    if is_grouped != job.is_grouped:
        raise _other_setting(path, "--group-by", ",".join(record.get("group_by", [])))
    for name, value in job.settings.items():
        if record["settings"].get(name) != value:
            raise _other_setting(path, name, record["settings"].get(name))
    n_rows = sum(getattr(estimator, "n_samples_seen_", 0) for estimator in streams.values())
    groups = f" in {len(streams):,} group(s)" * is_grouped
    note(f"resuming from {path}, which holds {n_rows:,} rows{groups}")
    return streams, record


def _differences(held: Any, fresh: Any) -> dict[str, Any]:
    """The parameters in which a checkpoint differs from what the options ask for."""
    ours, theirs = fresh.get_params(), held.get_params()
    names = (
        name for name in ("dependence", "memory", "length_scale") if name in ours and name in theirs
    )
    return {
        f"--{name.replace('_', '-')}": theirs[name] for name in names if theirs[name] != ours[name]
    }


def _other_setting(path: str, name: str, value: Any) -> InputError:
    return InputError(
        f"{path} was made with {name} {value or 'unset'}, and must go on with the same."
    )


def _feed(
    data: Data, job: Job, path: str | None, streams: Streams, record: dict[str, Any]
) -> Streams:
    if path is None:
        for chunk in data:
            job.take(streams, chunk)
        if not job.is_grouped:
            streams[()]._command = record  # a saved model can serve as a checkpoint
        return streams

    def save() -> None:
        record["identifiers"] = data.identifiers
        if job.is_grouped:
            save_groups(path, streams, record)
        else:
            streams[()]._command = record
            streams[()].save(path)

    def checked(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            _require_same_columns(data, job, path, record, chunk.source)
            yield chunk

    ledger, due = Ledger(path, record), time.monotonic() + SAVE_EVERY
    for source, chunks in data.files():
        for chunk in ledger.new_rows(source, checked(chunks)):
            job.take(streams, chunk)
            if (began := time.monotonic()) >= due:
                save()
                # Many groups take long to save, which must not crowd out the reading.
                now = time.monotonic()
                due = now + max(SAVE_EVERY, 9 * (now - began))
    save()
    return streams


def _require_same_columns(
    data: Data, job: Job, path: str, record: dict[str, Any], source: str
) -> None:
    def differ(names: list[str], others: list[str]) -> bool:
        return list(map(str.casefold, names)) != list(map(str.casefold, others))

    if job.is_grouped and differ(record.setdefault("group_by", data.label_names), data.label_names):
        raise _other_setting(path, "--group-by", ",".join(record["group_by"]))
    if record["columns"] and differ(record["columns"], data.names):
        raise InputError(
            f"{path} holds the columns {listed(record['columns'])}, but {source} gives "
            f"{listed(data.names)}. Pass --columns with those of the checkpoint."
        )
    record["columns"] = data.names
