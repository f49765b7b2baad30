import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import geomedian as gm

MEDIANS = [
    gm.GeometricMedian(inference=True),
    gm.StreamingMedian(),
    gm.AveragedGradientMedian(inference=True),
    gm.StochasticNewtonMedian(),
]


@pytest.mark.parametrize("median", MEDIANS, ids=repr)
def test_covariance_has_its_closed_form_for_a_round_normal(rng, median):
    # In three dimensions H = (2/3)·√(2/π)/σ and S = 1/3.
    fit = clone(median).fit(5 * rng.normal(size=(100_000, 3)))
    assert_allclose(100_000 * fit.covariance_ / 25, 3 * np.pi / 8 * np.eye(3), atol=0.03)
    direction = np.array([1.0, -2.0, 0.5])
    error = np.sqrt(direction @ fit.covariance_ @ direction)
    expected = stats.t.interval(0.9, 99_999, direction @ fit.estimate_, error)
    assert_allclose(fit.confidence_interval(direction, level=0.9), expected)
    statistic, df, pvalue = fit.wald_test(np.zeros(3))
    assert statistic == pytest.approx(
        fit.estimate_ @ np.linalg.solve(fit.covariance_, fit.estimate_)
    )
    hotelling = stats.f.sf(statistic / 3 * 99_997 / 99_999, 3, 99_997)
    assert (df, pvalue) == (3, pytest.approx(hotelling))


@pytest.mark.parametrize("median", MEDIANS, ids=repr)
def test_level_and_band_with_uneven_weights(rng, median):
    pvalues, covered = [], []
    for _ in range(300):
        X, weights = rng.standard_t(3, size=(6000, 4)), rng.exponential(size=6000)
        fit = clone(median).fit(X, sample_weight=weights)
        low, high = fit.confidence_band(0.8)
        pvalues.append(fit.wald_test(np.zeros(4)).pvalue)
        covered.append((low * high < 0).all())
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3
    assert 0.72 < np.mean(covered) < 0.88


def test_level_on_the_ill_conditioned_structure(rng):
    scales = np.sqrt([1000] + [1] * 9)
    fits = (gm.StreamingMedian().fit(rng.normal(size=(3000, 10)) * scales) for _ in range(1500))
    assert 0.035 <= np.mean([fit.wald_test(np.zeros(10)).pvalue < 0.05 for fit in fits]) <= 0.065


NO_ANSWER = [
    (lambda X: X[:9], "too few rows"),
    (lambda X: X * (X[:, :1] > -0.3), "many rows repeat"),
]
ON_A_LINE = [  # where only the rows themselves give intervals, and a recursion keeps none
    (lambda X: X[:, :1], "one dimension"),
    (lambda X: np.outer(X[:, 0], [1, 2, 3]), "line"),
    (lambda X: X * [1, 1e-9, 1e-9], "line"),
]


@pytest.mark.filterwarnings("ignore:StreamingMedian fell back", "ignore:.* off the exact median")
@pytest.mark.parametrize(
    ("median", "spoil", "reason"),
    [(median, *case) for median in MEDIANS for case in NO_ANSWER]
    + [(median, *case) for median in MEDIANS[2:] for case in ON_A_LINE],
)
def test_where_theory_fails_there_is_a_reason_and_no_number(rng, median, spoil, reason):
    fit = clone(median).fit(spoil(rng.normal(size=(9000, 3))))
    for ask in (
        fit.confidence_interval,
        lambda: fit.covariance_,
        lambda: fit.wald_test(fit.estimate_),
    ):
        with pytest.raises(gm.InferenceError, match=reason):
            ask()


def test_a_constant_column_has_intervals_but_no_joint_test(rng):
    fit = gm.GeometricMedian(inference=True).fit(rng.normal(size=(500, 3)) * [1, 1, 0] + 7)
    assert_allclose(np.array(fit.confidence_interval())[:, 2], 7)
    with pytest.raises(gm.InferenceError, match="subspace"):
        fit.wald_test([7, 7, 7])


def test_a_joint_test_on_few_rows_keeps_its_level(rng):
    fits = (gm.GeometricMedian(inference=True).fit(rng.normal(size=(100, 30))) for _ in range(600))
    assert 0.02 <= np.mean([fit.wald_test(np.zeros(30)).pvalue < 0.05 for fit in fits]) <= 0.07
    with pytest.raises(gm.InferenceError, match="too few rows for 30 dimensions"):
        gm.GeometricMedian(inference=True).fit(rng.normal(size=(25, 30))).wald_test(np.zeros(30))


def test_bootstrap_agrees_with_the_sandwich(rng):
    X = rng.normal(size=(5000, 30)).cumsum(axis=1)
    options = {"inner_product": gm.quadrature_weights(np.arange(30) ** 1.5)}
    bootstrap = gm.AveragedGradientMedian(n_bootstrap=400, **options).fit(X)
    exact = gm.GeometricMedian(inference=True, **options).fit(X)
    for simultaneous in (False, True):
        widths = [
            np.ptp(fit.confidence_band(0.9, simultaneous), axis=0) for fit in (bootstrap, exact)
        ]
        assert_allclose(*widths, rtol=0.2)
