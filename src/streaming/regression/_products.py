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

_MOST_COLUMNS = 64
_NO_ORIGIN, _NO_FRAME, NO_MATRICES = np.empty(0), np.empty((0, 0)), np.empty((0, 0, 0))


class Design(NamedTuple):
    """The rows (1, x − origin), before anyone has written them out; or X itself, if no origin."""

    X: Floats
    origin: Floats = _NO_ORIGIN

    @classmethod
    def of(cls, X: Array, origin: Floats = _NO_ORIGIN) -> "Design":
        return cls(read_only(np.ascontiguousarray(X, np.float64)), origin)

    def rows(self, chosen: Array) -> Floats:
        if not self.origin.size:
            return self.X.take(chosen, axis=0)
        out = np.empty((len(chosen), len(self.origin) + 1))
        kernels.write_rows(self.X, self.origin, chosen, out)
        return out

    def scores(self, coefficients: Floats) -> Floats:
        if not self.origin.size:
            return self.X @ coefficients
        out = np.empty(len(self.X))
        kernels.write_scores(self.X, self.origin, np.array(coefficients), out)
        return out

    def added_to(self, sums: BatchSums, factors: Floats) -> BatchSums:
        """With each row times its factor. Rows that must share a batch are summed first."""
        (n, p), skip = self.X.shape, min(self.origin.size, 1)
        size = math.gcd(sums.size, sums.n_rows, n, 64)
        parts, origin = padded_zeros(n // size, p), self.origin if skip else np.zeros(p)
        kernels.write_sums(self.X, origin, factors, size, parts)
        parts = np.column_stack([*[factors.reshape(-1, size).sum(axis=1)] * skip, parts[:, :p]])
        found = BatchSums(sums.sums, sums.size // size, sums.n_rows // size).add(parts)
        return replace(found, size=found.size * size, n_rows=found.n_rows * size)

    def by_stratum(
        self,
        strata: Floats,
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
        (n, p), q, ends = self.X.shape, len(frame), np.zeros(count + 1, np.int64)
        (starts, ranks), roots = np.empty((2, n), np.int64), np.empty(n)
        kernels.sort_rows(strata, weights, p, ends, starts, roots, ranks)
        found, is_diagonal = np.empty(n * bool(len(whiteners))), np.count_nonzero(frame) == q
        if q <= _MOST_COLUMNS:
            scales = frame.diagonal().copy() if is_diagonal else np.ones(q)
            maps = scales, _NO_FRAME if is_diagonal else padded(frame), padded(whiteners)
            runs = starts, ends, roots
            kernels.take_in(self.X, self.origin, *runs, *maps, *_room(q), moments, found)
        else:
            with np.errstate(all="ignore"):
                rows = self.rows(starts // p)
                framed = rows * frame.diagonal() if is_diagonal else rows @ frame
                _take_in_wide(framed, ends, roots, whiteners, moments, found)
        return np.fmin(found, 1e100).take(ranks[: len(found)])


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


def lengths(Z: Floats, matrix: Floats) -> Floats:
    """Those of the rows of Z·matrix, which is never written out whole."""
    parts = (Z[first : first + 2048] @ matrix for first in range(0, len(Z), 2048))
    return np.sqrt(np.concatenate([np.einsum("ij,ij->i", part, part) for part in parts]))


def products(Z: Floats, weights: Floats) -> Floats:
    """Σ weight·z·zᵀ, for weights that are not negative."""
    (n, q), roots = Z.shape, np.sqrt(weights)
    if q > _MOST_COLUMNS:
        scaled = Z * roots[:, np.newaxis]
        return scaled.T @ scaled
    runs, found = (np.arange(n) * q, np.array([0, n]), roots), np.zeros((1, q, q))
    skipped = np.ones(q), _NO_FRAME, NO_MATRICES
    kernels.take_in(Design.of(Z).X, _NO_ORIGIN, *runs, *skipped, *_room(q), found, np.empty(0))
    return found[0]
