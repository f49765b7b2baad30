"""The compile cache, on a small package that holds the real cache and one tiny kernel."""

import ast
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from geomedian.core.kernels import _sources

SOURCE = Path(_sources.ROOT)
COPIED = [
    "_files.py",
    "_types.py",
    "kernels/_jit.py",
    "kernels/_pipeline.py",
    "kernels/_notice.py",
    "kernels/_cache.py",
    "kernels/_sources.py",
]
MODULES = {
    "_constant.py": "FACTOR = 2\n",
    "_callee.py": (
        "from ._constant import FACTOR\nfrom .core.kernels._jit import helper\n"
        "@helper\ndef scale(x):\n    return FACTOR * x + 0\n"
    ),
    "_kernel.py": (
        "from . import _callee\nfrom .core.kernels._jit import kernel\n"
        "@kernel\ndef scaled(x):\n    return _callee.scale(x)\n"
        "@kernel\ndef field(pair):\n    return pair.a\n"
    ),
    "_other.py": "UNUSED = 1\n",
}
CALL = "print(scaled(10), 'loaded' if scaled.stats.cache_hits else 'compiled')"


class Install:
    def __init__(self, folder):
        self.folder, self.package, self.cache = folder, folder / "tiny", folder / "cache"
        (self.package / "core" / "kernels").mkdir(parents=True)
        for name in COPIED:
            shutil.copy(SOURCE / "core" / name, self.package / "core" / name)
        for name in ("", "core", "core/kernels"):
            (self.package / name / "__init__.py").touch()
        for name, text in MODULES.items():
            (self.package / name).write_text(text)

    def start(self, script, **variables):
        return subprocess.Popen(
            [sys.executable, "-c", f"from tiny._kernel import *\n{script}"],
            cwd=self.folder,
            env={**os.environ, "NUMBA_CACHE_DIR": str(self.cache), **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, script=CALL, **variables):
        return finish(self.start(script, **variables))

    def edit(self, name, old, new, keep_bytecode=False):
        """Change a file but not its size or date. An installer also replaces the bytecode."""
        path = self.package / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert path.stat().st_size == before.st_size
        if not keep_bytecode:
            Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)

    def entries(self):
        return sorted(self.cache.rglob("*.nbc"))


def finish(child):
    output = child.communicate(timeout=300)[0]
    assert child.returncode == 0
    return output.strip()


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_upgrade_recompiles_just_what_it_touches(install):
    assert install.run() == "20 compiled"
    install.edit("_other.py", "1", "2")
    assert install.run() == "20 loaded"
    install.edit("_callee.py", "+ 0", "+ 1")
    assert install.run() == "21 compiled"
    install.edit("_constant.py", "2", "3")
    assert install.run() == "31 compiled"
    assert len(install.entries()) == 3
    assert not list(install.package.rglob("*.nb[ci]"))


def test_old_code_that_still_runs_is_not_stored_as_the_new(install):
    child = install.start(f"print(flush=True); input(); {CALL}", PYTHONDONTWRITEBYTECODE="")
    child.stdout.readline()
    install.edit("_constant.py", "2", "3", keep_bytecode=True)
    child.stdin.write("\n")
    assert finish(child) == "20 compiled"
    assert install.run() == "20 compiled"  # Python itself takes the old bytecode
    assert install.entries() == []


def test_processes_that_compile_at_once(install):
    values = ["10", "0.25", "1j", "True"]
    script = "print(flush=True); input(); [scaled(x) for x in ({},)]"
    children = [install.start(script.format(",".join(values[k:] + values[:k]))) for k in range(3)]
    for child in children:
        child.stdout.readline()
    for child in children:
        child.stdin.write("\n")
        child.stdin.flush()
    for child in children:
        finish(child)
    script = f"print(*map(scaled, [{','.join(values)}]), len(scaled.stats.cache_hits))"
    assert install.run(script) == "20 0.5 2j 2 4"
    assert len([path for path in install.cache.rglob("*") if path.is_file()]) == 4


