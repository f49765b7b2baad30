"""Files as people save them give the result of the clean one, or a message with the place."""

import bz2
import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from geomedian.cli.tables import _decoding, _workbook

CLEAN = "site,x,y\nZürich,1.5,20.25\nsouth,-2.75,1250.5\nnorth,3.125,18.5\nsouth,4.5,-7.25\n"
X = np.array([[1.5, 20.25], [-2.75, 1250.5], [3.125, 18.5], [4.5, -7.25]])
BARE = "".join(f"{x},{y}\n" for x, y in X)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def numbered(header, quote="", separator=","):
    rows = (f"{quote}{k + 1}{quote},{x},{y}\n" for k, (x, y) in enumerate(X))
    return (header + "\n" + "".join(rows)).replace(",", separator)


SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "gbk": CLEAN.replace("Zürich", "北京市").encode("gbk"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t").replace("south", "south 2"),
    "aligned": CLEAN.replace(",", "  \t ").replace("\n", " \n "),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": BARE.replace(",", " ").replace(".", ","),
    "thousands points": EUROPEAN.replace("1250", "1.250"),
    "thousands spaces": EUROPEAN.replace("1250", "1\u202f250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "typographic minus": CLEAN.replace("-", "−"),
    "space after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "no header": BARE,
    "title without header": "Survey of May\n\n" + BARE,
    "title": "Survey 2024,,\n,,\n" + CLEAN,
    "export details": "Exported,2024\nBy,the lab\n\n" + CLEAN,
    "comments": "# x and y, in mm\n" + CLEAN.replace("north", "# a,1,2\nnorth"),
    "savetxt": "# x y\n" + BARE.replace(",", " "),
    "group names": "Where,Values,\n" + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("north", "\n  \n,,\nnorth") + ",,\n\n",
    "totals": CLEAN + "Total,6.375,1282\nAverage,1.6,320\n",
    "fortran": BARE.replace(",", "D+00 "),
    "line break in a label": CLEAN.replace("north", '"far\nnorth"'),
    "hashtags": CLEAN.replace("Zürich", "#one"),
    "pandas index": numbered(",x,y"),
    "pandas index read again": numbered("Unnamed: 0,x,y"),
    "pandas without names": numbered(",0,1"),
    "pandas without names or index": "0,1\n" + BARE,
    "write.csv": numbered('"","x","y"', '"'),
    "write.table": numbered('"x","y"', '"', " "),
}


def write(content, name="t.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.mark.parametrize("form", SAME)
def test_same_result(run, form):
    result = run("median", write(SAME[form]), "--json").json
    assert result["n_samples"] == 4
    assert_allclose(result["estimate"], gm.geometric_median(X), rtol=1e-12)


REFUSED = {
    "text": (CLEAN.replace("3.125", "about 3"), "row 4, column 'x': 'about 3' is not a number"),
    "text first": (BARE.replace("1.5", "n.d."), "row 1, column 'column1': 'n.d.'"),
    "text first of one column": ("x\nabc\n1\n2\n", "row 2, column 'x': 'abc'"),
    "mostly text": ("x,y\n1,low\n2,low\n3,7\n", "row 2, column 'y': 'low'"),
    "spreadsheet error": ("x,y\n1,2\n#DIV/0!,3\n4,5\n", "row 3, column 'x'"),
    "spreadsheet errors only": ("x,y\n1,2\n#REF!,#REF!\n4,5\n", "row 3, column 'x'"),
    "missing": (CLEAN.replace("18.5", "NA"), "row 4, column 'y': the value is missing"),
    "missing first row": ("NA,NA\n" + BARE, "row 1, column 'column1': the value is missing"),
    "infinite": (CLEAN.replace("18.5", "1e999"), "row 4, column 'y': the number is infinite"),
    "units": (CLEAN.replace("y\n", "y\n-,mm,kg\n"), "row 2, column 'x': 'mm'"),
    "short row": (CLEAN + "west,1", "row 6 has 2 field(s)"),
    "short first row": ("7\n" + BARE, "row 1 has 1 field(s)"),
    "long row": (CLEAN + "west,1,5,2\n", "row 6 has 4 field(s)"),
    "commas twice over": (CLEAN.replace(".", ","), "the header in row 1 has 3"),
    "one column of decimal commas": ("x\n1,5\n2,25\n7,5\n", "--delimiter"),
    "thousands or decimals": ("x;y\n1,234;5\n7;2,500\n", "row 2, column 'x': in '1,234'"),
    "both marks": (EUROPEAN.replace("18,5", "18.5"), "row 4, column 'y': '18.5'"),
    "years": ("land,2019,2020\na,1.5,2\nb,3,4\nc,2,7\n", "--header or --no-header"),
    "years among like values": (
        "a,2019,2020,2021\nb,1500,2500,1800\nc,2100,1700,2400\n",
        "--header",
    ),
    "wavelengths": ("a,400.5,410.2,420.7\nb,0.2,0.1,0.3\nc,0.3,0.2,0.2\n", "--header"),
    "open quote": (CLEAN.replace("north", '"north'), "row 4 has a stray or unclosed"),
    "empty": ("", "is empty"),
    "header alone": ("x,y\n", "no rows with numbers"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "truncated"),
    "cut workbook": (b"PK\x03\x04 and no more", "damaged"),
    "cut parquet": (b"PAR1\x15 and no more", "damaged"),
    "cut npy": (b"\x93NUMPY\x01\x00 and no more", "damaged"),
    "binary": (bytes(range(256)) * 9, "t.csv"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refused_with_cause_and_place(run, form):
    content, message = REFUSED[form]
    status, out, err = run("median", write(content))
    assert (status, out) == (1, "")
    assert message in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("form", "options", "n_rows"),
    [
        ("text", ["--na-value", "about 3", "--nan-policy", "omit"], 3),
        ("units", ["--ignore-rows", "2"], 4),
        ("thousands or decimals", ["--decimal", ","], 2),
        ("one column of decimal commas", ["--delimiter", ";"], 3),
        ("years", ["--header"], 3),
        ("years", ["--no-header"], 4),
    ],
)
def test_the_advice_works(run, form, options, n_rows):
    assert run("median", write(REFUSED[form][0]), "--json", *options).json["n_samples"] == n_rows


def test_columns_are_accounted_for(run):
    err = run("median", write(",site,x,y,z\n0,a,1,2,\n1,b,3,5,\n")).err
    assert "using x, y; left out: column1 (index), site (text, such as 'a'), z (empty)" in err


@pytest.mark.parametrize("separator", [",", " ", ";"])
def test_long_files_are_read_exactly_and_rows_keep_their_numbers(run, rng, separator):
    values = rng.normal(size=(70_000, 3))
    lines = ["x,y,z", *(",".join(map(repr, row)) for row in values.tolist())]
    lines.insert(30_000, "")
    text = "\n".join(lines).replace(",", separator)
    text = text.replace(".", ",") if separator == ";" else text
    assert (
        run("median", write(text), "--json").json["estimate"]
        == gm.geometric_median(values).tolist()
    )
    spoilt = text + "\n" + separator.join(["1", "oops", "3"])
    assert "row 70003, column 'y'" in run("median", write(spoilt)).err


def test_a_column_that_fills_late_is_not_dropped(run):
    text = "x,y\n" + "1.2345678901,\n" * 100_000 + "2,5\n"
    assert "row 100002, column 'y' holds a number" in run("median", write(text)).err


def test_typed_files(run):
    frame = pd.DataFrame({"site": list("abab"), "x": X[:, 0], "y": X[:, 1]}, index=[7, 3, 9, 8])
    frame.to_parquet("t.parquet")
    frame.to_excel("t.xlsx", startrow=2, startcol=1)
    np.save("t.npy", np.asfortranarray(X).astype(">f4"))
    for name in ("t.parquet", "t.xlsx", "t.npy"):
        for options in ([], ["--stream"]):
            found = run("median", name, "--json", *options).json["estimate"]
            assert_allclose(found, gm.geometric_median(X), rtol=1e-8)


def test_workbook_with_notes_and_numbers_as_text(run):
    book = openpyxl.Workbook()
    book.active.append(["Notes of", 2024])
    sheet = book.create_sheet("data")
    for row in [["x", "y"], ["1,5", 20.25], [-2.75, "1.250,5"], [3.125, 18.5], [4.5, -7.25]]:
        sheet.append(row)
    book.save("t.xlsx")
    assert_allclose(run("median", "t.xlsx", "--json").json["estimate"], gm.geometric_median(X))
    book.copy_worksheet(sheet)
    book.save("t.xlsx")
    assert "Pass --sheet" in run("median", "t.xlsx").err
    assert run("median", "t.xlsx", "--sheet", "data").status == 0


def test_limits(run):
    line = gzip.compress(b"x,y\n1,2\n" + b"1," * _decoding.LONGEST_LINE, 1)
    assert "row 3 is longer than 16,777,216 characters" in run("median", write(line)).err
    with (
        zipfile.ZipFile("t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range((_workbook.LARGEST_WORKBOOK >> 20) + 1):
            part.write(bytes(1 << 20))
    assert "unpacks to 257 MiB" in run("median", "t.xlsx").err


def test_later_files_are_matched_by_name(run):
    write("x,y\n1.5,20.25\n-2.75,1250.5\n", "a.csv")
    write("Y;X\n18,5;3,125\n-7,25;4,5\n", "b.csv")
    assert_allclose(
        run("median", "a.csv", "b.csv", "--json").json["estimate"], gm.geometric_median(X)
    )
    assert "c.csv has no column 'y'" in run("median", "a.csv", write("x,z\n1,2\n", "c.csv")).err


def test_damaged_text_never_gives_a_traceback(run, rng):
    texts = [text for text in SAME.values() if isinstance(text, str)]
    pieces = [*',;\t \n"#.-`\0é', "", "NA", "1e5", "Total", "\n\n", "inf"]
    statuses = set()
    for _ in range(300):
        text = texts[rng.integers(len(texts))]
        for _ in range(rng.integers(1, 6)):
            at = rng.integers(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 9, 60]) :]
        statuses.add(run("median", write(text)).status)
    assert statuses == {0, 1}


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ('n,x\na,1\n",3\n",5\nb,7\n', "row 3 and any like it: a quoted cell runs over"),
        ('x\n1\n""\n3\n', "row 3 and any like it: passed over a row of empty cells"),
        ("a,a,b\n1,2,1\n3.5,4,5\n", "column names repeat"),
    ],
)
def test_doubts_are_mentioned(run, text, remark):
    assert remark in run("median", write(text)).err


def test_labels_and_durations_agree_across_formats(run):
    frame = pd.DataFrame({"ok": [True, False], "day": pd.to_datetime(["2020-01-01"] * 2), "x": 1.5})
    frame.to_excel("t.xlsx", index=False)
    frame["took"] = pd.to_timedelta([1, 2], "s")
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    found = run("median", "t.parquet", "t.csv", "t.xlsx", "-g", "ok,day", "--json").json
    assert found["columns"] == ["x"]
    assert [g["labels"] for g in found["groups"]] == [
        ["False", "2020-01-01"],
        ["True", "2020-01-01"],
    ]
