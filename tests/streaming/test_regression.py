import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import geomedian as gm
from benchmarks.logistic import process
from benchmarks.logistic_data import adult, relative_distance, ringnorm, twonorm

Logistic = gm.StreamingLogisticRegression
TRUE = np.array([1.0, -0.7, 0.4, 0.0])
SCALES = np.array([1e-3, 1.0, 1e5, 10.0])


def simulate(n, rng):
    Z = rng.normal(size=(n, 4)) + 0.5 * rng.normal(size=(n, 1))
    return (Z + 3) * SCALES, (rng.logistic(size=n) < Z @ TRUE + 0.3).astype(int)


@pytest.mark.parametrize("name", ["CR1V", "AR10P50", "CS10V", "AS1P100", "AS100P200"])
def test_process_to_the_letter(rng, name):
    X, y = twonorm(9000, rng)
    model = process(name, burn_in=20, n_initial=200, constraint=gm.L2Ball(1.5), n_passes=1).fit(
        X, y
    )
    size, x, path = model.batch_size, np.zeros(21), []

    def moments(stop):
        return (
            (X[:stop].mean(axis=0), X[:stop].std(axis=0, ddof=1)) if model.standardize else (0, 1)
        )

    for n, first in enumerate(range(0, len(X), size), 1):
        mean, deviation = moments(max(first, 200))
        Z = np.c_[(X[first : first + size] - mean) / deviation, np.ones(size)]
        slopes = special.expit(Z @ x) - y[first : first + size]
        x = x - (1 + n // model.level_size) ** (-2 / 3) * slopes @ Z / size
        x[:20] /= max(1, np.linalg.norm(x[:20]) / 1.5)
        path.append(x)
    x, (mean, deviation) = np.mean(path[20:], axis=0) if name[0] == "A" else x, moments(len(X))
    assert_allclose(model.standardized_coef_[0], x[:20], atol=1e-10)
    assert_allclose(model.coef_[0], x[:20] / deviation, atol=1e-10)
    assert_allclose(model.intercept_, x[20] - np.sum(x[:20] * mean / deviation), atol=1e-10)


@pytest.mark.parametrize("model", ["no_marital", "full"])
def test_adult_agrees_with_glm(reference_data, rng, model):
    X, y, coefficients, errors = adult(reference_data, model)
    fit = Logistic().fit(X, y)
    assert relative_distance(fit, coefficients) <= 1e-6
    assert_allclose(fit.standard_errors_, errors, rtol=0.01)
    order = rng.permutation(len(X))
    for rows in (order, np.sort(order)):
        assert relative_distance(Logistic().partial_fit(X[rows], y[rows]), coefficients) <= 0.005
    if model == "no_marital":
        assert (
            relative_distance(process("AS100P200", n_passes=100).fit(X, y), coefficients) <= 0.011
        )
    with pytest.warns(gm.ConvergenceWarning, match="explosion"):
        raw = process("AR100P200").partial_fit(X, y)
    assert raw.exploded_
    assert np.isfinite(raw.coef_).all()


@pytest.mark.parametrize("draw", [twonorm, ringnorm])
def test_best_process_on_breimans_data(rng, draw):
    X, y = draw(7400, rng)
    exact = Logistic().fit(X, y)
    found = process("AS100P200", n_passes=100).fit(X, y)
    assert relative_distance(found, np.append(exact.coef_, exact.intercept_)) < 0.02


@pytest.mark.parametrize(
    ("constraint", "slack"),
    [
        (gm.L1Ball(1.0), lambda b: 1 - np.array(np.meshgrid(*[[-1, 1]] * 4)).reshape(4, -1).T @ b),
        (gm.L2Ball(0.6), lambda b: 0.36 - b @ b),
        (gm.Box(0), lambda b: b),
        (gm.Box(0.1, [0.5, 1, 1, 1]), lambda b: np.r_[b - 0.1, [0.5, 1, 1, 1] - b]),
        (lambda b: b - max(0, b.mean()), lambda b: -b.sum()),
    ],
)
def test_constrained_fits_agree_with_slsqp(rng, constraint, slack):
    X, y = simulate(3000, rng)
    Z = np.c_[stats.zscore(X), np.ones(len(X))]
    best = optimize.minimize(
        lambda b: np.mean(np.logaddexp(0, Z @ b) - y * (Z @ b)),
        np.zeros(5),
        constraints={"type": "ineq", "fun": lambda b: slack(b[:4])},
        tol=1e-12,
    ).x
    model = Logistic(constraint=constraint).fit(X, y)
    tolerance = 5e-4 if model.method_ == "newton" else 0.02
    assert_allclose(
        np.append(model.standardized_coef_, model.standardized_intercept_), best, atol=tolerance
    )
    assert np.min(slack(model.standardized_coef_[0])) > -1e-12


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=9), st.floats(0, 50))
def test_l1_projection_meets_its_optimality_condition(values, radius):
    projected = gm.L1Ball(radius)(values)
    rest = values - projected
    assert np.abs(projected).sum() <= radius + 1e-10
    assert rest @ projected == pytest.approx(radius * np.abs(rest).max(), abs=1e-9)


