import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from tests import naive

METHODS = ["weiszfeld", "vardi-zhang", "hossjer-croux", "nlm", "bfgs", "cg", "nelder-mead"]


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("unit", [1.0, 1e-150, 1e150])
def test_reaches_the_median_and_keeps_a_true_history(rng, method, unit):
    X, weights = rng.lognormal(size=(60, 3)), rng.uniform(size=60)
    fit = gm.GeometricMedian(method=method, history=True).fit(X * unit, sample_weight=weights)
    assert_allclose(fit.estimate_ / unit, naive.median(X, weights), atol=1e-8)
    history = fit.history_
    assert len(history) == fit.n_iter_ + 1
    residuals = [naive.residual(X * unit, point, weights) for point in history.estimate]
    assert_allclose(history.residual, residuals, atol=1e-13)
    assert (np.diff(history.objective) <= 1e-11 * fit.objective_).all()


@pytest.mark.parametrize("method", METHODS)
def test_starts_at_the_coordinate_median_and_reports_its_true_residual(rng, method):
    X = rng.lognormal(size=(40, 5))
    with pytest.warns(gm.ConvergenceWarning, match=method):
        fit = gm.GeometricMedian(method=method, max_iter=2, history=True).fit(X)
    assert_allclose(fit.history_.estimate[0], np.median(X, axis=0))
    assert fit.residual_ == pytest.approx(naive.residual(X, fit.estimate_))


@pytest.mark.parametrize("method", METHODS[:-1])
def test_reduction_to_the_span_changes_nothing(rng, method):
    X = rng.lognormal(size=(10, 100))
    full, reduced = (gm.GeometricMedian(method=method, reduce_span=r).fit(X) for r in (False, True))
    assert_allclose(reduced.estimate_, full.estimate_, atol=1e-8)
    assert naive.residual(X, reduced.estimate_) <= 1e-10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(21, 4), (9, 30)])
def test_a_majority_on_one_point_is_found_at_once(rng, method, shape):
    X = rng.normal(size=shape)
    X[: len(X) // 2 + 1] = 1.0
    fit = gm.GeometricMedian(method=method).fit(X)
    assert_array_equal(fit.estimate_, 1.0)
    assert fit.n_iter_ == 0


def test_weiszfeld_is_the_textbook_iteration(rng):
    X = rng.normal(size=(30, 4))
    path = gm.GeometricMedian(method="weiszfeld", history=True).fit(X).history_.estimate
    assert_allclose(path[1:], [naive.weiszfeld_step(X, point) for point in path[:-1]], atol=1e-14)


def test_vardi_zhang_leaves_a_repeated_row_where_weiszfeld_sticks(rng):
    others = rng.normal(size=(20, 2)) + 5
    X = np.vstack([np.zeros((3, 2)), others])
    path = gm.GeometricMedian(method="vardi-zhang", init=[0, 0], history=True).fit(X).history_
    pull = np.linalg.norm(naive.unit_vectors(others, 0)[1].sum(axis=0).astype(float))
    assert_allclose(path.estimate[1], (1 - 3 / pull) * naive.weiszfeld_step(others, np.zeros(2)))
    with pytest.warns(gm.ConvergenceWarning, match="no further progress"):
        assert_array_equal(gm.geometric_median(X, method="weiszfeld", init=[0, 0]), 0)


@pytest.mark.parametrize("method", METHODS)
def test_quantiles_and_inner_products(rng, method):
    X, options = rng.normal(size=(40, 2)), {"inner_product": [[2, 1], [1, 3]]}
    expected = gm.geometric_quantile(X, [0.2, -0.3], **options)
    found = gm.geometric_quantile(X, [0.2, -0.3], method=method, **options)
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_keeping_a_history_does_not_change_the_result(rng, offset):
    X = rng.lognormal(size=(500, 9)) + offset
    plain, recorded = (gm.GeometricMedian(history=history).fit(X) for history in (False, True))
    assert plain.estimate_.tolist() == recorded.estimate_.tolist()
    assert (plain.n_iter_, plain.status_) == (recorded.n_iter_, recorded.status_)