def test_damaged_entries_are_replaced(install):
    script = "print(*map(scaled, [10, 0.25, 1j, True]), len(scaled.stats.cache_hits))"
    install.run(script)
    paths = install.entries()
    a, b, c, _ = (path.read_bytes() for path in paths)
    flipped = c[:999] + bytes([c[999] ^ 1]) + c[1000:]
    for path, content in zip(paths, [b"", b[: len(b) // 2], flipped, a], strict=True):
        path.write_bytes(content)
    assert install.run(script) == "20 0.5 2j 2 0"
    assert install.run(script) == "20 0.5 2j 2 4"


def test_another_processor_numba_or_python_has_its_own_entries(install):
    install.run()
    assert install.run(NUMBA_CPU_NAME="generic") == "20 compiled"
    assert install.run(f"import numba; numba.__version__ += '.1'; {CALL}") == "20 compiled"
    assert install.run(f"import sys; sys.version += ' '; {CALL}") == "20 compiled"
    assert len(install.entries()) == 4


def test_the_fields_of_a_callers_named_tuple_count(install):
    script = "from collections import namedtuple; print(field(namedtuple('P', '{}')(1, 2)))"
    assert [install.run(script.format(fields)) for fields in ("a b", "b a")] == ["1", "2"]


def test_only_versions_that_nobody_loads_are_removed(install):
    install.run()
    (in_use,) = (path.parent for path in install.entries())
    replaced, gone, neighbour = (
        in_use.with_name(f"geomedian-{name}-{'0' * 16}") for name in ("_kernel", "_gone", "_other")
    )
    foreign = in_use.with_name("foreign")
    long_ago = time.time() - 15 * 24 * 3600
    for folder in (in_use, replaced, gone, neighbour, foreign):
        folder.mkdir(exist_ok=True)
        os.utime(folder, (long_ago, long_ago))
    assert install.run() == "20 loaded"
    install.edit("_constant.py", "2", "3")
    assert install.run() == "30 compiled"
    assert [path.exists() for path in (in_use, neighbour, foreign)] == [True] * 3
    assert [path.exists() for path in (replaced, gone)] == [False] * 2


def test_a_cache_that_cannot_be_written_is_no_error(install):
    script = f"import os; os.replace = lambda *_: os.stat('no such file'); {CALL}"
    assert install.run(script) == "20 compiled"
    assert [path for path in install.cache.rglob("*") if path.is_file()] == []


# Permissions do not bind root, so the refusals of a read-only folder are put in by hand.
READ_ONLY = """
import os, tempfile
def refusing(real, refuse):
    return lambda *a, **k: refuse() if {word!r} in str(k.get("dir") or a[0]) else real(*a, **k)
os.access = refusing(os.access, lambda: False)
tempfile.TemporaryFile = refusing(tempfile.TemporaryFile, lambda: os.stat("no such file"))
"""


def test_a_warm_cache_is_read_where_it_cannot_be_written(install):
    install.run()
    assert install.run(READ_ONLY.format(word=str(install.cache)) + CALL) == "20 loaded"
    assert install.run(READ_ONLY.format(word="") + CALL) == "20 loaded"
    assert install.run(NUMBA_CACHE_DIR="") == "20 compiled"  # into the package
    elsewhere = str(install.folder / "elsewhere")
    script = READ_ONLY.format(word="__pycache__") + CALL
    assert install.run(script, NUMBA_CACHE_DIR=elsewhere) == "20 loaded"
    assert install.run(NUMBA_CACHE_DIR=elsewhere) == "20 compiled"


def test_a_long_compile_is_announced_once_and_only_on_a_terminal(install):
    script = (
        "import io, sys; from tiny.core.kernels import _notice; _notice.PATIENCE = 0\n"
        "class Stream(io.StringIO): isatty = lambda _: {}\n"
        "sys.stderr = Stream(); [scaled(x) for x in {}]\n"
        "print(sys.stderr.getvalue().count('compiling'))"
    )
    assert install.run(script.format(True, [1, 0.5])) == "1"
    assert install.run(script.format(True, [1, 0.5])) == "0"  # they are loaded
    assert install.run(script.format(False, [1j])) == "0"


def test_the_key_sees_every_import_within_the_package():
    paths = sorted(SOURCE.rglob("*.py"))
    assert sorted(map(Path, _sources.AT_IMPORT)) == paths
    for path in paths:
        modules = []
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                modules += [base, *(base / alias.name for alias in node.names)]
            elif isinstance(node, ast.Import | ast.ImportFrom):
                assert "geomedian" not in ast.unparse(node), path
        files = {file for m in modules for file in (m.with_suffix(".py"), m / "__init__.py")}
        assert files.intersection(paths) <= set(map(Path, _sources.imports(str(path)))), path
