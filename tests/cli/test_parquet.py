"""Parquet files and folders give the median of their numbers, and of nothing else."""

import decimal
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import geomedian as gm


@pytest.fixture
def frame(rng, run):
    frame = pd.DataFrame(rng.normal(size=(60, 2)), columns=["x", "y"])
    return frame.assign(year=np.resize([2023, 2024], 60), site=np.resize(["a/b", "ü c", "007"], 60))


def put(path, columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def assert_median(result, rows):
    assert result["n_samples"] == len(rows)
    assert_allclose(result["estimate"], gm.geometric_median(rows[["x", "y"]].to_numpy()), atol=1e-8)


@pytest.mark.parametrize("options", [[], ["--stream"]])
def test_partitions_are_labels_and_no_features(run, frame, options):
    frame.to_parquet("data", partition_cols=["year", "site"])
    whole = run("median", "data", "--json", *options)
    assert whole.json["columns"] == ["x", "y"] and "year, site (partition)" in whole.err
    assert_median(whole.json, frame)
    groups = run("median", "data/", "-g", "year,site", "--json", *options).json["groups"]
    found = {tuple(group["labels"]): group for group in groups}
    assert len(found) == 6
    for (year, site), rows in frame.groupby(["year", "site"]):
        assert_median(found[str(year), site], rows)


def test_a_partition_is_a_feature_only_on_request(run, frame):
    for year, rows in frame.groupby("year"):  # stored in the parts too, as Polars does it
        put(f"data/year={year}/0.parquet", rows.reset_index(drop=True))
    assert run("median", "data", "--json").json["columns"] == ["x", "y"]
    frame[:59].to_parquet("other", partition_cols=["year"])
    assert run("median", "other", "-c", "year", "--json").json["estimate"] == [2023]


def test_what_writers_leave_in_a_folder(run, frame):
    put("data/part-0.parquet", {"x": pa.array([], pa.string()), "z": pa.array([], pa.int8())})
    put("data/part-1.parquet", frame[["x", "y"]][:20])
    put("data/000002_0", frame[["x", "y"]][20:40])
    put("data/part-3.parquet", frame[["y", "x"]][40:])
    put("data/_temporary/part-4.parquet", frame)
    pq.write_metadata(pa.table(frame).schema, "data/_metadata")
    for name in ("_SUCCESS", "part-5.parquet"):
        Path("data", name).touch()
    for name in (".part-1.parquet.crc", "part-1.crc", "README.md"):
        Path("data", name).write_text("1,2\n")
    found = run("median", "data", "--json")
    assert_median(found.json, frame)
    assert "not Parquet: README.md, part-5.parquet" in found.err


def test_gaps_are_named_by_their_part(run):
    put("data/k=a/0.parquet", {"x": [1], "y": pa.nulls(1), "z": pa.nulls(1, pa.float64())})
    for k, x in (("b", 2.5), ("__HIVE_DEFAULT_PARTITION__", 9.0)):
        put(f"data/k={k}/0.parquet", {"x": [x], "y": [4.0], "z": [np.nan]})
    place = os.path.join("data", "k=a", "0.parquet")
    assert f"{place}, row 1, column 'y': the value is missing" in run("median", "data").err
    found = run("median", "data", "-g", "k", "--nan-policy", "omit", "--json").json
    assert [(g["labels"], g["estimate"]) for g in found["groups"]] == [(["b"], [2.5, 4])]
    assert found["n_omitted"] == 2


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"x": [3.0]}, "1.parquet has no column 'y', which other parts have"),
        ({"x": [3.0], "y": ["4"]}, "'y' holds numbers in"),
    ],
)
def test_parts_that_disagree(run, second, message):
    put("data/0.parquet", {"x": [1.0, 7.0], "y": [2.0, 2.0]})
    put("data/1.parquet", second)
    assert message in run("median", "data").err
    assert run("median", "data", "--exclude", "y", "--json").json["estimate"] == [3]


