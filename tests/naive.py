"""Definitions written out in plain NumPy, to test the kernels against."""

import numpy as np


def unit_vectors(X, point):
    """Distances and unit vectors from a point, in extended precision and without overflow."""
    gaps = np.asarray(X, np.longdouble) - np.asarray(point, np.longdouble)
    peaks = np.abs(gaps).max(axis=1, keepdims=True)
    gaps = gaps / np.where(peaks > 0, peaks, 1)
    lengths = np.sqrt((gaps**2).sum(axis=1, keepdims=True))
    return (lengths * peaks)[:, 0], gaps / np.where(lengths > 0, lengths, 1)


def residual(X, point, weights=None, direction=0.0):
    """The length of the shortest subgradient of the weighted mean distance."""
    shares = np.ones(len(X)) if weights is None else np.asarray(weights, np.longdouble)
    shares = shares / shares.sum()
    distances, units = unit_vectors(X, point)
    pull = shares @ units + direction
    return max(0.0, float(np.sqrt(pull @ pull) - shares[distances == 0].sum()))


def objective(X, point, weights=None):
    return float(np.average(unit_vectors(X, point)[0], weights=weights))


def weiszfeld_step(X, point, weights=None):
    shares = (1.0 if weights is None else weights) / np.linalg.norm(X - point, axis=1)
    return shares @ X / shares.sum()


def median(X, weights=None):
    """Weiszfeld's iteration to its limit, for data whose median is no row."""
    point = np.average(X, axis=0, weights=weights)
    for _ in range(20_000):
        point, previous = weiszfeld_step(X, point, weights), point
        if np.abs(point - previous).max() <= 1e-15 * np.abs(point).max():
            break
    return point
