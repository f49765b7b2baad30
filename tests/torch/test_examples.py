"""The examples that need torch. The docs mark theirs as `py`, so that other runs pass them by."""

import runpy

import matplotlib
import pytest

from tests.conftest import ROOT
from tests.test_docs import blocks

pytest.importorskip("torch")


def test_the_median_learns_where_the_mean_does_not(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    curves = runpy.run_path(str(ROOT / "examples" / "federated_digits.py"))["main"](rounds=8)
    honest, median, mean = (curve[-1] for curve in curves.values())
    assert median > honest - 0.05 > 0.8 and mean < 0.5
    assert (tmp_path / "federated.png").exists()


def test_the_page_runs():
    code, names = blocks(ROOT / "docs" / "torch.md", "py"), {}
    for block in code:
        exec(block, names)
    assert names["X"].grad.shape == names["X"].shape
