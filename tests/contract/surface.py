"""The public surface as plain data. `python -m tests.contract.surface` prints today's."""

import argparse
import dataclasses
import enum
import inspect
import json

import geomedian as gm
from geomedian import compat
from geomedian.cli._arguments import make_parser
from geomedian.manifolds import yang


def parameters(function):
    """Each as "name", "name=default", "*name", "**name", or after a ":" if it is keyword-only."""
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Those that geomedian defines, each with its parameters, or None if it is no method."""
    if issubclass(cls, enum.Enum):
        return dict.fromkeys(cls.__members__)
    found = {}
    for base in reversed(cls.__mro__):
        for name in vars(base) if base.__module__.startswith("geomedian") else ():
            if name in ("__init__", "__call__") or not name.startswith(("_", "set_")):
                member = getattr(cls, name)
                found[name] = parameters(member) if inspect.isfunction(member) else None
    if hasattr(cls, "_fields") or dataclasses.is_dataclass(cls):
        found["__init__"] = ["self", *parameters(cls)]
    return found


def names():
    found = {name: getattr(gm, name) for name in gm.__all__}
    found |= {f"manifolds.yang.{name}": getattr(yang, name) for name in yang.__all__}
    found |= {f"compat.{name}": getattr(compat, name) for name in compat.__all__}
    surface = {}
    for name, value in found.items():
        if inspect.isclass(value):
            surface[name] = None
            surface |= {f"{name}.{key}": member for key, member in members(value).items()}
        else:
            surface[name] = parameters(value)
    return surface


def flags(parser=None, command="geomedian"):
    """For each flag of each command, the values that it is known to take."""
    found = {}
    for action in (parser or make_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= flags(inner, f"{command} {name}")
        for flag in action.option_strings:
            found[f"{command} {flag}"] = sorted(map(str, action.choices or ()))
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted((names() | flags()).items()))
    print("{\n" + ",\n".join(lines) + "\n}")
