"""The example's strategy, against Flower itself and without a network."""

import logging
import os
import runpy

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.conftest import ROOT

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"
app = pytest.importorskip("flwr.app")


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples" / "flower_strategy.py"))


def test_a_run_with_three_bad_nodes(example, caplog):
    strategy = example["FedGeometricMedian"](fraction_evaluate=0.0)
    with caplog.at_level(logging.WARNING, "flwr"):
        assert example["explained_variance"](strategy) > 0.48  # least squares reaches 0.518
    assert "node 1['slopes'] has an infinity" in caplog.text
    assert "node 2['slopes'] has shape (3,)" in caplog.text


def test_replies_that_flowers_own_strategies_stop_at(example):
    example["LocalGrid"]()

    def reply(array, **metrics):
        records = {"metrics": app.MetricRecord({"num-examples": 5} | metrics)}
        records |= {"arrays": app.ArrayRecord({"w": array})}
        return app.Message(app.RecordDict(records), reply_to=request)

    request = app.Message(app.RecordDict(), dst_node_id=7, message_type="train")
    replies = [
        app.Message(app.RecordDict(), reply_to=request),
        app.Message(app.Error(0), reply_to=request),
        reply(app.Array("float32", (2,), "numpy.ndarray", b"rubbish"), loss=np.nan, odd=1),
        *(reply(app.Array(np.float32([k, k])), loss=k) for k in (1, 2, 9)),
    ]
    strategy = example["FedGeometricMedian"]()
    arrays, metrics = strategy.aggregate_train(1, replies)
    assert_array_equal(arrays["w"].numpy(), np.float32([2, 2]), strict=True)
    assert dict(metrics) == dict(strategy.aggregate_evaluate(1, replies)) == {"loss": 2}
    assert strategy.aggregate_train(1, []) == (None, None)
