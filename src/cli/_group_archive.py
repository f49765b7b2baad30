"""The checkpoint of a grouped stream: a zip file with an ordinary checkpoint for each group.

Its header names no estimator of the library, so `geomedian.load` refuses it in every release
instead of taking it for a stream of all rows.
"""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from typing import Any, TypeAlias

import numpy as np

from ..core._checkpoint import CheckpointError, load
from ..core._files import atomic_write

Group: TypeAlias = tuple[str, ...]
Streams: TypeAlias = dict[Group, Any]

_MARK = {"format": "geomedian-checkpoint", "estimator": "GroupedStreams"}
_VERSION = 1
_RECORD = "groups.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)


def holds_groups(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _RECORD in archive.namelist()
    except zipfile.BadZipFile:
        return False  # `load` says what is wrong with it


def save_groups(path: str, streams: Streams, record: dict[str, Any]) -> None:
    header = json.dumps({**_MARK, "version": _VERSION}).encode()
    with (
        tempfile.TemporaryDirectory() as folder,
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w") as archive,
    ):
        with archive.open("header.npy", "w") as member:
            np.save(member, np.frombuffer(header, np.uint8))
        whole = {"version": _VERSION, "record": record, "groups": list(streams)}
        archive.writestr(_RECORD, json.dumps(whole))
        # One at a time, since the states of all groups may fill much of the memory.
        scratch = os.path.join(folder, "group.npz")
        for k, estimator in enumerate(streams.values()):
            estimator.save(scratch)
            archive.write(scratch, f"{k}.npz")


def load_groups(path: str) -> tuple[Streams, dict[str, Any]]:
    streams: Streams = {}
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(path) as archive:
        scratch = os.path.join(folder, "group.npz")
        try:
            whole = json.loads(archive.read(_RECORD))
            if whole["version"] > _VERSION:
                raise CheckpointError(f"{path!r} comes from a newer release. Upgrade geomedian.")
            for k, labels in enumerate(whole["groups"]):
                with archive.open(f"{k}.npz") as member, open(scratch, "wb") as file:
                    shutil.copyfileobj(member, file)
                streams[tuple(labels)] = load(scratch)
            return streams, whole["record"]
        except CheckpointError as error:
            raise CheckpointError(str(error).replace(repr(scratch), repr(path))) from None
        except _DAMAGE as error:
            raise CheckpointError(f"The checkpoint {path!r} is truncated or damaged.") from error
