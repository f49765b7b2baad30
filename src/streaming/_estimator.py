"""The streaming part of the estimator protocol."""

import copy
import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from ..core._checkpoint import save
from ..core._checks import check_flag
from ..core._estimator import EstimatorBase
from ..core._optional import with_progress
from ..core._random import check_random_state
from ..core._types import Array, Floats
from ..core.data._companions import check_weights
from ..core.data._door import enter_together, is_iterable_of_chunks, table_rows
from ..core.data._rows import Rows
from ._stream import Batch, Overflow, State, Stream, all_finite, never_waits, put_row

_FLOAT64 = np.dtype(np.float64)


class StreamingEstimator(EstimatorBase):
    """`fit`, `partial_fit` and `save` around a `Stream`. Subclasses supply its first state."""

    progress: bool
    _stream: Stream
    _takes_plain_rows = False  # whether a bare float64 row needs no check but for being finite
    # Whether states raise `Overflow` on a row that is not finite. That saves a pass over it.
    _notices_bad_rows = False
    _has_targets = False
    _reads_y = False
    _fits_in_parts = False  # whether rows that lie apart are taken in where they lie

    @abstractmethod
    def _first_state(self, rows: Rows) -> State:
        """Check the parameters, and set any attribute that lasts as long as the stream."""

    def _rows(self, X: Any, allow_one_row: bool) -> Rows:
        return table_rows(X, allow_one_row=allow_one_row)

    def _enter(
        self, X: Any, y: Any, weights: Any, allow_one_row: bool = True
    ) -> tuple[Rows, Any, Any]:
        X, y, weights = enter_together(X, y=y if self._reads_y else None, sample_weight=weights)
        return self._rows(X, allow_one_row), y, weights

    def _targets(self, y: Any, n_rows: int) -> Floats | None:
        return None

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Start afresh, and take in X: an array, a frame, or an iterable of chunks.

        A chunk is what `partial_fit` takes, or a tuple (X, y) or (X, y, sample_weight).
        """
        return self._adopt(self._unfitted_copy()._fit(X, y, sample_weight))

    def _fit(self, X: Any, y: Any, sample_weight: ArrayLike | None) -> Self:
        check_flag("progress", self.progress)
        if self._is_chunked(X):
            if y is not None or sample_weight is not None:
                raise ValueError("Chunks carry their own y and sample_weight, as tuples.")
            self._take_chunks(X)
        else:
            rows, y, weights = self._enter(X, y, sample_weight, allow_one_row=False)
            rows.require_data()
            beside = rows.source if self._fits_in_parts else None
            self._fit_rows(rows, y, check_weights(weights, rows.n, "sample_weight", beside=beside))
        if "_stream" not in vars(self) or self._stream.n_rows == 0:
            raise ValueError("X has no rows, or none without a missing value or zero weight.")
        self._summary()  # warnings belong to this call
        return self

    def _adopt(self, draft: Self) -> Self:
        self.__dict__ = draft.__dict__
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Take in a chunk of rows, or one row. Parameters are read when the stream begins."""
        if self._takes_plain_rows and sample_weight is None and type(X) is np.ndarray:
            stream = self._stream
            row = X[0] if X.ndim == 2 and len(X) == 1 else X
            is_plain = row.ndim == 1 and row.dtype is _FLOAT64
            if is_plain and put_row(stream.room.X, stream.n_waiting, row):
                stream.n_waiting += 1
                stream.cached = None
                return self
        draft = self._draft()
        draft._take(*draft._enter(X, y, sample_weight))
        return self._adopt(draft)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `geomedian.load`. The file is replaced in one step."""
        save(self, path)

    @property
    def n_samples_seen_(self) -> int:
        """The number of rows taken in, without those of zero weight or left out."""
        check_is_fitted(self)
        return self._stream.n_rows

    def _summary(self) -> Any:
        if self.n_samples_seen_ == 0:
            raise NotFittedError(f"This {type(self).__name__} has seen no rows yet.")
        return self._stream.summary()

    def _draft(self) -> Self:
        """A shallow copy to work on. It shares the stream, whose updates are all or nothing."""
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def _unfitted_copy(self) -> Self:
        draft = self._draft()
        for name in [name for name in vars(draft) if name.endswith("_") and name[0] != "_"]:
            delattr(draft, name)
        for name in ("_stream", "_takes_plain_rows"):
            draft.__dict__.pop(name, None)
        return draft

    def _is_chunk(self, item: Any) -> bool:
        """Whether an item of a list is a chunk rather than one row."""
        return len(getattr(item, "shape", ())) > 1

    def _is_chunked(self, X: Any) -> bool:
        if isinstance(X, list | tuple):
            first = X[0][0] if X and isinstance(X[0], tuple) and X[0] else X[0] if X else None
            return self._is_chunk(first)
        return is_iterable_of_chunks(X)

    def _take_chunks(self, chunks: Iterable[Any]) -> None:
        for index, chunk in enumerate(with_progress(chunks, self.progress, "chunks")):
            is_tuple = isinstance(chunk, tuple) and len(chunk) in (2, 3) and np.ndim(chunk[0]) > 0
            X, y, weights = (*chunk, None)[:3] if is_tuple else (chunk, None, None)
            try:
                self._take(*self._enter(X, y, weights))
            except ValueError as error:
                raise ValueError(f"In chunk {index}: {error}") from None

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        self._take(rows, y, weights, self.progress)

    def _take(self, rows: Rows, y: Any, weights: Any, progress: bool = False) -> None:
        weights = check_weights(weights, rows.n, "sample_weight", allow_all_zero=True)
        if "_stream" in vars(self):
            self._check_features(rows)
        else:
            self._begin(rows)
        y = self._targets(y, rows.n)
        try:
            self._stream.extend(self._batches(rows, y, weights, progress, self._notices_bad_rows))
        except Overflow as error:
            overflow = error
        else:
            return
        for _ in self._batches(rows, y, weights):
            pass  # names a bad row, if one was the cause
        raise overflow

    def _begin(self, rows: Rows) -> None:
        if rows.p == 0:
            rows.require_data()
        self.n_features_in_ = rows.p
        if rows.names is not None:
            self.feature_names_in_ = rows.names
        self._stream = Stream(self._first_state(rows), rows.p, self._has_targets)
        self._takes_plain_rows = rows.names is None and not self._has_targets

    def _batches(
        self,
        rows: Rows,
        y: Floats | None,
        weights: Array | None,
        progress: bool = False,
        is_trusting: bool = False,
    ) -> Iterator[Batch]:
        omit_nan = self._omits_nan() or rows.source.omits_missing
        step = rows.block_rows * (4 if is_trusting and rows.is_in_place else 1)
        step = -(-step // size) * size if (size := self._stream.state.block_rows) else step
        for start in with_progress(range(0, rows.n, step), progress, "blocks"):
            X, part = rows.block(start, start + step), slice(start, start + step)
            shares = np.ones(len(X)) if weights is None else np.array(weights[part], np.float64)
            is_trusted = is_trusting and never_waits(X) and weights is None and not omit_nan
            if not is_trusted and not all_finite(X):
                shares[rows.missing(start, X, self._nan_policy())] = 0.0
            batch = Batch(X, shares, None if y is None else y[part])
            yield batch if shares.all() else batch[shares > 0]


class MergeMixin(StreamingEstimator):
    """`merge`, for estimators whose states have one."""

    _shared_parameters: tuple[str, ...] = ()
    _fits_in_parts = True

    def _fit_rows(self, rows: Rows, y: Any, weights: Array | None) -> None:
        scheduler = rows.source.scheduler
        if scheduler is None or not self._fits_in_parts:
            return super()._fit_rows(rows, y, weights)
        blank, seed = clone(self).set_params(progress=False), None
        if "random_state" in self.get_params():
            seed = int(check_random_state(blank.random_state).integers(1 << 62))

        def fit_part(part: Rows, own: Array | None, first: int) -> Any:
            fitted = clone(blank)
            if seed is not None:
                fitted.random_state = seed + first
            fitted._take(part, None, own)
            return fitted

        for _ in with_progress([0], self.progress, "passes"):
            # A task may run again, so a merge must leave its inputs as they are.
            parts = scheduler.partitions(rows, weights)
            self.merge(parts.reduce(fit_part, lambda a, b: a._draft().merge(b)))
        return None

    def merge(self, other: Self) -> Self:
        """Take in all that another estimator of this kind has seen, and return this one."""
        if type(other) is not type(self):
            raise TypeError(f"Cannot merge a {type(other).__name__} into a {type(self).__name__}.")
        if other is self:
            raise ValueError("Cannot merge an estimator with itself: its rows would count twice.")
        for name in self._shared_parameters:
            if not np.array_equal(getattr(self, name), getattr(other, name)):
                raise ValueError(f"Cannot merge estimators that differ in {name}.")
        if "_stream" not in vars(other):
            return self
        if "_stream" not in vars(self):
            self.__dict__ = {**copy.deepcopy(vars(other)), **vars(self)}
            return self
        for name in ("n_features_in_", "feature_names_in_", "classes_"):
            ours, theirs = getattr(self, name, None), getattr(other, name, None)
            if ours is not None and theirs is not None and not np.array_equal(ours, theirs):
                raise ValueError(
                    f"Cannot merge estimators that differ in {name}: {ours}, {theirs}."
                )
        a, b = self._stream, other._stream
        merged = a.restarted(a.state.merge(b.state), a.n_absorbed + b.n_absorbed)
        merged.extend([a.waiting, b.waiting])
        self._stream = merged
        return self
