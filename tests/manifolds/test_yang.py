import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from geomedian.manifolds import yang
from tests.manifolds import spaces

pytestmark = pytest.mark.filterwarnings("ignore:method='subgradient' did not converge")


def test_constants():
    assert yang.radius_limit(1.0, np.pi) == pytest.approx(np.pi / 4)
    assert yang.step_bound(0.2, 0.6, 1, 1) == pytest.approx(0.2)
    assert yang.step_bound(0.5, 1, -1, -1) == pytest.approx(0.5 / (2 * np.cosh(2) / np.tanh(2) + 1))
    # Flat: D = 1/(2ρ) and L = (ρ − σ)/(4ρ·(ρ + σ)).
    assert yang.strong_convexity(3, 0.5, 1, 2, 0, 0) == pytest.approx(9 * 0.5 / 4 / 24**2 / 2)
    with pytest.raises(ValueError, match="radius"):
        yang.step_bound(0.2, 0.8, 1, 1)


@pytest.mark.parametrize("tau", [0.3, 1.0, 1.7])
def test_closed_form_bounds_the_recursion(tau):
    closed, bound = yang.harmonic_error_bounds(200, 0.5, tau, 1, 2, -1), 9.0
    for k in range(200):
        bound = (1 - tau / (k + 1)) * bound + yang.hessian_bound(2, -1) * (0.5 / (k + 1)) ** 2
        assert bound <= closed[k + 1] * (1 + 1e-12)


@pytest.mark.parametrize(
    "name", ["sphere", "hyperboloid", "spd", "so3 vectors", "euclidean", "kendall"]
)
@pytest.mark.parametrize("sequence", ["harmonic", 0.6])
def test_iterates_stay_in_the_ball_and_obey_lemma_4_3(rng, name, sequence):
    space = spaces.KNOWN[name]()
    X, dist = spaces.sample(space, 25, 0.25, rng), space.metric.dist
    fit = gm.RiemannianMedian(
        space, 150, method="subgradient", step_sequence=sequence, init=X[0]
    ).fit(X)
    exact, ball, path, t = (
        gm.RiemannianMedian(space).fit(X),
        fit.ball_,
        fit.history_,
        fit.step_sizes_,
    )
    assert ball.is_admissible
    assert ball.support_radius == pytest.approx(dist(ball.center, X).max(), 1e-6)
    assert ball.support_radius < 0.251
    assert dist(ball.center, path.estimate).max() <= ball.radius
    assert_allclose(dist(path.estimate[:-1], path.estimate[1:]), t, rtol=1e-5)
    assert t[0] == yang.step_bound(ball.support_radius, ball.radius, *ball.curvature[:2])
    gradients = path.residual[:-1] + np.eye(1, len(t))[0] / 25  # the start is an atom
    for y in (exact.estimate_, *X[1:4]):
        squares, gain = dist(y, path.estimate) ** 2, dist(y, X).mean() - path.objective[:-1]
        allowed = (
            yang.hessian_bound(ball.radius, ball.curvature.lower) * t**2 + 2 * t * gain / gradients
        )
        assert (np.diff(squares) <= allowed + 1e-9).all()
    errors = dist(exact.estimate_, path.estimate) ** 2
    assert (path.objective - exact.objective_ >= fit.tau_ * errors - 1e-14).all()
    assert (errors <= fit.error_bounds(closed_form=sequence == "harmonic")).all()
    assert fit.objective_ == pytest.approx(path.objective.min(), 1e-12)
    assert exact.transform(fit.estimate_).item() < 5e-3


def test_stops_at_an_atom(rng):
    X = spaces.sample(spaces.KNOWN["sphere"](), 10, 0.5, rng)
    fit = gm.RiemannianMedian("sphere", method="subgradient").fit(X, weights=[9] + [1] * 9)
    assert_array_equal(fit.estimate_, X[0])
    assert fit.status_ is gm.Status.DATA_POINT


def test_outliers_leave_the_ball_but_are_no_error(rng):
    X = spaces.sample(spaces.KNOWN["sphere"](), 30, 0.3, rng)
    X[:3] *= -1
    fit = gm.RiemannianMedian(
        "sphere", method="subgradient", step_sequence=lambda k: 1 / (k + 1)
    ).fit(X)
    assert not fit.ball_.is_admissible
    assert_allclose(fit.estimate_, gm.riemannian_median(X, "sphere"), atol=1e-3)
    with pytest.raises(ValueError, match="within Yang's ball"):
        fit.error_bounds()
