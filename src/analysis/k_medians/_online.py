"""Online k-medians (Cardot, Cénac and Monnez, 2012), from a batch solution of the first rows.

A recursion cannot find a cluster that first comes late. So before an answer, it is compared with
a batch solution of a random sample of the whole stream.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._random import thaw
from ...core._status import warn
from ...core._types import Floats
from ...core.kernels._jit import read_only
from ...euclidean._flat_task import FlatTask
from ...euclidean._sandwich import typical_distance
from ...streaming._reservoir import Reservoir
from ...streaming._stream import Batch, require_finite
from ...streaming.averaged_gradient._recursion import GradientPlan
from .._counted import Counted
from ._batch import Clustering, Search, TooFewRows, cluster, rival_costs
from ._clouds import FlatCloud
from ._kernels import follow_nearest

_WORSE = 1.15  # times the sample's own cost, which flatters it a little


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

    @property
    def block_rows(self) -> int:
        return self.reservoir.size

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
        state = replace(self, reservoir=self.reservoir.add(batch), n_rows=n_rows, weight=weight)
        if self.paths is None or self.tallies is None or not self.tallies.all():
            cloud = state._sample()  # nothing so far has given the steps a length
            try:
                return state.started(state._solve(cloud, self.search), cloud.counted)
            except TooFewRows:
                return state
        plan, paths, tallies = self.plan, self.paths.copy(), self.tallies.copy()
        X, fine = read_only(plan.lift(batch.X)), plan.fine(batch.X.shape[1])
        shares = batch.weights * (n_rows / weight)
        follow_nearest(X, shares, fine, (plan.step, plan.alpha), paths, tallies)
        require_finite(paths)
        return replace(state, paths=paths, tallies=tallies, is_batch=False)

    def _sample(self) -> FlatCloud:
        return FlatCloud(Counted.of_batch(self.reservoir.sample()), FlatTask(inner=self.plan.inner))

    def _solve(self, cloud: FlatCloud, search: Search) -> Clustering:
        return cluster(cloud, search, thaw(self.reservoir.random))

    def summary(self) -> Floats:
        search = self.search
        if self.paths is None:
            rows = np.unique(self.reservoir.sample().X, axis=0)
            warn(f"Only {len(rows)} distinct row(s) so far, so some of the centres repeat.")
            return rows[np.arange(search.k) % len(rows)]
        p = self.paths.shape[2] // (1 if self.plan.inner.factor is None else 2)
        centres = self.paths[:, 1, :p]
        if self.is_batch or search.init is not None:
            return centres
        cloud = self._sample()
        try:
            rival = self._solve(cloud, replace(search, n_init=1, max_iter=20))
        except TooFewRows:
            return centres
        distances = [cloud.nearest(centres)[1], rival.distances]
        ours, theirs = rival_costs(distances, cloud.weights, search.contamination)
        if ours <= (_WORSE + 2 * search.k / cloud.rows.n) * theirs:
            return centres
        warn(
            f"KMedians fell back on a random sample of {cloud.rows.n:,} rows, whose centres are "
            "much better than those of the recursion. The rows seem not to be in random order."
        )
        return self._solve(cloud, search).centres
