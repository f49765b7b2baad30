import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import geomedian as gm
from geomedian.cli import _resume


@pytest.fixture
def frame(rng, run):
    frame = pd.DataFrame(rng.normal(size=(6000, 2)) * [1, 50], columns=["x", "y"])
    frame["w"] = rng.integers(1, 4, len(frame))
    frame["kind"] = np.where(frame.x + rng.logistic(size=len(frame)) > 0, "yes", "NA")
    frame.to_csv("t.csv", index=False)
    return frame


def test_standard_input_in_a_real_process():
    command = [sys.executable, "-m", "geomedian", "median", "--json"]
    done = subprocess.run(
        command, input=b"a b\n10 10\n10 40\n40 10\n190 190\n", capture_output=True
    )
    result = json.loads(done.stdout)
    assert (result["columns"], result["n_samples"]) == (["a", "b"], 4)
    assert result["residual"] <= 1e-10
    assert_allclose(result["estimate"], [25, 25], rtol=1e-8)


@pytest.mark.parametrize("options", [[], ["--stream"]])
def test_weights_and_groups(run, frame, options):
    found = run("median", "t.csv", "-w", "w", "-g", "kind", "--json", *options).json
    assert [group["labels"] for group in found["groups"]] == [["NA"], ["yes"]]
    for group, (_, part) in zip(found["groups"], frame.groupby("kind"), strict=True):
        repeated = np.repeat(part[["x", "y"]].to_numpy(), part.w, axis=0)
        assert_allclose(group["estimate"], gm.geometric_median(repeated), atol=1e-6)


def test_no_convergence_is_a_warning_and_a_status(run, frame):
    status, out, err = run("median", "t.csv", "--method", "weiszfeld", "--max-iter", 1, "--json")
    assert status == 3 and "did not converge" in err and not json.loads(out)["converged"]


@pytest.mark.parametrize("options", [[], ["--stream"]])
def test_degrees_across_the_date_line(run, options):
    Path("t.csv").write_text("pop,lng,lat\n5,179,0\n8,-179,0\n2,180,1\n1,180,-1\n")
    found = run("median", "t.csv", "--space", "latlon", "--json", *options).json
    assert found["columns"] == ["lng", "lat"]
    assert_allclose(np.abs(found["estimate"]), [180, 0], atol=1e-6)


@pytest.mark.parametrize("options", [[], ["--stream"]])
def test_a_point_off_the_manifold_is_named_by_its_row(run, options):
    Path("t.csv").write_text("a,b,c,d\n1,0,0,1\n\n2,0,0,2\n1,-1,-1,1\n")
    assert "t.csv, row 5: the matrix" in run("median", "t.csv", "--space", "spd", *options).err
    found = run("median", "t.csv", "--space", "spd", "--ignore-rows", 5, "--json", *options).json
    assert_allclose(found["estimate"], np.sqrt([2, 0, 0, 2]), atol=1e-8)


def test_resuming_equals_never_having_stopped(run, frame):
    stream = ["median", "t.csv", "-c", "x,y", "--stream", "--json"]
    whole = run(*stream).json
    expected = gm.StreamingMedian().fit(frame[["x", "y"]].to_numpy())
    assert_allclose([whole["low"], whole["high"]], expected.confidence_interval())
    for n in (10, 4500, 6000, 6000):  # the file grows, and then comes once more
        frame[:n].to_csv("t.csv", index=False)
        resumed = run(*stream, "--checkpoint", "c.npz").json
        assert resumed["n_samples"] == n
    assert resumed == whole
    assert gm.load("c.npz").estimate_.tolist() == whole["estimate"]

    before = Path("c.npz").read_bytes()
    frame.drop(77).to_csv("t.csv", index=False)
    assert "has changed" in run(*stream, "--checkpoint", "c.npz").err
    assert (
        "holds the columns x, y" in run("median", "t.csv", "--stream", "--checkpoint", "c.npz").err
    )
    assert Path("c.npz").read_bytes() == before


def test_a_run_that_failed_midway_resumes(run, rng, monkeypatch):
    monkeypatch.setattr(_resume, "SAVE_EVERY", 0.0)
    np.savetxt("t.txt", rng.normal(size=(70_000, 2)))
    text, stream = Path("t.txt").read_text(), ["median", "t.txt", "--stream", "--json"]
    whole = run(*stream).json
    Path("t.txt").write_text(text + "1 oops\n")
    assert run(*stream, "--checkpoint", "c.npz").status == 1
    assert 0 < gm.load("c.npz").n_samples_seen_ < 70_000
    Path("t.txt").write_text(text)
    assert run(*stream, "--checkpoint", "c.npz").json == whole


