import numpy as np
from numpy.testing import assert_allclose

from geomedian.compat import compute_geometric_median
from tests import naive


def test_the_stand_in_for_geom_median(rng):
    X, w = rng.integers(0, 99, (9, 10)), np.array([0, *rng.uniform(1, 2, 8)])
    expected = naive.median(X[1:].astype(float), w[1:])
    distances = np.linalg.norm(X - expected, axis=1)
    nested = [(x[:6].reshape(2, 3), x[6:]) for x in X]
    for points in (X, X.reshape(9, 2, 5), list(X), nested):
        found = compute_geometric_median(points, w, maxiter=3)
        assert_allclose(np.concatenate([np.ravel(x) for x in found.median]), expected)
        assert_allclose(found.new_weights, w / distances)
        assert_allclose(found.logs, [np.average(distances, weights=w)])
    apart = compute_geometric_median(nested, per_component=True).median
    assert apart[0].shape == (2, 3)
    assert_allclose(apart[1], naive.median(X[:, 6:].astype(float)))
