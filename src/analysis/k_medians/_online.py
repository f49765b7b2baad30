"""Online k-medians (Cardot, Cénac and Monnez, 2012), from a batch solution of the first rows.

A recursion cannot find a cluster that first comes late, and lags behind one whose rows come in
order. So before an answer, a random sample of the whole stream checks it, and answers if it fails.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core._checkpoint import stored
from ...core._random import RandomState, thaw
from ...core._status import warn
from ...core._types import Floats
from ...core.kernels._jit import read_only
from ...euclidean._flat_task import FlatTask
from ...euclidean._sandwich import typical_distance, unit_vectors
from ...streaming._reservoir import Reservoir, reservoir_rows
from ...streaming._stream import Batch, require_finite
from ...streaming.averaged_gradient._recursion import GradientPlan
from .._audit import grown, is_chance, pull_scores, warn_if_scant
from .._counted import Counted
from ._batch import Clustering, Search, TooFewRows, cluster
from ._clouds import Cloud, FlatCloud
from ._kernels import follow_nearest
from ._seeding import rival_costs

_WORSE = 1.005  # times a rival's cost; for less, the centres do not jump to another optimum


def opening_rows(p: int, k: int) -> int:
    return max(reservoir_rows(p), 32 * k)


@stored("k-medians")
@dataclass(frozen=True)
class OnlineClusters:
    search: Search
    plan: GradientPlan
    reservoir: Reservoir
    paths: Floats | None = None
    tallies: Floats | None = None
    n_rows: int = 0
    weight: float = 0.0
    is_batch: bool = False  # whether no row has come since the batch solution
    seeds: RandomState | None = None  # those of `fit`, so that the same rows give its answer

    @property
    def block_rows(self) -> int:
        parts = self.reservoir.parts
        return opening_rows(parts[0].X.shape[1], self.search.k) if parts else self.reservoir.size

    def started(self, run: Clustering, counted: Counted) -> "OnlineClusters":
        """With the centres of `run`, each worth the rows that it has in `counted`."""
        k, overall = self.search.k, typical_distance(run.distances)
        weights = np.bincount(run.labels, counted.weights, k)
        order = np.argsort(run.labels.astype(np.min_scalar_type(k)), kind="stable")
        own = np.split(run.distances[order], np.cumsum(np.bincount(run.labels))[:-1])
        scales = [typical_distance(distances) or overall for distances in own]
        tallies = np.column_stack([weights * (self.n_rows / weights.sum()), scales])
        paths = np.stack([self.plan.lift(run.centres)] * 2, axis=1)
        return replace(self, paths=paths, tallies=tallies, is_batch=True)

    def absorb(self, batch: Batch) -> "OnlineClusters":
        n_rows, weight = self.n_rows + len(batch), self.weight + float(batch.weights.sum())
        reservoir = grown(self.reservoir, batch)
        state = replace(self, reservoir=reservoir, n_rows=n_rows, weight=weight, is_batch=False)
        if self.paths is None or self.tallies is None or not self.tallies.all():
            # Nothing so far has given the steps a length.
            cloud = state._cloud(reservoir.sample()).sample(self.block_rows, self._rng())
            try:
                state = state.started(cluster(cloud, self.search, self._rng()), cloud.counted)
            except TooFewRows:
                return state
            return replace(state, is_batch=cloud.rows.n == n_rows)
        plan, paths, tallies = self.plan, self.paths.copy(), self.tallies.copy()
        X, fine = read_only(plan.lift(batch.X)), plan.fine(batch.X.shape[1])
        shares = batch.weights * (n_rows / weight)
        follow_nearest(X, shares, fine, (plan.step, plan.alpha), paths, tallies)
        require_finite(paths)
        return replace(state, paths=paths, tallies=tallies)

    def _cloud(self, sample: Batch) -> Cloud:
        return FlatCloud(Counted.of_batch(sample), FlatTask(inner=self.plan.inner))

    def _rng(self) -> np.random.Generator:
        return thaw(self.seeds or self.reservoir.random)

    def summary(self) -> Floats:
        centres = None
        if self.paths is not None:
            p = self.paths.shape[2] // (1 if self.plan.inner.factor is None else 2)
            centres = self.paths[:, 1, :p]
            if self.is_batch:
                return centres
        sample = self.reservoir.sample()
        try:
            if centres is None:
                return cluster(self._cloud(sample), self.search, self._rng()).centres
            return self._checked(centres, sample)
        except TooFewRows:
            if centres is not None:
                return centres
        rows = np.unique(sample.X, axis=0)
        warn(f"Only {len(rows)} distinct row(s) so far, so some of the centres repeat.")
        return rows[np.arange(self.search.k) % len(rows)]

    def _checked(self, centres: Floats, sample: Batch) -> Floats:
        cloud, search, has_own_step = self._cloud(sample), self.search, self.plan.step > 0
        # While the sample is the whole stream, its own solution is the better answer.
        if (has_own_step or len(sample) < self.n_rows) and self._stands(centres, sample, cloud):
            return centres
        found = cluster(cloud, search, self._rng()).centres
        if has_own_step:
            warn(
                f"KMedians fell back on a random sample of {len(sample):,} rows, which its "
                "recursion does not fit. The step is unsuitable, or the rows not in random order."
            )
        else:
            warn_if_scant("KMedians", len(sample), self.n_rows)
        if search.init is not None:
            return found
        # Each cluster keeps its number from one answer to the next, as far as it can.
        gaps = [unit_vectors(found, centre, self.plan.inner)[1] for centre in centres]
        return found[linear_sum_assignment(gaps)[1]]

    def _stands(self, centres: Floats, sample: Batch, cloud: Cloud) -> bool:
        """Whether the centres are medians of their rows, and a short search finds none better."""
        search, (labels, distances) = self.search, cloud.nearest(centres)
        scores = [
            pull_scores(sample[labels == k], c, self.plan.inner) for k, c in enumerate(centres)
        ]
        left_out = 1.0 if self.plan.step else 1 - len(sample) / self.n_rows
        if not is_chance(np.array(scores), left_out):
            return False
        rival = cluster(
            cloud, replace(search, n_init=min(search.n_init, 2), max_iter=10), self._rng()
        )
        rivals = [distances, rival.distances]
        ours, theirs = rival_costs(rivals, cloud.weights, search.contamination)
        return ours <= (_WORSE + 2 * search.k / cloud.rows.n) * theirs
