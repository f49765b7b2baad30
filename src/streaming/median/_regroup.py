"""Make new strata of the old ones and the rows since.

The sum of the unit vectors from a point m is linear in the rows of a stratum that are equally far
from m. So strata are made thin in the distance from the median so far, and small near it. Since
the median may move on, they are also kept short along the three leading axes and across them, the
more so the more it has moved. These choices change the variance of the estimate, not its centre.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import padded_zeros
from ...euclidean._inner_product import InnerProduct
from . import _kernels as kernels
from ._cells import Cells, Cuts
from ._frame import Frame, as_input, blank_records, measured
from ._outlook import Outlook, look_ahead
from ._strata import Pulls, Strata, View

_TASK_ELEMENTS = 1 << 17
_ENOUGH = 0.8  # of the strata that there is room for


class Regrouped(NamedTuple):
    strata: Strata
    view: View
    cells: Cells | None
    pulls: Pulls


def regroup(
    items: Strata,
    count: int,
    centre: Floats,
    last: View | None,
    inner: InnerProduct,
    group: int,
    rng: np.random.Generator,
) -> Regrouped:
    """At most `count` strata. `group` is the number of rows for one pull, or 0 for none."""
    outlook, (n, p) = look_ahead(items, count, centre, last, inner), items.rows.shape
    rows, offsets = measured(items.rows, inner), measured(items.offsets, inner)
    width, frame = rows.shape[1], Frame.of(centre, outlook.axes, outlook.hedge, inner)
    source: Any = tuple(map(as_input, (rows, offsets, items.radii, items.weights)))
    records = blank_records(n)
    pulls = padded_zeros(-(-(n - len(offsets)) // group) if group else 0, width)

    def describe(first: int) -> Floats:
        """The strata, or a run of whole groups of single rows."""
        stop = len(offsets) if first < len(offsets) else first + run
        skip, slot = min(first, len(offsets)), max(0, first - len(offsets)) // max(group, 1)
        part = source[0][first:stop], source[1][skip:], source[2][skip:], source[3][first:stop]
        return frame.describe(part, records[first:stop], first, pulls[slot:], group, items.weight)

    run = max(group, 1) * max(1, _TASK_ELEMENTS // width // max(group, 1))
    firsts = [0] * bool(len(offsets)) + list(range(len(offsets), n, run))
    norms = np.sqrt(sum(map_in_order(describe, firsts, None, 8 * p)))[-p:] * items.weight

    least = 0.0 if last is None else 0.85 * last.least_gain  # spares the tree its lowest levels
    ends, cuts, least = _cut(records, count, items.weight, outlook, least)
    k, squares = len(ends) - 1, as_input(items.squares)
    out = np.empty((k, width)), np.empty((k, width)), np.empty(k), np.empty(k), np.empty(k)
    draws, step = rng.random(k), max(1024, _TASK_ELEMENTS // width // 4)

    def combine(first: int) -> None:
        part = slice(first, first + step)
        own: Any = tuple(values[part] for values in out)
        kernels.combine(
            source,
            squares,
            records,
            ends[first:],
            draws[part],
            frame.stretch,
            padded_zeros(2, width),
            own,
        )

    list(map_in_order(combine, range(0, k, step), None))
    drawn, new_offsets = (np.ascontiguousarray(values[:, :p]) for values in out[:2])
    strata = Strata(drawn, out[3], new_offsets, out[2], out[4])
    # With strata to spare, new rows get their own. Under a Gram matrix they need whitening.
    # And around a centre that is a row, the pulls do not cancel as `Cells` expects.
    is_steady = k >= _ENOUGH * count and width == p and records[:, kernels.DISTANCE].all()
    cells = Cells.of(cuts, outlook, strata) if is_steady else None
    view = View(centre, outlook.drifts, least)
    return Regrouped(strata, view, cells, Pulls(pulls[:, width - p : width], norms))


def _cut(
    records: Floats, count: int, weight: float, outlook: Outlook, least: float
) -> tuple[Array, Cuts, float]:
    """Order the records in at most `count` runs. Gives their ends, the cuts and their least gain.

    While the centre stays, strata are spent near it. The more it moves, the more even they are.
    """
    n, drift, typical = len(records), outlook.drift, outlook.typical
    heaviest = 1 / ((1 - drift) / 10 + drift / 1.7) / count
    limits = weight, typical, drift * (1 + drift) * typical, heaviest, least
    gains, features, marks = made = np.zeros(n), np.empty(n, np.int8), np.empty(n)

    def split(task: tuple[int, int, float]) -> list[tuple[int, int, float]]:
        """A short range is finished, and a long one gives two more tasks."""
        start, stop, ceiling = task
        once = stop - start > max(n // 5, _TASK_ELEMENTS // LANES)
        room = (
            padded_zeros(3, LANES),
            np.empty((kernels.DEEPEST, 2), np.int64),
            np.empty(kernels.DEEPEST),
        )
        own: Any = tuple(values[start:stop] for values in made)
        cut = start + kernels.split(records[start:stop], limits, *room, own, ceiling, once)
        below = float(gains[cut]) * (1 - 1e-12)
        return [(start, cut, below), (cut, stop, below)] if cut > start else []

    tasks = [(0, n, math.inf)]
    while tasks:
        tasks = [task for found in map_in_order(split, tasks, None) for task in found]
    cuts = np.flatnonzero(gains > 0)
    if len(cuts) >= count:
        found = gains[cuts]
        least = float(np.partition(found, len(cuts) - count)[len(cuts) - count])
        cuts = cuts[found > least]
    elif len(cuts) < _ENOUGH * count and least > 0:
        return _cut(records, count, weight, outlook, 0.0)  # the last bar no longer suits
    chosen = Cuts(gains[cuts], features[cuts], marks[cuts])
    return np.concatenate([[0], cuts, [n]]), chosen, min(least, 1.0)
