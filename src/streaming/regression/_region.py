"""The least point of a convex quadratic within a ball or a box, with exact zeros and bounds."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...core._checkpoint import stored
from ...core._types import Array, Floats
from ._constraints import BOX, L1, L2, project

_DAMPING = 1e-13  # makes a singular quadratic strictly convex; it only shortens a Newton step


@stored("region")
@dataclass(frozen=True)
class Region:
    """A constraint on points whose first entry, the level, is free."""

    kind: int
    limits: Floats
    is_standardised: bool = True  # or else on the coefficients in the units of X

    def nearest(self, point: Floats) -> Floats:
        point = point.copy()
        project(self.kind, self.limits, point[1:])
        return point

    def is_endless(self, direction: Floats) -> bool:
        """Whether a point can go this way for ever."""
        slopes, least = direction[1:], 1e-6 * np.abs(direction).max()
        if self.kind != BOX:
            return bool(np.abs(slopes).max() <= least)
        ends = np.where(slopes > 0, self.limits[1], self.limits[0])
        return bool(np.isinf(ends[np.abs(slopes) > least]).all())

    def least(self, point: Floats, gradient: Floats, hessian: Floats) -> Floats:
        """The minimum of the quadratic that has this gradient at a `point` of the region."""
        total = max(hessian[0, 0], 1e-300)
        means = hessian[0, 1:] / total
        bends = (hessian[1:, 1:] - np.outer(hessian[0, 1:], means)) / total
        slopes, x = (gradient[1:] - gradient[0] * means) / total, point[1:]
        sizes = hessian.diagonal()[1:] / total
        bends[np.diag_indices_from(bends)] += _DAMPING * np.where(sizes > 0, sizes, 1.0)
        if self.kind == L2:
            found = _least_in_ball(x, slopes, bends, self.limits[0, 0])
        else:
            found = self._least_on_faces(x, slopes, bends)
        return np.append(point[0] - gradient[0] / total - means @ (found - x), found)

    def _least_on_faces(self, start: Floats, slopes: Floats, bends: Floats) -> Floats:
        """The primal active-set method. Within one orthant, the L1 ball is a box and a plane."""
        is_l1, x = self.kind == L1, self._near_least(start, slopes, bends)
        radius, signs = self.limits[0, 0], np.sign(x)
        if is_l1 and radius == 0:
            return 0 * x
        free = signs != 0 if is_l1 else (self.limits[0] < x) & (x < self.limits[1])
        for _ in range(20 * len(x) + 20):
            low, high = _orthant(signs) if is_l1 else self.limits
            gradient, price, step = slopes + bends @ (x - start), 0.0, np.zeros(len(x))
            sides = np.column_stack([-gradient[free], signs[free]])
            step[free], turn = np.linalg.solve(bends[np.ix_(free, free)], sides).T
            if is_l1 and (excess := signs @ (x + step) - radius) > 0 and free.any():
                price = excess / (signs[free] @ turn)
                step[free] -= price * turn
            ends = np.where(step > 0, high, low)
            reach = np.divide(ends - x, step, out=np.full(len(x), np.inf), where=step != 0)
            if reach[j := int(reach.argmin())] < 1:
                x = np.clip(x + reach[j] * step, low, high)
                x[j], free[j], signs[j] = ends[j], False, 0.0
                if reach[j] == 0 and abs(step[j]) < 1e-14 * np.abs(x).max():
                    break  # rounding alone had freed it
                continue
            x = np.clip(x + step, low, high)
            gradient += bends @ step
            can_move = is_l1 | np.where(gradient < 0, x < high, x > low)
            gains = np.where(can_move & ~free, np.abs(gradient) - price, 0.0)
            noise = 1e-14 * (np.abs(slopes).max() + (np.abs(bends) @ np.abs(x)).max())
            if gains[j := int(gains.argmax())] <= noise:
                break
            free[j], signs[j] = True, -np.sign(gradient[j])
        return x * (radius / length) if is_l1 and (length := np.abs(x).sum()) > radius else x

    def _near_least(self, start: Floats, slopes: Floats, bends: Floats) -> Floats:
        """Accelerated projected steps find most of the face far more cheaply than solves do."""
        x, ahead, rate = start.copy(), start, 1 / np.abs(bends).sum(axis=0).max()
        for k in range(len(x) if len(x) > 30 else 0):
            moved = ahead - rate * (slopes + bends @ (ahead - start))
            project(self.kind, self.limits, moved)
            x, ahead = moved, moved + k / (k + 3) * (moved - x)
        return x


def _orthant(signs: Floats) -> Array:
    return np.array([np.where(signs < 0, -np.inf, 0.0), np.where(signs > 0, np.inf, 0.0)])


def _least_in_ball(x: Floats, slopes: Floats, bends: Floats, radius: float) -> Floats:
    if radius == 0:
        return 0 * x
    values, axes = np.linalg.eigh(bends)
    values = np.maximum(values, _DAMPING * values[-1] / len(values))
    pulls = values * (x @ axes) - slopes @ axes

    def slack(price: float) -> float:
        return float(radius - np.linalg.norm(pulls / (values + price)))

    price = 0.0
    if slack(0.0) < 0:
        most = 2 * np.linalg.norm(pulls) / radius
        price = optimize.brentq(slack, 0.0, most, xtol=1e-16 * values[0], maxiter=500)
    found = axes @ (pulls / (values + price))
    return found / max(1.0, np.linalg.norm(found) / radius)
