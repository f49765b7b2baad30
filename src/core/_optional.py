"""Optional packages, which load on first use."""

import importlib
from collections.abc import Iterable
from typing import Any, TypeVar

Item = TypeVar("Item")


def require(module: str, extra: str) -> Any:
    """Import a module, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which failed to import ({error}). Install geomedian's extra "
            f'{extra!r}: pip install ".[{extra}]" in a clone of the project.'
        ) from error


def with_progress(items: Iterable[Item], shown: bool, unit: str, **options: Any) -> Iterable[Item]:
    """The same items, with a progress bar on standard error if `shown`."""
    if not shown:
        return items
    return require("tqdm.auto", "progress").tqdm(items, unit=f" {unit}", **options)


def sweep_progress(blocks: Iterable[Item], shown: bool, sweep: int, total: int) -> Iterable[Item]:
    return with_progress(blocks, shown, "blocks", total=total, desc=f"sweep {sweep}", leave=False)
