"""Tensors in and out, and gradients against finite differences and a dense Hessian."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from tests import naive

torch = pytest.importorskip("torch")
median = pytest.importorskip("geomedian.torch").geometric_median


def leaf(values, dtype=torch.float64):
    return torch.tensor(np.asarray(values), dtype=dtype, requires_grad=True)


def gradients(X, w, g, dtype=torch.float64, **options):
    X, w = leaf(X, dtype), leaf(w, dtype)
    median(X, w, **options).backward(torch.tensor(np.asarray(g), dtype=dtype))
    return X.grad.double().numpy(), w.grad.double().numpy()


def dense_gradients(X, w, g):
    gaps = X - gm.geometric_median(X, w)
    d = np.linalg.norm(gaps, axis=1)
    u, c = gaps / d[:, None], w / d
    v = np.linalg.solve(c.sum() * np.eye(len(g)) - (c * u.T) @ u, g)
    return c[:, None] * (v - u * (u @ v)[:, None]), u @ v


@pytest.mark.parametrize(
    ("shape", "weight_shape"),
    [((7, 3), (7,)), ((2, 6, 2), (2, 6)), ((2, 2, 5, 3), (2, 1, 5)), ((2, 5, 19), (5,))],
)
def test_gradcheck(rng, shape, weight_shape):
    X, w = leaf(rng.normal(size=shape)), leaf(rng.uniform(1, 2, weight_shape))
    assert torch.autograd.gradcheck(median, (X, w))
    assert torch.autograd.gradcheck(median, (X,), fast_mode=True)
    assert torch.autograd.gradcheck(lambda w: median(X.detach(), w), (w,), fast_mode=True)


@given(st.integers(0, 2**32), st.integers(8, 40), st.integers(4, 70), st.sampled_from([1, 1e-2]))
def test_against_the_dense_hessian(seed, n, p, thinness):
    rng = np.random.default_rng(seed)
    X, w, g = rng.normal(size=(2, n, p)), rng.uniform(1, 2, (2, n)), rng.normal(size=(2, p))
    X[..., 3:] *= thinness
    at, found = median(leaf(X), w).detach().numpy(), gradients(X, w, g)
    for k in range(2):
        assert naive.residual(X[k], at[k], w[k]) < 1.01e-10
        if not (X[k] == at[k]).all(axis=1).any():
            for ours, expected in zip(found, dense_gradients(X[k], w[k], g[k]), strict=True):
                assert_allclose(ours[k], expected, atol=1e-7)


def test_hard_problems_among_easy_ones(rng):
    X, w = rng.normal(size=(9, 10, 24)), np.ones((9, 10))
    X[1, 0], X[2, :6], X[3], X[4, 5] = 1e200, X[2, 0], np.outer(np.arange(10) ** 2, X[3, 0]), np.nan
    X[5] += 1e6
    X[6] *= 1e-170
    w[7, :3], w[8] = 0, 0
    expected = gm.geometric_median(X, w, nan_policy="omit")
    assert_allclose(median(torch.tensor(X), w, nan_policy="omit"), expected, rtol=1e-6)
    with pytest.raises(ValueError, match=r"Problem \(4,\).*row 5"):
        median(torch.tensor(X), w)
    g = rng.normal(size=(9, 24))
    for_rows, for_weights = gradients(X, w, g, nan_policy="omit")
    assert_allclose(for_rows[:8].sum(axis=1), g[:8], atol=1e-9)  # a median moves with its rows
    assert_allclose((w * for_weights).sum(axis=1), 0, atol=1e-7)  # and ignores the weights' unit
    assert not (for_rows[4, 5].any() or for_rows[7, :3].any() or for_rows[8].any())
    assert_allclose(for_weights[7], dense_gradients(X[7], w[7], g[7])[1], atol=1e-8)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(rng, scale):
    X, w, g = rng.normal(size=(9, 3)), rng.uniform(1, 2, 9), rng.normal(size=3)
    for_rows, for_weights = gradients(scale * X, scale * w, g / scale)
    assert_allclose(for_rows * scale, gradients(X, w, g)[0], atol=1e-8)
    assert_allclose(for_weights * scale, gradients(X, w, g)[1], atol=1e-8)


def test_on_a_row_that_row_gets_all(rng):
    X, w, g = rng.normal(size=(6, 3)), np.array([9.0, 3, 1, 1, 1, 1]), np.array([1.0, 2, 4])
    assert torch.autograd.gradcheck(median, (leaf(X), leaf(w)))
    X[1] = X[0]
    for_rows, for_weights = gradients(X, w, g)
    assert_allclose(for_rows, np.outer([0.75, 0.25, 0, 0, 0, 0], g))
    assert not for_weights.any()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_between_two_rows_each_gets_half(rng, dtype):
    g = np.array([1.0, 2, 4])
    line = np.outer([5, 0, 1, 2], g)
    for X, expected in ((line, [0, 0, 0.5, 0.5]), (1e3 + rng.normal(size=(2, 3)), [0.5, 0.5])):
        for_rows, for_weights = gradients(X, np.ones(len(X)), g, dtype)
        assert_array_equal(for_rows, np.outer(expected, g))
        assert not for_weights.any()
    for shape in ((2, 3), (6,), (3, 5, 1)):  # where that is the exact derivative
        assert torch.autograd.gradcheck(median, (leaf(rng.normal(size=shape)),))


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_dtypes_are_kept(rng, dtype):
    X, g = leaf(rng.normal(size=(3, 20, 17)), dtype), np.ones((3, 17))
    found, exact = median(X), X.detach().double().numpy()
    found.sum().backward()
    assert (found.dtype, X.grad.dtype, found.shape) == (dtype, dtype, (3, 17))
    eps = torch.finfo(dtype).eps
    assert_allclose(found.detach().double(), gm.geometric_median(exact), atol=eps)
    assert_allclose(X.grad.double(), gradients(exact, np.ones(20), g)[0], atol=eps)
    assert_allclose(gm.geometric_median(X), gm.geometric_median(exact), atol=1e-6)


def test_layouts_threads_and_edges(rng):
    X = leaf(rng.normal(size=(20, 30, 1000)))
    results = []
    for rows, n_jobs in ((X.permute(2, 1, 0), 1), (X.permute(2, 1, 0).contiguous(), 3)):
        found = median(rows, n_jobs=n_jobs).relu_()
        results.append((found, *torch.autograd.grad(found.sum(), X)))
    assert all(map(torch.equal, *results))
    assert median(torch.ones(0, 4, 20)).shape == (0, 20)
    assert median(torch.tensor([1, 2, 3, 9])).item() == 2.5
    rows = X.detach()[0, :, :4]
    expected = gradients(rows, np.ones(30), np.ones(4))[0]
    assert_allclose(torch.func.grad(lambda x: median(x).sum())(rows), expected)


def test_no_copy_and_no_square_matrix(rng):
    X = leaf(rng.normal(size=(40, 30_000)))
    median(X).sum().backward()
    tracemalloc.start()
    found = median(X)
    forward = tracemalloc.get_traced_memory()[1]
    found.sum().backward()
    backward = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert forward < X.nbytes and backward < 2.5 * X.nbytes


def test_a_median_within_rounding_of_a_row_is_on_it():
    X = 1e3 + np.array([[0, 0], [8, 8], [8, -8]])
    for_rows, _ = gradients(X, [2**0.5 * (1 - 6e-6), 1, 1], [1, 1], torch.float32)
    assert_array_equal(for_rows, [[1, 1], [0, 0], [0, 0]])


def test_inside_a_compiled_function(rng):
    X = leaf(rng.normal(size=(7, 3)))
    torch.compile(lambda x: median(2 * x).sum(), backend="eager")(X).backward()
    assert_allclose(X.grad, 2 * gradients(X.detach(), np.ones(7), np.ones(3))[0], atol=1e-9)


def test_a_second_derivative_is_refused(rng):
    X = leaf(rng.normal(size=(7, 3)))
    (first,) = torch.autograd.grad(median(X).sum(), X, create_graph=True)
    with pytest.raises(NotImplementedError, match="second derivative"):
        (first.square().sum() + X.sum()).backward()


@pytest.mark.parametrize(
    ("X", "weights", "message"),
    [
        ([[1.0]], None, "must be a tensor"),
        (torch.tensor(1.0), None, "shape"),
        (torch.ones(2, 2) * 1j, None, "real"),
        (torch.ones(2, 0, 20), None, "no rows"),
        (torch.ones(2, 3, 20), [1, -1, 1], "negative"),
        (torch.ones(2, 3, 20), torch.ones(2, 4), "weights must have shape"),
    ],
)
def test_bad_input(X, weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        median(X, weights)