def test_labels_stay_text(run):
    labels = ["=1+1", "@SUM(A1)", "-2+3", "a;=b", "-1", "\x1b[31mred"]
    pd.DataFrame({"=g": labels, "x": np.arange(6.0)}).to_csv("t.csv", index=False)
    assert run("median", "t.csv", "-g", "=g", "-o", "out.csv").status == 0
    text = Path("out.csv").read_text()
    cells = {row[0] for row in csv.reader(io.StringIO(text))}
    assert cells == {"'=g", "'=1+1", "'@SUM(A1)", "'-2+3", "a;=b", "-1", "\x1b[31mred"}
    assert '"a;=b"' in text
    assert "\x1b" not in "".join(run("median", "t.csv", "-g", "=g")[1:])


def test_outputs_replace_no_input(run, frame):
    before = Path("t.csv").read_bytes()
    assert "named twice" in run("median", "t.csv", "-o", "./t.csv").err
    assert (
        "not a geomedian checkpoint" in run("median", "-", "--stream", "--checkpoint", "t.csv").err
    )
    assert Path("t.csv").read_bytes() == before


@pytest.mark.parametrize(("options", "rtol"), [([], 1e-5), (["--stream"], 0.05)])
def test_logistic_fits_and_predicts(run, frame, options, rtol):
    fit = run(
        "logistic", "fit", "t.csv", "-t", "kind", "-w", "w", "-m", "m.npz", "--json", *options
    )
    peer = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-12)
    peer.fit(frame[["x", "y"]], frame.kind, frame.w)
    assert fit.json["classes"] == ["NA", "yes"]
    assert_allclose(fit.json["coefficients"], peer.coef_[0], rtol, atol=rtol / 1000)
    frame[["kind", "y", "x"]].to_csv("new.csv", index=False, sep=";", decimal=",")
    out = run("logistic", "predict", "new.csv", "-m", "m.npz", "--keep", "kind").out
    found = pd.read_csv(io.StringIO(out), keep_default_na=False)
    assert found.kind.tolist() == frame.kind.tolist() and found.row[0] == 2
    assert_allclose(found.probability_yes, peer.predict_proba(frame[["x", "y"]])[:, 1], atol=rtol)


def test_a_failed_prediction_leaves_the_old_output(run, frame):
    assert run("logistic", "fit", "t.csv", "-t", "kind", "-m", "m.npz").status == 0
    Path("new.csv").write_text("x,y,w\n" + "0.123456789,1,2\n" * 150_000 + "1,,3\n")
    Path("out.csv").write_text("old")
    assert "row 150002" in run("logistic", "predict", "new.csv", "-m", "m.npz", "-o", "out.csv").err
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["m.npz", "new.csv", "out.csv", "t.csv"]


def test_a_third_label_is_named_by_its_row(run):
    Path("t.csv").write_text("x,y\n1,0\n2,1.0\n3,1\n4,2\n")
    assert (
        "row 5, column 'y': '2' is a third label" in run("logistic", "fit", "t.csv", "-t", "y").err
    )


def test_predict_keeps_features_in_their_places(run, frame):
    assert run("logistic", "fit", "t.csv", "-t", "kind", "-c", "x,y", "-m", "m.npz").status == 0
    predict = ["logistic", "predict", "t.csv", "-m", "m.npz"]
    assert "the model's order, x, y" in run(*predict, "-c", "y,x").err
    assert run(*predict, "--keep", "x").out.startswith('"row","x","prediction"')


def test_files_of_one_name(run):
    for folder, text in (("a", "x,y\n0,0\n1,2\n"), ("b", "x,y\n0,0\n5,3\n")):
        os.mkdir(folder)
        Path(folder, "log.csv").write_text(text)
    stream = ["median", "a/log.csv", "b/log.csv", "--stream", "--checkpoint", "c.npz", "--json"]
    assert [run(*stream).json["n_samples"] for _ in range(2)] == [4, 4]
    Path("a/log.csv").write_text("x,y\n7,7\n")
    assert "added as new" in run(*stream[:2], *stream[3:]).err
