"""How far answers on manifolds can be trusted: ``python -m benchmarks.manifold_trust [PART ...]``.

The parts are global, regions, lines and streams. A number among them replaces the count of trials.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import geomedian as gm
from benchmarks.generators import Floats
from benchmarks.harness import table
from tests.manifolds.samples import FORMS, positive, unit


def dense_multistart(X: Floats, is_projective: bool, rng: np.random.Generator) -> float:
    """The least objective of Weiszfeld's steps in NumPy from every point and 200 random ones."""
    points, best = np.vstack([X, unit(rng.normal(size=(200, X.shape[1])))]), np.inf
    for _ in range(60):
        cosines = points @ X.T
        signs = np.where(cosines < 0, -1.0, 1.0) if is_projective else np.ones_like(cosines)
        across = X * signs[..., None] - (cosines * signs)[..., None] * points[:, None]
        sines = np.linalg.norm(across, axis=2)
        angles = np.arctan2(sines, cosines * signs)
        best = min(best, angles.mean(axis=1).min())
        pulls = np.einsum("kn,knj->kj", 1 / sines.clip(1e-12), across)
        points = unit(points + pulls / np.sum(1 / angles.clip(1e-12), axis=1, keepdims=True))
    return float(best * (2 if is_projective else 1))


def searches(trials: int = 500) -> Iterator[list[Any]]:
    for label, space, size in (
        ("circle", "sphere", 2),
        ("2-sphere", "sphere", 3),
        ("SO(3)", "so3", 4),
    ):
        found = []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            n, clusters = rng.integers(3, 30), unit(rng.normal(size=(4, size)))
            X = unit(
                clusters[rng.integers(4, size=n)]
                + rng.choice([0.1, 9]) * rng.normal(size=(n, size))
            )
            rival = dense_multistart(X, space == "so3", rng)
            began = time.perf_counter()
            fit = gm.RiemannianMedian(space, method="global").fit(X)
            took, auto = time.perf_counter() - began, gm.RiemannianMedian(space).fit(X)
            beaten = [rival < one.objective_ - 1e-10 for one in (fit, auto)]
            found.append([*beaten, fit.guarantee_ == "local", fit.gap_, 1e3 * took])
        columns = np.transpose(found)
        counts = columns[:3].sum(axis=1).astype(int).tolist()
        yield [label, trials, *counts, columns[3].max(), np.median(columns[4])]


DESIGNS = {
    "circle": (0.3, 1.5, 3.0),
    "sphere": (0.1, 0.7, 2.0, 10.0),
    "quaternions": (0.2, 0.9, 1.3, 2.0),
    "se3": (0.3, 1.3),
    "hyperboloid": (0.3, 10.0),
    "spd": (0.3, 2.0),
}


NEAR_A_LINE = [
    *(
        (
            f"yaw, with {ratio:g} as much pitch and roll",
            "so3",
            np.zeros(3),
            lambda rng, n, r=ratio: rng.normal(0, 0.3, (n, 3)) * [r, r, 1],
        )
        for ratio in (0.01, 0.1, 0.3)
    ),
    (
        "rotations near a plane",
        "so3",
        np.zeros(3),
        lambda rng, n: rng.normal(0, 0.3, (n, 3)) * [0.01, 1, 1],
    ),
    ("a road", "latlon", np.zeros(2), lambda rng, n: rng.normal(0, [0.01, 1], (n, 2))),
    (
        "two towns",
        "latlon",
        np.zeros(2),
        lambda rng, n: rng.normal(0, 0.1, (n, 2)) + np.outer(rng.choice([-1, 1], n), [0, 1]),
    ),
    (
        "covariances of unlike gain",
        "spd",
        np.eye(3),
        lambda rng, n: positive(rng, n, 3, 0.05) * rng.lognormal(size=(n, 1, 1)),
    ),
]


def regions(trials: int = 400) -> Iterator[list[Any]]:
    """Each cell has the silent misses, and then the warnings or refusals, in per cent."""
    rng = np.random.default_rng(0)
    for form, spreads in DESIGNS.items():
        space, draw = FORMS[form]
        truth = np.eye(4) if form == "se3" else draw(rng, 1, 0.0)[0]
        for spread in spreads:
            row = [form, spread]
            for n in (15, 50, 300):
                outcomes = [_outcome(space, draw(rng, n, spread), truth) for _ in range(trials)]
                row.append("{:.1f}, {:.1f}".format(*100 * np.mean(outcomes, axis=0)))
            yield row


def lines(trials: int = 400) -> Iterator[list[Any]]:
    """The same for points near one geodesic."""
    rng = np.random.default_rng(0)
    for label, space, truth, draw in NEAR_A_LINE:
        cells = [
            np.mean([_outcome(space, draw(rng, n), truth) for _ in range(trials)], axis=0)
            for n in (15, 40, 200)
        ]
        yield [label, *("{:.1f}, {:.1f}".format(*100 * cell) for cell in cells)]


def _outcome(space: str, X: Floats, truth: Floats) -> tuple[bool, bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            fit = gm.RiemannianMedian(space, inference=True).fit(X)
            return fit.wald_test(truth).pvalue < 0.05, False
        except (UserWarning, gm.InferenceError):
            return False, True


def streams(n: int = 200_000) -> Iterator[list[Any]]:
    """The worst coordinate in standard errors, with memory for a twentieth of the points."""
    rng = np.random.default_rng(0)
    for form in ("sphere", "quaternions", "se3", "spd"):
        space, draw = FORMS[form]
        X, far = draw(rng, n, 0.3), draw(rng, 50, 0.8)
        X[: n // 10] = far[np.argmax(gm.RiemannianMedian(space).fit(X).transform(far))]
        shuffled = rng.permutation(X)
        exact = gm.RiemannianMedian(space, inference=True).fit(shuffled)
        row, began = [form], time.perf_counter()
        for ordered in (shuffled, X, X[::-1], X[np.argsort(exact.to_tangent(X)[:, 0])]):
            found = (
                gm.StreamingRiemannianMedian(space, memory=X.nbytes // 20).fit(ordered).estimate_
            )
            row.append(np.abs(exact.to_tangent(found) / exact.summary().standard_error).max())
        yield [*row, 4 * n / (time.perf_counter() - began)]


PARTS = {
    "global": (
        searches,
        ["space", "trials", "global beaten", "auto beaten", "unproved", "largest gap", "median ms"],
    ),
    "regions": (regions, ["points", "spread", "n = 15", "n = 50", "n = 300"]),
    "lines": (lines, ["points", "n = 15", "n = 40", "n = 200"]),
    "streams": (
        streams,
        ["points", "shuffled", "outliers first", "outliers last", "sorted", "points a second"],
    ),
}


def main() -> None:
    counts = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for name in [word for word in sys.argv[1:] if not word.isdigit()] or PARTS:
        table(name, PARTS[name][1], PARTS[name][0](*counts))


if __name__ == "__main__":
    main()
