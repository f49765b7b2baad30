"""The Newton state of version 1 checkpoints. It has kept no rows, so it goes on as it began.

Earlier rows are kept as one quadratic. A new block is fitted together with it, and then joins it
by its expansion at that fit. A weak ridge keeps those points of expansion finite when a block is
separable or a level is new; the estimate minimises the quadratic without it.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._inference import Uncertainty
from ...core._types import Array, Floats
from .._stream import Batch
from ..standardizer._moments import ROWS, WEIGHT, Moments
from ._likelihood import Expansion, Inverse, design, expand, minimise
from ._model import LabelOrder, Model, name_columns

_RIDGE = 0.3  # in rows of mean weight, on standardised coefficients
_NEAR = 0.2  # a change of all scores below this needs no new expansion
_SEPARATED = "the classes are separated{}, so the likelihood has no maximum. Use a constraint"
_NO_ORDER = "a version 1 checkpoint has not kept what dependence='serial' needs"


@stored("block-newton")
@dataclass(frozen=True)
class BlockNewton:
    is_logistic: bool
    names: list[Any]
    moments: Moments
    ranges: Floats  # for each class, each column's least value and minus its largest
    labels: LabelOrder
    origin: Floats | None = None
    past: Expansion | None = None
    is_separated: bool | None = None  # if a fit on all the rows has settled it

    @property
    def block_rows(self) -> int:
        # The first block has the least behind it, so its expansion is the roughest.
        p = len(self.names)
        return max(4096, 10 * p, 0 if self.past else min(16_384, (1 << 20) // p))

    def _noting(self, batch: Batch) -> "BlockNewton":
        """Take in all but the loss."""
        origin = self.origin
        if origin is None:
            origin = np.quantile(batch.X[:255], 0.5, axis=0, method="lower").astype(np.float64)
        state = replace(self, origin=origin, moments=self.moments.absorb(batch))
        if not self.is_logistic:
            return state
        parts = (batch.X[batch.targets == label] for label in (0, 1))
        ranges = [[X.min(axis=0, initial=np.inf), -X.max(axis=0, initial=-np.inf)] for X in parts]
        return replace(
            state, ranges=np.minimum(self.ranges, ranges), labels=self.labels.after(batch)
        )

    def absorb(self, batch: Batch) -> "BlockNewton":
        state = self._noting(batch)
        assert state.origin is not None
        Z, counts = design(batch.X, state.origin), state.moments.counts
        unit = counts[WEIGHT] / counts[ROWS]
        past = self.past or Expansion.ridge(np.zeros(Z.shape[1]))
        ridge = _RIDGE * unit * np.append(state.moments.variance, 0.01)
        known = past + Expansion.ridge(ridge if self.is_logistic else 0 * ridge)
        own: list[Expansion] = []

        def evaluate(point: Floats) -> Expansion:
            own[:] = [expand(Z, batch, point, self.is_logistic)]
            return own[0] + known

        total = evaluate(past.point)
        point = past.point + Inverse.of(total.hessian).step(total.gradient)
        if self.is_logistic and np.abs(Z @ (point - past.point)).max() > _NEAR:
            point = minimise(evaluate, past.point, 1e-2 * unit, 50)[0].point
        elif not self.is_logistic and self.past is None:
            evaluate(point)  # a loss expanded far from its minimum loses that to cancellation
        centre = replace(Expansion.ridge(0 * ridge), point=point)
        return replace(state, past=centre + own[0] + past, is_separated=None)

    def summary(self) -> Model:
        assert self.past is not None and self.origin is not None
        past, inverse = self.past, Inverse.of(self.past.hessian)
        step = inverse.step(past.gradient)
        *_, level = estimate = past.point + step
        coefficients, mean, deviation = estimate[:-1], self.moments.mean, self.moments.deviation
        trouble = self._trouble(past, inverse.undetermined)
        freedom = self.moments.counts[WEIGHT] - len(estimate)
        found: Any = trouble or "there are no more rows than coefficients"
        if trouble is None and (self.is_logistic or freedom > 0):
            least = max(0.0, past.loss + float(step @ past.gradient) / 2)
            unit = 1.0 if self.is_logistic else math.sqrt(2 * least / freedom)
            root = inverse.root.copy()
            root[:, -1] -= root[:, :-1] @ self.origin
            centre = np.append(coefficients, level - coefficients @ self.origin)
            freedom = math.inf if self.is_logistic else freedom
            answers = {"none": Uncertainty(centre, root, unit, math.inf, freedom=freedom)}
            found = {**answers, "serial": _NO_ORDER}.get
        level += coefficients @ (mean - self.origin)
        return Model(
            coefficients, level, mean, np.where(deviation > 0, deviation, 1), found, trouble
        )

    def _trouble(self, past: Expansion, undetermined: Array) -> str | None:
        if self.is_logistic:
            if trouble := self.labels.trouble():
                return trouble
            (low0, high0), (low1, high1) = self.ranges * [[1], [-1]]
            splits = ((high0 <= low1) | (high1 <= low0)) & (self.moments.variance > 0)
            if splits.any():
                return _SEPARATED.format(f" by {self._columns(np.flatnonzero(splits))}")
            # In one pass, separation shows as a model far less sure than it is right.
            if self.is_separated or (
                self.is_separated is None and past.errors[0] < past.errors[1] / 4
            ):
                return _SEPARATED.format("")
        if undetermined.size:
            return (
                f"these are constant or collinear: {self._columns(undetermined)}. Their "
                "coefficients are one choice among many that predict alike"
            )
        return None

    def _columns(self, indices: Array) -> str:
        return name_columns(self.names, indices)
