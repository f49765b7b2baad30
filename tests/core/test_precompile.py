import subprocess
import sys

import numpy as np
import pytest

import geomedian as gm
from geomedian.cli._main import main
from geomedian.core.kernels import _cache


def test_other_data_need_no_further_kernel(rng, monkeypatch, capsys):
    assert main(["precompile", "composites", "groups"]) == 0
    assert "groups ready" in capsys.readouterr().err
    asked = []  # a kernel that the process lacks is first looked for on disk
    monkeypatch.setattr(_cache.KernelCache, "load_overload", lambda self, *_: asked.append(self))
    for dtype in (np.uint16, np.float32):
        stack = rng.integers(0, 30, (31, 10, 9, 7)).astype(dtype)
        gm.geometric_composite(stack, axis=0, feature_axis=1, nodata=0)
        gm.geometric_composite(stack, axis=3, feature_axis=2, nodata=0)
    gm.grouped_median(rng.normal(size=(900, 5)), rng.integers(7, size=900))
    assert [cache._function.__name__ for cache in asked] == []


def test_large_tables_and_frames_need_no_further_kernel():
    # In a new process, since other tests leave kernels in this one.
    script = """
import numpy as np, pandas as pd, pyarrow as pa, geomedian as gm
from geomedian.core.kernels._cache import KernelCache
gm.precompile("tables")
KernelCache.load_overload = lambda self, *_: print(self._function.__name__)
for shape in (400_000, 2), (130_000, 5), (30_000, 20), (30, 20_000):
    X = np.random.default_rng(0).normal(size=shape)
    columns = {str(j): column.copy() for j, column in enumerate(X.T[:20])}
    chunks = pa.concat_tables([pa.table(columns)] * 2)
    for table in (X, np.asfortranarray(X), pd.DataFrame(columns, copy=False), chunks):
        gm.geometric_median(table)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == ""


def test_what_cannot_be_done_is_said(monkeypatch, capsys):
    with pytest.raises(ValueError, match=r"'tables'.*'tabels'"):
        gm.precompile("tabels")
    monkeypatch.setattr(_cache, "writable_place", lambda _: None)
    assert main(["precompile"]) == 1
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
