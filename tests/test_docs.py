"""Every example in the docs runs, its links hold, and the site takes in every page and name."""

import inspect
import json
import re
import shlex
from importlib.util import find_spec

import matplotlib
import pytest

from docs._site import site_contents, site_reference
from geomedian.cli._main import main
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("geomedian "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    titles = re.findall(r"^#+ (.+)", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_to_sections_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+\.md)?#([^)]+)\)", page.read_text("utf-8"))
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page))] == []


def test_contents_follow_the_index_and_take_in_other_pages():
    index = "[a](a.md)\n## One\n[b](b.md), [a](a.md#part)\n## Two\n[b](b.md), [a](a.md)\n## None\n"
    found = site_contents.sections(index, ["new", "index", "a", "b"])
    assert found == {"One": ["b"], "Two": ["a"], "More": ["new"]}


def public_objects():
    modules = [name for name in site_reference.MODULES if "torch" not in name or find_spec("torch")]
    return site_reference.public_objects(modules)


def test_reference_holds_every_released_name_and_member():
    released = json.loads((ROOT / "tests/contract/released.json").read_text("utf-8"))
    listed = set()
    for path, value in public_objects().items():
        members = re.findall(r":members: (.*)", site_reference.page(path, value))
        listed |= {path, *(f"{path}.{name}" for name in "".join(members).split(", "))}
    names = [name for name in released if " " not in name and "__" not in name]
    names = [name for name in names if not name.startswith("torch.") or find_spec("torch")]
    assert [name for name in names if f"geomedian.{name}" not in listed] == []


def unlisted_parameters(value):
    section = re.search(
        r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(value), re.M | re.S
    )
    if section is None:
        return set()
    heads = " ".join(re.findall(r"^\S[^:\n]*", section[1], re.M))
    return set(re.findall(r"\w+", heads)) ^ set(inspect.signature(value).parameters)


def test_lists_of_parameters_match_the_signatures():
    objects = public_objects()
    faults = {path: unlisted_parameters(value) for path, value in objects.items()}
    assert {path: names for path, names in faults.items() if names} == {}
