import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from benchmarks.intervals import series


@pytest.fixture
def frame(rng, run):
    frame = pd.DataFrame(series(0.7)(3000, rng).round(3), columns=["x", "y", "z"])
    frame.to_csv("t.csv", index=False)
    return frame


@pytest.mark.parametrize(
    ("options", "median"),
    [
        ([], gm.GeometricMedian(inference=True)),
        (["--stream", "--method", "stochastic-newton"], gm.StochasticNewtonMedian()),
    ],
)
def test_the_command_prints_the_summary(run, frame, options, median):
    summary = median.set_params(dependence="serial").fit(frame).summary(0.9)
    command = ["median", "t.csv", "--level", 0.9, *options, "--dependence"]
    _, out, err = run(*command, "serial")
    assert out.startswith(summary.table() + "\n") and "warning" not in err
    assert_allclose(run(*command, "serial", "--json").json["low"], summary.low)
    assert "Pass --dependence serial" in run(*command, "none").err


def test_a_doubt_names_its_group(run, frame):
    frame.assign(site=np.repeat(["north", "south"], 1500)).to_csv("t.csv", index=False)
    found = run("median", "t.csv", "-g", "site", "--dependence", "none", "--json")
    assert "warning: south: The rows are not independent" in found.err
    assert len(found.json["groups"][1]["standard_errors"]) == 3


def test_options_that_do_not_apply_are_refused(run, frame):
    newton = ["median", "t.csv", "--stream", "--method", "stochastic-newton"]
    assert "does not apply" in run(*newton, "--memory", "1MB").err
    assert "do not apply" in run("median", "t.csv", "--space", "so3", "--dependence", "serial").err
    assert run(*newton, "--dependence", "serial", "--checkpoint", "c.npz").status == 0
    assert "was made with --dependence serial" in run(*newton, "--checkpoint", "c.npz").err
    for options in (["--memory", "1MB"], ["--stream", "--memory", "plenty"]):
        with pytest.raises(SystemExit, match="2"):
            run("median", "t.csv", *options)


def test_a_small_memory_shows_in_the_approximation_error(run, frame):
    command = ["median", "t.csv", "--stream", "--json"]
    expected = gm.StreamingMedian(memory=20_000).fit(frame).approximation_error_
    assert expected.all() and not any(run(*command).json["approximation_error"])
    assert_allclose(run(*command, "--memory", "20kB").json["approximation_error"], expected)


@pytest.mark.parametrize("options", [[], ["--stream", "--memory", "8MB"]])
def test_the_regression_prints_its_summary_and_names_a_redundant_column(rng, run, frame, options):
    X, y = frame.assign(twice=2 * frame.x), frame.x + rng.logistic(size=len(frame)) > 0
    X.assign(label=y.astype(int)).to_csv("t.csv", index=False)
    command = ["logistic", "fit", "t.csv", "-t", "label", "--dependence", "serial", *options]
    model = gm.StreamingLogisticRegression(dependence="serial")
    with pytest.warns(gm.ConvergenceWarning, match="collinear"):
        summary = (model.partial_fit(X, y, [False, True]) if options else model.fit(X, y)).summary()
    _, out, err = run(*command)
    assert out.startswith(summary.table() + "\n") and "p-value" in out
    assert "no standard error: column 'twice'" in err
    found = run(*command, "--json").json
    assert [error is None for error in found["standard_errors"]] == [False] * 3 + [True, False]
    assert_allclose(np.array(found["pvalues"], float), summary.pvalue, rtol=1e-6)
