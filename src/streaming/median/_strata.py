"""Rows summed up in strata, each with its exact weight, mean and radius, and one random row."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core._checkpoint import stored
from ...core._types import Floats
from .._stream import Batch


@stored("strata")
@dataclass(frozen=True)
class Strata:
    """Beyond the first len(offsets) entries, each is a single row."""

    rows: Floats
    weights: Floats
    offsets: Floats  # from the row to the mean
    radii: Floats  # the root of the mean squared distance from the mean
    squares: Floats  # the sum of the rows' squared shares of the stratum's weight

    @classmethod
    def empty(cls, p: int) -> "Strata":
        return cls(np.empty((0, p)), np.empty(0), np.empty((0, p)), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def weight(self) -> float:
        return float(self.weights.sum())

    @property
    def effective_count(self) -> float:
        shares = self.weights / self.weight
        return 1 / float(np.einsum("i,i", shares, shares))

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        return self.rows, self.weights, self.offsets, self.radii, self.squares

    def __getstate__(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def weight_with(self, parts: tuple[Batch, ...]) -> float:
        return self.weight + sum(float(part.weights.sum()) for part in parts)

    def with_rows(self, parts: tuple[Batch, ...]) -> "Strata":
        rows = np.concatenate([self.rows, *(part.X for part in parts)])
        weights = np.concatenate([self.weights, *(part.weights for part in parts)])
        return Strata(rows, weights, self.offsets, self.radii, self.squares)

    def with_single_strata(self, batch: Batch) -> "Strata":
        """With a stratum for each of these rows, where there are no single rows yet."""
        X, weights = batch.X, batch.weights
        if not len(X):
            return self
        return self + Strata(X, weights, np.zeros_like(X), np.zeros(len(X)), np.ones(len(X)))

    def __add__(self, other: "Strata") -> "Strata":
        """For a left side without single rows."""
        return Strata(*map(np.concatenate, zip(self.arrays, other.arrays, strict=True)))

    @property
    def inclusion(self) -> Floats:
        """In effect, the chance that a stratum's row had of being drawn."""
        return np.concatenate([self.squares, np.ones(len(self) - len(self.squares))])


@stored("strata-view")
@dataclass(frozen=True)
class View:
    """How the rows were seen when the strata were last made."""

    centre: Floats
    drifts: Floats  # rows whose second moments are those of the centre's moves so far
    least_gain: float


class Pulls(NamedTuple):
    """Of the rows that have just joined the strata, whitened."""

    sums: Floats  # of w·u over consecutive groups of rows
    norms: Floats  # for each column, the root of the sum of the squares of w·u
