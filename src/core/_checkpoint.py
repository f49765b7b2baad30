"""Checkpoints: one .npz file, whose array "header" holds JSON in UTF-8. Nothing is pickled.

The names given to `stored`, and the attribute names of those classes, are part of the format.
A new attribute needs a default on its class, which is what older files then get.
"""

import importlib
import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ._files import atomic_write
from ._types import Array

Class = TypeVar("Class", bound=type)

FORMAT, VERSION = "geomedian-checkpoint", 4
_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}
_DESCRIBERS: list[Callable[[Any], Any]] = []


class CheckpointError(ValueError):
    """A file is no checkpoint that this release can read."""


def stored(name: str) -> Callable[[Class], Class]:
    """Let instances of a class be saved, under a name that must never change."""

    def register(cls: Class) -> Class:
        _CLASSES[name], _NAMES[cls] = cls, name
        return cls

    return register


def describes(describe: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Let foreign objects be saved: `describe` gives None, or a stored object with `rebuild`."""
    _DESCRIBERS.append(describe)
    return describe


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    public = importlib.import_module("..", __package__)
    name = type(estimator).__name__
    if getattr(public, name, None) is not type(estimator):
        raise TypeError(f"Only geomedian's own estimators can be saved; pickle a {name} instead.")
    encoder = _Encoder()
    params = estimator.get_params(deep=False)
    fitted = {k: v for k, v in vars(estimator).items() if k not in params}
    has_requests = fitted.pop("_metadata_request", None) is not None
    header = {
        "format": FORMAT,
        "version": VERSION,
        "estimator": name,
        "params": {key: encoder.parameter(key, value) for key, value in params.items()},
        "fitted": encoder.fields(fitted),
    }
    if has_requests:
        header["requests"] = _requests_of(estimator)
    encoder.arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, **encoder.arrays)


def load(path: str | os.PathLike[str], **objects: Any) -> Any:
    """Read an estimator that `save` wrote. It goes on as if it had never stopped.

    Parameters
    ----------
    path : path
    **objects
        Parameters that are code, and so are not in the file, such as a projection of your own:
        ``load(path, constraint=project)``.

    Raises
    ------
    CheckpointError
        If the file is truncated, damaged, of another kind, or from a newer release.
    """
    label = repr(os.fspath(path))
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise CheckpointError(f"{label} is not a geomedian checkpoint, or is truncated.")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                return _restore(archive, label, objects)
        except CheckpointError:
            raise
        except _SIGNS_OF_DAMAGE as error:
            raise CheckpointError(f"The checkpoint {label} is truncated or damaged.") from error


_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError),
)


def _restore(archive: Any, label: str, objects: dict[str, Any]) -> Any:
    text = archive["header"].tobytes() if "header" in archive else b""
    header = json.loads(text) if FORMAT.encode() in text else {}
    if header.get("format") != FORMAT:
        raise CheckpointError(f"{label} is not a geomedian checkpoint.")
    public = importlib.import_module("..", __package__)
    if header["estimator"] == "GroupedStreams":
        raise CheckpointError(f"{label} holds a stream for each group. Only the command reads it.")
    if header["version"] > VERSION or header["estimator"] not in public.__all__:
        raise CheckpointError(
            f"{label} comes from a newer release (format version {header['version']}; this one "
            f"reads up to {VERSION}). Upgrade geomedian."
        )
    cls = getattr(public, header["estimator"])  # its import registers the stored classes
    if not hasattr(cls, "save"):
        raise CheckpointError(f"{label} is not a geomedian checkpoint.")
    needed = {k for k, v in header["params"].items() if isinstance(v, dict) and "object" in v}
    if needed != set(objects):
        arguments = "".join(f", {name}=..." for name in sorted(needed))
        raise CheckpointError(f"A checkpoint holds no code. Open {label} by load(path{arguments}).")
    decoder = _Decoder(archive, objects)
    estimator = cls(**decoder.fields(header["params"]))
    vars(estimator).update(decoder.fields(header["fitted"]))
    _request_again(estimator, header.get("requests", {}))
    return estimator


def _requests_of(estimator: Any) -> dict[str, dict[str, Any]]:
    """What `set_fit_request` and its kin were told, free of scikit-learn's private classes."""
    routing = estimator.get_metadata_routing()
    setters = (re.fullmatch(r"set_(\w+)_request", name) for name in dir(estimator))
    return {match[1]: getattr(routing, match[1]).requests for match in setters if match}


def _request_again(estimator: Any, requests: dict[str, dict[str, Any]]) -> None:
    from sklearn import config_context

    with config_context(enable_metadata_routing=True):
        for method, aliases in requests.items():
            # Which arguments count as metadata varies with scikit-learn's version.
            if chosen := {name: alias for name, alias in aliases.items() if alias is not None}:
                getattr(estimator, f"set_{method}_request")(**chosen)


class _Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, Array] = {}
        self._objects: dict[int, str] = {}

    def parameter(self, name: str, value: Any) -> Any:
        try:
            return self.encode(value)
        except TypeError:
            self._objects[id(value)] = name
            return {"object": name}

    def fields(self, values: dict[str, Any]) -> dict[str, Any]:
        return {key: self.encode(value) for key, value in values.items()}

    def encode(self, value: Any) -> Any:
        if id(value) in self._objects:
            return {"object": self._objects[id(value)]}
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, dict):
            return {"dict": self.fields(value)}
        if type(value) in _NAMES:
            return {"class": _NAMES[type(value)], "fields": self.fields(value.__getstate__() or {})}
        if isinstance(value, np.random.RandomState):
            return {"legacy_random": self.encode(value.get_state(legacy=False))}
        if isinstance(value, np.random.Generator) and type(value.bit_generator) is np.random.PCG64:
            return {"random": self.encode(value.bit_generator.state)}
        for description in filter(None, (describe(value) for describe in _DESCRIBERS)):
            return self.encode(description)
        if not hasattr(value, "__array__"):
            raise TypeError(f"A {type(value).__name__} cannot be saved in a checkpoint.")
        array = np.asarray(value)
        if array.dtype == object:
            return {"objects": self.encode(array.tolist())}
        key = str(len(self.arrays))
        self.arrays[key] = array
        return {"array": key}


class _Decoder:
    def __init__(self, archive: Any, objects: dict[str, Any]) -> None:
        self._archive, self._objects = archive, objects

    def fields(self, values: dict[str, Any]) -> dict[str, Any]:
        return {key: self.decode(value) for key, value in values.items()}

    def decode(self, value: Any) -> Any:
        match value:
            case list():
                return [self.decode(item) for item in value]
            case {"tuple": items}:
                return tuple(self.decode(items))
            case {"dict": fields}:
                return self.fields(fields)
            case {"array": key}:
                return self._archive[key]
            case {"objects": items}:
                return np.array(self.decode(items), dtype=object)
            case {"object": name}:
                return self._objects[name]
            case {"legacy_random": state}:
                legacy = np.random.RandomState()
                legacy.set_state(self.decode(state))
                return legacy
            case {"random": state}:
                rng = np.random.default_rng()
                rng.bit_generator.state = self.decode(state)
                return rng
            case {"class": name, "fields": fields}:
                instance: Any = object.__new__(_CLASSES[name])
                restore = getattr(instance, "__setstate__", vars(instance).update)
                restore(self.fields(fields))
                return instance.rebuild() if hasattr(instance, "rebuild") else instance
        return value
