"""Small random data sets of the kinds that trouble median solvers."""

import numpy as np


def _line(X, rng):
    return np.outer(X[:, 0], rng.normal(size=X.shape[1])) + rng.normal(size=X.shape[1])


def _far_rows(X, rng):
    X[: (len(X) - 1) // 2] *= 10.0 ** rng.uniform(3, 300)
    return rng.permutation(X)


def _far_cluster(X, rng):
    count, distance = (len(X) - 1) // 2, 10.0 ** rng.uniform(3, 300)
    X[:count] = X[:count] * distance ** rng.uniform(0, 1) + distance
    return rng.permutation(X)


def _two_clusters(X, rng):
    X[::2, 0] += 10.0 ** rng.uniform(1, 4)
    return X


def _near_a_row(X, rng):
    """The first row is repeated about as often as it takes to make it the median."""
    units = (X[1:] - X[0]) / np.linalg.norm(X[1:] - X[0], axis=1, keepdims=True)
    return np.vstack([np.repeat(X[:1], int(np.linalg.norm(units.sum(axis=0))), axis=0), X[1:]])


KINDS = {
    "plain": lambda X, rng: X,
    "line": _line,
    "near a line": lambda X, rng: _line(X, rng) + X * 10.0 ** rng.uniform(-12, -2),
    "lattice": lambda X, rng: X.round(),
    "offset": lambda X, rng: X + 10.0 ** rng.uniform(3, 14),
    "scale": lambda X, rng: X * 10.0 ** rng.uniform(-290, 300),
    "rows of many scales": lambda X, rng: X * 10.0 ** rng.uniform(-8, 8, (len(X), 1)),
    "columns of many scales": lambda X, rng: X * 10.0 ** rng.uniform(-6, 6, X.shape[1]),
    "far rows": _far_rows,
    "far cluster": _far_cluster,
    "two clusters": _two_clusters,
    "near a row": _near_a_row,
}


def cloud(kind, seed):
    """Rows, and weights or None."""
    rng = np.random.default_rng(seed)
    shape = rng.choice([3, 4, 5, 8, 17, 60, 201]), rng.choice([1, 2, 2, 3, 5, 9, 30])
    X = KINDS[kind](rng.normal(size=shape), rng)
    return X, rng.exponential(size=len(X)) if rng.random() < 0.3 else None
