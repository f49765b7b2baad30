"""For few, long rows, the pass that writes the median also measures it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("shift", "outlier"), [(0, 1), (1e5, 1), (1e9, 1), (0, 1e9)])
def test_the_residual_is_that_of_the_point(rng, order, is_weighted, shift, outlier):
    X = rng.lognormal(size=(21, 40_001))
    X[::5] *= outlier
    X = np.array(X + shift, order=order)
    weights = rng.integers(0, 4, 21) * 1.0 if is_weighted else None
    fit = gm.GeometricMedian(tol=1e-6).fit(X, sample_weight=weights)
    distances = np.linalg.norm(gaps := X - fit.estimate_, axis=1)
    pull = np.average(gaps / distances[:, np.newaxis], axis=0, weights=weights)
    assert_allclose(fit.residual_, np.linalg.norm(pull), rtol=1e-3, atol=1e-13)
    assert_allclose(fit.objective_, np.average(distances, weights=weights), rtol=1e-12)
