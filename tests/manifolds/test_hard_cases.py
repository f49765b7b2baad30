import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, expm
from scipy.spatial.transform import Rotation

import geomedian as gm
from tests.manifolds import spaces
from tests.manifolds.samples import positive, unit

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def turn(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()


def distance(space, a, b):
    return gm.RiemannianMedian(space).fit([a]).transform([b]).item()


@pytest.mark.parametrize("init", [None, [0, 0, -1], [1, 0, 0]])
def test_the_antipode(init):
    assert gm.riemannian_median([[0, 0, -1]] + [[0, 0, 1]] * 3, "sphere", init=init).tolist() == [
        0,
        0,
        1,
    ]


def test_rotations_around_a_half_turn():
    X = np.array([turn(179), turn(180), turn(181)])
    assert_allclose(gm.riemannian_median(X, "so3"), np.diag([-1, -1, 1]), atol=1e-15)
    vector = gm.riemannian_median(Rotation.from_matrix(X).as_rotvec(), "so3")
    assert_allclose(np.abs(vector), [0, 0, np.pi], atol=1e-15)
    larger = gm.riemannian_median([block_diag(x, 1) for x in X], spaces.KNOWN["so4"]())
    assert_allclose(larger, np.diag([-1, -1, 1, 1]), atol=1e-15)


def test_where_weiszfeld_cycles():
    X = [(r := turn(angle)[:2, :2]) @ np.diag([100, 0.01]) @ r.T for angle in (0, 60, 120)]
    assert_allclose(gm.riemannian_median(X, "spd", init=np.diag([1.1, 1])), np.eye(2), atol=1e-9)
    with pytest.warns(gm.ConvergenceWarning):
        gm.riemannian_median(X, "spd", init=np.diag([1.1, 1]), method="weiszfeld", max_iter=200)


def test_hermitian_matrices_keep_their_imaginary_part():
    H = np.array([[2, 1j], [-1j, 2]])
    for space in ("spd", spaces.KNOWN["hpd"]()):
        assert_array_equal(gm.riemannian_median([H, 2 * H, 100 * H], space), 2 * H)


@pytest.mark.parametrize(
    ("space", "X", "message"),
    [
        ("spd", [np.eye(2), 2 * np.eye(2), [[1, -1], [-1, 1]]], "Matrix 2 .*definite.*Shrink"),
        ("spd", [np.eye(2), [[1, 0.5], [0, 1]]], "Matrix 1 .*not symmetric"),
        ("sphere", [[1, 0], [0, 1.01]], "Point 1 .*norm is 1.01"),
        ("sphere", [[1, 0], [np.nan, 1]], "Point 1 .*NaN"),
        ("sphere", [[1, 0], [0, 1j]], "complex"),
        ("sphere", np.empty((0, 3)), "no rows"),
        ("so3", [np.eye(3), -np.eye(3)], "Rotation 1 .*reflection"),
        ("so3", [np.eye(2)], "3 × 3"),
        ("poincare-ball", [[0, 0], [1, 0]], "Point 1 .*inside"),
        ("hyperboloid", [[1, 0], [-1, 0]], "Point 1 .*hyperboloid"),
        ("torus", [[1, 0]], "space must be one of"),
        (spaces.UNKNOWN["stiefel"](), [np.eye(4, 2), np.ones((4, 2))], "Point 1 .*Stiefel"),
        (spaces.KNOWN["sphere"](), [[1, 0]], r"shape \(n_samples, 3\)"),
    ],
)
def test_bad_points_are_refused_by_index(space, X, message):
    with pytest.raises(ValueError, match=message):
        gm.riemannian_median(X, space)


@pytest.mark.parametrize("name", ["sphere", "so3", "so4", "hyperboloid", "grassmann", "kendall"])
@pytest.mark.parametrize("blur", [np.float32, lambda X: X.round(6)])
def test_rounded_points_are_projected(rng, name, blur):
    space = spaces.KNOWN[name]()
    X = spaces.sample(space, 15, 0.3, rng)
    for weights in (None, [100] + [1] * 14):
        found = gm.RiemannianMedian(space).fit(blur(X), weights=weights).estimate_
        assert space.belongs(found, atol=1e-11)
        assert gm.RiemannianMedian(space).fit(X, weights=weights).transform(found).item() < 1e-5


@pytest.mark.parametrize(
    "name", ["sphere", "hyperboloid", "ball", "spd", "hpd", "so3", "so3 vectors"]
)
def test_points_a_nanometre_apart(rng, name):
    space = spaces.KNOWN[name]()
    point = spaces.some_point(space)
    vectors = spaces.tangents(space, point, 15, rng)
    X = point + 1e-9 * vectors
    assert_allclose(gm.RiemannianMedian(space).fit([point]).transform(X), 1e-9, rtol=1e-4)
    gram = np.array([space.metric.inner_product(vectors, v, point).real for v in vectors])
    shares = gm.geometric_median(np.eye(15), inner_product=gram)
    found = (gm.riemannian_median(X, space) - point) / 1e-9
    assert_allclose(found, np.tensordot(shares, vectors, 1), atol=1e-4 * np.abs(vectors).max())


def test_distances_at_the_edges():
    assert np.pi - distance("sphere", [1, 0, 0], [-1, 1e-9, 0]) == pytest.approx(1e-9, 1e-6)
    almost = Rotation.from_rotvec(unit(np.ones(3)) * (np.pi - 1e-9)).as_matrix()
    assert np.pi - distance("so3", np.eye(3), almost) == pytest.approx(1e-9, 1e-5)
    edge = 1 - 2.0**-45
    assert distance("poincare-ball", [edge, 0], [-edge, 0]) == pytest.approx(
        4 * np.arctanh(edge), 1e-14
    )
    assert distance("hyperboloid", [1, 0], [np.cosh(300), np.sinh(300)]) == pytest.approx(300)
    assert distance("spd", np.eye(2), np.diag([1e-200, 1e200])) == pytest.approx(
        200 * np.log(10) * 2**0.5
    )
    lines = spaces.Grassmannian(2, 1)
    assert distance(lines, np.diag([1, 0]), np.diag([0, 1])) == pytest.approx(np.pi / 2**0.5)


@given(seeds, st.floats(0.01, 4), st.integers(2, 6))
def test_congruence_of_widely_spread_matrices(rng, spread, size):
    X, A = (
        positive(rng, 25, size, spread / size**0.5),
        np.eye(size) + rng.normal(size=(size, size)) / 4,
    )
    fit = gm.RiemannianMedian("spd").fit(X)
    assert fit.residual_ <= 1e-10
    assert fit.n_sweeps_ <= 40
    assert distance("spd", gm.riemannian_median(A @ X @ A.T, "spd"), A @ fit.estimate_ @ A.T) < 1e-6


@given(seeds, st.floats(0.01, 8))
def test_lorentz_boosts(rng, spread):
    ways, lengths = unit(rng.normal(size=(25, 3))), rng.uniform(0, spread, (25, 1))
    X, generator = np.hstack([np.cosh(lengths), np.sinh(lengths) * ways]), np.zeros((4, 4))
    generator[0, 1:] = generator[1:, 0] = rng.normal(size=3)
    boost, median = expm(generator), gm.riemannian_median(X, "hyperboloid")
    assert (
        distance("hyperboloid", gm.riemannian_median(X @ boost, "hyperboloid"), median @ boost)
        < 1e-6
    )


@given(seeds)
def test_rotating_the_sphere_and_the_rotations(rng):
    a, b = Rotation.random(2, rng=rng).as_matrix()
    X = unit(rng.normal(size=(40, 3)) + np.array([2, 0, 0]))
    assert_allclose(
        gm.riemannian_median(X @ a, "sphere"), gm.riemannian_median(X, "sphere") @ a, atol=1e-7
    )
    R = Rotation.from_rotvec(rng.normal(size=(40, 3)) * 0.6).as_matrix()
    assert_allclose(
        gm.riemannian_median(a @ R @ b, "so3"), a @ gm.riemannian_median(R, "so3") @ b, atol=1e-7
    )


@pytest.mark.parametrize("n", [30, 6000])
def test_outside_the_ball_the_best_minimum_wins(rng, n):
    grid = unit(rng.normal(size=(2000, 3)))
    for _ in range(10):
        centres = unit(rng.normal(size=(4, 3)))
        X = unit(centres[rng.integers(4, size=n)] + 0.05 * rng.normal(size=(n, 3)))
        X[0] = -X[1]
        fit = gm.RiemannianMedian("sphere").fit(X)
        assert fit.guarantee_ in ("global", "unique")
        assert fit.objective_ <= np.arccos((grid @ X.T).clip(-1, 1)).mean(axis=1).min() + 1e-9


def test_two_points_give_their_midpoint_which_is_not_unique():
    fit = gm.RiemannianMedian("spd").fit([np.eye(2), np.diag([4, 9])])
    assert_allclose(fit.estimate_, np.diag([2, 3]), atol=1e-12)
    assert fit.guarantee_ == "global"


def test_circle():
    angles = np.radians([170, 175, -178, -170, -160, 20, 60])
    X = np.c_[np.cos(angles), np.sin(angles)]
    best = np.argmin(np.abs(np.angle(np.exp(1j * (angles[:, None] - angles)))).sum(axis=1))
    assert_array_equal(gm.riemannian_median(X, "sphere"), X[best])
    assert gm.RiemannianMedian("sphere").fit(X[:5]).guarantee_ == "unique"
    matrices = [[[c, -s], [s, c]] for c, s in X]
    assert gm.riemannian_median(matrices, spaces.SpecialOrthogonal(2)).tolist() == matrices[best]


def test_a_geomstats_script_moves_over(rng):
    from geomstats.learning.geometric_median import GeometricMedian

    space = spaces.KNOWN["sphere"]()
    X, weights = spaces.sample(space, 30, 0.7, rng), rng.uniform(size=30)
    theirs, ours = (
        cls(space, max_iter=500, lr=1.0, init_point=X[0], epsilon=1e-12).fit(
            X, weights=weights.copy()
        )
        for cls in (GeometricMedian, gm.RiemannianMedian)
    )
    assert_allclose(ours.estimate_, theirs.estimate_, atol=1e-6)
    assert_allclose(
        gm.riemannian_median(X, space, weights, method="weiszfeld"), ours.estimate_, atol=1e-8
    )


def test_same_bits_for_any_n_jobs(rng):
    X = positive(rng, 9000, 3, 1.0)
    assert_array_equal(*(gm.riemannian_median(X, "spd", n_jobs=n) for n in (1, 3)))
