"""The kernels against the papers' recursions, written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from geomedian.core._random import check_random_state
from tests import naive


@pytest.mark.parametrize("alpha", [0.6, 0.75])
@pytest.mark.parametrize("form", ["dot", "quadrature", "gram"])
@pytest.mark.filterwarnings("ignore:.* off the exact median")  # a step of 2 need not suit the Gram
def test_averaged_gradient_to_the_letter(rng, alpha, form):
    X, direction, root = rng.normal(size=(700, 11)), np.full(11, 0.02), rng.normal(size=(11, 11))
    gram = {"dot": np.eye(11), "quadrature": np.diag(root[0] ** 2), "gram": root @ root.T}[form]
    inner = {"dot": None, "quadrature": gram.diagonal(), "gram": gram}[form]
    path = [X[0]]
    for k, x in enumerate(X, 1):
        gap = x - path[-1]
        unit = gap / np.sqrt(gap @ gram @ gap) if gap.any() else 0
        path.append(path[-1] + 2 * k**-alpha * (unit + direction))
    median = gm.AveragedGradientMedian(
        step=2, alpha=alpha, init=X[0], direction=direction, inner_product=inner
    )
    assert_allclose(median.fit(X).estimate_, np.mean(path[1:], axis=0), atol=1e-12)
    assert_allclose(median.set_params(average=False).fit(X).estimate_, path[-1], atol=1e-12)


@pytest.mark.parametrize("variant", ["sn", "asn", "wasn"])
def test_stochastic_newton_against_difference_quotients_and_full_solves(rng, variant):
    X = rng.normal(size=(600, 4)) * [3, 1, 1, 1]
    normals = check_random_state(5).normal(size=X.shape)
    omega = {"wasn": 2, "asn": 0, "sn": 0}[variant]
    iterate = average = np.ones(4)
    total, hessian_sum, spread = np.eye(4), 0, 0

    def unit(gap):
        return gap / np.linalg.norm(gap)

    for k, (x, z) in enumerate(zip(X, normals, strict=True), 1):
        rate = 1 / k if variant == "sn" else 1.5 / (k + 3) ** 0.7
        iterate = iterate + rate * np.linalg.solve(total / k, unit(x - iterate))
        d, u = np.linalg.norm(x - average), unit(x - average)
        phi = (unit(x - average + 1e-5 * z) - unit(x - average - 1e-5 * z)) / 2e-5
        total += d * np.outer(phi, phi) + 0.5 * k**-0.8 * np.outer(z, z)
        hessian_sum, spread = (
            hessian_sum + (np.eye(4) - np.outer(u, u)) / d,
            spread + np.outer(u, u),
        )
        terms = np.log(np.arange(k + 1) + 1) ** omega
        average = average + (iterate - average) * (
            1 if variant == "sn" else terms[-1] / terms.sum()
        )
    constants = {"step": 1.5, "step_offset": 3, "gamma": 0.7, "regularization": 0.5}
    fit = gm.StochasticNewtonMedian(
        variant=variant, init=np.ones(4), initial_hessian=1, random_state=5, **constants
    ).fit(X)
    assert_allclose(fit.estimate_, average, atol=1e-7)
    statistic = average @ hessian_sum @ np.linalg.solve(spread, hessian_sum @ average)
    assert fit.wald_test(np.zeros(4)).statistic == pytest.approx(statistic, 1e-5)


@pytest.mark.filterwarnings("ignore:.* off the exact median")
def test_several_starts_beat_one_even_beside_a_far_outlier(rng):
    X = rng.normal(size=(300, 3))
    X[7] = 1e200
    one, best = (gm.AveragedGradientMedian(step=0.2, init=[9, 9, 9], n_starts=k) for k in (1, 10))
    with pytest.warns(gm.ConvergenceWarning, match="off the exact median"):  # the step is too short
        assert np.linalg.norm(best.fit(X).estimate_) < 1 < np.linalg.norm(one.fit(X).estimate_)
    assert best.partial_fit(X).n_samples_seen_ == 600
    with pytest.raises(ValueError, match="fit on an array"):
        gm.AveragedGradientMedian(n_starts=2).partial_fit(X)


def test_quantile_of_a_stream(rng):
    X, direction = rng.lognormal(size=(50_000, 3)), np.array([0.5, -0.2, 0.0])
    found = gm.AveragedGradientMedian(direction=direction).fit(X).estimate_
    assert naive.residual(X, found, None, direction) < 0.003
