"""The law of a sum of scores when their signs, or their samples, are dealt at random.

Scores come as an orthonormal basis Q of their columns. A deal is a vector e of ±1, or of 0 and 1,
and its statistic is a multiple of |eᵀQ|².
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from ...core._types import Array, Floats

_BATCH_ELEMENTS = 1 << 20


def count_deals(n: int, n_first: int | None) -> float:
    """How many there are, of signs or of a first sample of `n_first` rows; at most about 1e300."""
    if n_first is None:
        return 2.0 ** min(n - 1, 1000)  # the opposite signs give the same statistic
    return min(float(np.round(special.binom(n, n_first))), 1e300)


def approximate_pvalue(basis: Floats, statistic: float, n_first: int | None) -> float:
    """From a beta law with the statistic's mean and range, which tends to chi-square."""
    n, df = basis.shape
    most = size = float(n if n_first is None else n - 1)
    if n_first is None:  # then its variance is as easily had
        variance = 2 * (df - np.sum(np.sum(basis**2, axis=1) ** 2))
        size = max(2 * (df * (n - df) / max(variance, 1e-9) - 1), 1.0)
    share = df / most
    tail = special.betainc(size * (1 - share) / 2, size * share / 2, max(1 - statistic / most, 0.0))
    return max(float(tail), least_pvalue(n, n_first))


def least_pvalue(n: int, n_first: int | None) -> float:
    """No order of the rows is rarer than one deal, and its mirror image."""
    return (2 if n_first is not None and 2 * n_first == n else 1) / count_deals(n, n_first)


def _all_deals(n: int, n_first: int | None, size: int) -> Iterator[Array]:
    if n_first is None:
        for start in range(0, count := 1 << (n - 1), size):
            bits = np.arange(start, min(start + size, count))[:, np.newaxis] >> np.arange(n) & 1
            yield 1.0 - 2.0 * bits
        return
    choices = itertools.combinations(range(n), n_first)
    while chosen := list(itertools.islice(choices, size)):
        deals = np.zeros((len(chosen), n))
        np.put_along_axis(deals, np.array(chosen), 1.0, axis=1)
        yield deals


def permutation_pvalue(
    basis: Floats, n_first: int | None, count: int, rng: np.random.Generator
) -> float:
    """Over all deals if there are at most `count`, and else over the real one and `count` more."""
    n, size = len(basis), max(1, _BATCH_ELEMENTS // len(basis))
    real = np.ones(n) if n_first is None else 1.0 * (np.arange(n) < n_first)

    def drawn(start: int) -> Array:
        shape = min(size, count - start), n
        if n_first is None:
            return 1.0 - 2.0 * rng.integers(2, size=shape, dtype=np.int8)
        return rng.permuted(np.broadcast_to(real, shape), axis=1)

    deals = itertools.chain([real[np.newaxis]], map(drawn, range(0, count, size)))
    is_exact = count_deals(n, n_first) <= count
    threshold = np.sum((real @ basis) ** 2) * (1 - 1e-7) - 1e-14  # ties count, despite rounding
    as_large = total = 0
    for batch in _all_deals(n, n_first, size) if is_exact else deals:
        as_large += int(np.count_nonzero(np.sum((batch @ basis) ** 2, axis=1) >= threshold))
        total += len(batch)
    return as_large / total
