"""What k-medians needs of its rows, in a Hilbert space and on a manifold."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core._threads import map_in_order
from ...core._types import Array, Floats
from ...core.data._rows import Rows
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded_zeros
from ...core.solve._groups import solve_groups
from ...euclidean._flat_task import FlatTask
from ...euclidean._inner_product import InnerProduct
from ...euclidean.sweeps._flat_problem import FlatProblem, Point
from ...manifolds._curved_task import check_curved_task
from ...manifolds.geometries._geometry import Geometry
from ...manifolds.sweeps._curved_problem import CurvedProblem
from .._counted import Counted, whitened
from ._kernels import ATOM, CURVATURE, assign_and_pull


def nearest_of(each: Iterator[Floats]) -> tuple[Array, Floats]:
    """From the distances to each centre, the rows' labels and least distances."""
    least = next(each)
    labels = np.zeros(len(least), np.int64)
    for k, distances in enumerate(each, start=1):
        labels[distances < least] = k
        least = np.minimum(least, distances)
    return labels, least


class Cloud(ABC):
    """Centres are flat rows in the user's coordinates."""

    def __init__(self, counted: Counted, task: FlatTask) -> None:
        self.counted, self.task = counted, task
        self.rows, self.weights = counted

    @abstractmethod
    def sample(
        self, count: int, rng: np.random.Generator, favour: Floats | float = 1.0
    ) -> "Cloud": ...

    @abstractmethod
    def distances(self, centre: Floats) -> Floats: ...

    @abstractmethod
    def medians(self, labels: Array, centres: Floats) -> tuple[Floats, int]:
        """Each cluster's exact median, and how many did not converge. None is empty."""

    def nearest(self, centres: Floats) -> tuple[Array, Floats]:
        return nearest_of(map(self.distances, centres))

    def approach(self, centres: Floats, most: int) -> tuple[Floats, int]:
        """Better centres by cheap steps, if the space has any, and the number of those."""
        return centres, 0


class FlatCloud(Cloud):
    def __init__(self, counted: Counted, task: FlatTask) -> None:
        super().__init__(counted, task)
        rows = self._view = counted.rows
        if type(task.inner) is not InnerProduct:
            parts = [whitened(rows.block(start), task.inner) for start in rows.starts]
            self._view = Rows(np.concatenate(parts))
        self._problem = FlatProblem(self._view, n_jobs=task.n_jobs)
        weights = np.ones(rows.n) if self.weights is None else self.weights
        self._shares = weights / weights.max() / rows.n
        # What the last pass found, which saves the next one most of its work.
        self._found = np.zeros(rows.n, np.int64), np.zeros(rows.n), np.zeros(rows.n)
        self._last: Floats | None = None

    def sample(self, count: int, rng: np.random.Generator, favour: Floats | float = 1.0) -> Cloud:
        task = dataclasses.replace(self.task, n_jobs=1)
        return FlatCloud(self.counted.sample(count, rng, favour), task)

    def _whitened(self, centres: Floats) -> Floats:
        return np.array(whitened(centres, self.task.inner))

    def distances(self, centre: Floats) -> Floats:
        return self._problem.distances(Point(self._whitened(centre[np.newaxis])[0]))

    def medians(self, labels: Array, centres: Floats) -> tuple[Floats, int]:
        return solve_groups(self.rows, labels, len(centres), self.weights, self.task, centres)

    def nearest(self, centres: Floats) -> tuple[Array, Floats]:
        self._pass(self._whitened(centres))
        return self._found[0].copy(), self._found[1].copy()

    def _pass(self, centres: Floats) -> tuple[int, Floats, Floats]:
        view, last = self._view, self._last
        with np.errstate(over="ignore"):
            moved = math.inf if last is None else max(map(norm, centres - last))
        self._last = centres
        groups = np.resize(centres, (-(-len(centres) // LANES) * LANES, view.p))

        def of_block(start: int) -> tuple[int, Floats, Floats]:
            part = slice(start, start + view.block_rows)
            pulls, totals = padded_zeros(*centres.shape), np.zeros((len(centres), 2))
            found: Any = tuple(values[part] for values in self._found)
            X, shares = view.block(start), self._shares[part]
            lengths = padded_zeros(len(groups))
            n_changed = assign_and_pull(X, shares, groups, moved, found, pulls, totals, lengths)
            return n_changed, pulls, totals

        blocks = map_in_order(of_block, view.starts, self.task.n_jobs, centres.nbytes)
        n_changed, pulls, totals = next(blocks)
        for more in blocks:
            n_changed, pulls, totals = n_changed + more[0], pulls + more[1], totals + more[2]
        return n_changed, pulls[:, : view.p], totals

    def approach(self, centres: Floats, most: int) -> tuple[Floats, int]:
        """One step of Vardi and Zhang for each centre in each pass, until no label changes."""
        n_steps = 0
        while n_steps < most:
            n_changed, pulls, totals = self._pass(self._whitened(centres))
            lengths = np.linalg.norm(pulls, axis=1)
            # Any factor below 2 still descends, and a large one hurries a slow drift of the labels.
            factor = 1.8 if n_steps >= 10 and n_changed else 1.0
            with np.errstate(all="ignore"):
                gains = factor * (1 - totals[:, ATOM] / lengths) / totals[:, CURVATURE]
                steps = np.where(gains[:, np.newaxis] > 0, gains[:, np.newaxis] * pulls, 0.0)
            if not np.isfinite(steps).all():
                break
            centres, n_steps = centres + self.task.inner.unwhiten(steps), n_steps + 1
            if n_changed == 0 and n_steps > 1:
                break
        return centres, n_steps


class CurvedCloud(Cloud):
    def __init__(self, counted: Counted, task: FlatTask, geometry: Geometry) -> None:
        super().__init__(counted, task)
        self._geometry = geometry
        self._problem = CurvedProblem(geometry, counted.rows, n_jobs=task.n_jobs)

    def sample(self, count: int, rng: np.random.Generator, favour: Floats | float = 1.0) -> Cloud:
        count = count if self._geometry.is_fast else count // 8
        return CurvedCloud(self.counted.sample(count, rng, favour), self.task, self._geometry)

    def distances(self, centre: Floats) -> Floats:
        return self._problem.distances(self._geometry.frame(centre.copy()))

    def medians(self, labels: Array, centres: Floats) -> tuple[Floats, int]:
        options, geometry = self.task.options, self._geometry
        limits = {"tol": options.tol, "max_iter": options.max_iter, "n_jobs": self.task.n_jobs}
        task = check_curved_task(geometry, **limits)
        return solve_groups(self.rows, labels, len(centres), self.weights, task, centres)
