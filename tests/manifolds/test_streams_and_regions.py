import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import geomedian as gm
from tests.manifolds import spaces


@pytest.mark.parametrize("name", ["sphere", "spd", "hpd", "so3"])
@pytest.mark.parametrize("cls", [gm.RiemannianMedian, gm.StreamingRiemannianMedian])
def test_conforms(rng, name, cls):
    space = spaces.KNOWN[name]()
    gm.check_conformance(cls(space), spaces.sample(space, 700, 0.7, rng))


@pytest.mark.parametrize(
    ("name", "spread"), [("sphere", 2), ("ball", 6), ("spd", 6), ("kendall", 0.5)]
)
@pytest.mark.parametrize("repeats", [1, 500])
def test_stream_ends_near_the_exact_median(rng, name, spread, repeats):
    space = spaces.KNOWN[name]()
    X = spaces.sample(space, 20_000 if name != "kendall" else 8000, spread, rng)
    X[:repeats] = X[0]
    exact = gm.RiemannianMedian(space).fit(X)
    found = gm.StreamingRiemannianMedian(space).fit(np.array_split(X, 7)).estimate_
    assert exact.transform(found).item() < (0.01 if repeats == 1 else 0.06) * exact.objective_


@pytest.mark.parametrize(
    "name", ["log-euclidean", "so3 vectors", "product", "scaled", "bures", "own"]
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
    samples = np.split(space.metric.exp(vectors, point), 150)
    assert (
        stats.kstest([median.fit(X).wald_test(point).pvalue for X in samples], "uniform").pvalue
        > 1e-3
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
