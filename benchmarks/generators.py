"""Simulated data: those of Fritz, Filzmoser and Croux (2012), and satellite scenes."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def contaminate(X: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Multiply a share of the rows by 10 and shift them by 10."""
    outliers = rng.permutation(len(X))[: round(share * len(X))]
    X[outliers] = 10 * X[outliers] + 10
    return X


def variances(n: int, p: int, rng: np.random.Generator) -> Floats:
    """Independent normal columns with variances p, ..., 1."""
    return rng.normal(size=(n, p)) * np.sqrt(np.arange(p, 0, -1))


def correlated(n: int, p: int, rng: np.random.Generator, c: float = 0.99) -> Floats:
    return np.sqrt(1 - c) * rng.normal(size=(n, p)) + np.sqrt(c) * rng.normal(size=(n, 1))


def log_normal(n: int, p: int, rng: np.random.Generator) -> Floats:
    """Standard log-normal columns, with 40% outliers."""
    return contaminate(rng.lognormal(size=(n, p)), 0.4, rng)


def residual(X: Floats, point: Floats) -> float:
    """The certificate in plain NumPy, so that no method is its own judge."""
    gaps = X - point
    distances = np.linalg.norm(gaps, axis=1)
    pull = np.divide(1, distances, out=np.zeros(len(X)), where=distances > 0) @ gaps
    return max(0.0, float(np.linalg.norm(pull) - np.sum(distances == 0))) / len(X)


def scene(bands: int, dates: int, side: int) -> np.ndarray:
    """Reflectances of shape (y, x, band, date), with 30% missing and 15% bright cloud."""
    rng, shape = np.random.default_rng(0), (side, side, bands, dates)
    ground = rng.uniform(0.05, 0.4, (side, side, bands, 1))
    stack = ground * rng.normal(1, 0.1, (side, side, 1, dates)) + rng.normal(0, 0.01, shape)
    luck = rng.random((side, side, 1, dates))
    cloud = rng.uniform(0.5, 0.9, luck.shape) + rng.normal(0, 0.03, shape)
    return np.where(luck < 0.3, np.nan, np.where(luck < 0.45, cloud, stack)).astype(np.float32)
