import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import geomedian as gm

METHODS = ["sign", "rank"]


def signs(Z):
    lengths = np.linalg.norm(Z, axis=-1, keepdims=True)
    return Z / np.where(lengths > 0, lengths, 1)


def standardised(X, is_centred):
    """By the plain fixed-point iterations of Tyler, and of Hettmansperger and Randles."""
    Z = X if is_centred else X - X.mean(axis=0)
    for _ in range(500):
        if not is_centred:
            Z = Z - signs(Z).sum(axis=0) / np.sum(1 / np.linalg.norm(Z, axis=1))
        U = signs(Z)
        Z = Z @ np.linalg.cholesky(np.linalg.inv(U.T @ U / len(U) * U.shape[1]))
    return Z


def naive_scores(X, method, is_centred):
    Z = standardised(X, is_centred)
    others = np.vstack([Z, -Z]) if is_centred else Z
    return signs(Z) if method == "sign" else signs(Z[:, np.newaxis] - others).mean(axis=1)


def quadratic(total, scores):
    return total @ np.linalg.solve(scores.T @ scores, total)


@pytest.mark.parametrize("method", METHODS)
def test_one_sample_by_its_definition(rng, method):
    X = rng.standard_t(2, (9, 2)) * [1, 500] + [3, 0]
    scores = naive_scores(X - [2, 0], method, True)
    every = np.array([quadratic(e @ scores, scores) for e in itertools.product([1, -1], repeat=9)])
    found = gm.location_test(X, point=[2, 0], method=method, n_permutations=256)
    assert_allclose(found, (every[0], 2, np.mean(every >= every[0] - 1e-9)), rtol=1e-7)
    drawn = gm.location_test(X, point=[2, 0], method=method, n_permutations=255)
    assert abs(drawn.pvalue - found.pvalue) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_two_samples_by_their_definition(rng, method):
    X = rng.normal(size=(13, 3)) * [1, 500, 0.01]
    scores = naive_scores(X, method, False)
    firsts = itertools.combinations(range(13), 5)
    every = (
        np.array([quadratic(scores[list(k)].sum(axis=0), scores) for k in firsts]) * 13 * 12 / 40
    )
    found = gm.location_test(X[:5] + 7, X[5:], point=[7] * 3, method=method, n_permutations=1287)
    assert_allclose(found, (every[0], 3, np.mean(every >= every[0] - 1e-9)), rtol=1e-6)
    drawn = gm.location_test(X[:5], X[5:], method=method, n_permutations=1200)
    assert abs(drawn.pvalue - found.pvalue) < 0.05


def test_one_column_gives_the_classical_tests(rng):
    x, y = rng.normal(0.5, size=12), rng.normal(size=7)
    exact = {"n_permutations": 10**5}
    sign = stats.binomtest(np.count_nonzero(x > 0), 12).pvalue
    assert_allclose(gm.location_test([*x, 0, 0], **exact).pvalue, sign)
    ranks = stats.mannwhitneyu(x, y, method="exact").pvalue
    assert_allclose(gm.location_test(x, y, method="rank", **exact).pvalue, ranks)
    x, y = x.round(1), 3 * y.round(1)
    pooled = gm.location_test(x, y, method="rank", spread="equal")
    assert_allclose(pooled.statistic, stats.kruskal(x, y).statistic)
    apart, expected = (
        gm.location_test(x, y, method="rank", spread="unequal"),
        stats.brunnermunzel(x, y),
    )
    assert_allclose(apart, (expected.statistic**2, 1, expected.pvalue))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(METHODS), st.sampled_from(["one", "auto", "unequal"]))
