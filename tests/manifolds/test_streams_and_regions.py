import pickle
import re
import warnings

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geomedian as gm
from tests.manifolds import samples, spaces


@pytest.mark.parametrize("name", ["sphere", "spd", "hpd", "so3"])
@pytest.mark.parametrize("cls", [gm.RiemannianMedian, gm.StreamingRiemannianMedian])
def test_conforms(rng, name, cls):
    space = spaces.KNOWN[name]()
    gm.check_conformance(cls(space), spaces.sample(space, 700, 0.7, rng))


@pytest.mark.parametrize(
    ("name", "spread"), [("sphere", 2), ("ball", 6), ("spd", 6), ("kendall", 0.5)]
)
@pytest.mark.parametrize("repeats", [1, 500])
@pytest.mark.parametrize("options", [{"method": "averaged-gradient"}, {"memory": 40_000}])
def test_stream_ends_near_the_exact_median(rng, name, spread, repeats, options):
    space = spaces.KNOWN[name]()
    X = spaces.sample(space, 20_000 if name != "kendall" else 8000, spread, rng)
    X[:repeats] = X[0]
    exact = gm.RiemannianMedian(space).fit(X)
    found = gm.StreamingRiemannianMedian(space, **options).fit(np.array_split(X, 7)).estimate_
    assert exact.transform(found).item() < (0.01 if repeats == 1 else 0.06) * exact.objective_


@pytest.mark.parametrize("form", samples.FORMS)
def test_a_stream_that_fits_is_exact(rng, form, tmp_path):
    space, X = samples.FORMS[form][0], samples.FORMS[form][1](rng, 101, 0.5)
    a, b = (gm.StreamingRiemannianMedian(space).partial_fit(part) for part in (X[:1], X[1:]))
    a.merge(b).save(tmp_path / "state")
    assert_array_equal(gm.load(tmp_path / "state").estimate_, gm.riemannian_median(X, space))


