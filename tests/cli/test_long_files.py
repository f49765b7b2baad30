"""Files of many pieces, which threads read ahead straight into numbers."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import geomedian as gm
from geomedian.cli.tables import _decoding, _regular

X = np.random.default_rng(0).normal(size=(600, 3)).round(4)
KINDS = np.array(["a", "b"] * 300)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    for method in (_decoding.Lines.take, _decoding.Lines.piece):
        monkeypatch.setattr(method, "__defaults__", (500,))


def lines():
    """Row k of the file, as an editor counts, is at k - 1 and holds X[k - 2]."""
    return ["x,y,z,kind", *(f"{x},{y},{z},{k}" for (x, y, z), k in zip(X, KINDS, strict=True))]


def write(rows, change=str.encode):
    Path("t.csv").write_bytes(change("\n".join(rows)))
    return "t.csv"


FORMS = {
    "plain": str.encode,
    "CRLF and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "CR from the middle on": lambda text: (text[:5000] + text[5000:].replace("\n", "\r")).encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"') + '"').encode(),
    "spaces": lambda text: text.replace(",", " ").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_are_parsed_once(run, form, monkeypatch):
    as_text, again = _regular.Form.as_text, []
    monkeypatch.setattr(_regular.Form, "as_text", lambda *a: again.append(1) or as_text(*a))
    found = run("median", write(lines(), FORMS[form]), "-g", "kind", "--json").json["groups"]
    assert [group["n_samples"] for group in found] == [300, 300]
    assert found[1]["estimate"] == pytest.approx(gm.geometric_median(X[1::2]), abs=1e-9)
    assert len(again) <= 2  # the last piece, in the search for totals


@pytest.mark.parametrize("jobs", [1, 3])
def test_irregular_rows_among_regular_ones(run, jobs):
    rows = lines()
    rows[100] = rows[100][:-1] + '"over' + "\n1,2,3,many lines" * 200 + '"'
    rows[200] += "\n\n,,,\n# 1,2,3,comment"
    rows[300], rows[400], rows[500] = "NA,1,1,a", "7,7,7,a", "1,-999,1,a"
    options = "--nan-policy", "omit", "--na-value=-999", "--ignore-rows", 604, "--jobs", jobs
    found = run("median", write([*rows, "9,9,9,Total"]), *options, "--json").json
    assert (found["n_samples"], found["n_omitted"]) == (597, 2)
    assert found["estimate"] == gm.geometric_median(np.delete(X, [299, 399, 499], 0)).tolist()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (b"1,0x10,3,a", "row 402, column 'y': '0x10' is not a number"),
        (b"1,,3,a", "row 402, column 'y': the value is missing"),
        (b"1,2,1e999,a", "row 402, column 'z': the number is infinite"),
        (b"1,2,3", "row 402 has 3 field"),
        (b'1,"2,5",3,a', "row 402, column 'y': '2,5' does not have the decimal mark"),
        (b"1,2,3,\xff", "row 402, column 'kind' has bytes that do not decode"),
    ],
)
def test_a_late_fault_is_named(run, row, message):
    rows = lines()
    rows[50] += "\n"
    rows[400] = "fault"
    path = write(rows, lambda text: text.encode().replace(b"fault", row))
    assert message in run("median", path, "-g", "kind", "--encoding", "utf-8").err


def test_a_first_point_that_comes_late_is_still_doubted(run):
    rows = ["x;y", *["1;2"] * 2000, "1.234;2", *["1;2"] * 2000]
    assert "row 2002, column 'x': in '1.234'" in run("median", write(rows)).err


def test_a_table_beyond_the_budget_is_mapped(run, monkeypatch):
    rows = ["x,y,w", *(f"{x},{y},{abs(w)}" for x, y, w in X)]
    monkeypatch.setenv("GEOMEDIAN_MEMORY", "2000")
    mapped, real = [], np.memmap.__new__
    monkeypatch.setattr(np.memmap, "__new__", lambda *a: mapped.append(1) or real(*a))
    found = run("median", write(rows), "-w", "w", "--json").json["estimate"]
    assert found == pytest.approx(gm.geometric_median(X[:, :2], abs(X[:, 2])), abs=1e-9)
    assert len(mapped) == 2


def test_a_plain_median_loads_neither_pandas_nor_scikit_learn(run):
    code = (
        "import sys, geomedian.cli._main as m; assert 'numba' not in sys.modules; m.main();"
        "assert not {'pandas', 'sklearn'} & {*sys.modules}; import pandas"
    )
    out = subprocess.check_output([sys.executable, "-c", code, "median", write(lines()), "--json"])
    assert json.loads(out)["estimate"] == gm.GeometricMedian().fit(X).estimate_.tolist()
