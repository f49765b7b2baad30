"""The fast reader of plain decimals, against Python's `float` and against the reading by Arrow."""

import decimal
import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from geomedian.cli._main import main
from geomedian.cli.tables import _decimals, _regular
from geomedian.cli.tables._decimals import read_decimals


def read(cell):
    return read_decimals(f"1,{cell}\n{cell},2\n".encode(), 2, ",", ".", 2, [1, 0])


@given(st.from_regex(r"-?[0-9]{1,7}(\.[0-9]{0,8})?", fullmatch=True))
def test_short_decimals_have_the_bits_of_float(cell):
    assert read(cell).tobytes() == np.array([[float(cell), 1], [2, float(cell)]]).tobytes()


@given(st.text("0123456789", min_size=14, max_size=24), st.integers(1, 24))
def test_long_ones_are_right_or_declined(digits, point):
    found = read(cell := f"{digits[:point]}.{digits[point:]}")
    assert found is None or found[0, 0] == float(cell)


@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:.17G}", "{:.3e}"])
def test_floats_written_in_full_are_read_to_the_bit(rng, form):
    # From 2**53 to 1e23, a decimal can lie exactly between two floats.
    sizes = rng.choice([*range(-250, 14), *range(25, 250), *[-3, 0] * 200], 50_000)
    values = [*(rng.normal(size=len(sizes)) * 10.0**sizes).tolist(), 0.0, -0.0, 0.5, 1.25, 1024.0]
    cells = list(map(form.format, values))
    found = read_decimals("".join(f"{c},\n" for c in cells).encode(), len(cells), ",", ".", 2, [0])
    assert found.tobytes() == np.array(list(map(float, cells))).tobytes()


@given(st.floats(1e-250, 1e250), st.integers(17, 19), st.integers(-1, 1))
def test_decimals_near_the_middle_of_two_floats_are_right_or_declined(value, digits, nudge):
    with decimal.localcontext(prec=digits):
        middle = (decimal.Decimal(value) + decimal.Decimal(np.nextafter(value, np.inf))) / 2
        middle = {-1: middle.next_minus(), 0: middle, 1: middle.next_plus()}[nudge]
    found = read(cell := f"{middle:e}")
    assert found[0, 0] == float(cell) if found is not None else 1e12 < value < 1e45


@pytest.mark.parametrize(
    "cell",
    [
        "-",
        ".",
        "--1",
        "1-",
        "1.2.3",
        "1e",
        "1e+",
        "e5",
        "1e999",
        "1e-320",
        " 1",
        "NA",
        '"1"',
        "1,2",
        "١",
        "9007199254740993",
    ],
)
def test_anything_else_is_declined(cell):
    assert read(cell) is None


def test_empty_cells_other_marks_and_unused_columns():
    found = read_decimals("é x;;-1,5\n;3;\n".encode(), 2, ";", ",", 3, [1, 2])
    assert_array_equal(found, [[np.nan, -1.5], [3, np.nan]])
    assert read_decimals(b'"a;1";2\n', 1, ";", ",", 3, [2]) is None
    assert read_decimals(b"1,2\n\n", 2, ",", ".", 2, [0, 1]) is None


@pytest.mark.parametrize(
    "odd_row", ["a,1e3,2", "a,1.e3,2", "a,1e,2", "a,-999,", "a,1", "a,1,2,3", ",,", "a,x,2"]
)
def test_the_command_answers_the_same(rng, tmp_path, monkeypatch, capsys, odd_row):
    rows = [f"name,{x},{y}" for x, y in rng.normal(size=(200_000, 2)).round(3)]
    rows[150_000] = odd_row
    (path := tmp_path / "rows.csv").write_text("\n".join(["who,x,y", *rows]))
    arguments = ["median", str(path), "--stream", "--na-value=-999", "--nan-policy", "omit"]
    monkeypatch.setattr(_regular, "_read_decimals", None)
    expected, calls = (main(arguments), capsys.readouterr()), []
    monkeypatch.setattr(_regular, "_WORTH_A_KERNEL", 0)
    monkeypatch.setattr(_decimals, "read_decimals", lambda *a: calls.append(1) or read_decimals(*a))
    assert (main(arguments), capsys.readouterr()) == expected
    assert len(calls) > 1


def test_a_table_of_many_megabytes_is_gathered_whole(rng, tmp_path):
    X = rng.lognormal(size=(1_300_000, 2)).round(1)
    pyarrow.csv.write_csv(pa.table({"x": X[:, 0], "y": X[:, 1]}), path := tmp_path / "rows.csv")
    assert main(["median", str(path), "--output", str(tmp_path / "out.json")]) == 0
    found = json.loads((tmp_path / "out.json").read_text())
    assert_allclose(found["estimate"], gm.geometric_median(X), rtol=1e-12)
