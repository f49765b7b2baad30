"""Adds the table of contents and the generated reference while Sphinx reads the pages."""

from importlib import import_module
from pathlib import Path
from typing import Any

import site_contents
import site_reference
from sphinx.application import Sphinx
from sphinx.ext.autodoc.mock import mock
from sphinx.util import logging

_FOLDER = "reference"


def _objects(app: Sphinx) -> dict[str, Any]:
    site_reference.public_objects(["geomedian"])  # SciPy fails to load beside a mocked torch
    with mock(app.config.autodoc_mock_imports):
        for name in app.config.autodoc_mock_imports:
            # Sphinx's stand-ins lack `|`, which annotations such as `Tensor | None` use.
            *_, stand_in, _ = type(import_module(name).Anything).__mro__
            stand_in.__or__ = stand_in.__ror__ = lambda self, _: self
        return site_reference.public_objects()


def _write_reference(app: Sphinx) -> None:
    folder = Path(app.srcdir, _FOLDER)
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for path, value in _objects(app).items():
        (folder / f"{path}.rst").write_text(site_reference.page(path, value), "utf-8")


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        pages = (page.stem for page in Path(app.srcdir).glob("*.md"))
        source[0] += site_contents.toctrees(source[0], pages)
    elif name == "api":
        source[0] += site_reference.tables(_objects(app), _FOLDER)


def _drop_filler(
    app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    if lines and lines[0].startswith("Alias for field number"):  # from a named tuple
        lines.clear()


def _check_reference(app: Sphinx, env: Any) -> None:
    for path in sorted(_objects(app).keys() - env.domains["py"].objects.keys()):
        logging.getLogger(__name__).warning("The reference lacks %s.", path)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("builder-inited", _write_reference)
    app.connect("env-get-outdated", lambda *_: ["index", "api"])  # they follow other files
    app.connect("source-read", _complete)
    app.connect("autodoc-process-docstring", _drop_filler)
    app.connect("env-check-consistency", _check_reference)
    return {"parallel_read_safe": True}
