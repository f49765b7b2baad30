"""A checkpoint counts each row once, whatever its file is called and however it is grouped."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geomedian as gm
from geomedian.cli import _resume

STREAM = ["--stream", "--json"]
SAVED = [*STREAM, "--checkpoint", "c.npz"]


@pytest.fixture
def frame(rng, run):
    frame = pd.DataFrame(rng.normal(size=(300, 2)), columns=["x", "y"])
    return frame.assign(a=np.resize(["p", "q"], 300), b=np.repeat(["r", "s", "t"], 100))


def write(frame, name):
    frame.to_csv(name, index=False)
    return name


def test_a_renamed_file_is_known_by_its_rows(run, frame):
    first = run("median", write(frame[:200], "a.csv"), *SAVED).json
    os.rename("a.csv", "b.csv")
    again = run("median", "b.csv", *SAVED)
    assert again.json == first and "holds its first 200 rows, from a.csv" in again.err
    whole = run("median", write(frame, "c.csv.gz"), *STREAM).json
    assert run("median", "c.csv.gz", *SAVED).json == whole
    frame.to_parquet("d.parquet")
    assert run("median", "d.parquet", *SAVED).json == whole
    assert "has changed" in run("median", write(frame.drop(7), "b.csv"), *SAVED).err


def test_omitted_rows_are_counted_once(run, frame):
    frame.loc[3, "x"] = np.nan
    for name in ("a.csv", "b.csv"):
        found = run("median", write(frame, name), "--nan-policy", "omit", *SAVED).json
        assert (found["n_samples"], found["n_omitted"]) == (299, 1)


@pytest.mark.parametrize("n_held", [1, 100])
def test_the_same_first_row_makes_no_same_file(run, frame, n_held):
    assert run("median", write(frame[:n_held], "a.csv"), *SAVED).json["n_samples"] == n_held
    found = run("median", write(frame.drop(50), "b.csv"), *SAVED)
    assert found.json["n_samples"] == n_held + 299 and "added as new" in found.err
    os.rename("a.csv", "d.csv")
    os.rename("b.csv", "c.csv")
    assert run("median", "c.csv", "d.csv", *SAVED).json == found.json


def test_equal_files_in_one_command_count_as_without_a_checkpoint(run, frame):
    files = [write(frame, "a.csv"), write(frame, "b.csv")]
    found = run("median", *files, *SAVED)
    assert found.json["n_samples"] == 600 and "b.csv has the same rows as a.csv" in found.err
    assert run("median", *reversed(files), *SAVED).json == found.json


def test_a_released_checkpoint_knows_a_renamed_file(run):
    shutil.copy(Path(__file__).parents[1] / "core/checkpoints/v1-command.npz", "c.npz")
    Path("new.csv").write_text("x,y\n1,2\n5,3\n2,9\n4,4\n")  # it holds the first three
    assert run("median", "new.csv", *SAVED).json["n_samples"] == 4


def test_a_folder_that_gains_parts_and_moves(run, frame):
    frame.loc[[0, 100, 200], ["x", "y"]] = 0.0
    for part, n in ((frame[100:], 200), (frame[:100], 300)):
        part.to_parquet("data", partition_cols=["b"], basename_template="part-{i}.parquet")
        found = run("median", "data", *SAVED).json
        assert found["n_samples"] == n
    frame.to_parquet("moved", partition_cols=["b"])  # under new, random names
    assert run("median", "moved", *SAVED).json == found


@pytest.mark.parametrize(
    "options", [[], ["--method", "averaged-gradient"], ["--space", "latlon", "-c", "y,x"]]
)
def test_groups_resume_as_if_they_had_never_stopped(run, frame, options):
    whole = run("median", write(frame, "t.csv"), "-g", "a,b", *STREAM, *options).json
    for n in (30, 150, 300, 300):
        found = run("median", write(frame[:n], "t.csv"), "-g", "a,b", *SAVED, *options).json
        assert found["n_samples"] == n
    assert found == whole and len(found["groups"]) == 6


def test_groups_outlast_their_files(run, frame):
    files = [write(frame[:100], "a.csv"), write(frame[100:], "b.csv")]
    found = [run("median", file, "-g", "b", *SAVED).json for file in files]
    assert found[1] == run("median", *files, "-g", "b", *STREAM).json


def test_a_grouped_run_that_failed_midway_resumes(run, frame, monkeypatch):
    monkeypatch.setattr(_resume, "SAVE_EVERY", 0.0)
    command = ["median", write(frame[:150], "a.csv"), "b.csv", "-g", "a"]
    assert run(*command, *SAVED).status == 1
    write(frame[150:], "b.csv")
    found = run(*command, *SAVED)
    assert "150 rows in 2 group(s)" in found.err and found.json == run(*command, *STREAM).json


def test_a_grouped_checkpoint_is_taken_for_nothing_else(run, frame):
    assert run("median", write(frame, "t.csv"), "-g", "a,b", *SAVED).status == 0
    before = Path("c.npz").read_bytes()
    with pytest.raises(gm.CheckpointError):
        gm.load("c.npz")
    for groups in ([], ["-g", "a"], ["-g", "b,a"]):
        assert "made with --group-by a,b" in run("median", "t.csv", *groups, *SAVED).err
    frame.loc[9, "b"] = "t"
    assert "has changed" in run("median", write(frame, "t.csv"), "-g", "a,b", *SAVED).err
    assert Path("c.npz").read_bytes() == before
    Path("c.npz").write_bytes(before[:3000] + bytes(50) + before[3050:])
    assert "'c.npz' is truncated or damaged" in run("median", "t.csv", "-g", "a,b", *SAVED).err
    os.remove("c.npz")
    assert run("median", "t.csv", *SAVED).status == 0
    assert "made with --group-by unset" in run("median", "t.csv", "-g", "a", *SAVED).err


def test_a_checkpoint_from_python_goes_on_only_with_its_own_settings(run, rng):
    X = rng.normal(size=(50, 2))
    np.savetxt("rows.csv", X, delimiter=",")
    command = "median", "rows.csv", "--stream", "--checkpoint", "c.npz", "--json"
    gm.StreamingMedian().fit(X).save("c.npz")
    assert "made with --dependence none" in run(*command, "--dependence", "serial").err
    assert "made with --memory 8000000" in run(*command, "--memory", "1MB").err
    gm.StreamingMedian(memory=1_000_000, dependence="serial").fit(X).save("c.npz")
    assert "made with --dependence serial" in run(*command, "--memory", "1MB").err
    for _ in range(2):
        assert run(*command, "--memory", "1MB", "--dependence", "serial").json["n_samples"] == 100
