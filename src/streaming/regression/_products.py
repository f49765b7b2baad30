"""Scores, sums and cross products of many rows: by our kernels if they are short, else by BLAS."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core._serial import BatchSums
from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded, padded_zeros
from . import _kernels as kernels
from ._span import design

_MOST_COLUMNS = 64
_NO_ORIGIN, NO_MATRICES = np.empty(0), np.empty((0, 0, 0))


class Design(NamedTuple):
    """The rows (1, x − origin), before anyone has written them out; or X itself, if no origin."""

    X: Floats
    origin: Floats = _NO_ORIGIN

    @classmethod
    def of(cls, X: Array, origin: Floats = _NO_ORIGIN) -> "Design":
        return cls(read_only(np.ascontiguousarray(X, np.float64)), origin)

    def rows(self, chosen: Array) -> Floats:
        X = self.X.take(chosen, axis=0)
        return design(X, self.origin) if self.origin.size else X

    def scores(self, coefficients: Floats) -> Floats:
        if not self.origin.size:
            return self.X @ coefficients
        out, slopes = np.empty(len(self.X)), padded(coefficients[1:])
        kernels.write_scores(self.X, padded(self.origin), slopes, coefficients[0], out)
        return out

    def added_to(self, sums: BatchSums, factors: Floats) -> BatchSums:
        """With each row times its factor. Rows that must share a batch are summed first."""
        (n, p), skip = self.X.shape, min(self.origin.size, 1)
        size = math.gcd(sums.size, sums.n_rows, n, 64)
        parts, origin = padded_zeros(n // size, p), padded(self.origin if skip else np.zeros(p))
        kernels.write_sums(self.X, origin, factors, size, parts)
        parts = np.column_stack([*[factors.reshape(-1, size).sum(axis=1)] * skip, parts[:, :p]])
        found = BatchSums(sums.sums, sums.size // size, sums.n_rows // size).add(parts)
        return replace(found, size=found.size * size, n_rows=found.n_rows * size)

    def by_stratum(
        self,
        strata: Array,
        count: int,
        frame: Floats,
        weights: Floats,
        moments: Floats = NO_MATRICES,
        whiteners: Floats = NO_MATRICES,
    ) -> Floats:
        """Add the cross products of rows·frame to each of `count` strata's `moments`, if given.

        Returns the squared lengths of rows·frame·whitener, if there are two `whiteners`: one for
        each half of the strata.
        """
        order, ends = np.argsort(strata, kind="stable"), np.zeros(count + 1, np.int64)
        np.cumsum(np.bincount(strata, minlength=count), out=ends[1:])
        roots, found = np.sqrt(weights[order]), np.empty(len(order) * bool(len(whiteners)))
        if len(frame) <= _MOST_COLUMNS:
            runs = order * self.X.shape[1], ends, roots
            matrices = padded(frame), padded(whiteners)
            kernels.take_in(
                self.X, self.origin, *runs, *matrices, *_room(len(frame)), moments, found
            )
        else:
            with np.errstate(all="ignore"):
                _take_in_wide(self.rows(order) @ frame, ends, roots, whiteners, moments, found)
        lengths = np.empty_like(found)
        lengths[order[: len(found)]] = np.fmin(found, 1e100)
        return lengths


def _take_in_wide(
    framed: Floats, ends: Array, roots: Floats, whiteners: Floats, moments: Floats, found: Floats
) -> None:
    if len(whiteners):
        parts = map(np.matmul, np.split(framed, [ends[len(ends) // 2]]), whiteners)
        found[:] = np.concatenate([np.vecdot(part, part) for part in parts])
    framed *= roots[:, np.newaxis]
    for own, (start, stop) in zip(moments, pairwise(ends), strict=False):
        if stop > start:
            own += framed[start:stop].T @ framed[start:stop]


def _room(q: int) -> tuple[Floats, Floats]:
    return padded_zeros(q + LANES, kernels.LINE), np.zeros((q + LANES, q + LANES))


def products(Z: Floats, weights: Floats) -> Floats:
    """Σ weight·z·zᵀ, for weights that are not negative."""
    (n, q), roots = Z.shape, np.sqrt(weights)
    if q > _MOST_COLUMNS:
        scaled = Z * roots[:, np.newaxis]
        return scaled.T @ scaled
    runs, found = (np.arange(n) * q, np.array([0, n]), roots), np.zeros((1, q, q))
    skipped = np.empty((0, 0)), NO_MATRICES
    kernels.take_in(Design.of(Z).X, _NO_ORIGIN, *runs, *skipped, *_room(q), found, np.empty(0))
    return found[0]
