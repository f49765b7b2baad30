"""Estimators whose `fit` on an array is exact, and whose `partial_fit` goes on from there."""

from typing import Any

from ..core.data._rows import Rows
from ..streaming._estimator import StreamingEstimator
from ..streaming._stream import State


class BatchOrOnline(StreamingEstimator):
    _batch_attributes: tuple[str, ...] = ()

    def _adopt_batch(self, state: State, n_rows: int, **fitted: Any) -> None:
        """`fitted` describes this fit alone, so the next rows remove it."""
        self._stream = self._stream.restarted(state, n_rows)
        self._takes_plain_rows, self._batch_attributes = False, tuple(fitted)
        self.__dict__.update(fitted)

    def _take(self, rows: Rows, y: Any, weights: Any, progress: bool = False) -> None:
        for name in self.__dict__.pop("_batch_attributes", ()):
            self.__dict__.pop(name, None)
        super()._take(rows, y, weights, progress)
