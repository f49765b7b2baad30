import ast
import subprocess
import sys

from tests.conftest import ROOT

LAYERS = ["core", "euclidean", "streaming", "manifolds", "analysis", "distributed", "cli"]


def test_a_folder_imports_only_from_those_before_it():
    edges = set()
    for path in ROOT.glob("src/*/**/*.py"):
        package = path.relative_to(ROOT / "src").parts[:-1]
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level > len(package) and node.module:
                edges.add((package[0], node.module.split(".")[0]))
    assert ("euclidean", "core") in edges
    assert [(a, b) for a, b in edges if LAYERS.index(b) > LAYERS.index(a)] == []


def test_extras_load_only_on_use():
    code = (
        "import sys, geomedian as gm; [getattr(gm, name) for name in gm.__all__];"
        "print(*{'dask', 'geomstats', 'matplotlib', 'openpyxl', 'tqdm', 'xarray'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []
