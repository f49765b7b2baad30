import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geomedian as gm


@pytest.fixture
def people(run, rng):
    columns = {"income": rng.lognormal(10, 0.7, 300), "age": rng.normal(45, 12, 300)}
    frame = pd.DataFrame(columns).assign(hours=rng.normal(38, 8, 300), retired=np.arange(300) < 9)
    frame.assign(town=rng.choice(["a", "b"], 300)).to_csv("people.csv", index=False)
    return pd.read_csv("people.csv")


def test_it_equals_the_estimator(run, people):
    options = "--affine", "-c", "income,age", "-w", "hours", "--dependence", "none", "--json"
    result = run("median", "people.csv", *options)
    fit = gm.AffineMedian(inference=True).fit(people[["income", "age"]], None, people["hours"])
    assert_allclose(result.json["estimate"], fit.estimate_)
    assert_allclose(result.json["shape"], fit.shape_)
    assert_allclose([result.json["low"], result.json["high"]], fit.confidence_interval())
    assert "hint" not in result.err


def test_ties_are_named_with_their_group(run, people):
    result = run("median", "people.csv", "--affine", "-g", "town")
    assert "warning: b: " in result.err
    assert "column 'retired'" in result.err
    assert "Pass --shape winsorised" in result.err
    quiet = run("median", "people.csv", "--affine", "-g", "town", "--shape", "winsorised")
    assert (quiet.out, "warning" in quiet.err) == (result.out, False)
    refused = run("median", "people.csv", "--affine", "--shape", "tyler")
    assert refused.status == 1
    assert "column 'retired'" in refused.err


@pytest.mark.parametrize("more", [[], ["-g", "town"], ["--dependence", "none"]])
def test_the_hint(run, people, more):
    lines = run("median", "people.csv", *more).err.splitlines()
    (hint,) = [line for line in lines if "--affine" in line]
    assert "'income' makes up 100% of the distances" in hint
    for columns in ("age,hours", "income"):
        assert "hint" not in run("median", "people.csv", "-c", columns, *more).err


@pytest.mark.parametrize("more", [["--stream"], ["--space", "sphere"], ["--method", "nlm"]])
def test_options_that_do_not_apply(run, capsys, more):
    with pytest.raises(SystemExit, match="2"):
        run("median", "people.csv", "--affine", *more)
    assert "do not apply to --affine" in capsys.readouterr().err
