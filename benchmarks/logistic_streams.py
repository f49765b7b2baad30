"""Streams that are hard for a regression in one pass, and an independent fit on all their rows."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.generators import Floats

Stream = Callable[[int, np.random.Generator], tuple[Floats, Floats]]
SLOPES = np.array([1.0, -0.7, 0.4, 0.0, 0.5])


def full_fit(X: Floats, y: Floats, is_logistic: bool = True) -> tuple[Floats, Floats] | None:
    """Coefficients and standard errors, the intercept last, by plain reweighted least squares.

    None if the columns are dependent or there is no maximum.
    """
    mean, deviation = X.mean(axis=0), X.std(axis=0)
    Z, R = np.linalg.qr(np.c_[(X - mean) / np.where(deviation > 0, deviation, 1), np.ones(len(X))])
    if np.abs(R.diagonal()).min() < 1e-7 * len(X) ** 0.5:
        return None
    point, q = Z.T @ y * (not is_logistic), len(R)
    hessian = np.eye(q) * (len(y) - q) / max(np.sum((y - Z @ point) ** 2), 1e-300)
    for count in range(41 * is_logistic):
        scores = Z @ point
        hessian = (Z.T * (expit(scores) * expit(-scores))) @ Z
        if count == 40 or np.linalg.cond(hessian) > 1e13:
            return None
        step = np.linalg.solve(hessian, np.where(y, expit(-scores), -expit(scores)) @ Z)
        point = point + step
        if np.abs(Z @ step).max() < 1e-6:
            break
    back = np.diag(np.append(1 / deviation, 1))
    back[-1, :-1] = -mean / deviation
    back = back @ np.linalg.inv(R)
    return back @ point, np.linalg.norm(back @ np.linalg.inv(np.linalg.cholesky(hessian)).T, axis=1)


def labelled(X: Floats, scores: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    return X, 1.0 * (rng.logistic(size=len(X)) < scores)


def shuffled(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.normal(size=(n, 5))
    return labelled((Z + 3) * [1e-3, 1, 1e5, 10, 1], Z @ SLOPES, rng)


def base_rate_jumps(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.normal(size=(n, 5))
    return labelled(Z, Z @ SLOPES + np.where(np.arange(n) < 0.4 * n, -3, 1), rng)


def slopes_turn(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z, angle = rng.normal(size=(n, 5)), np.linspace(0, 2, n)
    return labelled(Z, 2 * (Z[:, 0] * np.cos(angle) + Z[:, 1] * np.sin(angle)), rng)


def timestamps_and_seasons(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z, t = rng.normal(size=(n, 3)), np.linspace(0, 1, n)
    scores = Z @ SLOPES[:3] + 4 * t - 2 + np.sin(20 * t)
    return labelled(np.c_[Z, 1.7e9 + 3e7 * t, np.sin(20 * t)], scores, rng)


def sorted_by_a_column(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.normal(size=(n, 5))
    Z[:, 0].sort()
    return labelled(Z, Z @ SLOPES + Z[:, 0], rng)


def sorted_by_label(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    X, y = shuffled(n, rng)
    return X[np.argsort(y, kind="stable")], np.sort(y)


def nearly_collinear(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    a, d = rng.normal(size=(2, n))
    return labelled(np.c_[a, a + 0.01 * d], a + d, rng)


def collinear_to_six_digits(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    a, d = rng.normal(size=(2, n))
    return labelled(np.c_[a + 50, a + 1e-6 * d], a + d, rng)


def rare_events(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.normal(size=(n, 5))
    return labelled(Z, Z @ SLOPES - 7.5, rng)


def rare_and_late_levels(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = np.c_[rng.normal(size=(n, 2)), np.zeros((n, 2)), np.arange(n) > 0.9 * n]
    Z[rng.choice(n, 30), 2] = Z[rng.choice(n, 300), 3] = 1
    return labelled(Z, Z @ [1, -1, 0.5, 3, 2], rng)


def nearly_separated(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.normal(size=(n, 5))
    return labelled(Z, 100 * Z @ SLOPES, rng)


def heavy_tails_first(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    Z = rng.lognormal(0, 1.5, size=(n, 5))
    Z = Z[np.argsort(-Z.max(axis=1))]
    return labelled(Z, np.log(Z) @ SLOPES, rng)


STREAMS: list[Stream] = [
    *(shuffled, base_rate_jumps, slopes_turn, timestamps_and_seasons, sorted_by_a_column),
    *(sorted_by_label, nearly_collinear, collinear_to_six_digits, rare_events),
    *(rare_and_late_levels, nearly_separated, heavy_tails_first),
]
