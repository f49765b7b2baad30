"""Say once, to someone at a terminal, that the wait is a compile."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

PATIENCE = 3.0  # seconds, over all the kernels of a process
_TEXT = (
    "geomedian: compiling for this machine. Later runs load the result from a cache; "
    "`geomedian precompile` fills it ahead of time."
)


class _Notice:
    """Numba compiles under one lock, so one thread at a time is in `compiling`."""

    def __init__(self) -> None:
        self._spent, self._is_timing, self._is_said = 0.0, False, False

    @contextlib.contextmanager
    def compiling(self) -> Iterator[None]:
        if self._is_said or self._is_timing or not _is_terminal():
            yield
            return
        began, timer = time.monotonic(), threading.Timer(PATIENCE - self._spent, self._say)
        timer.daemon = self._is_timing = True
        try:
            with contextlib.suppress(RuntimeError):  # no thread can be started
                timer.start()
            yield
        finally:
            timer.cancel()
            self._spent, self._is_timing = self._spent + time.monotonic() - began, False

    def _say(self) -> None:
        if not self._is_said:
            self._is_said = True
            with contextlib.suppress(OSError, ValueError):
                print(f"\r\x1b[K{_TEXT}", file=sys.stderr, flush=True)  # over any progress bar

    def waive(self) -> None:
        """For a caller who has asked for the compile."""
        self._is_said = True


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


NOTICE = _Notice()
