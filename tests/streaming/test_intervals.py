"""The designs of benchmarks/intervals.py, in fewer runs."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from benchmarks.intervals import (
    ESTIMATORS,
    Design,
    clusters,
    coverage,
    in_order,
    normal,
    people,
    series,
)
from geomedian.core.data._rows import Rows
from geomedian.euclidean._uncertainty import median_uncertainty
from geomedian.euclidean.sweeps._flat_problem import FlatProblem

PAPERS = ["gradient", "newton"]


def shares(name, n, draw, dependence="none", runs=150):
    """Percent of intervals that cover, miss silently, warn, and are refused."""
    return map(float, coverage(ESTIMATORS[name], Design("", n, draw, dependence), runs)[2:])


@pytest.mark.parametrize(
    ("name", "n", "draw"),
    [
        *((name, 20, normal(1, 1)) for name in ESTIMATORS),
        *((name, 50, normal(10, 1)) for name in ESTIMATORS),
        ("exact", 500, normal(1e4, 1, 1)),
        ("exact", 30, normal(1)),
        ("exact", 300, clusters(10)),
    ],
)
def test_small_and_flat_samples_get_intervals_that_cover(name, n, draw):
    covered, silent, warned, refused = shares(name, n, draw)
    assert covered >= 92 and silent <= 10 and warned + refused <= 2


@pytest.mark.parametrize("axis", [[1.0], [1.0, -2.0, 3.0]])
def test_on_a_line_the_interval_is_that_of_the_order_statistics(rng, axis):
    places = rng.permutation(np.arange(-200.0, 201))
    fit = gm.GeometricMedian(inference=True).fit(np.outer(places, axis))
    assert_allclose(fit.confidence_interval()[1], 20 * np.abs(axis))  # 1.96·√401/2 rows


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_series_warns_unless_dependence_is_allowed_for(rng, name):
    fit = ESTIMATORS[name]().fit(series(0.6)(20_000, rng))
    for ask in (fit.confidence_interval, fit.summary, lambda: fit.covariance_):
        with pytest.warns(UserWarning, match="dependence='serial'"):
            ask()
    covered, _, warned, refused = shares(name, 5000, series(0.9), "serial", runs=80)
    assert covered >= 90 and warned + refused <= 5
    with pytest.raises(ValueError, match="dependence"):
        ESTIMATORS[name](dependence="ar1").fit(np.eye(3))


def test_a_series_on_a_sphere(rng):
    points = series(0.9)(4000, rng) + np.array([0, 0, 30])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    median = gm.RiemannianMedian("sphere", inference=True)
    with pytest.warns(UserWarning, match="not independent"):
        plain = median.fit(points).covariance_
    serial = median.set_params(dependence="serial").fit(points).covariance_
    assert 10 < np.trace(serial) / np.trace(plain) < 25


def test_a_sample_gives_the_uncertainty_of_its_stream(rng):
    X = rng.normal(size=(50_000, 3)) * [3, 1, 1]
    fit, chances = gm.GeometricMedian(inference=True).fit(X), rng.uniform(0.1, 0.3, len(X))
    kept = rng.random(len(X)) < chances
    problem = FlatProblem(Rows(X[kept]), 1 / chances[kept])
    found = median_uncertainty(problem, fit.estimate_, inclusion=chances[kept])
    assert_allclose(found.standard_errors**2, fit.covariance_.diagonal(), rtol=0.1)


@pytest.mark.parametrize(
    ("name", "n", "draw"),
    [
        ("newton", 20_000, normal(1e4, 1e4, 1)),
        ("gradient", 20_000, people),
        *((name, 20_000, in_order) for name in PAPERS),
        *((name, 2000, clusters(100)) for name in PAPERS),
    ],
)
def test_a_misled_recursion_is_not_silent(name, n, draw):
    _, silent, warned, refused = shares(name, n, draw, runs=20)
    assert silent <= 10 and warned + refused >= 70


@pytest.mark.parametrize("p", [3, 100])
def test_sorted_rows_warn_without_inference_and_name_the_column(rng, p):
    X = rng.normal(size=(20_000, p))
    with pytest.warns(gm.ConvergenceWarning, match="column 2. .* Use StreamingMedian"):
        gm.AveragedGradientMedian().fit(X[np.argsort(X[:, 2])])


def test_newton_warns_of_unlike_units_when_it_fits(rng):
    with pytest.warns(gm.ConvergenceWarning, match="like scale"):
        gm.StochasticNewtonMedian().fit(people(50_000, rng))


@pytest.mark.parametrize("shape", [(300, 2), (200_000, 2), (20_000, 60), (2000, 3000)])
def test_shuffled_round_rows_raise_no_alarm(rng, shape):
    X = rng.standard_t(3, size=shape)
    X[:, -1] *= 1 if shape[1] == 2 else rng.random(len(X)) < 0.002  # mostly zeros
    with warnings.catch_warnings(action="error"):
        estimate = gm.AveragedGradientMedian().fit(X).estimate_
    assert np.abs(estimate).max() < 10 / np.sqrt(len(X))


@pytest.mark.parametrize("name", PAPERS)
def test_chunks_and_checkpoints_change_no_serial_interval(rng, tmp_path, name):
    X = series(0.5)(30_000, rng)
    whole, parts = (ESTIMATORS[name](dependence="serial") for _ in range(2))
    for chunk in np.split(X, [100, 7001, 7002, 19_000]):
        parts.partial_fit(chunk).save(tmp_path / "c.npz")
        parts = gm.load(tmp_path / "c.npz")
    assert_array_equal(parts.estimate_, whole.fit(X).estimate_)
    assert_allclose(parts.covariance_, whole.covariance_, rtol=1e-9)


@pytest.mark.parametrize("method", ["auto", "weiszfeld"])
@pytest.mark.parametrize("blur", [0, 1e-8])
def test_an_even_number_of_rows_on_a_line_has_many_medians(rng, method, blur):
    X = np.outer(rng.normal(size=11), [1, 2, 3]) + blur * rng.normal(size=(11, 3))
    even, odd = (gm.GeometricMedian(method=method).fit(rows) for rows in (X[:10], X))
    assert even.status_ is gm.Status.NOT_UNIQUE and even.converged_
    assert odd.status_ is gm.Status.DATA_POINT
    weighted = gm.GeometricMedian(method=method).fit(X[:10], sample_weight=rng.random(10))
    assert weighted.status_ is gm.Status.DATA_POINT