@pytest.mark.parametrize("form", ["sphere", "circle", "hyperboloid", "quaternions", "se3", "spd"])
@pytest.mark.parametrize("order", ["outliers first", "outliers last", "sorted", "shards"])
def test_beyond_its_memory_the_order_does_not_matter(rng, form, order):
    space, draw = samples.FORMS[form]
    X = draw(rng, 20_000, 0.3)
    far = draw(rng, 50, 0.8)
    X[:3000] = far[np.argmax(gm.RiemannianMedian(space).fit(X).transform(far))]
    exact = gm.RiemannianMedian(space, inference=True).fit(rng.permutation(X))
    X = X[::-1] if order == "outliers last" else X
    X = X[np.argsort(exact.to_tangent(X)[:, 0])] if order in ("sorted", "shards") else X
    parts = np.array_split(X, 4 if order == "shards" else 1)
    stream, *others = (
        gm.StreamingRiemannianMedian(space, memory=X.nbytes // 10).fit(x) for x in parts
    )
    for other in others:
        stream.merge(other)
    assert stream.n_samples_seen_ == len(X)
    assert len(pickle.dumps(stream)) < 0.25 * X.nbytes
    assert (np.abs(exact.to_tangent(stream.estimate_)) < 2 * exact.summary().standard_error).all()


def test_a_thinned_stream_conforms_and_spreads_over_dask(rng):
    X = samples.positive(rng, 3000, 2, 0.4)
    stream = gm.StreamingRiemannianMedian("spd", memory=16_000)
    gm.check_conformance(stream, X)
    found = stream.fit(da.from_array(X, (700, 2, 2))).estimate_
    assert_allclose(found, gm.riemannian_median(X, "spd"), atol=0.01)


def test_unlike_streams_do_not_merge(rng):
    X = samples.positive(rng, 9, 2, 0.4)
    stream = gm.StreamingRiemannianMedian("spd").fit(X)
    with pytest.raises(ValueError, match="differ in space"):
        stream.merge(gm.StreamingRiemannianMedian("spd-log-euclidean").fit(X))
    with pytest.raises(ValueError, match="keeps no points"):
        stream.merge(gm.StreamingRiemannianMedian("spd", method="averaged-gradient").fit(X))
    assert stream.n_samples_seen_ == 9


@pytest.mark.parametrize(
    ("form", "n", "spread"),
    [("sphere", 15, 0.3), ("sphere", 20, 1.5), ("quaternions", 100, 1.3), ("circle", 15, 0.5)],
)
def test_few_or_widely_spread_points_cover_or_warn(rng, form, n, spread):
    space, draw = samples.FORMS[form]
    truth, outcomes = draw(rng, 1, 0.0)[0], []
    for _ in range(150):
        fit = gm.RiemannianMedian(space, inference=True).fit(draw(rng, n, spread))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            outcomes.append((fit.wald_test(truth).pvalue < 0.05, bool(caught)))
    misses, warned = np.transpose(outcomes)
    assert np.mean(misses & ~warned) <= 0.1
    assert spread > 1 or (warned.mean() <= 0.02 and misses.any())


@pytest.mark.parametrize(
    ("space", "truth", "draw"),
    [
        ("so3", np.zeros(3), lambda rng: rng.normal(0, [0.003, 0.003, 0.3], (30, 3))),
        ("latlon", np.zeros(2), lambda rng: rng.normal(0, [0.01, 1], (30, 2))),
        (
            "spd",
            np.eye(3),
            lambda rng: samples.positive(rng, 30, 3, 0.01) * rng.lognormal(size=(30, 1, 1)),
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_regions_cover_near_a_geodesic(rng, space, truth, draw):
    fit = gm.RiemannianMedian(space, inference=True)
    pvalues = np.array([fit.fit(draw(rng)).wald_test(truth).pvalue for _ in range(40)])
    assert np.mean(pvalues < 0.05) <= 0.1
    assert pvalues.min() < 0.3


def test_the_summary_names_its_axes_and_the_median(rng):
    text = str(
        gm.RiemannianMedian("latlon", inference=True).fit(rng.normal(40, 1e-3, (50, 2))).summary()
    )
    assert re.search(r"north, in radians.*east, in radians.*median, \[(39.99|40.00)", text, re.S)


def test_a_step_chooses_the_recursion(rng):
    X = samples.positive(rng, 600, 2, 0.4)
    found = [
        gm.StreamingRiemannianMedian("spd", step=5.0, method=m).fit(X).estimate_
        for m in ("auto", "averaged-gradient")
    ]
    assert_array_equal(*found)


def test_uniform_points_have_no_region_to_trust(rng):
    fit = gm.RiemannianMedian("so3", inference=True).fit(samples.unit(rng.normal(size=(50, 4))))
    with pytest.warns(UserWarning, match="too poorly determined"):
        fit.confidence_interval()


def test_points_in_a_subspace(rng):
    X = np.exp(rng.normal(size=(40, 2, 1))) * np.eye(2)
    fit = gm.RiemannianMedian("spd", inference=True).fit(X)
    assert (fit.wald_test(np.eye(2)).df, fit.covariance_.shape) == (2, (3, 3))
    with pytest.raises(gm.InferenceError, match="subspace"):
        fit.wald_test([[1, 0.5], [0.5, 1]])
    with pytest.raises(gm.InferenceError, match="too few points"):
        fit.fit(X[:5]).wald_test(np.eye(2))


@pytest.mark.parametrize(
    "name", ["se3", "log-euclidean", "so3 vectors", "product", "scaled", "bures", "own"]
)
def test_checkpoint_brings_back_the_space(rng, name, tmp_path):
    space = spaces.SPACES[name]() if name != "own" else spaces.disguised(spaces.Hypersphere(2))
    X = spaces.sample(space, 400, 0.2, rng)
    stream = gm.StreamingRiemannianMedian(space).partial_fit(X[0]).partial_fit(X[1:300])
    stream.save(tmp_path / "state")
    if name == "own":
        with pytest.raises(gm.CheckpointError, match=r"space=\.\.\."):
            gm.load(tmp_path / "state")
    loaded = gm.load(tmp_path / "state", **({"space": space} if name == "own" else {}))
    assert_array_equal(loaded.partial_fit(X[300:]).estimate_, stream.partial_fit(X[300:]).estimate_)


@pytest.mark.parametrize(("name", "spread"), [("sphere", 1.0), ("hyperboloid", 2.0), ("so3", 1.0)])
def test_confidence_region_has_its_level(rng, name, spread):
    space = spaces.KNOWN[name]()
    point, median = spaces.some_point(space), gm.RiemannianMedian(space, inference=True)
    lengths = np.linalg.norm(rng.normal(size=(150 * 400, 3)), axis=1) * spread / 2
    vectors = (spaces.tangents(space, point, len(lengths), rng).T * lengths).T
    runs = np.split(space.metric.exp(vectors, point), 150)
    assert (
        stats.kstest([median.fit(X).wald_test(point).pvalue for X in runs], "uniform").pvalue > 1e-3
    )


def test_region_is_the_same_through_the_generic_adapter(rng):
    space = spaces.KNOWN["spd"]()
    X, point = spaces.sample(space, 200, 1.0, rng), spaces.some_point(space)
    closed, generic = (
        gm.RiemannianMedian(s, inference=True).fit(X) for s in (space, spaces.disguised(space))
    )
    assert closed.wald_test(point).df == 6
    assert closed.wald_test(point).statistic == pytest.approx(
        generic.wald_test(point).statistic, 0.03
    )
    assert_allclose(closed.from_tangent(closed.to_tangent(X)), X, atol=1e-10)
