"""Logistic regression in one pass: exact while the rows fit, and then strata and a sample."""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...core._checkpoint import stored
from ...core._types import Floats
from .._stream import Batch
from ..standardizer._moments import ROWS, WEIGHT
from ._descent import (
    Descent,
    Sweep,
    descend,
    inverse_root,
    logistic_terms,
    rough_slopes,
    sweep,
    total,
)
from ._guide import Guide
from ._kept import OWN_WEIGHT, SLOPE, STANDS_FOR, STRATUM, TARGET, first_notes
from ._model import Model
from ._products import Design, products
from ._span import Span, design, extended
from ._strata import Corrected, Strata
from ._table import Fit, Table

_RIDGE = 0.3  # in rows: it keeps the guide finite while the classes are separated
_SMALL = 1 << 18  # numbers in the kept rows and their notes
_TOL = 1e-9  # the last step is this small in squared standard errors, and the next its square


class _Problem(NamedTuple):
    """The basis to fit the kept rows in, and their notes."""

    span: Span
    basis: Floats
    notes: Floats


@stored("sampled-logistic")
@dataclass(frozen=True, eq=False)
class SampledLogistic:
    table: Table
    root: Floats  # of the design, until there are strata
    has_labels: tuple[bool, bool] = (False, False)
    strata: Strata | None = None
    guide: Guide | None = None
    settled: Fit | None = None  # the fit on all rows, if they could be read again

    @classmethod
    def start(cls, table: Table) -> "SampledLogistic":
        return cls(table, np.zeros((len(table.names) + 1,) * 2))

    @property
    def block_rows(self) -> int:
        return self.table.block_rows

    def absorb(self, batch: Batch) -> "SampledLogistic":
        notes, table = first_notes(batch, self.table.n_rows), self.table.counting(batch)
        rows, y = Design.of(batch.X, table.origin), batch.targets
        labels = self.has_labels[0] or not y.all(), self.has_labels[1] or bool(y.any())
        state = replace(self, has_labels=labels, settled=None)
        if self.strata is None or self.guide is None:
            table = replace(table, kept=table.kept.offered(rows, notes))
            root = extended(self.root, design(batch.X, table.origin), batch.weights)
            state = replace(state, table=table, root=root)
        else:
            _place(rows, notes, self.strata, self.guide.coefficients, self.guide.axes)
            strata, leverages = self.strata.after(rows, notes, self.guide.whiteners)
            importance = self.guide.importance(leverages, notes[SLOPE])
            # A short block ends the stream, so its rows need make no room for later ones.
            is_last = len(batch) < self.block_rows
            kept = table.kept.offered(rows, notes, math.inf if is_last else importance)
            table = replace(table.scoring(rows, notes), kept=kept)
            state = replace(state, table=table, strata=strata)
        if len(batch) < self.block_rows and self.strata is not None:
            _ENDINGS[state] = self, design(batch.X, table.origin), notes
        return state._thinned() if table.is_due(batch) else state

    def _thinned(self) -> "SampledLogistic":
        table, problem = self.table, self._problem()
        _, basis, notes = problem
        axes, Z = None, None
        if not all(self.has_labels):
            point = np.zeros(basis.shape[1])
            axes = self._principal_axes() if self.guide is None else self.guide.axes
        else:
            point = self._rough(problem, self._stride(problem))
            # A small sample needs more care, and can afford it.
            Z = table.kept.times(basis) if table.kept.room * (len(basis) + 6) <= _SMALL else None
        if Z is not None and self.strata is not None:
            loss = Corrected.near(point, Z, notes, basis, self.strata)
            better = self._descend(loss.sweep, point, 1.0, 5)
            point = better.point if better.is_done and better.escape is None else point
        coefficients = basis @ point
        strata = self.strata or Strata.empty(problem.span.frame())
        if self.strata is None:
            for places, piece in table.kept.pieces():
                rows, own = Design.of(piece), notes[:, places]
                _place(rows, own, strata, coefficients, axes)
                table, strata = table.scoring(rows, own), strata.after(rows, own)[0]
        elif axes is None:
            strata, homes = strata.regrouped(coefficients)
            notes[STRATUM] = homes[notes[STRATUM].astype(np.intp)]
        guide = Guide.of(coefficients, strata, axes)
        leverages, slopes = np.empty((2, len(table.kept)))
        for places, piece in table.kept.pieces():
            rows, own = Design.of(piece), notes[:, places]
            leverages[places] = strata.leverages(rows, own, guide.whiteners)
            slopes[places] = rough_slopes(rows.scores(coefficients), own[TARGET])
        guide = guide.scaled(leverages, slopes, notes[STANDS_FOR])
        importance = guide.importance(leverages, slopes)
        if Z is not None:  # half of the sample goes to the rows that their lines miss most
            loss = Corrected.near(point, Z, notes, basis, strata)
            errors = np.abs(loss.missed(point)) * loss.reaches
            mean = max(np.average(errors, weights=notes[STANDS_FOR]), 1e-300)
            importance = importance / 2 + errors / mean
        # Where thinning is cheap it is done little and often. Without a fit, it is also blind.
        share = 0.95 if axes is not None else 0.6 if Z is None else 0.9
        kept = table.kept.thinned(notes, importance, share)
        return replace(self, table=replace(table, kept=kept), strata=strata, guide=guide)

    def _principal_axes(self) -> Floats:
        basis, root = self.table.standard_basis()[:, 1:], self._root()
        _, values, axes = np.linalg.svd(root @ basis / root[0, 0], full_matrices=False)
        return basis @ axes[:5].T / np.maximum(values[:5], 1e-3)

    def _problem(self) -> _Problem:
        span = Span.of(self._root(), self.table.origin)
        return _Problem(span, self.table.basis(span), self.table.kept.notes())

    def _root(self) -> Floats:
        return self.root if self.strata is None else self.strata.root()

    @property
    def _unit(self) -> float:
        """The weight of a row. In a small table, weights and repeated rows take the same steps."""
        counts = self.table.moments.counts
        return float(counts[WEIGHT] / max(counts[ROWS], 1000))

    def _descend(self, loss: Callable[..., Sweep], start: Floats, tol: float, most: int) -> Descent:
        return descend(loss, start, self.table.region, self._unit, tol, most)

    @staticmethod
    def _stride(problem: _Problem) -> int:
        """Where a rough fit will do, it needs no more rows than this leaves."""
        return max(1, problem.notes.shape[1] // max(10_000, 400 * len(problem.basis)))

    def _rough(self, problem: _Problem, stride: int = 1) -> Floats:
        """A finite point near the maximum for the kept rows, or for one in `stride` of them."""
        Z, notes = self.table.kept.times(problem.basis, stride), problem.notes[:, ::stride]
        ridge = _RIDGE * self._unit
        start: Floats = np.zeros(Z.shape[1])
        if self.guide is not None:
            root = self._root()
            start[:] = np.linalg.lstsq(root @ problem.basis, root @ self.guide.coefficients)[0]
        elif len(Z) > 1000 * len(start):
            start = self._rough(problem, 9 * stride)

        def loss(point: Floats, step: Floats) -> Sweep:
            own = sweep(Z, notes[TARGET], notes[STANDS_FOR], point, step)
            hessian = own.hessian + ridge * np.eye(len(point))
            return Sweep(
                own.loss + ridge * float(point @ point) / 2, own.gradient + ridge * point, hessian
            )

        if self.table.region is not None:
            start = self.table.region.nearest(start)
        tol = len(start) * notes[STANDS_FOR].mean() / notes[OWN_WEIGHT].mean()
        return self._descend(loss, start, tol, 30).point

    def _fit(self) -> Fit:
        problem = span, basis, notes = self._problem()
        start, n_rows = self._rough(problem, self._stride(problem)), self.table.n_rows
        Z = self.table.kept.times(basis)
        plain = functools.partial(sweep, Z, notes[TARGET], notes[STANDS_FOR])
        tol = _TOL if self.strata is None else n_rows / len(Z)
        found = self._descend(plain, start, tol, 200)
        if self.strata is None or found.escape is not None:
            return _as_fit(found, span, basis, is_sampled=self.strata is not None)
        for tol in (1.0, 1e-4):  # the lines are drawn again at the better point
            loss = Corrected.near(found.point, Z, notes, basis, self.strata)
            better = self._descend(loss.sweep, found.point, tol, 20)
            if not better.is_done or better.escape is not None:
                loss = loss._replace(lines=0 * loss.lines)
                break
            found = better
        root = inverse_root(found.hessian)
        values, axes = np.linalg.eigh(root @ loss.noise(found.point) @ root.T)
        blur = (axes * np.sqrt(np.maximum(values, 0))).T @ root @ basis.T
        return replace(_as_fit(found, span, basis, is_sampled=True), blur=blur)

    def _updated_fit(self) -> Fit | None:
        """From the fit at the last full block, if the rows since then move it little.

        Then a look at the coefficients after each small chunk does not cost a fit on the sample.
        """
        if self not in _ENDINGS or self.table.region is not None:
            return None
        earlier, rows, notes = _ENDINGS[self]
        if earlier not in _FITS:
            _FITS[earlier] = earlier._fit()
        fit, span = _FITS[earlier], Span.of(self._root(), self.table.origin)
        if fit.blur is None or not fit.is_done or len(fit.root) != span.basis.shape[1]:
            return None
        # In these coordinates the earlier rows' loss is half the squared length.
        Z, offsets, point = rows @ fit.root.T, rows @ fit.coefficients, np.zeros(len(fit.root))
        for _ in range(2):
            _, slopes, bends = logistic_terms(offsets + Z @ point, notes[TARGET])
            root = inverse_root(np.eye(len(point)) + products(Z, notes[OWN_WEIGHT] * bends))
            point -= (root @ (point + notes[OWN_WEIGHT] * slopes @ Z)) @ root
        move = point @ fit.root
        most = max(np.abs(part @ move).max() for part, _ in [*earlier.table.kept.parts, (rows, 0)])
        # The quadratic misses at most half the largest change of a score, as a share of the move.
        if not most * np.linalg.norm(point) < 0.1 * notes[OWN_WEIGHT].mean() ** 0.5 or most > 0.3:
            return None
        blur = np.vstack([fit.blur, most / 2 * move])
        return replace(fit, coefficients=fit.coefficients + move, root=root @ fit.root, blur=blur)

    def maximised(self, batches: Callable[[], Iterable[Batch]], max_iter: int) -> "SampledLogistic":
        """With the maximum of the likelihood, for a stream whose rows can be read again."""
        if self.strata is None:
            return replace(self, settled=self._fit())
        problem, origin = self._problem(), self.table.origin

        def loss(point: Floats, step: Floats) -> Sweep:
            return total(
                sweep(design(b.X, origin) @ problem.basis, b.targets, b.weights, point, step)
                for b in batches()
            )

        found = self._descend(loss, self._rough(problem), _TOL, max_iter)
        return replace(self, settled=_as_fit(found, problem.span, problem.basis, False))

    def summary(self) -> Model:
        fit = self.settled or self._updated_fit() or self._fit()
        trouble = None if all(self.has_labels) else "all rows so far have the same label"
        return self.table.model(fit, lambda scores, y: logistic_terms(scores, y)[1], trouble)


# Beside the states, as they only save time and have no place in a checkpoint.
_ENDINGS: WeakKeyDictionary[SampledLogistic, tuple[SampledLogistic, Floats, Floats]]
_FITS: WeakKeyDictionary[SampledLogistic, Fit]
_ENDINGS, _FITS = WeakKeyDictionary(), WeakKeyDictionary()


def _place(
    rows: Design, notes: Floats, strata: Strata, coefficients: Floats, axes: Floats | None
) -> None:
    """Note the stratum and the loss's derivative of rows that are new to the strata."""
    scores, y = rows.scores(coefficients), notes[TARGET]
    if axes is None:
        notes[STRATUM] = strata.of(scores, y)
    else:
        notes[STRATUM] = strata.cells_of(np.column_stack([rows.scores(a) for a in axes.T]), y)
    notes[SLOPE] = rough_slopes(scores, y)


def _as_fit(found: Descent, span: Span, basis: Floats, is_sampled: bool) -> Fit:
    return Fit(
        basis @ found.point,
        inverse_root(found.hessian) @ basis.T,
        span.redundant,
        span.involved,
        is_done=found.is_done,
        is_sampled=is_sampled,
        escape=None if found.escape is None else basis @ found.escape,
    )
