"""A quick start. Loading libraries takes as long as reading a file of some hundred megabytes."""

import atexit
import contextlib
import gc
import sys
import threading
from collections.abc import Callable, Iterator, Sequence

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".gz", ".bz2", ".xz")


@contextlib.contextmanager
def meanwhile(prepare: Callable[[], object]) -> Iterator[Callable[[], None]]:
    """Run `prepare` beside the block, from when that first calls what this yields.

    It only saves time later, so its failures do not count.
    """

    def run() -> None:
        with contextlib.suppress(Exception):
            prepare()

    thread, interval = threading.Thread(target=run, daemon=True), sys.getswitchinterval()
    # Imports never release the GIL, and the readers need it often, for a moment each time.
    sys.setswitchinterval(1e-4)
    try:
        yield lambda: None if thread.ident else thread.start()
    finally:
        if thread.ident and not isinstance(sys.exception(), KeyboardInterrupt):
            thread.join()  # an exit in the middle of a compile could crash
        sys.setswitchinterval(interval)


def settle_in(files: Sequence[str]) -> None:
    """Savings that only a process of the command's own may make."""
    # Nearly all that is made at the start lasts, so searching it for garbage finds none.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    is_text = all(path == "-" or path.lower().endswith(_TEXT) for path in files)
    if is_text and "pandas" not in sys.modules:
        import pyarrow as pa

        # At its first conversion Arrow imports pandas, only to recognise its types.
        sys.meta_path.insert(0, refusal := _WithoutPandas())
        try:
            pa.array([])
        finally:
            sys.meta_path.remove(refusal)


class _WithoutPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