def test_folders_that_are_refused(run, frame):
    os.mkdir("data")
    assert "holds no Parquet files" in run("median", "data").err
    put("data/0.parquet", frame[:0])
    assert "data has no rows of data" in run("median", "data").err
    put("data/part", frame)
    assert "is a part of the input" in run("median", "data", "-o", "data/part").err
    Path("data/1.parquet").write_bytes(Path("data/part").read_bytes()[:-20])
    assert "1.parquet is a damaged Parquet file" in run("median", "data").err
    os.mkdir("data/_delta_log")
    assert "Delta Lake" in run("median", "data").err


def test_types_decide_what_is_a_number(run, frame):
    frame["zip"] = [f"{k:05}" for k in range(60)]
    frame["area"] = frame.zip.astype("category")
    frame["period"] = pd.period_range("2000", periods=60, freq="Y")
    frame["span"] = pd.interval_range(0, 60)
    table = pa.table(frame.drop(columns="year"))
    far = pa.array([[2**31 - 1]] * 60, pa.list_(pa.int32())).cast(pa.list_(pa.date32()))
    table = table.append_column("visits", far).append_column("until", far.flatten())
    pq.write_table(table, "t.parquet")
    found = run("median", "t.parquet", "--json")
    assert_median(found.json, frame)
    assert "site, zip, area (text), period (periods), span, visits (nested)" in found.err
    assert run("median", "t.parquet", "-g", "zip", "--json").json["groups"][1]["labels"] == [
        "00001"
    ]
    asked = run("median", "t.parquet", "-c", "zip", "--ignore-rows", 60, "--json")
    assert asked.json["estimate"] == [29]
    assert "'period' holds no numbers" in run("median", "t.parquet", "-c", "period").err
    assert "'visits' cannot be read as text" in run("median", "t.parquet", "-g", "visits").err


def test_periods_are_labels_whether_or_not_pandas_has_registered_them(run):
    months = pd.PeriodIndex(["2024-01", "2024-02"], freq="M")
    pd.DataFrame({"month": months, "x": [1.5, 2.5]}).to_parquet("t.parquet")
    arguments = ["median", "t.parquet", "-g", "month", "--csv"]
    fresh = subprocess.run([sys.executable, "-m", "geomedian", *arguments], capture_output=True)
    for out in (run(*arguments).out, fresh.stdout.decode()):
        found = pd.read_csv(io.StringIO(out))
        assert (found.month.tolist(), found.x.tolist()) == (["2024-01", "2024-02"], [1.5, 2.5])


@pytest.mark.parametrize(("column", "options"), [("site", []), ("year", ["-c", "x,y"])])
def test_unused_columns_are_not_decoded(run, frame, column, options):
    put("t.parquet", frame[["x", "y", column]])
    stored = pq.read_metadata("t.parquet").row_group(0).column(2)
    with open("t.parquet", "r+b") as file:
        file.seek(stored.dictionary_page_offset)
        file.write(b"\xff" * stored.total_compressed_size)
    assert_median(run("median", "t.parquet", "--json", *options).json, frame)
    assert "damaged" in run("median", "t.parquet", "-g", column).err


def test_odd_names_and_number_types(run):
    columns = [[decimal.Decimal("1.25")], [{"b": 9}], np.float16([2]), [3], [True]]
    put("t.parquet", pa.table(list(map(pa.array, columns)), ["a.b", "a", "c", "c", "d"]))
    found = run("median", "t.parquet", "--json").json
    assert (found["columns"], found["estimate"]) == (["a.b", "c:3", "c:4", "d"], [1.25, 2, 3, 1])


def test_predictions_name_their_part(run, frame):
    frame.to_parquet("data", partition_cols=["year"])
    assert run("logistic", "fit", "data", "-t", "year", "-m", "m.npz").status == 0
    out = run("logistic", "predict", "data", "-m", "m.npz", "--keep", "year").out
    found = pd.read_csv(io.StringIO(out))
    assert found.row.tolist() == [*range(1, 31)] * 2
    assert [Path(file).parent.name for file in found.file] == [f"year={y}" for y in found.year]
