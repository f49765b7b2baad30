"""Data on disk, and sparse data."""

import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import geomedian as gm
from tests import naive


@pytest.fixture(params=["zarr", "hdf5"])
def store(request, tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        if request.param == "hdf5":
            yield lambda X, chunks: file.create_dataset("X", data=X, chunks=chunks)
        else:
            yield lambda X, chunks: zarr.create_array(tmp_path / "X", data=X, chunks=chunks)


def test_stored_table(rng, store, capsys):
    X = rng.lognormal(size=(70_000, 8))
    stored = store(X, (9000, 5))
    assert naive.residual(X, gm.geometric_median(stored, progress=True)) <= 1e-10
    assert "sweep 2" in capsys.readouterr().err
    assert_allclose(
        gm.StreamingMedian().fit(stored).estimate_, gm.StreamingMedian().fit(X).estimate_
    )
    groups = np.arange(len(X)) // 100 % 90
    assert_array_equal(gm.grouped_median(stored, groups)[1], gm.grouped_median(X, groups)[1])


def test_stored_stack(rng, store):
    X, options = (
        rng.integers(0, 99, (9, 3, 20, 30), np.uint16),
        {"axis": 0, "feature_axis": 1, "nodata": 0},
    )
    assert_array_equal(
        gm.geometric_median(store(X, (1, 3, 8, 8)), **options), gm.geometric_median(X, **options)
    )


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
@pytest.mark.parametrize(
    "change",
    [
        lambda X: X,
        lambda X: X > 0,
        lambda X: X + np.eye(1, X.shape[1]) * 1e6,
        lambda X: X * (np.arange(len(X)) % 3 == 0)[:, None],
        lambda X: np.where((np.arange(len(X)) % 3 > 0)[:, None], X[0], X),
        lambda X: X * np.where(np.arange(len(X)) % 9, 1, 1e300)[:, None],
    ],
)
def test_sparse_equals_dense(rng, form, change):
    X = change(rng.normal(size=(4000, 100)) * (rng.random((4000, 100)) < 0.1))
    weights = rng.uniform(size=len(X))
    found, expected = (
        gm.GeometricMedian().fit(data, sample_weight=weights) for data in (form(X), X)
    )
    assert_allclose(found.estimate_, expected.estimate_, atol=1e-9)
    assert_allclose(found.transform(form(X)), expected.transform(X), rtol=1e-8)


def test_sparse_far_too_large_to_make_dense(rng):
    n, p = 200_000, 500_000
    X = sparse.csr_array(
        (rng.lognormal(size=5 * n), (np.arange(5 * n) // 5, rng.zipf(1.3, 5 * n) % p)), (n, p)
    )
    median = gm.geometric_median(X)
    inverse = 1 / np.sqrt((X * X).sum(axis=1) - 2 * X @ median + median @ median)
    assert np.linalg.norm(inverse @ X - inverse.sum() * median) / n <= 1.1e-10
    X.data[X.indptr[123_456]] = np.nan
    with pytest.raises(ValueError, match="row 123456"):
        gm.geometric_median(X)
