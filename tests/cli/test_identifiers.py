"""Identifiers are left out with a note. Numbers with a mistake among them never are."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geomedian as gm
from geomedian.cli import _resume

DIGITS = ["113803", "373450", "330877", "17463", "349909", "347742"]


def table(name, odd):
    cells = [*DIGITS[:3], *odd, *DIGITS[3:]]
    return pd.DataFrame({name: cells, "x": np.arange(len(cells)) ** 2 / 2, "y": 1.5})


@pytest.mark.parametrize("file", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize(
    ("name", "odd"),
    [
        ("Ticket", ["PC 17599"]),
        ("InvoiceNo", ["C536379"]),
        ("stock_code", ["85123A"]),
        ("t", ["PC 17599", "A/5 21171", "LINE", "STON/O2. 3101282", ""]),
    ],
)
def test_identifiers_are_left_out(run, file, name, odd):
    frame = table(name, odd)
    (frame.to_csv if file == "t.csv" else frame.to_excel)(file, index=False)
    found = run("median", file, "--json")
    assert found.json["estimate"] == gm.geometric_median(frame[["x", "y"]].to_numpy()).tolist()
    assert f"{name} (identifiers, such as {odd[0]!r})" in found.err
    assert f"row 5, column {name!r}" in run("median", file, "-c", f"{name},x").err


@pytest.mark.parametrize(
    ("name", "odd"),
    [
        *(
            (name, odd)
            for name in ("income", "number")
            for odd in (
                ["12O45", "I2345"],
                ["n.d.", "?"],
                ["<500", "1200*"],
                ["about 300", "ca. 1200"],
                ["USD 1200", "EUR 1500"],
                ["120 kg", "130 kg"],
                ["PC 17599", "PC 17601", "2.5"],
            )
        ),
        ("income", ["PC 17599"]),
        ("income", ["E1200", "E1300"]),
        ("income", ["120K", "130K"]),
        ("paid", ["123x4"]),
    ],
)
def test_mistakes_are_errors(run, name, odd):
    table(name, odd).to_csv("t.csv", index=False)
    status, _, err = run("median", "t.csv", "--nan-policy", "omit")
    assert status == 1 and f"row 5, column {name!r}: {odd[0]!r} is not a number" in err


@pytest.fixture
def late(run, rng):
    """More than one block of digits, and then a code."""
    frame = pd.DataFrame({"ticket": "113803", "x": rng.normal(size=60_000)})
    frame["y"] = rng.normal(size=len(frame))
    frame.loc[59_990, "ticket"], frame.loc[5, "x"] = "PC 17599", np.nan
    frame.to_csv("t.csv", index=False)
    return frame


OMIT = ["--nan-policy", "omit", "--json"]


@pytest.mark.parametrize("options", [[], ["--stream"], ["--stream", "--checkpoint", "c.npz"]])
def test_a_late_code_gives_the_same_as_excluding(run, late, options, monkeypatch):
    monkeypatch.setattr(_resume, "SAVE_EVERY", 0.0)
    expected = run("median", "t.csv", "--exclude", "ticket", *OMIT, *options[:1]).json
    found = run("median", "t.csv", *OMIT, *options)
    assert found.json == expected and "starting again without 'ticket'" in found.err
    assert run("median", "t.csv", *OMIT, *options).json == expected


def test_a_code_in_a_later_file(run):
    table("ticket", []).to_csv("a.csv", index=False)
    table("ticket", ["PC 17599"]).to_csv("b.csv", index=False)
    found = run("median", "a.csv", "b.csv", "--json").json
    assert (found["columns"], found["n_samples"]) == (["x", "y"], 13)
    stream = ["--stream", "--checkpoint", "c.npz"]
    assert run("median", "a.csv", *stream).status == 0
    status, _, err = run("median", "b.csv", *stream)
    assert status == 1 and "holds the columns ticket, x, y" in err


def test_where_there_is_no_starting_again(run, late, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("t.csv").read_bytes())))
    assert "row 59992, column 'ticket': 'PC 17599' is not" in run("median", "-", *OMIT).err
    late[:100].to_csv("first.csv", index=False)
    stream = [*OMIT, "--stream", "--checkpoint", "c.npz"]
    assert run("median", "first.csv", *stream).json["n_samples"] == 99
    assert "so start a new checkpoint" in run("median", "t.csv", *stream).err


def test_a_late_typo_is_an_error(run, late):
    late.replace("PC 17599", "1138O3").to_csv("t.csv", index=False)
    assert "row 59992, column 'ticket': '1138O3' is not" in run("median", "t.csv", *OMIT).err
