"""The site's table of contents, from the links in index.md.

The Markdown files hold no directives, so that they read as well without Sphinx.
"""

import re
from collections.abc import Iterable


def sections(index: str, pages: Iterable[str]) -> dict[str, list[str]]:
    """The pages that each heading links to first. Those that none links to come under "More"."""
    left, found = sorted({*pages} - {"index"}), {}
    for title, text in re.findall(r"^## ([^\n]+)\n(.*?)(?=^## |\Z)", index, re.M | re.S):
        linked = dict.fromkeys(re.findall(r"\]\(([\w-]+)\.md\)", text))
        found[title] = [page for page in linked if page in left]
        left = [page for page in left if page not in linked]
    return {title: pages for title, pages in (found | {"More": left}).items() if pages}


def toctrees(index: str, pages: Iterable[str]) -> str:
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {title}", "", *listed, "```", ""])
        for title, listed in sections(index, pages).items()
    )
