"""While a stream goes on as before, its rows join the strata that there are.

That takes a third of the time of making strata anew, and keeps each within its cell.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core._checkpoint import stored
from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded_zeros
from ...euclidean._inner_product import InnerProduct
from .._stream import Batch
from . import _cell_kernels as kernels
from ._frame import Frame, as_input, blank_records
from ._outlook import Outlook
from ._strata import Pulls, Strata

_GROWTH = 2.2  # of the weight; by then the median is known well enough to want finer cells
_MOST_DRIFT = 0.15
_THINNING = 0.5  # of the effective number of strata, as when rows gather in a few cells
_MOST_APART = 0.1  # rows that fit no stratum, as a share of the cells
_RUN, _TASK_ELEMENTS, _MOST_TASKS = 8192, 1 << 17, 4
_NO_STRATA = as_input(np.empty((0, 0))), as_input(np.empty(0))


class Cuts(NamedTuple):
    """Those of a k-d tree, from left to right."""

    gains: Floats
    features: Array
    marks: Floats


class Filled(NamedTuple):
    strata: Strata
    cells: "Cells"
    pulls: Pulls


@stored("strata-cells")
@dataclass(frozen=True)
class Cells:
    """The tree that cut the first len(nodes) + 1 strata. Any later ones are single rows."""

    axes: Floats  # these four are the `Outlook` of the time
    hedge: float
    typical: float
    drift: float
    root: int
    nodes: Array
    most_weight: float
    least_count: float
    pull: Floats  # Σ w·u of the rows since the cells were made

    @classmethod
    def of(cls, cuts: Cuts, outlook: Outlook, strata: Strata) -> "Cells | None":
        """None where the median is on the move."""
        count = len(cuts.marks)
        if outlook.drift > _MOST_DRIFT or not 0 < count * LANES < 1 << 32:
            return None
        nodes = np.empty(count, kernels.NODE)
        nodes["mark"] = cuts.marks
        root = kernels.link(cuts.gains, cuts.features, np.empty(count, np.int32), nodes["links"])
        return cls(
            outlook.axes,
            outlook.hedge,
            outlook.typical,
            outlook.drift,
            root,
            nodes,
            most_weight=_GROWTH * strata.weight,
            least_count=_THINNING * strata.effective_count,
            pull=np.zeros(outlook.axes.shape[1]),
        )

    def fill(
        self,
        strata: Strata,
        rows: Batch,
        centre: Floats,
        inner: InnerProduct,
        group: int,
        rng: np.random.Generator,
    ) -> Filled | None:
        """With these rows added, or None if the strata had better be made anew."""
        total = strata.weight + float(rows.weights.sum())
        frame = Frame.of(centre, self.axes, self.hedge, inner)
        homes, sums, norms = self._locate(rows, frame, group or _RUN, total)
        pull = self.pull + sums.sum(axis=0)
        if norm(pull / total) > self.drift / 2:
            return None
        grown = self._added(strata, rows, homes, frame, rng.random(len(rows)))
        grown = grown.with_single_strata(rows[np.flatnonzero(homes < 0)])
        is_crowded = len(grown) > (1 + _MOST_APART) * (len(self.nodes) + 1)
        if is_crowded or grown.effective_count < self.least_count:
            return None
        # As if seen from the median of all rows so far, whose own pull is zero.
        weights = np.add.reduceat(rows.weights, np.arange(0, len(rows), group or _RUN))
        sums -= np.outer(weights, pull / total)
        return Filled(grown, replace(self, pull=pull), Pulls(sums if group else sums[:0], norms))

    def _locate(
        self, rows: Batch, frame: Frame, group: int, total: float
    ) -> tuple[Array, Floats, Floats]:
        """Each row's cell, or −1 if it should have its own; and the two parts of `Pulls`."""
        (n, p), together = rows.X.shape, kernels.TOGETHER
        homes, sums = np.empty(n, np.int32), padded_zeros(-(-n // group), p)
        tree = self.root, self.nodes.view(np.float64), self.nodes.view(np.uint32)[2:]
        run = group * max(1, min(_RUN, _TASK_ELEMENTS // p) // group)

        def locate(first: int) -> Floats:
            part = rows[first : first + run]
            cells = np.empty(-(-len(part) // together) * together, np.int32)
            records = blank_records(len(cells))
            items = as_input(part.X), *_NO_STRATA, as_input(part.weights)
            squares = frame.describe(items, records, 0, sums[first // group :], group, total)
            # The median may come to lean on the nearest rows.
            kernels.locate(records.ravel(), *tree, 3 * self.drift * self.typical, cells)
            homes[first : first + run] = cells[: len(part)]
            return squares

        squares = sum(map_in_order(locate, range(0, n, run), None, 8 * p))
        return homes, sums[:, :p], np.sqrt(squares) * total

    def _added(
        self, strata: Strata, rows: Batch, homes: Array, frame: Frame, draws: Floats
    ) -> Strata:
        """Each task has its own strata, which meet their rows in order however many there are."""
        grown = Strata(*(values.copy() for values in strata.arrays))
        inputs = grown.arrays, as_input(rows.X), as_input(rows.weights), homes, draws

        def add(own: tuple[int, int]) -> None:
            queue = np.empty(len(rows), np.int32)
            kernels.add_rows(*inputs, own, queue, frame.stretch, self.typical)

        count = min(_MOST_TASKS, 1 + 4 * strata.rows.size // _TASK_ELEMENTS)
        ends = [len(strata) * k // count for k in range(count + 1)]
        list(map_in_order(add, list(pairwise(ends)), None))
        return grown
