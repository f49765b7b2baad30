"""Seeds that distant outliers cannot attract.

k-means++ draws and judges candidates by their distance, so the farthest rows win. Here distances
are capped just beyond the share `1 − contamination` of the rows. A far group then counts by its
weight alone, and a few percent lose to any cluster that still lacks a centre.
"""

import math

import numpy as np

from ...core._quantiles import quantile
from ...core._types import Array, Floats
from ._clouds import Cloud


def distance_cap(distances: Floats, weights: Array | None, contamination: float) -> float:
    cap = 1.5 * quantile(distances, weights, 1 - contamination)
    return cap or float(distances.max()) or 1.0


def capped_cost(distances: Floats, weights: Array | None, cap: float) -> float:
    return float(np.average(np.minimum(distances, cap) / cap, weights=weights))


def rival_costs(rivals: list[Floats], weights: Array | None, contamination: float) -> list[float]:
    """Mean distances under one cap, so that no start wins by giving a centre to outliers.

    The cap spares no more than the share `contamination`, or a start would win by ignoring a
    cluster.
    """
    shared = min(distance_cap(distances, weights, contamination) for distances in rivals)
    caps = [max(shared, quantile(distances, weights, 1 - contamination)) for distances in rivals]
    return [
        capped_cost(distances, weights, cap) * (cap / max(caps))
        for distances, cap in zip(rivals, caps, strict=True)
    ]


def seed(cloud: Cloud, k: int, contamination: float, rng: np.random.Generator) -> Floats:
    """Greedy choices among a few candidates, then swaps (Lattanzi and Sohler, 2019)."""
    n, weights = cloud.rows.n, cloud.weights
    shares = np.ones(n) if weights is None else weights / weights.max()

    def candidates(capped: Floats, count: int) -> list[tuple[int, Floats]]:
        chances = shares * capped**2
        chances = chances if chances.any() else shares
        drawn = np.unique(rng.choice(n, count, p=chances / chances.sum())).tolist()
        return [(i, cloud.distances(cloud.rows.row(i))) for i in drawn]

    n_tries = 3 + int(math.log2(k))
    chosen = [min(candidates(np.ones(n), n_tries), key=lambda c: quantile(c[1], weights, 0.5 / k))]
    nearest = chosen[0][1]
    while len(chosen) < k:
        cap = distance_cap(nearest, weights, contamination)
        tried = candidates(np.minimum(nearest, cap) / cap, n_tries)
        costs = [capped_cost(np.minimum(nearest, gaps), weights, cap) for _, gaps in tried]
        chosen.append(tried[int(np.argmin(costs))])
        nearest = np.minimum(nearest, chosen[-1][1])
    for _ in range(k if k > 1 else 0):
        table = np.array([gaps for _, gaps in chosen])
        owners = table.argmin(axis=0)
        nearest = table[owners, np.arange(n)]
        table[owners, np.arange(n)] = np.inf
        cap, runner_up = distance_cap(nearest, weights, contamination), table.min(axis=0)
        first, second = (np.minimum(d, cap) / cap for d in (nearest, runner_up))
        least = shares @ first
        best = None
        for candidate in candidates(first, 3):
            gaps = np.minimum(candidate[1], cap) / cap
            kept = np.minimum(first, gaps)
            losses = np.bincount(owners, shares * (np.minimum(second, gaps) - kept), k)
            if (cost := shares @ kept + losses.min()) < least:
                least, best = cost, (int(losses.argmin()), candidate)
        if best is not None:
            # The cap hides what it costs to give up a small cluster.
            swapped = np.minimum(np.where(owners == best[0], runner_up, nearest), best[1][1])
            before, after = rival_costs([nearest, swapped], weights, contamination)
            if after < before:
                chosen[best[0]] = best[1]
    return np.array([cloud.rows.row(i) for i, _ in chosen])
