"""The source files that a module's compiled code can depend on.

A kernel reaches helpers and constants only through its module's globals, and those come from the
module's own text and from what it imports. So the files are the module and its imports, to any
depth. Imports within the package are relative, which a test holds.
"""

import functools
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from importlib.machinery import SourceFileLoader

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))

# Parsing the files would take longer than loading the compiled code.
_IMPORT = re.compile(rb"from (\.+)([\w.]*) import (\((?:[^)#]|#.*\n)*\)|.*)")


class UnknownSourceError(Exception):
    """The files on disk may not be the code that this process runs."""


def _stamp(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _stamps() -> Iterator[tuple[str, tuple[int, ...]]]:
    for folder, subfolders, names in os.walk(ROOT):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        for path in (os.path.join(folder, name) for name in names if name.endswith(".py")):
            try:
                yield path, _stamp(path)
            except OSError:  # such as an editor's dangling link
                continue


# Files are read at a kernel's first call. By then an upgrade may have replaced them.
AT_IMPORT = dict(_stamps())


@functools.cache
def _text(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


@functools.cache
def imports(path: str) -> frozenset[str]:
    """The package's files that a file imports, at its top or inside functions."""
    modules = []
    for dots, module, names in _IMPORT.findall(_text(path)):
        parts = [*[os.pardir] * len(dots), *module.decode().split(".")]
        base = os.path.normpath(os.path.join(path, *parts))
        modules.append(base)
        if os.path.join(base, "__init__.py") in AT_IMPORT:  # the names may be modules
            modules += [os.path.join(base, name.decode()) for name in re.findall(rb"\w+", names)]
    files = (name + end for name in modules for end in (".py", os.sep + "__init__.py"))
    return frozenset(file for file in files if file in AT_IMPORT)


def reached_from(path: str) -> set[str]:
    """A file and all that it imports, to any depth."""
    if path not in AT_IMPORT:
        raise UnknownSourceError(path)
    found, waiting = {path}, [path]
    while waiting:
        new = imports(waiting.pop()) - found
        found |= new
        waiting += new
    return found


def digest(paths: Iterable[str]) -> str:
    """A hash of the files' names and contents, as they were at import."""
    total = hashlib.sha256()
    for path in sorted(paths):
        text = _text(path)
        if _stamp(path) != AT_IMPORT[path]:
            raise UnknownSourceError(path)
        total.update(repr((path.removeprefix(ROOT), len(text))).encode() + text)
    return total.hexdigest()


@functools.cache
def is_what_python_runs(path: str) -> bool:
    """Python keeps to old bytecode if a changed file has kept its size and date."""
    loader = SourceFileLoader("module", path)
    return loader.get_code("module") == loader.source_to_code(_text(path), path)
