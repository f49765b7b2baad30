"""How far a recursion's estimate lies from the exact median of the same rows.

At the exact median the unit vectors towards the rows add up to zero. A recursion knows their sum
only from the points where it stood as each row came. Some evenly spaced rows, kept with those
points, tell how that sum changes when all are seen from the final estimate. They also tell how far
the recursion wandered: its average errs by about the square of that.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core._checkpoint import stored
from ..core._types import Floats
from ..euclidean._inner_product import InnerProduct
from ..euclidean._sandwich import unit_vectors
from ._stream import Batch

_MOST_PIECES = 32
_FEWEST_ROWS = 200  # before which a recursion has hardly begun
_WRONG, _DOUBTFUL = 2.5, 1.3  # standard errors
_USUAL_WANDER = 1.8  # spreads, times n^(−3/8), which is how the default steps settle


class Verdict(NamedTuple):
    """The worst coordinate."""

    column: int = 0
    gap: float = 0.0  # from the exact median, in standard errors
    is_unsettled: bool = False  # whether the recursion moved too much for the gap to be known

    @property
    def is_wrong(self) -> bool:
        return self.gap > _WRONG

    @property
    def is_doubtful(self) -> bool:
        return self.gap > _DOUBTFUL or self.is_unsettled


@stored("recursion-audit")
@dataclass(frozen=True)
class Audit:
    """Every `stride`-th row, and the sums of all the rows' scores and of their squares."""

    tally: Floats  # 2 × p, or 2 × 0 where that would cost too much
    unit: float  # of weight, which keeps the squares within float64
    n_rows: int = 0
    stride: int = 1
    pieces: tuple[Floats, ...] = ()  # a line has a row, where the recursion stood, and a weight

    @classmethod
    def before(cls, batch: Batch, has_tally: bool = True) -> "Audit":
        return cls(np.zeros((2, batch.X.shape[1] * has_tally)), float(batch.weights[0]))

    def picks(self, batch: Batch) -> slice:
        """Which of the next rows to keep."""
        stride, most = self.stride, max(8, min(2048, (1 << 15) // batch.X.shape[1]))
        while self.n_rows + len(batch) > stride * most:
            stride *= 2
        return slice(-self.n_rows % stride, None, stride)

    def after(self, batch: Batch, points: Floats, tally: Floats) -> "Audit":
        """With a batch, the recursion's points at its `picks`, and the new tally."""
        picks, pieces = self.picks(batch), self.pieces
        if pieces and (picks.step > self.stride or len(pieces) > _MOST_PIECES):
            pieces = (np.concatenate(pieces)[:: picks.step // self.stride].copy(),)
        if len(points):
            lines = [batch.X[picks], points, batch.weights[picks, np.newaxis]]
            pieces = (*pieces, np.concatenate(lines, axis=1))
        return Audit(tally, self.unit, self.n_rows + len(batch), picks.step, pieces)

    def after_gaps(
        self, batch: Batch, gaps: Floats, inner: InnerProduct, direction: Floats | None
    ) -> "Audit":
        """With a batch, and its rows' differences from the recursion's points."""
        picks, tally = self.picks(batch), self.tally
        with np.errstate(all="ignore"):
            if tally.size:
                scores = _scores(gaps, batch.weights / self.unit, inner, direction)
                tally = tally + np.array([scores.sum(axis=0), _squares(scores)])
            return self.after(batch, batch.X[picks] - gaps[picks], tally)

    def _kept(self) -> tuple[Floats, Floats, Floats]:
        kept = np.concatenate(self.pieces)
        p = kept.shape[1] // 2
        return kept[:, :p], kept[:, p:-1], kept[:, -1] / self.unit

    def sample(self) -> Batch:
        """The kept rows."""
        X, _, weights = self._kept()
        return Batch(np.ascontiguousarray(X), weights)

    def scores(self, estimate: Floats, inner: InnerProduct, direction: Floats | None) -> Floats:
        """Those of the kept rows, in order."""
        X, _, weights = self._kept()
        return _scores(X - estimate, weights, inner, direction)

    @np.errstate(all="ignore")  # what overflows gives no verdict
    def verdict(
        self, estimate: Floats, inner: InnerProduct, direction: Floats | None, widening: Floats
    ) -> Verdict:
        """`widening` is each standard error over that of independent rows."""
        if self.n_rows < _FEWEST_ROWS:
            return Verdict()
        (X, points, weights), p = self._kept(), len(estimate)
        spreads = _quantiles(np.abs(X - _quantiles(X, 0.5)), 0.9)
        wanders = _quantiles(np.abs(points - estimate), 0.5) / spreads
        wanders[~np.isfinite(wanders)] = 0.0
        if len(X) < 48:  # too few to judge thousands of coordinates one by one
            wanders = np.minimum(wanders, np.median(wanders))
        gaps = wanders**2 * math.sqrt(self.n_rows) / widening
        is_unsettled = np.zeros(p, bool)
        if self.tally.size:
            each = self.n_rows / len(X)
            now, then = (_scores(X - at, weights, inner, direction) for at in (estimate, points))
            # The tally knows of rare values that the kept rows lack.
            unseen = np.maximum(self.tally[1] - each * _squares(then), 0.0)
            errors, change = np.sqrt(each * _squares(now) + unseen) * widening, now - then
            pulls = np.abs(self.tally[0] + each * change.sum(axis=0)) / errors
            noises = math.sqrt(self.n_rows * (each - 1)) * change.std(axis=0) / errors
            proven = pulls + special.ndtri(0.005 / p) * noises
            # Scores that are rounding errors belong to a constant column.
            proven[errors < 1e-12 * errors.max()] = 0.0
            gaps = np.fmax(gaps * (noises > 0.5), proven / max(1.0, math.log(p) / 3))
            is_unsettled = (noises > 1.5) & (wanders > _USUAL_WANDER * self.n_rows**-0.375)
        worst = int(np.argmax(np.where(is_unsettled, np.fmax(gaps, _DOUBTFUL), gaps)))
        return Verdict(worst, float(gaps[worst]), bool(is_unsettled[worst]))


def _quantiles(values: Floats, level: float) -> Floats:
    columns = values.T.copy()
    columns.sort(axis=1)  # several times as fast as numpy.quantile
    return columns[:, int(level * len(values))]


def _squares(scores: Floats) -> Floats:
    return np.einsum("ij,ij->j", scores, scores)


def _scores(gaps: Floats, weights: Floats, inner: InnerProduct, direction: Floats | None) -> Floats:
    """Weight times unit vector, in the rows' own coordinates."""
    distances = unit_vectors(gaps, np.zeros(gaps.shape[1]), inner)[1]
    scores = gaps * (weights / np.where(distances > 0, distances, np.inf))[:, np.newaxis]
    return scores if direction is None else scores + np.outer(weights, direction)
