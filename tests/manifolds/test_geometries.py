import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from tests.manifolds import spaces


@pytest.mark.parametrize("name", spaces.SPACES)
def test_median_meets_geomstats_own_optimality_condition(rng, name):
    space = spaces.SPACES[name]()
    X, weights = spaces.sample(space, 12, 0.3, rng), rng.uniform(1, 2, 12)
    fit = gm.RiemannianMedian(space).fit(X, weights=weights)
    assert fit.residual_ <= 1e-10
    assert spaces.residual(space, X, fit.estimate_, weights) < 1e-7
    assert_allclose(fit.transform(X)[:, 0], space.metric.dist(fit.estimate_, X).real, atol=1e-7)
    assert fit.guarantee_ == ("unique" if name in spaces.KNOWN else "local")
    weights[3] = 60
    assert_allclose(gm.riemannian_median(X, space, weights), X[3], atol=1e-13)


@pytest.mark.parametrize("name", spaces.KNOWN)
def test_closed_forms_agree_with_the_generic_adapter(rng, name):
    space = spaces.KNOWN[name]()
    X = spaces.sample(space, 20, 0.4 if name == "frobenius" else 1.0, rng)
    generic = gm.RiemannianMedian(spaces.disguised(space), tol=1e-8).fit(X)
    assert generic.curvature_ is None or name == "scaled"
    assert gm.RiemannianMedian(space).fit(X).transform(generic.estimate_).item() < 1e-6


@pytest.mark.parametrize("name", spaces.KNOWN)
def test_curvature_bounds_hold_numerically_and_are_not_slack(rng, name):
    space = spaces.KNOWN[name]()
    measured = spaces.measured_curvatures(space, 300, rng)
    lower, upper, _ = gm.curvature_bounds(space)
    assert lower - 0.01 <= measured.min() <= lower + 0.25 * (upper - lower) + 0.01
    assert upper + 0.01 >= measured.max() >= upper - 0.35 * (upper - lower) - 0.01


@pytest.mark.parametrize("name", ["sphere", "so3", "so4", "grassmann", "kendall", "scaled"])
def test_geodesics_are_shortest_up_to_the_injectivity_radius(rng, name):
    space = spaces.KNOWN[name]()
    point, radius = spaces.some_point(space), gm.curvature_bounds(space).injectivity_radius
    vectors, at_point = (
        spaces.tangents(space, point, 300, rng),
        gm.RiemannianMedian(space).fit([point]),
    )
    within, beyond = (
        at_point.transform(space.metric.exp(t * radius * vectors, point)) for t in (0.97, 1.08)
    )
    assert_allclose(within, 0.97 * radius, rtol=1e-6)
    assert beyond.min() < 1.01 * radius


@pytest.mark.parametrize("name", spaces.UNKNOWN)
def test_curvature_is_never_guessed(rng, name):
    space = spaces.UNKNOWN[name]()
    assert gm.curvature_bounds(space) is None
    with pytest.raises(ValueError, match="Pass curvature"):
        gm.riemannian_median(spaces.sample(space, 5, 0.1, rng), space, method="subgradient")


def test_users_bounds_give_a_guarantee_only_with_an_injectivity_radius(rng):
    space = spaces.disguised(spaces.KNOWN["sphere"]())
    X = spaces.sample(space, 20, 0.5, rng)
    for curvature, guarantee in (((1, 1), "local"), ((1, 1, np.pi), "unique")):
        assert gm.RiemannianMedian(space, curvature=curvature).fit(X).guarantee_ == guarantee


def test_a_space_with_nothing_but_exp_log_and_dist(rng):
    sphere = spaces.KNOWN["sphere"]()

    class Bare:
        class metric:
            exp, log, dist = sphere.metric.exp, sphere.metric.log, sphere.metric.dist

    X = spaces.sample(sphere, 20, 0.7, rng)
    assert_allclose(
        gm.riemannian_median(X, Bare(), tol=1e-8), gm.riemannian_median(X, sphere), atol=1e-7
    )


def test_flat_space_gives_the_euclidean_median(rng):
    X = rng.lognormal(size=(50, 3))
    X[0] = 1e300
    assert (
        gm.riemannian_median(X, spaces.KNOWN["euclidean"]()).tolist()
        == gm.geometric_median(X).tolist()
    )
