"""Models as nested lists, tuples and dicts, whose form is settled by a vote."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from copy import deepcopy
from typing import Any, TypeAlias, TypeVar

Path: TypeAlias = tuple[Hashable, ...]
Vote = TypeVar("Vote", bound=Hashable)

_LONGEST_KEY = 200  # characters shown, since a client chooses its keys


def commonest(votes: Iterable[Vote]) -> tuple[Vote, int]:
    """With its count. Among equals, the first."""
    return Counter(votes).most_common(1)[0]


def describe(path: Path) -> str:
    return "".join(f"[{repr(key)[:_LONGEST_KEY]}]" for key in path)


def is_module(value: Any) -> bool:
    return callable(getattr(value, "state_dict", None))


def as_tree(model: Any) -> Any:
    """A module stands for its state, and an iterator, such as its parameters, for a list."""
    if is_module(model):
        return model.state_dict()
    return list(model) if isinstance(model, Iterator) else model


def branches(node: Any) -> Mapping[Any, Any] | None:
    """None for a leaf."""
    if isinstance(node, list | tuple):
        return dict(enumerate(node))
    return node if isinstance(node, Mapping) else None


def leaves(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    if (parts := branches(node)) is None:
        yield path, node
    else:
        for key, part in parts.items():
            yield from leaves(part, (*path, key))


def merged(nodes: list[Any], leaf: Callable[[Path, list[Any]], Any], path: Path = ()) -> Any:
    """One tree with the types and the order of keys that most of these have.

    They all have the same leaves, which `leaf` turns into one.
    """
    if commonest(node is None for node in nodes)[0]:
        return None
    nodes = [node for node in nodes if node is not None]
    parts = [found for node in nodes if (found := branches(node)) is not None]
    if not parts:
        return leaf(path, nodes)
    # Branches that hold no leaf may still differ.
    counts = Counter(key for part in parts for key in part)
    shared = [key for key, count in counts.items() if 2 * count > len(parts)]
    order, _ = commonest(tuple(k for k in part if 2 * counts[k] > len(parts)) for part in parts)
    found = {
        key: merged([part[key] for part in parts if key in part], leaf, (*path, key))
        for key in dict.fromkeys([*order, *shared])
    }
    cls: Any = commonest(map(type, nodes))[0]
    if issubclass(cls, list | tuple):
        return getattr(cls, "_make", cls)(found.values())
    if not issubclass(cls, OrderedDict):
        return found
    ordered: Any = OrderedDict(found)
    # A state dict notes its layers' versions, and is loaded as an old one without them.
    notes = [getattr(node, "_metadata", None) for node in nodes]
    texts = list(map(repr, notes))
    if (note := notes[texts.index(commonest(texts)[0])]) is not None:
        ordered._metadata = deepcopy(note)
    return ordered
