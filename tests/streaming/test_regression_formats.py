"""Version 1 checkpoints of regressions. regression.json has what that release answered for each
file: as it is, and after 9,000 more rows."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from benchmarks.logistic_streams import full_fit
from tests.conftest import ROOT
from tests.core.test_formats import stream

ANSWERS = json.loads((ROOT / "tests/streaming/checkpoints/regression.json").read_text("utf-8"))
ONLY_WAITING = ("v1-logistic.npz", "v1-linear-waiting.npz")  # Newton states that have every row


@pytest.mark.parametrize("name", ANSWERS)
def test_version_1_gives_its_estimate_and_goes_on(name, tmp_path):
    model, (stored, later) = gm.load(ROOT / "tests" / name), ANSWERS[name]
    assert_allclose(np.append(model.coef_, model.intercept_), stored, rtol=1e-8, atol=1e-11)
    n = model.n_samples_seen_
    model.partial_fit(*stream(n, n + 9000)).save(tmp_path / "again")
    if name.endswith(ONLY_WAITING):
        later = full_fit(*stream(0, n + 9000), "logistic" in name)[0]
    for found in (model, gm.load(tmp_path / "again")):
        assert found.n_samples_seen_ == n + 9000
        assert_allclose(np.append(found.coef_, found.intercept_), later, rtol=1e-8, atol=1e-11)


def test_an_old_stream_has_no_record_of_its_order():
    model = gm.load(ROOT / "tests/streaming/checkpoints/v1-linear-begun.npz")
    with warnings.catch_warnings(action="error"):
        assert_allclose(model.standard_errors_, full_fit(*stream(0, 17_000), False)[1], rtol=1e-8)
    with pytest.raises(gm.InferenceError, match="version 1"):
        model.set_params(dependence="serial").confidence_interval()
