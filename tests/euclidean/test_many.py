import collections
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import distance

import geomedian as gm
from tests import clouds, naive


@pytest.mark.parametrize("kind", clouds.KINDS)
def test_compiled_loop_is_as_right_as_the_general_path(kind):
    for seed in range(150):
        X, weights = clouds.cloud(kind, seed)
        alone = gm.GeometricMedian().fit(X, sample_weight=weights)
        (found,) = gm.geometric_median(X[np.newaxis], weights)
        assert naive.residual(X, found, weights) <= max(1.1e-10, 30 * alone.residual_)
        if kind in ("line", "lattice", "plain"):
            assert_allclose(found, alone.estimate_, atol=1e-7)


@pytest.mark.parametrize("n", [1, 2, 7, 8, 60])
def test_one_feature_is_nanmedian(rng, n):
    X = rng.normal(size=(500, n)).round(1)
    X[:, 1:][rng.random((500, n - 1)) < 0.3] = np.nan
    found = gm.geometric_median(X, axis=1, feature_axis=None, nan_policy="omit")
    assert_allclose(found, np.nanmedian(X, axis=1), atol=1e-15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "nlm"},
        {"inner_product": [1, 2, 9]},
        {"inner_product": 1 + np.eye(3)},
        {"init": [1, 2, 3]},
    ],
)
@pytest.mark.parametrize("weight_shape", [(9,), (9, 4, 5), (9, 1, 1, 5)])
def test_any_axes_with_broadcast_weights(rng, options, weight_shape):
    X, weights = rng.normal(size=(9, 3, 4, 5)), rng.uniform(1, 1.2, size=weight_shape)
    X[:6] = 0.1 * X[:6] + np.vstack([np.eye(3), -np.eye(3)])[..., None, None]
    X /= np.linalg.norm(X, axis=1, keepdims=True)  # hollow: classical methods crawl towards a row
    found = gm.geometric_quantile(X, [0.1, 0, 0], weights, axis=0, feature_axis=1, **options)
    full = np.broadcast_to(
        weights.reshape(9, -1, 5) if weights.ndim > 1 else weights[:, None, None], (9, 4, 5)
    )
    for i, j in np.ndindex(4, 5):
        expected = gm.geometric_quantile(X[..., i, j], [0.1, 0, 0], full[:, i, j], **options)
        assert_allclose(found[:, i, j], expected, atol=1e-7)


def test_a_masked_pixel_is_missing_and_the_others_are_right(rng):
    X = np.ma.masked_array(rng.normal(size=(4, 9, 3)), False)
    X[1], X[2, 0, 1] = np.ma.masked, np.ma.masked
    found = gm.geometric_median(X, nan_policy="omit")
    assert np.isnan(found[1]).all()
    assert_allclose(found[2], gm.geometric_median(X[2, 1:]), atol=1e-8)
    with pytest.raises(ValueError, match=r"Problem \(1,\) of X has a missing value.*row 0"):
        gm.geometric_median(X)
    X[3, 4, 2] = np.inf
    with pytest.raises(ValueError, match=r"Problem \(3,\) of X has an infinity in row 4"):
        gm.geometric_median(X, nan_policy="omit")


def test_failures_are_counted_in_one_warning(rng):
    X = rng.normal(size=(20_000, 9, 12))  # where no median is a row, which one step could find
    X[::2] = 1
    with pytest.warns(gm.ConvergenceWarning, match="10000 of 20000") as caught:
        gm.geometric_median(X, max_iter=1)
    assert len(caught) == 1


def test_composite_matches_scipys_distances(rng):
    X = rng.integers(0, 30, (12, 4, 5, 6), dtype=np.uint16)
    X[:, :, 0, 0] = 0
    found = gm.geometric_composite(X, axis=0, feature_axis=1, nodata=0)
    assert found.count[0, 0] == 0
    assert np.isnan([*found.median[:, 0, 0], *(mad[0, 0] for mad in found[2:])]).all()
    for i, j in list(np.ndindex(5, 6))[1:]:
        rows, median = X[X[..., i, j].all(axis=1), :, i, j] * 1.0, found.median[:, i, j]
        assert found.count[i, j] == len(rows)
        assert naive.residual(rows, median) <= 1.1e-10
        for mad, metric in zip(found[2:], ("euclidean", "cosine", "braycurtis"), strict=True):
            assert mad[i, j] == pytest.approx(np.median(distance.cdist(rows, [median], metric)))


def test_an_integer_stack_is_never_copied_whole_and_tiles_do_not_matter(rng):
    X = rng.integers(0, 9000, (50, 6, 128, 512), dtype=np.uint16)
    options = {"axis": 0, "feature_axis": 1, "nodata": 0}
    corner = gm.geometric_median(X[..., 5:40, 3:99], n_jobs=1, **options)
    tracemalloc.start()
    whole = gm.geometric_median(X, n_jobs=2, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_array_equal(whole[..., 5:40, 3:99], corner)


def test_large_problems_in_a_stack(rng):
    X = rng.normal(size=(2, 30_000, 10))
    assert_array_equal(gm.geometric_median(X), [gm.geometric_median(part) for part in X])


def test_groups_of_very_different_sizes(rng):
    codes = np.concatenate([np.zeros(100_000, int), rng.integers(1, 300, 5000)])
    codes = rng.permutation(codes)
    X, weights = rng.normal(size=(len(codes), 3)), rng.uniform(size=len(codes)) * (codes != 7)
    labels, medians = gm.grouped_median(
        pd.DataFrame(X), pd.Series(codes).map("g{:03}".format), weights
    )
    assert labels.tolist() == [f"g{k:03}" for k in range(300)]
    assert np.isnan(medians[7]).all()
    for k in set(range(300)) - {7}:
        assert naive.residual(X[codes == k], medians[k], weights[codes == k]) <= 1.1e-10
    for group in (0, 5):
        spoilt, row = X.copy(), np.flatnonzero(codes == group)[3]
        spoilt[row, 1] = np.nan
        with pytest.raises(ValueError, match=f"row {row}, column 1"):
            gm.grouped_median(spoilt, codes)
    with pytest.raises(ValueError, match=r"groups has a missing value.*row 1"):
        gm.grouped_median(np.eye(2), ["a", None])


def test_federated_median_keeps_structure_shapes_and_dtypes(rng):
    def client():
        layers = [rng.normal(size=(2, 3)).astype(np.float32), rng.normal(size=2).astype(np.float16)]
        return collections.OrderedDict(layers=layers, steps=np.int64(7))

    clients = [client() for _ in range(9)]
    found = gm.federated_median(clients)
    expected = naive.median(
        np.array([np.concatenate([a.ravel() for a in c["layers"]]) for c in clients], float)
    )
    assert (type(found), list(found), found["steps"], found["steps"].dtype) == (
        type(clients[0]),
        list(clients[0]),
        7,
        int,
    )
    assert [(a.shape, a.dtype) for a in found["layers"]] == [
        ((2, 3), np.float32),
        ((2,), np.float16),
    ]
    assert_allclose(found["layers"][0].ravel(), expected[:6], atol=1e-6)
    for spoilt, message in [(np.ones(3), "shape"), (np.full(2, np.nan), "NaN")]:
        clients[4]["layers"][1] = spoilt
        with pytest.raises(ValueError, match=rf"clients\[4\]\['layers'\]\[1\] has .*{message}"):
            gm.federated_median(clients)
