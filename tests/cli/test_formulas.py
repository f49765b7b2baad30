"""A workbook's formulas count as their stored values, and are named if they have none."""

import re
import zipfile

import openpyxl
import pytest

ROWS = [["x", "y"], [1, 2], [3, 2], [8, 2]]


def save(rows, stored=(), kind="n"):
    """`stored` are the values of the formulas, in their order."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("plain.xlsx")
    values = iter(stored)

    def with_value(cell):
        return f'<c r="{cell[1]}" t="{kind}">{cell[2]}<v>{next(values)}</v></c>'

    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("t.xlsx", "w") as archive:
        for name in plain.namelist():
            text = plain.read(name).decode()
            if stored:
                text = re.sub(r'<c r="(\w+)">(<f>.*?</f>).*?</c>', with_value, text)
            archive.writestr(name, text)
    return "t.xlsx"


@pytest.mark.parametrize(
    ("rows", "cells"),
    [
        ([*ROWS, ["=A2+1", "=B2"], [4, "=B3"]], "A5, B5, B6"),
        ([["x", "y"], [1, "=A2*2"], [3, "=A3*2"]], "B2, B3"),
        ([["x", "y"], ["=1", "=2"], ["=3", "=4"]], "A2, B2, A3, B3"),
        ([["x", "y", "z", "w", '="v"'], [1, 2, 3, 4, 9], [5, 6, 7, 8, 2]], "E1"),
    ],
)
@pytest.mark.parametrize("stored", [(), [0] * 4], ids=["openpyxl", "xlsxwriter"])
def test_formulas_without_values_are_named(run, rows, cells, stored):
    status, _, err = run("median", save(rows, stored), "--nan-policy", "omit")
    assert status == 1 and f"no stored value, in {cells}. " in err


def test_only_used_cells_need_values(run):
    rows = [["x", "y", "z"], *([*row, "=1"] for row in ROWS[1:])]
    assert run("median", save(rows), "--exclude", "z", "--json").json["estimate"] == [3, 2]
    assert "in C2, C3, C4." in run("median", "t.xlsx", "-g", "z").err
    save([*ROWS, ["=SUM(A2:A4)", "=SUM(B2:B4)"]])
    assert run("median", "t.xlsx", "--ignore-rows", 5, "--json").json["estimate"] == [3, 2]
    save([["=TODAY()"], [], *(["a", *row] for row in ROWS), ["Total", "=1", "=2"]])
    assert run("median", "t.xlsx", "--json").json["estimate"] == [3, 2]


def test_stored_values_count(run):
    rows = [*ROWS, ["=A2-1", 2], ["=A2*2", 2]]
    assert run("median", save(rows, [0, 2]), "--json").json["estimate"] == [2, 2]
    found = run("median", save(rows, ["", ""], "str"), "--nan-policy", "omit", "--json").json
    assert (found["estimate"], found["n_omitted"]) == ([3, 2], 2)
