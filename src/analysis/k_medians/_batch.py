"""Batch k-medians: alternate nearest centres and exact medians, from the best of several starts."""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._optional import with_progress
from ...core._types import Array, Floats
from ._clouds import Cloud
from ._seeding import capped_cost, distance_cap, rival_costs, seed


class TooFewRows(ValueError):
    """There are fewer distinct rows than clusters."""


@stored("k-medians-search")
@dataclass(frozen=True)
class Search:
    k: int
    n_init: int
    max_iter: int
    contamination: float
    init: Floats | None


@dataclass(frozen=True)
class Clustering:
    centres: Floats
    labels: Array
    distances: Floats
    n_iter: int
    converged: bool = False


def cluster(
    cloud: Cloud, search: Search, rng: np.random.Generator, progress: bool = False
) -> Clustering:
    runs: list[Clustering] = []
    size = max(1024, 32 * search.k)
    favour = _favour(cloud, size, search, rng)
    for _ in with_progress(range(search.n_init if search.init is None else 1), progress, "starts"):
        centres = search.init
        if centres is None:
            centres = seed(cloud.sample(size, rng, favour), search.k, search.contamination, rng)
        centres, n_iter = cloud.approach(centres, search.max_iter - 1)
        run = Clustering(centres, *cloud.nearest(centres), n_iter)
        # Where there are cheap steps, they tell the starts apart, and only the best is finished.
        runs.append(run if n_iter else _finish(cloud, run, search))
        costs = rival_costs([run.distances for run in runs], cloud.weights, search.contamination)
        runs = [runs[int(np.argmin(costs))]]
    (best,) = runs
    return (
        best if best.converged or best.n_iter >= search.max_iter else _finish(cloud, best, search)
    )


def _favour(cloud: Cloud, size: int, search: Search, rng: np.random.Generator) -> Floats | float:
    """An even sample can miss a cluster that counts, if those may be very small. Then the rows
    that a first set of seeds serves badly get half of each sample.
    """
    if search.init is not None or cloud.rows.n <= size or search.contamination * size >= 20:
        return 1.0
    distances = cloud.nearest(seed(cloud.sample(size, rng), search.k, search.contamination, rng))[1]
    cap = distance_cap(distances, cloud.weights, search.contamination)
    return 1 + np.minimum(distances, cap) / cap / (capped_cost(distances, cloud.weights, cap) or 1)


def _finish(cloud: Cloud, run: Clustering, search: Search) -> Clustering:
    while True:
        run = _filled(cloud, run, search)
        centres, n_failed = cloud.medians(run.labels, run.centres)
        labels, distances = cloud.nearest(centres)
        is_stable, n_iter = np.array_equal(labels, run.labels), run.n_iter + 1
        if is_stable or n_iter >= search.max_iter:
            run = Clustering(centres, labels, distances, n_iter)
            return replace(_filled(cloud, run, search), converged=is_stable and not n_failed)
        centres, n_steps = cloud.approach(centres, search.max_iter - n_iter - 1)
        found = cloud.nearest(centres) if n_steps else (labels, distances)
        run = Clustering(centres, *found, n_iter + n_steps)


def _filled(cloud: Cloud, run: Clustering, search: Search) -> Clustering:
    """Move each centre without rows onto the farthest row that is no outlier."""
    while not (sizes := np.bincount(run.labels, minlength=search.k)).all():
        if not run.distances.any():
            raise TooFewRows(
                f"n_clusters={search.k} is more than the {np.count_nonzero(sizes)} distinct row(s) "
                f"among the n_samples={cloud.rows.n} of X."
            )
        cap = distance_cap(run.distances, cloud.weights, search.contamination)
        row = int(np.argmax(np.where(run.distances <= cap, run.distances, 0.0)))
        row = row if run.distances[row] > 0 else int(np.argmax(run.distances))
        centres = run.centres.copy()
        centres[np.argmin(sizes)] = cloud.rows.row(row)
        run = Clustering(centres, *cloud.nearest(centres), run.n_iter)
    return run