def test_no_affine_map_changes_it(seed, method, kind):
    rng = np.random.default_rng(seed)
    X, Y, point = rng.standard_cauchy((25, 3)), 2 * rng.standard_cauchy((40, 3)), rng.normal(size=3)
    A, b = rng.normal(size=(3, 3)) * [1e-6, 1, 1e6], rng.normal(size=3)

    def run(X, Y, point):
        if kind == "one":
            return gm.location_test(X, point=point, method=method)
        return gm.location_test(X, Y, method=method, spread=kind)

    assert_allclose(run(X @ A + b, Y @ A + b, point @ A + b), run(X, Y, point), rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_ties_and_redundant_columns(rng, method):
    X = np.column_stack([rng.lognormal(size=(200, 2)), rng.random(200) < 0.05])
    wide = np.column_stack([X * [1e5, 1, 1e-3], np.full(200, 7.0)])
    expected = gm.location_test(X[:80], X[80:], method=method)
    assert_allclose(gm.location_test(wide[:80], wide[80:], method=method), expected, rtol=1e-6)
    summed = np.column_stack([X[:, :2], X[:, 0] + X[:, 1]])
    expected = gm.location_test(X[:80, :2], X[80:, :2], method=method)
    assert_allclose(gm.location_test(summed[:80], summed[80:], method=method), expected, rtol=1e-6)
    assert gm.location_test(np.ones((9, 2)), point=[1, 1], method=method) == (0, 0, 1)
    assert gm.location_test(np.ones((9, 2)), method=method).pvalue == 2 / 2**9


@pytest.mark.parametrize("method", METHODS)
def test_it_finds_a_shift_in_a_small_column(rng, method):
    X, Y = rng.standard_t(1.5, (2, 80, 3)) * [1e-3, 1, 1e5]
    X[:, 0] += 2e-3
    assert gm.location_test(X, method=method).pvalue < 1e-4
    assert gm.location_test(X, Y, method=method).pvalue < 1e-3


@pytest.mark.parametrize(("wider", "usual"), [(1, "equal"), (5, "unequal"), ([8, 1, 1], "unequal")])
def test_which_spread_is_taken(rng, wider, usual):
    def agrees(X, Y):
        samples = X[:30] * wider, Y
        return gm.location_test(*samples) == gm.location_test(*samples, spread=usual)

    assert sum(agrees(X, Y) for X, Y in rng.normal(size=(30, 2, 120, 3))) >= 25


def test_signs_of_unequal_spreads_match_the_medians_own_errors(rng):
    X, Y = rng.normal(size=(4000, 3)) + 0.1, 5 * rng.normal(size=(16_000, 3))
    first, second = (gm.GeometricMedian(inference=True).fit(rows) for rows in (X, Y))
    gap = first.estimate_ - second.estimate_
    wald = gap @ np.linalg.solve(first.covariance_ + second.covariance_, gap)
    assert_allclose(gm.location_test(X, Y).statistic, wald, rtol=0.15)
    assert gm.location_test(X, Y, spread="equal").statistic > 1.3 * wald


def test_bad_input(rng):
    X = pd.DataFrame(rng.normal(size=(20, 3)), columns=list("abc"))
    for arguments, options, message in [
        ((X[:3],), {}, "too few rows: 3 apart from the point.* needs 4"),
        ((X[:2], X[2:4]), {}, "too few rows: 4 in all.* needs 5"),
        ((X[:1], X[1:]), {"spread": "unequal"}, "too small"),
        ((X, [0, 0, 0]), {}, "pass it as point"),
        ((X, X[["a", "b"]]), {}, "Y has 2"),
        ((X, X[list("cba")]), {}, "Y has the columns"),
        ((X, X.mask(X > 1)), {}, "Y has a missing value"),
        ((X,), {"point": [0, 0]}, "each of the 3 features"),
        ((X, X), {"spread": "unequal", "n_permutations": 99}, "equal spreads"),
    ]:
        with pytest.raises(ValueError, match=message):
            gm.location_test(*arguments, **options)


def test_a_labelled_point_is_read_by_its_labels(rng):
    X = pd.DataFrame(rng.normal([1, 0, 0], size=(60, 3)), columns=list("abc"))
    point, fit = pd.Series({"c": 0, "b": 0, "a": 1}), gm.GeometricMedian(inference=True).fit(X)
    assert gm.location_test(X, point=point).pvalue == gm.location_test(X, point=[1, 0, 0]).pvalue
    assert fit.wald_test(point) == fit.wald_test([1, 0, 0])
