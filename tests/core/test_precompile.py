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


def test_what_cannot_be_done_is_said(monkeypatch, capsys):
    with pytest.raises(ValueError, match=r"'tables'.*'tabels'"):
        gm.precompile("tabels")
    monkeypatch.setattr(_cache, "writable_place", lambda _: None)
    assert main(["precompile"]) == 1
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
