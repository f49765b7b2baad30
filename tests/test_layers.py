import ast
import re
import subprocess
import sys

import pytest

from tests.conftest import ROOT

LAYERS = ["core", "euclidean", "streaming", "manifolds", "analysis", "distributed", "torch", "cli"]


def test_a_folder_imports_only_from_those_before_it():
    edges = set()
    for path in ROOT.glob("src/*/**/*.py"):
        package = path.relative_to(ROOT / "src").parts[:-1]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level > len(package) and node.module:
                edges.add((package[0], node.module.split(".")[0]))
    assert ("euclidean", "core") in edges
    assert [(a, b) for a, b in edges if LAYERS.index(b) > LAYERS.index(a)] == []


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "barred"),
    [
        ("core/kernels", r"\.\.(data|solve)"),
        ("core/data", r"\.\.+solve"),
        ("cli/tables", r"\.\.(?!\.)"),
    ],
)
def test_the_direction_within_a_folder(folder, barred):
    found = [name for path in (ROOT / "src" / folder).rglob("*.py") for name in imports(path)]
    assert found
    assert [name for name in found if re.match(barred, name)] == []


def libraries_named(path):
    """In imports, names and strings. Docstrings may tell users what they can pass."""
    tree = ast.parse(path.read_text("utf-8"))
    prose = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    words = [
        ast.unparse(node)
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant | ast.Attribute | ast.Import | ast.ImportFrom)
        and id(node) not in prose
    ]
    libraries = "pandas|polars|pyarrow|xarray|dask|zarr|h5py|netCDF4|astropy|torch"
    return set(
        re.findall(rf"\b({libraries}|scipy\.sparse|scipy import sparse|np\.ma)\b", " ".join(words))
    )


def test_nothing_behind_the_door_names_a_container_library():
    source = ROOT / "src"
    assert "xarray" in libraries_named(source / "core/data/containers/_xarray.py")
    outside = [source / folder for folder in ("core/data", "distributed", "torch", "cli")]
    behind = [p for p in source.glob("*/**/*.py") if not any(map(p.is_relative_to, outside))]
    named = {p.name: found for p in behind if (found := libraries_named(p))}
    assert named == {"_thread_limits.py": {"dask", "torch"}}  # for their threads, not their arrays


def test_extras_load_only_on_use():
    code = (
        "import sys, geomedian as gm; [getattr(gm, name) for name in gm.__all__];"
        "import geomedian.compat; gm.federated_median([1, 2]);"
        "extras = 'dask', 'geomstats', 'matplotlib', 'openpyxl', 'torch', 'tqdm', 'xarray';"
        "print(*{*extras} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []


def test_the_torch_folder_names_its_extra():
    code = "import sys; sys.modules['torch'] = None; import geomedian.torch"
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert re.search(r"ImportError: This needs torch.*extra 'torch'", error)
