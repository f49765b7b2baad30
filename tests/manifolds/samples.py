"""Points of the named spaces, made with NumPy and SciPy alone."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation


def unit(X):
    return X / np.linalg.norm(X, axis=-1, keepdims=True)


def positive(rng, n, size, spread, is_complex=False):
    noise = rng.normal(size=(n, size, size)) * spread
    noise = noise + 1j * rng.normal(size=noise.shape) * spread if is_complex else noise
    return expm((noise + noise.mT.conj()) / 2)


def rotations(rng, n, spread):
    return Rotation.from_rotvec(rng.normal(0, spread, (n, 3)))


def poses(rng, n, spread=0.3):
    X = np.tile(np.eye(4), (n, 1, 1))
    X[:, :3, :3], X[:, :3, 3] = rotations(rng, n, spread).as_matrix(), rng.normal(size=(n, 3))
    return X


def hyperboloid(rng, n, spread):
    X = rng.normal(0, spread, (n, 3))
    return np.column_stack([np.sqrt(1 + np.sum(X**2, axis=1)), X])


# For each form: the space, and n points at some spread.
FORMS = {
    "sphere": ("sphere", lambda rng, n, s: unit(rng.normal([0, 0, 1], s, (n, 3)))),
    "sphere 4": ("sphere", lambda rng, n, s: unit(rng.normal(np.eye(5)[0], s, (n, 5)))),
    "latlon": ("latlon", lambda rng, n, s: np.tanh(rng.normal(0, s, (n, 2))) * [90, 180]),
    "circle": ("circle", lambda rng, n, s: rng.normal(3, s, n) % (2 * np.pi)),
    "hyperboloid": ("hyperboloid", hyperboloid),
    "ball": ("poincare-ball", lambda rng, n, s: np.tanh(rng.normal(0, s, (n, 2))) * 0.7),
    "matrices": ("so3", lambda rng, n, s: rotations(rng, n, s).as_matrix()),
    "quaternions": ("so3", lambda rng, n, s: rotations(rng, n, s).as_quat()),
    "vectors": ("so3-rotvec", lambda rng, n, s: rotations(rng, n, s).as_rotvec()),
    "se3": ("se3", poses),
    "spd": ("spd", lambda rng, n, s: positive(rng, n, 3, s)),
    "hpd": ("spd", lambda rng, n, s: positive(rng, n, 2, s, True)),
    **{
        name: (f"spd-{name}", lambda rng, n, s: positive(rng, n, 2, s))
        for name in ("log-euclidean", "log-cholesky", "bures-wasserstein")
    },
}
