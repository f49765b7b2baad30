"""The regressions' kernels against plain NumPy, around the width where BLAS takes over."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit

from geomedian.core._serial import BatchSums
from geomedian.streaming.regression._descent import logistic_terms, rough_slopes
from geomedian.streaming.regression._products import Design, products

WIDTHS = [1, 3, 8, 20, 63, 64]


def written_out(rng, n, p):
    X, origin = rng.normal(5, size=(n, p)), rng.normal(5, size=p)
    return Design.of(X, origin), np.column_stack([np.ones(n), X - origin])


@pytest.mark.parametrize("p", WIDTHS)
@pytest.mark.parametrize("n", [1, 7, 503])
@pytest.mark.parametrize("shape", [np.triu, lambda square: np.diag(square[0])])
def test_moments_and_lengths_by_stratum(rng, n, p, shape):
    rows, Z = written_out(rng, n, p)
    frame, whiteners = shape(rng.normal(size=(p + 1, p + 1))), rng.normal(size=(2, p + 1, 5))
    strata, weights = rng.choice([0.0, 2.0, 5.0], n), rng.exponential(size=n)
    moments, framed = np.ones((6, p + 1, p + 1)), Z @ frame
    lengths = rows.by_stratum(strata, 6, frame, weights, moments, whiteners)
    for k, found in enumerate(moments):
        assert_allclose(found, 1 + (framed.T * weights * (strata == k)) @ framed, atol=1e-9)
    assert_allclose(
        lengths, np.sum(np.einsum("ij,ijk->ik", framed, whiteners[1 * (strata > 2)]) ** 2, 1)
    )
    assert_allclose(products(Z, weights), (Z.T * weights) @ Z, atol=1e-10)


@pytest.mark.parametrize("p", WIDTHS)
def test_scores_and_batch_sums(rng, p):
    found = expected = BatchSums.empty(p + 1)
    for n in (1024, 4096, 96, 5):
        (rows, Z), factors = written_out(rng, n, p), rng.normal(size=n)
        found, expected = rows.added_to(found, factors), expected.add(Z * factors[:, np.newaxis])
        assert (found.size, found.n_rows) == (expected.size, expected.n_rows)
        assert_allclose(found.sums, expected.sums, atol=1e-10)
        assert_allclose(rows.scores(Z[0]), Z @ Z[0], atol=1e-10)


@pytest.mark.parametrize("label", [0.0, 1.0])
def test_logistic_terms_keep_their_digits_in_the_tails(label):
    sizes = np.geomspace(1e-9, 700, 101)
    scores, y, sign = np.r_[-sizes, 0, sizes], np.full(203, label), 1 - 2 * label
    slopes = sign * expit(sign * scores)
    expected = -log_expit(-sign * scores), slopes, expit(scores) * expit(-scores)
    assert_allclose(logistic_terms(scores, y), expected, rtol=1e-14)
    assert_allclose(rough_slopes(scores, y), slopes, atol=1e-4)
