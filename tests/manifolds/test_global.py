"""Guarantees, against grids and brute force."""

import numpy as np
import pytest
from geomstats.geometry import full_rank_correlation_matrices as correlation
from geomstats.geometry.complex_poincare_disk import ComplexPoincareDisk
from geomstats.geometry.landmarks import Landmarks
from geomstats.geometry.poincare_polydisk import PoincarePolydisk
from geomstats.geometry.positive_lower_triangular_matrices import PositiveLowerTriangularMatrices
from geomstats.geometry.positive_reals import PositiveReals
from geomstats.geometry.symmetric_matrices import SymmetricMatrices
from geomstats.information_geometry.normal import NormalDistributions
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import geomedian as gm
from geomedian.manifolds import _curved_task
from geomedian.manifolds._spaces import find_geometry
from geomedian.manifolds.search import _cell_kernels as cells
from tests.manifolds import samples, spaces
from tests.manifolds.samples import unit

seeds = st.integers(0, 2**32).map(np.random.default_rng)
GRIDS = {size: unit(np.random.default_rng(0).normal(size=(40_000, size))) for size in (3, 4, 5)}


def objectives(space, points, X, weights=None):
    cosines = (points @ X.T).clip(-1, 1)
    distances = 2 * np.arccos(np.abs(cosines)) if space == "so3" else np.arccos(cosines)
    return np.average(distances, axis=1, weights=weights)


def least(space, X, weights=None):
    """By a grid, and finer ones around its best points."""
    grid = GRIDS[X.shape[1]]
    points = np.vstack([grid, X])
    for width in (0.1, 0.02, 0.004, 0.0):
        values = objectives(space, points, X, weights)
        best = points[np.argsort(values)[:20]]
        points = unit(best[:, np.newaxis] + width * grid[:100] * np.linspace(0, 1, 100)[:, None])
        points = points.reshape(-1, X.shape[1])
    return values.min()


@pytest.mark.parametrize(("space", "size"), [("sphere", 3), ("so3", 4)])
@pytest.mark.parametrize("method", ["auto", "global"])
def test_uniform_points(rng, space, size, method):
    for n in [*[12] * 12, 5, 60]:
        X, weights = unit(rng.normal(size=(n, size))), rng.uniform(1, 3, n)
        fit = gm.RiemannianMedian(space, method=method).fit(X, weights=weights)
        assert fit.guarantee_ in ("global", "unique")
        assert fit.gap_ < 1e-9
        assert fit.objective_ <= least(space, X, weights) + 1e-7


@pytest.mark.parametrize(("space", "size"), [("sphere", 3), ("so3", 4)])
def test_the_bound_holds_at_every_stage_of_the_search(rng, space, size):
    geometry, heap, facts = find_geometry(space, (size,), False), np.empty((4000, 6)), np.empty(8)
    for n in (1, 2, 7, 40):
        X = unit(rng.normal(size=(n, size)))
        table = geometry.table(X)
        table[:, -1].flat[:n] = 1.0
        cells.begin(size, 10.0, heap, facts)
        for most in (30, 300, 3000):
            cells.search(geometry.kernels, table, *geometry.scratch(9), heap, facts, 0.0, most)
            left = heap[: int(facts[cells.COUNT])][:200]
            centres = left[:, np.newaxis, cells.CENTRE : cells.CENTRE + size]
            shifts = rng.choice([-1, -0.4, 0.5, 1], (len(left), 30, size)) * (np.abs(centres) < 1)
            points = unit(centres + shifts * left[:, cells.HALF_WIDTH, np.newaxis, np.newaxis])
            values = objectives(space, points.reshape(-1, size), X).reshape(len(left), 30)
            assert (values.min(axis=1) >= left[:, cells.BOUND] - 1e-7).all()


def test_a_search_that_runs_out_says_what_it_proved(rng, monkeypatch):
    monkeypatch.setattr(_curved_task, "THOROUGH", _curved_task.THOROUGH._replace(most=1000))
    X = unit(rng.normal(size=(300, 4)))
    with pytest.warns(gm.ConvergenceWarning, match="limit of work"):
        fit = gm.RiemannianMedian("so3", method="global").fit(X)
    assert fit.guarantee_ == "local"
    assert max(1e-6, fit.objective_ - least("so3", X)) < fit.gap_ < 1


def test_no_search_is_pretended_elsewhere():
    with pytest.raises(ValueError, match="only the circle, the 2-sphere and SO"):
        gm.riemannian_median(np.eye(4), "sphere", method="global")
    assert gm.RiemannianMedian("spd", method="global").fit([np.eye(2)]).guarantee_ == "unique"


@given(seeds, st.integers(1, 30), st.sampled_from([None, 4, 6, 12]), st.booleans())
def test_the_circle_is_exact(rng, n, lattice, is_weighted):
    X = rng.uniform(-7, 7, n) if lattice is None else rng.integers(-9, 9, n) * (2 * np.pi / lattice)
    weights = rng.integers(1, 4, n) if is_weighted else None

    def objective(angles):
        turns = np.angle(np.exp(1j * (np.reshape(angles, (-1, 1)) - X)))
        return np.average(np.abs(turns), axis=1, weights=weights)

    fit = gm.RiemannianMedian("circle").fit(X, weights=weights)
    assert np.shape(fit.estimate_) == ()
    assert objective(fit.estimate_) == pytest.approx(objective(X).min(), abs=1e-12)
    assert fit.residual_ < 1e-12
    medians = X[objective(X) < fit.objective_ + 1e-12]
    is_unique = np.abs(np.exp(1j * medians) - np.exp(1j * fit.estimate_)).max() < 1e-9
    assert (fit.guarantee_ == "unique") == is_unique
    assert (fit.status_ is gm.Status.NOT_UNIQUE) != is_unique


