"""A Flower strategy that takes the geometric median, and a run of it in one process. Needs flwr.

Copy `FedGeometricMedian` into your server, and use it in place of `FedAvg` or `FedMedian`.
"""

import os

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"  # read on import; otherwise Flower reports its use

import logging
import re
import warnings
from collections import defaultdict

import numpy as np
from flwr.app import Array, ArrayRecord, Context, Message, MetricRecord, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvg
from flwr.supercore.task_identity import TaskIdentity
from sklearn.datasets import load_diabetes

import geomedian as gm

LOG = logging.getLogger("flwr")


class FedGeometricMedian(FedAvg):
    """Any share of the nodes below `tolerated` may send anything, and claim any number of examples.

    At 0.5, all nodes weigh the same. The other arguments are those of `FedAvg`, whose checks of the
    replies are not used: they end the run when one node's differs. Metrics are medians by default.
    """

    def __init__(self, *, tolerated=1 / 3, **options):
        if not 0 < tolerated <= 0.5:
            raise ValueError(f"tolerated must lie in (0, 0.5]; got {tolerated}.")
        defaults = dict.fromkeys(("train_metrics_aggr_fn", "evaluate_metrics_aggr_fn"), medians)
        super().__init__(**defaults | options)
        self.tolerated = tolerated

    def aggregate_train(self, server_round, replies):
        replies = [reply for reply in replies if not reply.has_error()]
        if not replies:
            return None, None
        contents = [reply.content for reply in replies]
        with warnings.catch_warnings(record=True, action="always") as caught:
            median = gm.federated_median(
                map(decoded, contents),
                [reported(content).get(self.weighted_by_key) for content in contents],
                on_invalid="omit",
                max_share=min(1, 1 / (2 * self.tolerated * len(replies))),
            )
        nodes = {f"clients[{k}]": f"node {x.metadata.src_node_id}" for k, x in enumerate(replies)}
        for warning in caught:
            LOG.warning(
                re.sub(r"clients\[\d+]", lambda m: nodes.get(m[0], m[0]), str(warning.message))
            )
        arrays = ArrayRecord({key: Array(layer) for key, layer in median.items()})
        return arrays, self.train_metrics_aggr_fn(contents, self.weighted_by_key)

    def aggregate_evaluate(self, server_round, replies):
        contents = [reply.content for reply in replies if not reply.has_error()]
        return self.evaluate_metrics_aggr_fn(contents, self.weighted_by_key) if contents else None


def decoded(content):
    """A reply's model, or an empty one, which is then outvoted."""
    try:
        (record,) = content.array_records.values()
        return {key: array.numpy() for key, array in record.items()}
    except Exception:  # the bytes are the node's, and may be anything
        return {}


def reported(content):
    return next(iter(content.metric_records.values()), {})


def medians(contents, weighted_by_key):
    """Of each metric that most nodes report as a finite number."""
    values = defaultdict(list)
    for content in contents:
        for key, value in reported(content).items():
            if key != weighted_by_key and not isinstance(value, list) and abs(value) < 1e308:
                values[key].append(float(value))
    shared = {key: found for key, found in values.items() if 2 * len(found) > len(contents)}
    return MetricRecord({key: float(np.median(found)) for key, found in shared.items()})


# The rest is a demonstration: ten nodes fit a regression, and the first three misbehave.

X, y = load_diabetes(return_X_y=True)
X, y = X / X.std(axis=0), (y - y.mean()) / y.std()
N_NODES = 10
client = ClientApp()


@client.train()
def train(message, context):
    node, slopes = context.node_id, message.content["arrays"]["slopes"].numpy()
    rows, targets = X[node::N_NODES], y[node::N_NODES]
    for _ in range(5):
        slopes = slopes - 0.05 * rows.T @ (rows @ slopes - targets) / len(rows)
    slopes = {0: np.full(10, 1e30), 1: np.full(10, np.inf), 2: np.ones(3)}.get(node, slopes)
    metrics = MetricRecord({"num-examples": 10**9 if node == 0 else len(rows)})
    arrays = ArrayRecord({"slopes": Array(slopes)})
    return Message(RecordDict({"arrays": arrays, "metrics": metrics}), reply_to=message)


class LocalGrid:
    """The two methods of Flower's `Grid` that a strategy calls, without a network."""

    def __init__(self):
        # Flower's runtime sets these, and no message can be made without them.
        TaskIdentity.run_id = TaskIdentity.task_id = TaskIdentity.node_id = 1

    def get_node_ids(self):
        return range(N_NODES)

    def send_and_receive(self, messages, *, timeout=None):
        return [
            client(x, Context(1, x.metadata.dst_node_id, {}, RecordDict(), {})) for x in messages
        ]


def explained_variance(strategy, rounds=10):
    start = ArrayRecord({"slopes": Array(np.zeros(10))})
    slopes = strategy.start(LocalGrid(), start, rounds).arrays["slopes"].numpy()
    return 1 - np.mean((X @ slopes - y) ** 2)


if __name__ == "__main__":
    LOG.setLevel(logging.WARNING)
    found = explained_variance(FedGeometricMedian(fraction_evaluate=0.0))
    best = 1 - np.linalg.lstsq(X, y)[1][0] / len(y)
    print(f"R² is {found:.3f}, and {best:.3f} for least squares on all the data.")
