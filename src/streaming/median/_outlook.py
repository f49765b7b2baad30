"""Where the median of a stream may yet move, and so which directions its strata must resolve."""

import math
from typing import NamedTuple

import numpy as np

from ...core._quantiles import quantile
from ...core._types import Floats
from ...core.kernels._vectors import norm
from ...euclidean._inner_product import InnerProduct
from ...euclidean._sandwich import unit_vectors
from ...euclidean.starts._sample import spread_indices
from . import _kernels as kernels
from ._strata import Strata, View

_SURVEYED = 512  # items that give the axes and the unit of length


class Outlook(NamedTuple):
    axes: Floats  # whitened, each as long as its share of `hedge`
    hedge: float  # what a length along them counts, beside one towards the centre
    drift: float  # how far the centre may yet move, in typical distances, up to 1
    typical: float
    drifts: Floats


def look_ahead(
    items: Strata, count: int, centre: Floats, last: View | None, inner: InnerProduct
) -> Outlook:
    """The constants here and in `_regroup` are those that did best in benchmarks/one_pass.py."""
    units, newest, typical = _survey(items, centre, inner)
    share = float(items.weights[len(items.offsets) :].sum()) / items.weight or 1.0
    pace = None if last is None else inner.whiten(centre - last.centre) / (typical * share)
    move = _coming_move(newest, pace)
    past = np.zeros((0, len(centre))) if last is None else last.drifts
    spread = units / math.sqrt(len(units)), newest / math.sqrt(2 * len(newest))
    axes = _leading_axes(np.vstack([*spread, 4 * past, 4 * move]))
    some = slice(None, None, len(items) // 4096 + 1)
    shares = items.weights[some] / items.weight
    n_rows = 1 / (len(items) * float(np.mean(shares**2 * items.inclusion[some])))
    along = np.maximum(np.linalg.norm(past @ axes.T, axis=0), np.abs(axes @ move))
    # Over a long way, even a slight turn crosses all of a narrow axis.
    widths = np.median(np.abs(units @ axes.T), axis=0) + 1e-12
    turned = 0.02 * along.max() / widths * axes.any(axis=1)
    hedges = np.minimum(
        np.maximum(np.maximum(5 * along, turned), 0.35 * math.sqrt(count / n_rows)), 1.0
    )
    moves = np.vstack([math.sqrt(1 - min(share, 0.5)) * past, math.sqrt(share) * move])
    _, sizes, directions = np.linalg.svd(moves, full_matrices=False)
    return Outlook(
        axes * (hedges / hedges.max())[:, np.newaxis],
        float(hedges.max()),
        min(1.0, max(float(along.max()), 2 / math.sqrt(n_rows))),
        typical,
        (sizes[:, np.newaxis] * directions)[: kernels.N_AXES],
    )


def _survey(items: Strata, centre: Floats, inner: InnerProduct) -> tuple[Floats, Floats, float]:
    """Whitened unit vectors to some of all rows and of the newest, and the typical distance."""
    n, p = items.rows.shape
    stride = n // 16_384 + 1
    edges = np.cumsum(items.weights[::stride])
    count = min(_SURVEYED, max(32, (1 << 18) // p))
    marks = (spread_indices(1 << 40, count) + 0.5) * (edges[-1] / (1 << 40))
    newest = n - 1 - spread_indices(max(1, (n - len(items.offsets)) // 2), count // 2)
    chosen = np.concatenate([stride * np.searchsorted(edges, marks), newest])
    units, distances = unit_vectors(items.rows[chosen], centre, inner)
    typical = quantile(distances[:count], None) or float(distances.max()) or 1.0
    return units[:count], units[count:], typical


def _coming_move(newest: Floats, pace: Floats | None) -> Floats:
    """Where the centre is heading, in typical distances. At its present `pace` it would go that
    far while the stream doubles; that is believed as far as the newest rows lie to one side.
    """
    pull = newest.mean(axis=0)
    imbalance = math.sqrt(max(0.0, pull @ pull - 2 / len(newest)))
    if pace is None or not pace.any():
        pace = pull
    return pace * (imbalance / max(norm(pace), imbalance, 1e-300))


def _leading_axes(vectors: Floats) -> Floats:
    axes = vectors[spread_indices(len(vectors), kernels.N_AXES)]
    for _ in range(4):
        axes = np.linalg.qr(vectors.T @ (vectors @ axes.T))[0].T
    return np.vstack([axes, np.zeros((kernels.N_AXES - len(axes), vectors.shape[1]))])
