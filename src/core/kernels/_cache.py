"""Compiled kernels on disk.

Numba chooses the place and serialises the code. Its own index sees only the kernel's file, and
processes that write to it at once can give one number to two signatures. Here nothing is shared:
each entry is one file, named by a hash of all that went into it, and it appears in a single step.
"""

import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, types
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .._files import atomic_write
from . import _sources

_ABI = getattr(sys, "abiflags", "")
_KEPT_SECONDS = 14 * 24 * 3600
_FOLDER = re.compile(r"geomedian-(\w+)-[0-9a-f]{16}")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Without a cache, a kernel is compiled in each process.
_NO_CACHE = (OSError, _sources.UnknownSourceError)


class KernelCache(NullCache):
    """What a dispatcher asks before and after it compiles. Until then it touches no file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._file = os.path.abspath(function.__code__.co_filename)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            entry = self._entry(sig, target_context.codegen())
        except _NO_CACHE:
            return None
        # An image's cache was filled when it could be written. A writable one that is passed over
        # stays unread, so that an empty NUMBA_CACHE_DIR means an empty cache.
        frozen = (place for place in _places(self._function) if not os.access(place, os.W_OK))
        for place in filter(None, (self._writable, *frozen)):
            if payload := _intact(place / entry):
                with suppress(OSError):
                    os.utime(place / entry.parent)  # tells other versions that this one is in use
                # Compiled code needs only the runtime. Numba's `refresh` would also import all that
                # it can compile, SciPy's BLAS included, which takes a third of a second.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._writable is None:
            return
        with suppress(*_NO_CACHE):
            path = self._writable / self._entry(sig, cres.codegen)
            is_current = all(map(_sources.is_what_python_runs, self._dependencies))
            if not is_current or cres.library.has_dynamic_globals:  # addresses in this process
                return
            payload = dumps(cres._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as file:
                file.write(_checksum(path, payload) + payload)
            _remove_unused(path.parent.parent, Path(self._file))

    @functools.cached_property
    def _writable(self) -> Path | None:
        return writable_place(self._function)

    @functools.cached_property
    def _dependencies(self) -> set[str]:
        # A function that makes kernels can be handed code from any file.
        everything = _sources.AT_IMPORT if self._function.__closure__ else ()
        return _sources.reached_from(self._file).union(everything)

    def _entry(self, sig: Any, codegen: Any) -> Path:
        """A folder for each version of a module, and in it a file for each signature and CPU."""
        version = _hash(
            _sources.digest(self._dependencies),
            self._function.__module__,
            (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
        )
        variant = _hash(
            (self._function.__qualname__, self._function.__code__.co_firstlineno, _ABI),
            [_described(kind) for kind in sig] if isinstance(sig, tuple) else str(sig),
            [dumps(cell.cell_contents) for cell in self._function.__closure__ or ()],
            codegen.magic_tuple(),
            (config.OPT, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT),
        )
        folder = f"geomedian-{Path(self._file).stem}-{version}"
        name = f"{self._function.__name__}-{variant}.nbc"
        return Path(folder, name)


def _places(function: Callable[..., Any]) -> list[Path]:
    """Numba's own, in its order: NUMBA_CACHE_DIR if set, `__pycache__`, and the user's folder."""
    locators = CompileResultCacheImpl._locator_classes[0 if config.CACHE_DIR else 1 : 3]
    return [Path(cls(function, function.__code__.co_filename).get_cache_path()) for cls in locators]


def writable_place(function: Callable[..., Any]) -> Path | None:
    try:
        return Path(CompileResultCacheImpl(function).locator.get_cache_path())
    except RuntimeError:
        return None


def _intact(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if checksum == _checksum(path, payload) else None


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _described(kind: Any) -> Any:
    """A type's name leaves out the fields of a named tuple, which the caller may have defined."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    cls = getattr(kind, "instance_class", tuple)
    return str(kind), cls.__module__, getattr(kind, "fields", ()), [*map(_described, kind)]


def _remove_unused(place: Path, source: Path) -> None:
    """Remove this module's other versions, and modules that are gone, once nobody loads them.

    They cannot go at once: containers with unlike versions at one path may share the folder.
    """
    for folder in place.iterdir():
        if match := _FOLDER.fullmatch(folder.name):
            module = source.with_stem(match[1])
            is_replaced = module == source or not module.exists()
            if is_replaced and time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
