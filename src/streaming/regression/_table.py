"""What both Newton states know of a stream besides its loss, and how they answer from a fit."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core._checkpoint import stored
from ...core._inference import Uncertainty
from ...core._random import RandomState
from ...core._serial import BatchSums, dependence_doubt, long_run
from ...core._types import Array, Floats
from .._stream import Batch
from ..standardizer._moments import ROWS, Moments
from ._kept import OWN_WEIGHT, PLACE, SLOPE, STANDS_FOR, TARGET, Kept, room_for
from ._model import Model, name_columns
from ._products import Design
from ._region import Region
from ._span import Span, first_origin, standard_basis

Slopes = Callable[[Floats, Floats], Floats]  # the loss's derivative, of scores and targets
_SEGMENTS = 16
_BLURRED = 0.5  # approximation error, in standard errors, from which a gap of 1 is likely


@stored("regression-fit")
@dataclass(frozen=True)
class Fit:
    """Coefficients of the design rows, whose covariance is unit²·rootᵀ·root + blurᵀ·blur."""

    coefficients: Floats
    root: Floats
    redundant: Array
    involved: Array
    unit: float = 1.0
    freedom: float = math.inf
    is_done: bool = True
    is_sampled: bool = False
    escape: Floats | None = None  # a direction that separates the classes
    blur: Floats | None = None  # of the gap to the fit on all rows


@stored("regression-table")
@dataclass(frozen=True)
class Table:
    names: list[Any]
    region: Region | None
    moments: Moments
    origin: Floats
    kept: Kept
    sums: BatchSums  # of the rows' gradients, each at the fit of its time

    @classmethod
    def empty(
        cls, names: list[Any], region: Region | None, memory: int, random: RandomState
    ) -> "Table":
        p = len(names)
        kept = Kept(room_for(memory, p), random)
        return cls(names, region, Moments.empty(p), np.zeros(p), kept, BatchSums.empty(p + 1))

    @property
    def n_rows(self) -> int:
        return int(self.moments.counts[ROWS])

    @property
    def block_rows(self) -> int:
        return max(8192 if len(self.names) <= 32 else 4096, 10 * len(self.names))

    @property
    def scales(self) -> Floats:
        deviation = self.moments.deviation
        is_raw = self.region is not None and not self.region.is_standardised
        return np.where((deviation > 0) & (not is_raw), deviation, 1.0)

    def counting(self, batch: Batch) -> "Table":
        origin = self.origin if self.n_rows else first_origin(batch.X)
        return replace(self, origin=origin, moments=self.moments.absorb_block(batch))

    def scoring(self, rows: Design, notes: Floats) -> "Table":
        return replace(self, sums=rows.added_to(self.sums, notes[OWN_WEIGHT] * notes[SLOPE]))

    def is_due(self, batch: Batch) -> bool:
        """Whether to thin the kept rows. A short block is the last, and would lose them in vain."""
        return len(batch) == self.block_rows and len(self.kept) > self.kept.room

    def standard_basis(self) -> Floats:
        return standard_basis(self.moments.mean - self.origin, self.scales)

    def basis(self, span: Span) -> Floats:
        """The coordinates to fit in: those of the constraint, or else the best conditioned."""
        return span.basis if self.region is None else self.standard_basis()

    def model(self, fit: Fit, slopes: Slopes, trouble: str | None = None) -> Model:
        trouble, mean = trouble or self._trouble(fit), self.moments.mean
        level = float(fit.coefficients[0] + fit.coefficients[1:] @ (mean - self.origin))
        errors, remarks = np.zeros(len(mean) + 1), []
        if fit.blur is not None:
            errors = np.linalg.norm(self._public(fit.blur), axis=0)
            own = np.linalg.norm(self._public(fit.root), axis=0)
            if (worst := np.max(errors / np.where(own > 0, own, np.inf))) > _BLURRED:
                remarks.append(
                    f"The coefficients may be {worst:.3g} standard errors or more from the fit on "
                    "all rows, as too few rows are kept for a stream like this, such as one "
                    "sorted by label. Raise memory, shuffle the rows, or fit on an array."
                )
        if self.region is None and fit.redundant.size:
            remarks.append(
                f"These are constant or collinear: {self._columns(fit.involved)}. Left out, with "
                f"the coefficient 0 and no standard error: {self._columns(fit.redundant)}."
            )
        reason = trouble
        if self.region is not None:
            reason = reason or "a constrained fit has no normal law"
        if not fit.freedom > 0:
            reason = reason or "there are no more rows than coefficients"
        find = reason or functools.cache(functools.partial(self._uncertainty, fit, slopes))
        model = Model(fit.coefficients[1:], level, mean, self.scales, find, trouble)
        return model._replace(remarks=tuple(remarks), approximation_error=errors)

    def _trouble(self, fit: Fit) -> str | None:
        if fit.escape is None:
            return None if fit.is_done else "Newton's method did not converge. Raise n_passes"
        sizes = np.abs(fit.escape) * np.append(0.0, self.scales)
        by = self._columns(np.flatnonzero(sizes > 1e-4 * sizes.max()))
        trouble = f"the classes are separated by {by}, so the likelihood has no maximum"
        if fit.is_sampled:
            return f"{trouble}. Use a constraint, or more memory if only the kept rows may be so"
        return f"{trouble}. Use a constraint"

    def _columns(self, indices: Array) -> str:
        return name_columns(self.names, indices - 1)

    def _public(self, vectors: Floats) -> Floats:
        """The user's coefficients: their intercept is the level at zero, and comes last."""
        slopes = vectors[..., 1:]
        return np.concatenate([slopes, (vectors[..., 0] - slopes @ self.origin)[..., None]], -1)

    def _uncertainty(self, fit: Fit, slopes: Slopes, dependence: str) -> Uncertainty | str:
        factor, centre = self._public(fit.root), self._public(fit.coefficients)
        counts = ~np.isin(np.arange(len(centre)), fit.redundant - 1)
        found = Uncertainty(centre, factor, fit.unit, math.inf, freedom=fit.freedom)
        notes = self.kept.notes()
        # Residuals that are only rounding say nothing about the rows.
        if fit.freedom == math.inf or fit.unit > 1e-12 * np.abs(notes[TARGET]).max():
            now = slopes(self.kept.times(fit.coefficients), notes[TARGET])
            sums = self._batch_sums(notes, now) @ fit.root.T @ factor / fit.unit
            if dependence == "serial":
                if len(sums) < 2 * counts.sum() and self.n_rows == len(sums):
                    return "dependence='serial' needs at least two rows for each coefficient"
                run = long_run(sums[:, counts])
                factor = np.zeros((len(run.root), len(centre)))
                # A fit takes up some of the variation of its own residuals.
                factor[:, counts] = run.root / math.sqrt(1 - counts.sum() / (self.n_rows + 1))
                found = replace(found, factor=factor, freedom=run.freedom, is_wishart=True)
                found = found.doubted(run.doubt)
            else:
                stands_for, own = notes[STANDS_FOR], notes[OWN_WEIGHT]
                # The sample's correction of the batch sums adds noise, which is no dependence.
                noise = (stands_for - own) * ((now - notes[SLOPE]) / fit.unit) ** 2
                shares = stands_for * (own * (now / fit.unit) ** 2 + noise)
                squares = self.kept.times(fit.root.T @ factor)
                squares *= squares
                squares *= shares[:, np.newaxis]
                # A sample can miss the few largest residuals.
                least = np.sum(factor**2, axis=0) * notes[OWN_WEIGHT].mean()
                places, unseen = notes[PLACE] / self.n_rows, 1 - own / stands_for
                found = found.doubted(_dependence(sums, squares, places, least, unseen))
        if fit.blur is not None:
            found = found.plus(self._public(fit.blur))
        return replace(found, factor=np.where(counts, found.factor, np.nan))

    def _batch_sums(self, notes: Floats, slopes: Floats) -> Floats:
        """Of the gradients at the final fit. The sample tells how much they have changed."""
        if self.kept.is_whole:
            found, factors = BatchSums.empty(len(self.names) + 1), notes[OWN_WEIGHT] * slopes
            for places, rows in self.kept.pieces():
                found = found.add(rows * factors[places, np.newaxis])
            return found.sums
        sums, changes = self.sums.sums.copy(), notes[STANDS_FOR] * (slopes - notes[SLOPE])
        for places, rows in self.kept.pieces():
            batches = notes[PLACE, places].astype(np.int64) // self.sums.size
            firsts = np.flatnonzero(np.diff(batches, prepend=-1))
            sums[batches[firsts]] += np.add.reduceat(rows * changes[places, np.newaxis], firsts)
        return sums


def _dependence(
    sums: Floats, squares: Floats, places: Floats, least: Floats, unseen: Floats
) -> str | None:
    """The check for dependent rows, after evening out the spread along the stream.

    A trend or a sorted column makes the gradients largest at the ends, which is no dependence.
    `unseen` is the chance that each kept row had of being dropped.
    """
    segments, spreads = (places * _SEGMENTS).astype(np.intp), np.zeros((_SEGMENTS, len(least)))
    firsts = np.flatnonzero(np.diff(segments, prepend=-1))
    spreads[segments[firsts]] = np.add.reduceat(squares, firsts)
    spreads += np.maximum(least - spreads.sum(axis=0), 0) / _SEGMENTS
    evened = spreads + 0.25 * spreads.mean(axis=0) + 1e-300
    variances = np.sum(spreads / evened, axis=0)
    if unseen.any():
        # Evening out by a noisy spread inflates the sums by its variance. One deviation is margin.
        noise = np.maximum(unseen, 0) @ (squares / evened[segments]) ** 2
        variances += noise + np.sqrt(noise)
    own = np.arange(len(sums)) * _SEGMENTS // len(sums)
    return dependence_doubt(sums / np.sqrt(evened[own]), variances)
