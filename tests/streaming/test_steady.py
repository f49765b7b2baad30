"""Rows that join the strata of a `StreamingMedian` without these being made anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geomedian as gm
from geomedian.streaming.median import _cell_kernels, _cells, _frame, _regroup, _strata
from tests.streaming.test_any_order import fitted, require_close


@pytest.fixture
def fills(monkeypatch):
    """Whether each try to fill the cells was kept."""
    outcomes, fill = [], _cells.Cells.fill

    def spy(*arguments):
        outcomes.append(bool(found := fill(*arguments)))
        return found

    monkeypatch.setattr(_cells.Cells, "fill", spy)
    return outcomes


@pytest.mark.parametrize("p", [2, 11])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_strata_keep_the_sums_of_all_rows(rng, fills, p, scale):
    X, weights = rng.standard_t(3, (60_000, p)), rng.exponential(size=60_000)
    stretch = rng.uniform(0.5, 2, p)
    stream = fitted(X * scale, weights, inner_product=stretch**2)._stream
    assert sum(fills) > len(fills) / 2
    strata = stream.state.strata
    n = stream.n_absorbed - sum(map(len, stream.state.fresh))
    X, weights, means = X[:n], weights[:n], (strata.rows + strata.offsets) / scale
    assert_allclose(strata.weight, weights.sum())
    assert_allclose(strata.weights @ means, weights @ X, atol=1e-7)
    assert_allclose(strata.weights**2 @ strata.squares, weights @ weights)
    squares = np.sum((means * stretch) ** 2, axis=1) + (strata.radii / scale) ** 2
    assert_allclose(strata.weights @ squares, weights @ np.sum((X * stretch) ** 2, axis=1))
    assert np.isin(strata.rows, X * scale).all()


def test_a_row_falls_in_the_cell_that_was_cut_for_it(rng):
    X, inner = rng.normal(size=(8000, 4)).round(1), gm.GeometricMedian().fit(np.eye(4))._inner
    X = np.concatenate([X, -X])
    items = _strata.Strata.empty(4).with_rows((_cells.Batch(X, np.ones(len(X))),))
    centre = np.full(4, 0.01)
    strata, _, cells, _ = _regroup.regroup(items, 700, centre, None, inner, 0, rng)
    frame = _frame.Frame.of(centre, cells.axes, cells.hedge, inner)
    cells = _cells.replace(cells, drift=0.0)
    homes = cells._locate(_cells.Batch(X, np.ones(len(X))), frame, 64, 1.0)[0]
    assert_array_equal(np.bincount(homes), strata.weights)


def test_each_row_is_drawn_by_its_weight(rng):
    count, weights = 4000, np.array([1.0, 2.0, 5.0])
    strata = np.zeros((count, 1)), 2 * np.ones(count), np.zeros((count, 1)), *np.ones((2, count))
    X = _frame.as_input(np.repeat([[1.0], [2.0], [3.0]], count, axis=0))
    rows = X, _frame.as_input(np.repeat(weights, count)), np.tile(np.arange(count, dtype="i4"), 3)
    own = (0, count), np.empty(len(X), np.int32)
    _cell_kernels.add_rows(strata, *rows, rng.random(len(X)), *own, np.ones(8), 1.0)
    shares = np.bincount(strata[0][:, 0].astype(int)) / count
    assert_allclose(shares, [0.2, 0.1, 0.2, 0.5], atol=0.025)


@pytest.mark.parametrize(
    "change", [lambda X: X + 0.3, lambda X: X / 100, lambda X: X * 100, lambda X: np.sign(X)]
)
def test_a_steady_stream_may_change(rng, fills, change):
    X = rng.normal(size=(120_000, 3))
    X[70_000:] = change(X[70_000:])
    require_close(fitted(X), X)
    assert any(fills)


def test_threads_and_checkpoints_change_nothing(rng, fills, tmp_path, monkeypatch):
    X = rng.normal(size=(200_000, 8))
    whole = gm.StreamingMedian(memory=2e6).fit(X)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    gm.StreamingMedian(memory=2e6).fit(X[:130_001]).save(tmp_path / "median.npz")
    fills.clear()
    resumed = gm.load(tmp_path / "median.npz").partial_fit(X[130_001:])
    assert any(fills)
    assert_array_equal(resumed.estimate_, whole.estimate_)
    assert_array_equal(resumed.covariance_, whole.covariance_)


def test_a_long_run_covariance_is_not_inflated_by_an_old_centre(rng):
    ratios = []
    for _ in range(12):
        X = rng.normal(size=(40_000, 3))
        exact = gm.GeometricMedian(inference=True).fit(X).covariance_
        ratios.append(np.trace(fitted(X, dependence="serial").covariance_) / np.trace(exact))
    assert 0.85 < np.mean(ratios) < 1.2
