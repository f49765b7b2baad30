import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import geomedian as gm
from tests import naive


def test_spacing_of_the_grid_counts():
    curves = [[0, 0, 0], [3, 0, 1], [-3, 0, 1]]
    median = gm.geometric_median(curves, inner_product=gm.quadrature_weights([0, 1, 10]))
    assert_allclose(median, [0, 0, 1 - 3**-0.5], atol=1e-9)
    assert gm.geometric_median(curves).tolist() == [0, 0, 0]


@pytest.mark.parametrize("shape", [(40, 6), (9000, 20), (12, 9000)])
def test_quadrature_is_a_change_of_coordinates(rng, shape):
    X, weights = rng.lognormal(size=shape), rng.uniform(0.01, 5, shape[1])
    fit = gm.GeometricMedian(inner_product=weights).fit(X)
    roots = np.sqrt(weights)
    assert naive.residual(X * roots, fit.estimate_ * roots) <= 1.01e-10
    assert_allclose(fit.transform(X)[:, 0], np.linalg.norm((X - fit.estimate_) * roots, axis=1))


@pytest.mark.parametrize("n", [40, 9000])
@pytest.mark.parametrize("rank", [3, 6])
def test_gram_matrix_is_a_change_of_coordinates(rng, n, rank):
    X, factor = rng.lognormal(size=(n, 6)), rng.normal(size=(6, rank))
    median = gm.geometric_median(X, inner_product=factor @ factor.T)
    assert_allclose(median @ factor, naive.median(X @ factor), atol=1e-7)


def test_zero_weight_is_the_limit_of_small_weights(rng):
    X = rng.normal(size=(30, 3))
    medians = [gm.geometric_median(X, inner_product=[1, 2, last]) for last in (0, 1e-7)]
    assert_allclose(*medians, atol=1e-4)


def test_converges_as_an_uneven_grid_is_refined(rng):
    coefficients = rng.lognormal(size=(25, 4))
    exact = naive.median(coefficients)  # the basis is orthonormal in L²
    errors = []
    for size in (20, 80, 320):
        grid = np.linspace(0, 1, size) ** 2
        basis = np.sqrt(2) * np.sin(np.pi * np.outer(np.arange(1, 5), grid))
        found = gm.geometric_median(coefficients @ basis, inner_product=gm.quadrature_weights(grid))
        errors.append(np.abs(found - exact @ basis).max())
    assert errors[2] < errors[1] / 10 < errors[0] / 100


@pytest.mark.parametrize("size", [2, 3, 8, 9])
@pytest.mark.parametrize("rule", ["trapezoid", "simpson"])
def test_rules_agree_with_scipy_in_two_dimensions(rng, size, rule):
    x, y = np.cumsum(rng.uniform(1, 1.5, size)), np.cumsum(rng.uniform(1, 1.5, 5))
    values, reference = rng.normal(size=(size, 5)), getattr(integrate, rule)
    expected = reference(reference(values, x=y), x=x)
    assert gm.quadrature_weights(x, y, rule=rule) @ values.ravel() == pytest.approx(expected)


def test_midpoint_rule_on_a_falling_grid():
    assert gm.quadrature_weights([4, 2, 1], rule="midpoint").tolist() == [2, 1.5, 1]


@pytest.mark.parametrize(
    ("inner_product", "message"),
    [
        ([1, -1], "entry 1"),
        ([0, 0], "zero everywhere"),
        ([1, 2, 3], "shape"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "semi-definite"),
        ([1, np.nan], "finite"),
    ],
)
def test_bad_inner_products(inner_product, message):
    with pytest.raises(ValueError, match=message):
        gm.geometric_median(np.eye(2), inner_product=inner_product)


def test_bad_grids():
    with pytest.raises(ValueError, match="entries 1 and 2"):
        gm.quadrature_weights([0, 1, 1, 2])
    with pytest.raises(ValueError, match="too uneven"):
        gm.quadrature_weights([0, 1, 10], rule="simpson")
