"""The API reference as reStructuredText, from each public module's `__all__`."""

import dataclasses
import inspect
from collections import defaultdict
from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

MODULES = ("geomedian", "geomedian.torch", "geomedian.compat", "geomedian.manifolds.yang")
# By the folder that defines a name. A folder without a title here goes by its name.
_TITLES = {
    "euclidean": "Exact medians",
    "streaming": "Streams and regression",
    "manifolds": "Manifolds",
    "analysis": "Robust analysis",
    "core": "Protocols, results, errors and tools",
}


def public_objects(names: Iterable[str] = MODULES) -> dict[str, Any]:
    modules = [import_module(name) for name in names if find_spec(name)]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def own_members(cls: type) -> list[str]:
    """Public members from geomedian's classes. scikit-learn's are in its own reference."""
    bases = [base for base in cls.__mro__ if base.__module__.startswith("geomedian")]
    names = {name for base in bases for name in vars(base)}
    if getattr(cls, "_is_protocol", False) or dataclasses.is_dataclass(cls):
        names |= {name for base in bases for name in inspect.get_annotations(base)}
    return sorted(n for n in names if not n.startswith("_") and not n.endswith("_request"))


def page(path: str, value: Any) -> str:
    module, _, name = path.rpartition(".")
    title = path.removeprefix("geomedian.")
    lines = [f"``{title}``", "=" * (len(title) + 4), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(value):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])
    lines.append(f".. auto{'exception' if issubclass(value, Exception) else 'class'}:: {name}")
    if members := own_members(value):
        lines += [f"   :members: {', '.join(members)}", "   :undoc-members:"]
    return "\n".join([*lines, ""])


def _heading(path: str, value: Any) -> str:
    module = path.rpartition(".")[0]
    if module != "geomedian":
        return f"`{module}`"
    home = value.__module__.split(".")
    folder = home[1] if home[0] == "geomedian" and len(home) > 2 else "core"
    return _TITLES.get(folder, folder.capitalize())


def tables(objects: dict[str, Any], folder: str) -> str:
    """Markdown for MyST: a table of summaries under each heading."""
    groups = defaultdict(list, {title: [] for title in _TITLES.values()})
    for path, value in objects.items():
        groups[_heading(path, value)].append(path)
    lines = []
    for title, paths in groups.items():
        lines += ["", f"## {title}", "", "```{eval-rst}", ".. autosummary::"]
        lines += [f"   :toctree: {folder}", "   :nosignatures:", ""]
        lines += [*(f"   ~{path}" for path in sorted(paths, key=str.lower)), "```", ""]
    return "\n".join(lines)