def test_on_a_short_arc_the_circle_gives_numpys_median(rng):
    for n, centre, spread in ((100_000, 3.2, 0.2), (10, 6.0, 1e-9), (101, -3.0, 0.03)):
        X = rng.normal(centre, spread, n)
        assert gm.riemannian_median(X, "circle") == pytest.approx(np.median(X), abs=2e-15)


@pytest.mark.parametrize("space", ["circle", "sphere", "latlon", "so3"])
def test_three_angles_that_tie(space):
    angles = np.radians([10, 130, 250])
    X = {
        "circle": angles,
        "sphere": np.c_[np.cos(angles), np.sin(angles)],
        "latlon": np.c_[[0, 0, 0], [10, 130, 250]],
        "so3": Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_quat(),
    }[space]
    fit = gm.RiemannianMedian(space).fit(X)
    assert fit.estimate_.tolist() in X.tolist()
    assert (fit.guarantee_, fit.status_, fit.converged_) == ("global", gm.Status.NOT_UNIQUE, True)


@pytest.mark.parametrize("size", [3, 5, 200])
@pytest.mark.parametrize("n_outliers", [1, 8])
def test_tight_data_and_far_outliers(rng, size, n_outliers):
    X = unit(rng.normal(np.eye(size)[0], 0.03 / np.sqrt(size), (100, size)))
    X[:n_outliers] = unit(rng.normal(-np.eye(size)[0], 0.3 / np.sqrt(size), (n_outliers, size)))
    for space in ["sphere"] + [spaces.disguised(spaces.Hypersphere(2))] * (size == 3):
        fit = gm.RiemannianMedian(space, curvature=(1, 1, np.pi), tol=1e-8).fit(X)
        assert fit.guarantee_ == "unique"


def test_theory_never_vouches_for_a_worse_minimum(rng):
    verdicts = []
    for _ in range(40):
        centres = unit(rng.normal(size=(3, 5)))
        X = unit(centres[rng.choice(3, 14, p=[0.5, 0.3, 0.2])] + rng.normal(0, 0.15, (14, 5)))
        best = least("sphere", X)
        for start in centres:
            fit = gm.RiemannianMedian(
                "sphere", method="weiszfeld", init=start, max_iter=5000, tol=1e-7
            )
            verdicts.append(fit.fit(X).guarantee_)
            assert fit.guarantee_ == "local" or fit.objective_ <= best + 1e-7
    assert {"local", "unique"} <= set(verdicts)


@pytest.mark.parametrize("size", [3, 5])
def test_a_start_at_a_maximum(size):
    pole, ring = np.eye(size)[0], np.vstack([np.eye(size)[1:], -np.eye(size)[1:]])
    X = unit(pole + 0.3 * ring)
    assert_allclose(gm.riemannian_median(X, "sphere", init=-pole), pole, atol=1e-9)
    with pytest.warns(gm.ConvergenceWarning) as caught:
        fit = gm.RiemannianMedian("sphere", method="weiszfeld", init=-pole).fit(X)
    assert "maximum or a saddle" in str(caught[0].message)
    assert (fit.guarantee_, fit.converged_) == ("none", False)


def correlations(metric):
    return lambda: correlation.FullRankCorrelationMatrices(3, equip=False).equip_with_metric(metric)


CONVEX = {
    "symmetric": lambda: SymmetricMatrices(2),
    "positive reals": PositiveReals,
    "cholesky": lambda: PositiveLowerTriangularMatrices(2),
    "landmarks": lambda: Landmarks(spaces.Euclidean(2), 3),
    "polydisk": lambda: PoincarePolydisk(2),
    "complex disk": ComplexPoincareDisk,
    "normal": lambda: NormalDistributions(1),
    "off-log": correlations(correlation.OffLogMetric),
    "euclidean-cholesky": correlations(correlation.EuclideanCholeskyMetric),
    "poly-hyperbolic": correlations(correlation.PolyHyperbolicCholeskyMetric),
}


@pytest.mark.parametrize("name", CONVEX)
def test_geomstats_spaces_without_positive_curvature(rng, name):
    space = CONVEX[name]()
    X = spaces.sample(space, 9, 0.5, rng)
    assert gm.RiemannianMedian(space, tol=1e-7).fit(X).guarantee_ in ("global", "unique")
    lower, upper, _ = gm.curvature_bounds(space)
    if space.dim > 1 or name == "complex disk":
        measured = spaces.measured_curvatures(space, 20, rng)
        assert lower - 0.02 <= measured.min() <= measured.max() <= upper + 0.02


@pytest.mark.parametrize("form", samples.FORMS)
@pytest.mark.parametrize("spread", [0.2, 1.2])
def test_many_problems_agree_with_single_calls(rng, form, spread):
    space, draw = samples.FORMS[form]
    sizes = [1, 2, 2, 3, 4, 8, 9, 20, 70, 5, 5]
    X, groups = draw(rng, sum(sizes), spread), np.repeat(np.arange(len(sizes)), sizes)
    weights = np.where(groups < 5, 1.0, rng.uniform(size=len(X)))
    X[-5:-3], X[-12], weights[-10:-8] = X[-1], np.nan, [0, 9]
    found = gm.grouped_median(X, groups, weights, space=space, nan_policy="omit")[1]
    for k, median in enumerate(found):
        fit = gm.RiemannianMedian(space, nan_policy="omit").fit(
            X[groups == k], None, weights[groups == k]
        )
        assert fit.transform(median[np.newaxis]).item() < 1e-7
        if fit.status_ is gm.Status.DATA_POINT:
            assert median.tolist() == fit.estimate_.tolist()
