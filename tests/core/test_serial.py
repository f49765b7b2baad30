import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from geomedian.core._serial import MOST_BATCHES, BatchSums, dependence_doubt, long_run


def test_batch_sums_are_bounded_and_ignore_chunks(rng):
    scores = rng.normal(size=(5001, 2))
    whole, chunked = BatchSums.empty(2).add(scores), BatchSums.empty(2)
    for chunk in np.split(scores, np.sort(rng.integers(0, 5001, 40))):
        chunked = chunked.add(chunk)
    assert_array_equal(chunked.sums, whole.sums)
    assert MOST_BATCHES // 2 < len(whole.sums) <= MOST_BATCHES
    assert_allclose(whole.sums, np.add.reduceat(scores, range(0, 5001, whole.size)))


def test_streams_join_end_to_end(rng):
    scores = rng.normal(size=(9000, 2))
    first, later, whole = (BatchSums.empty(2).add(s) for s in (*np.split(scores, [1024]), scores))
    assert_allclose(first.followed_by(later).sums, whole.sums)


@pytest.mark.parametrize("coefficient", [-0.5, 0.0, 0.9])
def test_long_run_variance_of_an_autoregression(rng, coefficient):
    series = lfilter([1], [1, -coefficient], rng.normal(size=(20_000, 200)), axis=0)
    sums = BatchSums.empty(200).add(series).sums
    found = long_run(sums)
    assert np.sum(found.root**2) / series.size == pytest.approx((1 - coefficient) ** -2, rel=0.1)
    assert found.doubt is None
    assert bool(dependence_doubt(sums, np.sum(series**2, axis=0))) == (coefficient > 0)


def test_drift_is_more_than_serial_dependence():
    assert "drift" in long_run(np.linspace(-1, 1, 200)[:, np.newaxis]).doubt
