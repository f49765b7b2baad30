"""Robust aggregation for federated learning. Start at `_round.py`."""

from ._round import federated_median as federated_median
