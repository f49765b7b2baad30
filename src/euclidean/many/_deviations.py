"""The count and the median absolute deviations that go with a satellite composite."""

import math

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import kernel

N_SUMMARIES = 4  # the count, and the Euclidean, cosine and Bray–Curtis deviations


@kernel
def _write_deviations(X: Array, weights: Floats, medians: Floats, out: Floats) -> None:
    """out[k, kind, i]; NaN for a row that does not count, or where a deviation is 0/0."""
    n, p = out.shape[2], X.shape[1]
    for k in range(len(medians)):
        m, own = medians[k], 0.0
        for j in range(p):
            own += m[j] * m[j]
        for i in range(n):
            x = X[k * n + i]
            square = gaps = absolutes = totals = turn = 0.0
            for j in range(p):
                square += 1.0 * x[j] * x[j]
                gaps += (x[j] - m[j]) ** 2
                absolutes += math.fabs(x[j] - m[j])
                totals += math.fabs(x[j] + m[j])
            ratio = math.sqrt(own / square)
            for j in range(p):
                turn += (x[j] * ratio - m[j]) ** 2  # 1 − cos, without its cancellation
            counts = math.nan if weights.size and weights[k * n + i] == 0.0 else 1.0
            out[k, 0, i] = counts * math.sqrt(gaps)
            out[k, 1, i] = counts * (0.0 if gaps == 0.0 else turn / (2.0 * own))
            out[k, 2, i] = counts * (0.0 if gaps == 0.0 else absolutes / totals)


def summarise(X: Array, weights: Floats, medians: Floats) -> Floats:
    """For problems of equally many rows, which follow each other in X."""
    deviations = np.empty((len(medians), 3, len(X) // len(medians)))
    _write_deviations(X, weights, medians, deviations)
    deviations.sort()  # NaN goes last
    counts = np.count_nonzero(deviations == deviations, axis=2)[..., np.newaxis]
    low, high = (np.take_along_axis(deviations, k // 2, 2)[..., 0] for k in (counts - 1, counts))
    return np.hstack([counts[:, 0], low / 2 + high / 2])
