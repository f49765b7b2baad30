"""The median of models against the optimality condition, by every route."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from tests import naive

FEW_AND_MANY = pytest.mark.parametrize("n", [10, 200])  # with and without the Gram matrix


def median(X, weights=None, **options):
    """Of rows, cut into two layers."""
    found = gm.federated_median([{"a": x[:1], "b": x[1:]} for x in X], weights, **options)
    return np.concatenate([found["a"], found["b"]])


@FEW_AND_MANY
@pytest.mark.parametrize("p", [2, 3, 8, 12, 5000])
def test_the_optimality_condition(rng, n, p):
    X, w = rng.lognormal(size=(n, p)), rng.uniform(0.1, 2, n)
    assert naive.residual(X, median(X, w), w) < 1e-10
    X *= np.geomspace(1, 1e-4, p)
    assert naive.residual(X, median(X, w), w) < 1e-10


@FEW_AND_MANY
@pytest.mark.parametrize("far", [1e3, 1e9, 1e17, 1e160, 1e307])
@pytest.mark.parametrize("hides", [False, True])
def test_far_clients_pull_by_their_direction_alone(rng, n, far, hides):
    X, bad = 1 + 1e-3 * rng.normal(size=(n, 600)), 4 * n // 10
    X[:bad] = np.median(X, axis=0)  # so that they look central wherever else one looks
    X[:bad, slice(2, 3) if hides else slice(None)] = far * rng.uniform(1, 2, (bad, 1))
    found = median(X)
    gaps = (X - found) / np.abs(X - found).max(axis=1, keepdims=True)
    assert naive.residual(gaps, np.zeros(600)) < 1e-10
    assert np.abs(found - 1).max() < 0.05


@FEW_AND_MANY
def test_clients_far_away_on_many_scales(rng, n):
    X = 1e-200 * rng.normal(size=(n, 40))
    X[:4] = 0.0
    X[:4, 2] = [1e300, -1e100, 1.0, 1e-100]
    near = X * np.where(np.arange(n) < 4, 0, 1e200)[:, np.newaxis]
    near[:4, 2] = [1e20, -1e20, 1e20, 1e20]
    assert naive.residual(near, 1e200 * median(X)) < 1e-10


@FEW_AND_MANY
@pytest.mark.parametrize("scale", [1e-305, 1e-160, 1e160, 1.7e308])
def test_the_whole_range_of_float64(rng, n, scale):
    X = rng.uniform(-1, 1, (n, 300))
    assert naive.residual(X, median(scale * X) / scale) < 1e-10


@FEW_AND_MANY
@pytest.mark.parametrize("margin", [0.3, 1e-3, 1e-7])
def test_on_a_client_and_just_beside_it(rng, n, margin):
    X, w = rng.normal(size=(n, 50)), np.ones(n)
    X[3] *= 3
    units = (X - X[3])[np.arange(n) != 3]
    pull = np.linalg.norm((units / np.linalg.norm(units, axis=1, keepdims=True)).sum(axis=0))
    w[3] = pull * (1 + margin)
    assert_array_equal(median(X, w), X[3])
    w[3] = pull * (1 - margin)
    assert naive.residual(X, median(X, w), w) < 1e-10 + 1e-15 / margin


@FEW_AND_MANY
def test_equal_clients_and_clients_on_a_line(rng, n):
    X = rng.normal(size=(n, 30))
    X[n // 2 - 1 :] = X[-1]
    assert_array_equal(median(X), X[-1])
    assert_array_equal(median(X[[0] * n]), X[0])
    steps = rng.permutation(n) ** 2.0
    assert_allclose(median(np.outer(steps, X[0])), np.median(steps) * X[0])
    assert_allclose(median(X[:2]), X[:2].mean(axis=0))
    assert_array_equal(median(X[:1]), X[0])


@given(st.integers(0, 2**32), st.integers(3, 45), st.integers(2, 700))
def test_order_shifts_and_repeats_do_not_matter(seed, n, p):
    rng = np.random.default_rng(seed)
    X, counts, shift = rng.standard_cauchy((n, p)), rng.integers(1, 4, n), rng.normal(size=p)
    repeated = rng.permutation(np.repeat(X, counts, axis=0))
    for found in (median(X, counts), median(repeated)):
        assert naive.residual(X, found, counts) < 1e-9
    assert naive.residual(X + shift, median(X + shift, counts), counts) < 1e-9


def test_every_float16_is_read_exactly():
    values = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
    assert_array_equal(gm.federated_median([values] * 3), values)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.longdouble),
        np.ma.array,
    ],
)
def test_layers_that_must_be_copied(rng, form):
    X = rng.normal(size=(5, 2, 3, 1500))
    assert_allclose(gm.federated_median(map(form, X)), gm.federated_median(X), atol=1e-12)


@pytest.mark.parametrize("n", [10, 170])
def test_the_bits_do_not_depend_on_threads(rng, n):
    X = rng.random((n, 2_000_000 // n))
    assert_array_equal(median(X, n_jobs=1), median(X, n_jobs=3))


@pytest.mark.parametrize(("n", "order"), [(8, "C"), (64, "C"), (200, "C"), (24, "F")])
def test_memory_is_a_few_models_whatever_the_clients(rng, n, order):
    base = rng.random((400, 300), np.float32)
    clients = [np.array(np.roll(base, k), order=order) for k in range(n)]
    gm.federated_median(clients)
    tracemalloc.start()
    gm.federated_median(clients)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * base.nbytes


@FEW_AND_MANY
def test_it_says_when_it_did_not_converge(rng, n):
    with pytest.warns(gm.ConvergenceWarning, match="max_iter"):
        median(rng.lognormal(size=(n, 20)), max_iter=1)


def test_the_options_of_geometric_median(rng):
    X, q = rng.normal(size=(9, 5)), rng.uniform(1, 9, 5)
    for options in ({"inner_product": q}, {"method": "bfgs", "tol": 1e-7}, {"init": q}):
        assert_allclose(median(X, **options), gm.geometric_median(X, **options), atol=1e-6)
    assert_allclose(median(X, axis=0, feature_axis=None), np.median(X, axis=0))
    clients = [[np.int64(7), x, np.array([-np.inf])] for x in X]
    found = gm.federated_median(clients, inner_product=[1, *q, 1])
    assert (found[0], found[2]) == (7, -np.inf)
    assert_allclose(found[1], gm.geometric_median(X, inner_product=q), atol=1e-8)
    X[2, 3] = -9
    assert naive.residual(np.delete(X, 2, 0), median(X, nodata=-9)) < 1e-10
    with pytest.raises(TypeError, match="tolerance"):
        median(X, tolerance=1)