@pytest.mark.parametrize("method", ["newton", "asgd", "sgd"])
@pytest.mark.parametrize("size", [7, 10_000])
def test_chunks_units_and_labels_do_not_matter(rng, method, size):
    X, y = simulate(23_456, rng)
    whole, cut = Logistic(method=method, n_passes=1).fit(X, y), Logistic(method=method)
    labels = np.array(["no", "yes"])[y]
    for part in (slice(start, start + size) for start in range(0, len(X), size)):
        cut.partial_fit(X[part] / SCALES - 50, labels[part], classes=["yes", "no"])
    assert_allclose(cut.decision_function(X / SCALES - 50), whole.decision_function(X), atol=1e-9)
    assert_array_equal(cut.predict(X / SCALES - 50) == "yes", whole.predict(X))


def test_a_stream_shorter_than_the_burn_in(rng):
    X, y = simulate(5000, rng)
    assert_allclose(Logistic(method="asgd").partial_fit(X, y).coef_[0] * SCALES, TRUE, atol=0.15)


def test_intervals_of_one_pass_have_their_level(rng):
    truth = np.append(TRUE / SCALES, 0.3 - 3 * TRUE.sum())
    pvalues = [
        Logistic().partial_fit(*simulate(30_000, rng)).wald_test(truth).pvalue for _ in range(150)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("method", ["newton", "asgd"])
@pytest.mark.parametrize(("start", "unit"), [(545, 1.0), (20_000, 1.0), (20_000, 1e8)])
def test_a_level_first_seen_late(rng, method, start, unit):
    X, y = simulate(30_000, rng)
    X[:, 3] = unit * (np.arange(len(X)) >= start)
    model = Logistic(method=method).partial_fit(X, y)
    assert_allclose(model.coef_[0, :3] * SCALES[:3], TRUE[:3], atol=0.1)
    # A gradient method forgets the first rows, and they alone tell this column from the intercept.
    assert abs(model.coef_[0, 3] * unit) < (0.2 if method == "newton" else 2)


@pytest.mark.parametrize("method", ["newton", "asgd"])
def test_one_class_first_and_extreme_scores(rng, method):
    X, y = simulate(20_000, rng)
    model = Logistic(method=method).partial_fit(X[y == 0][:50], np.zeros(50), classes=[0, 1])
    with pytest.warns(gm.ConvergenceWarning, match="same label"):
        assert model.predict(X[:1]) == 0
    model.partial_fit(X, y)
    assert_allclose(model.coef_[0] * SCALES, TRUE, atol=0.15)
    far = X[0] + np.outer([2, -2], [1, 0, 0, 0])
    assert model.predict_proba(far).tolist() == [[0, 1], [1, 0]]
    assert np.isfinite(model.predict_log_proba(far)).all()
    model.partial_fit(far, [1, 0]).partial_fit(X, y)
    # These two rows inflate a deviation so much that a process no longer moves that coefficient.
    lagging = pytest.warns(gm.ConvergenceWarning, match="far from the optimum")
    with lagging if method == "asgd" else contextlib.nullcontext():
        assert np.isfinite(model.coef_).all()


@pytest.mark.parametrize("method", ["newton", "asgd"])
def test_sorted_by_label(rng, method):
    X, y = simulate(20_000, rng)
    X, y = X[np.argsort(y)], np.sort(y)
    assert_allclose(Logistic(method=method).fit(X, y).coef_[0] * SCALES, TRUE, atol=0.07)
    streamed = Logistic(method=method).partial_fit(X, y)
    if method == "newton":
        assert_allclose(streamed.coef_, Logistic().fit(X[::-1], y[::-1]).coef_, rtol=1e-8)
    else:
        with pytest.warns(gm.ConvergenceWarning, match="sorted"):
            streamed.predict(X)


@pytest.mark.parametrize("n_passes", [None, 1])
@pytest.mark.parametrize("n", [300, 20_000])
def test_collinearity_and_separation_are_named(rng, n_passes, n):
    X, y = simulate(n, rng)
    frame, model = pd.DataFrame(X, columns=list("abcd")), Logistic(n_passes=n_passes)
    expected = model.fit(frame, y).predict_proba(frame)
    with pytest.warns(gm.ConvergenceWarning, match="collinear: columns 'a', 'b', 'e'"):
        model.fit(wider := frame.assign(e=frame.a * 1000 - frame.b), y)
    assert_allclose(model.predict_proba(wider), expected, atol=2e-3)
    assert np.isnan(model.confidence_interval()[0]).tolist() == [0, 0, 0, 0, 1, 0]
    with pytest.warns(gm.ConvergenceWarning, match="separated by column 'e'"):
        model.fit(frame.assign(e=y * (rng.random(n) < 0.1)), y)
    with pytest.warns(gm.ConvergenceWarning, match="separated"):
        assert model.fit(frame, split := X / SCALES @ TRUE > 2).score(frame, split) > 0.98


def test_bad_chunks_change_nothing(rng):
    X, y = simulate(6000, rng)
    model = Logistic().partial_fit(X, y)
    before, spoilt = pickle.dumps(model), np.where(np.arange(6000) == 5000, np.nan, 0)
    for arguments, message in [
        ((X, np.where(np.isnan(spoilt), 2, y)), "third label, 2, in row 5000"),
        ((X, y + spoilt), "missing value.*row 5000"),
        ((X + spoilt[:, None], y), "row 5000, column 0"),
        ((X[:, :3], y), "3 features"),
        ((X, y[1:]), "y must have shape"),
        ((X, y, [1, 2]), "classes is"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(*arguments)
        assert pickle.dumps(model) == before


def test_own_projection_is_passed_again_on_loading(rng, tmp_path):
    X, y = simulate(3000, rng)
    model = Logistic(constraint=np.abs).partial_fit(X[:1550], y[:1550])
    model.save(tmp_path / "state")
    loaded = gm.load(tmp_path / "state", constraint=np.abs)
    assert_array_equal(*(m.partial_fit(X[1550:], y[1550:]).coef_ for m in (model, loaded)))


def test_linear_regression_is_weighted_least_squares(rng):
    X, weights = simulate(10_000, rng)[0], rng.integers(1, 4, 10_000)
    y = X @ (TRUE / SCALES) + 1e4 + rng.normal(size=len(X))
    Z = np.repeat(np.c_[X / SCALES, np.ones(len(X))], weights, axis=0)
    best, (squares,), *_ = np.linalg.lstsq(Z, np.repeat(y, weights))
    errors = np.sqrt(np.linalg.inv(Z.T @ Z).diagonal() * squares / (len(Z) - 5))
    model = gm.StreamingLinearRegression().partial_fit(X, y, sample_weight=weights)
    assert_allclose(np.append(model.coef_ * SCALES, model.intercept_), best, atol=1e-9)
    assert_allclose(model.standard_errors_ * [*SCALES, 1], errors, rtol=1e-8)
    model.set_params(method="asgd").fit(X, y, sample_weight=weights)
    assert_allclose(model.coef_ * SCALES, best[:4], atol=2e-3)
    with pytest.warns(gm.ConvergenceWarning, match="explosion"):
        assert np.isfinite(model.set_params(standardize=False).fit(X, y).coef_).all()
