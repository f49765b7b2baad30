"""What a regression's state answers with, and the labels' signs of trouble."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...core._checkpoint import stored
from ...core._inference import Uncertainty
from ...core._types import Array, Floats
from .._stream import Batch


class Model(NamedTuple):
    """score = (x − mean)·coefficients + level, with the coefficients in the user's units."""

    coefficients: Floats
    level: float
    mean: Floats
    scale: Floats
    uncertainty: Callable[[str], Uncertainty | str] | str  # of the dependence; or why there is none
    trouble: str | None = None
    exploded: bool = False
    remarks: tuple[str, ...] = ()  # warnings that leave the inference valid
    approximation_error: Floats | None = None


def name_columns(names: list[Any], indices: Array) -> str:
    shown = ", ".join(repr(names[j]) for j in indices[:8])
    return f"column{'s' * (len(indices) > 1)} {shown}{', ...' * (len(indices) > 8)}"


@stored("label-order")
@dataclass(frozen=True)
class LabelOrder:
    """Counts how often the label changes from one row to the next."""

    n_rows: int = 0
    n_ones: int = 0
    n_changes: int = 0
    last: float = -1.0

    def after(self, batch: Batch) -> "LabelOrder":
        y = batch.targets
        changes = self.n_changes + int(np.count_nonzero(y[1:] != y[:-1]) + (self.last == 1 - y[0]))
        return LabelOrder(self.n_rows + len(y), self.n_ones + int(y.sum()), changes, float(y[-1]))

    def expected_changes(self) -> int:
        """In a random order."""
        return -(-2 * self.n_ones * (self.n_rows - self.n_ones) // max(1, self.n_rows))

    def trouble(self) -> str | None:
        expected = self.expected_changes()
        if expected == 0:
            return "all rows so far have the same label"
        if expected > 40 and self.n_changes < expected / 3:
            return (
                f"the stream is sorted or grouped by label (it changes {self.n_changes} times, "
                f"where a random order gives about {expected}). Shuffle it, or fit on an array"
            )
        return None
