"""What the papers' recursions share: their sums for inference, and warnings when they fail."""

import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core._inference import Uncertainty
from ..core._serial import BatchSums, dependence_doubt
from ..core._status import warn
from ..core._types import Floats
from ..core.data._rows import Rows
from ..core.solve._problem import EMPTY
from ..euclidean._sandwich import Sandwich
from ..euclidean._uncertainty import median_uncertainty
from ..euclidean.sweeps._flat_problem import FlatProblem
from ._audit import Audit, Verdict
from ._median_base import MedianSummary, StreamingMedianBase
from ._stream import Batch, Stream

_CAUSE = (
    "This recursion needs rows in random order, columns of like scale, few repeated rows, and a "
    "start and step that suit them. Use StreamingMedian, which needs none of that."
)
_MOST_COMPARED = 128  # columns, beyond which too few rows are kept
# The rows at each stream's last audit. Reading an estimate must leave no trace in the estimator.
_AUDITED: "weakref.WeakKeyDictionary[Stream, int]" = weakref.WeakKeyDictionary()


def add_units(
    sandwich: Sandwich | None,
    sums: BatchSums | None,
    units: Floats,
    distances: Floats,
    weights: Floats,
    tilt: Floats = EMPTY,
) -> tuple[Sandwich, BatchSums | None]:
    """A recursion's sums for inference, with more rows. This overwrites `units`."""
    sums = BatchSums.empty(units.shape[1]) if sandwich is None else sums
    sums = sums and sums.add((units + tilt if tilt.size else units) * weights[:, np.newaxis])
    added = Sandwich.of(units, distances, weights, tilt)
    return added if sandwich is None else sandwich + added, sums


@dataclass(frozen=True)
class RecursionSummary(MedianSummary):
    dependence: str = "none"
    sums: BatchSums | None = None  # of weight times score, beside a sandwich
    audit: Audit | None = None
    direction: Floats | None = None
    solved: Batch | None = None  # all the rows, while the estimate is their exact median

    @cached_property
    def uncertainty(self) -> Uncertainty | str:
        if self.solved is not None:
            problem = self._problem(self.solved)
            return median_uncertainty(problem, self.estimate, dependence=self.dependence)
        found = self.evidence
        if isinstance(found, Sandwich):
            sums = None if self.sums is None else self.sums.sums / found.weight
            # Each row was seen from the estimate that came before it.
            own = found.uncertainty(
                self.estimate, self.inner, self.dependence, sums, is_fitted=False
            )
            return own if isinstance(own, str) else own.doubted(self._flatness(own))
        if isinstance(found, Uncertainty) and self.audit is not None:
            scores = self.audit.scores(self.estimate, self.inner, self.direction)
            return found.doubted(dependence_doubt(scores, np.sum(scores**2, axis=0)))
        return found

    def _problem(self, rows: Batch) -> FlatProblem:
        tilt = EMPTY if self.direction is None else self.inner.whiten(self.direction)
        return FlatProblem(Rows(rows.X), rows.weights, self.inner, tilt, n_jobs=1)

    def _flatness(self, own: Uncertainty) -> str | None:
        """A warning if the kept rows show that the sandwich misjudges the objective's shape."""
        if self.audit is None or len(self.estimate) > _MOST_COMPARED:
            return None
        rows = self.audit.sample()
        chances = np.full(len(rows), len(rows) / self.audit.n_rows)
        other = median_uncertainty(self._problem(rows), self.estimate, inclusion=chances)
        if isinstance(other, str):
            return None
        sizes = [u.unit * np.linalg.norm(self.inner.whiten(u.factor), 2) for u in (own, other)]
        if sizes[1] < 1.4 * sizes[0]:
            return None
        return (
            "The objective is flatter near the median than this recursion can tell, as it is "
            "between clusters, so its intervals may be too narrow. Use StreamingMedian."
        )

    @cached_property
    def verdict(self) -> Verdict:
        if self.audit is None or self.solved is not None:
            return Verdict()
        widening, sandwich = np.ones(len(self.estimate)), self.evidence
        if self.dependence == "serial" and isinstance(sandwich, Sandwich):
            serial, plain = self.uncertainty, sandwich.uncertainty(self.estimate, self.inner)
            # Drift widens the errors too, but excuses nothing.
            if not isinstance(serial, str) and not isinstance(plain, str) and not serial.doubt:
                errors = plain.standard_errors
                np.divide(serial.standard_errors, errors, out=widening, where=errors > 0)
        return self.audit.verdict(self.estimate, self.inner, self.direction, widening)


class RecursiveMedian(StreamingMedianBase):
    def _summary(self) -> Any:
        found, stream = super()._summary(), self._stream
        # An audit takes longer than a small chunk, so it waits until the stream has grown.
        if isinstance(found, RecursionSummary) and stream.n_rows > 1.05 * _AUDITED.get(stream, 0):
            _AUDITED[stream] = stream.n_rows
            if found.verdict.is_wrong:
                warn(self._complaint(found.verdict))
        return found

    def _find_uncertainty(self) -> Uncertainty | str:
        found = super()._summary()
        uncertainty = found.uncertainty
        is_audited = isinstance(found, RecursionSummary) and not isinstance(uncertainty, str)
        if is_audited and found.verdict.is_doubtful:
            doubts = f"{self._complaint(found.verdict)} Its intervals may miss.", uncertainty.doubt
            return replace(uncertainty, doubt=" ".join(filter(None, doubts)))
        return uncertainty

    def _complaint(self, verdict: Verdict) -> str:
        names, owner = getattr(self, "feature_names_in_", None), type(self).__name__
        column = f"column {verdict.column if names is None else repr(str(names[verdict.column]))}"
        if verdict.gap < 1.0:
            return f"{owner} has not settled in {column}. {_CAUSE}"
        size = f"roughly {verdict.gap:.0f}" if verdict.gap < 100 else "over 100"
        return f"{owner} is off the exact median by {size} standard error(s) in {column}. {_CAUSE}"
