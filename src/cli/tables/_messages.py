"""What the command says on standard error. Users' text reaches no terminal as control codes."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

_LONGEST_QUOTE, _LONGEST_LIST = 60, 40
_IS_MUTED = ContextVar("is_muted", default=False)


class InputError(ValueError):
    """Something that the user can put right. The message names the cause and the place."""


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    return repr(text[:_LONGEST_QUOTE] + "..." * (len(text) > _LONGEST_QUOTE))


def listed(items: Iterable[str]) -> str:
    names = list(items)
    more = len(names) - _LONGEST_LIST
    return ", ".join(names[:_LONGEST_LIST]) + f" and {more:,} more" * (more > 0)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """No notes, for a second look at a file."""
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)


def note(message: str) -> None:
    if _IS_MUTED.get():
        return
    clear_progress = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{clear_progress}geomedian: {printable(message)}", file=sys.stderr)
