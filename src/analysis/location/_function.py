"""Spatial sign and rank tests (Randles, 2000; Oja, 2010) that do not depend on units.

The rows are standardised by a shape that ignores what is under test: their signs about the point,
or the samples to which they belong. So the scores can be dealt anew without fitting it again.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core._checks import check_choice, check_integer, check_n_jobs, check_nan_policy, check_point
from ...core._random import check_random_state
from ...core._types import Array, Floats
from ...core.data._container import require_same_names
from ...core.data._door import enter, real_source
from ...core.data._rows import Rows
from ...euclidean._inner_product import DOT
from ...euclidean._sandwich import MOST_COLUMNS, unit_vectors
from ...euclidean._solve import Options
from .._counted import Counted, count_rows
from .._depth import whitened_ranks
from ..affine._shape import Table
from ._laws import approximate_pvalue, least_pvalue, permutation_pvalue
from ._unequal import Influences, sign_influences, spreads_differ, welch_test


class LocationTest(NamedTuple):
    """What `location_test` returns.

    In large samples `statistic` is chi-square with `df` degrees of freedom: one for each column
    that is neither constant nor determined by others. `pvalue` allows for the samples' sizes.
    """

    statistic: float
    df: int
    pvalue: float


def location_test(
    X: Any,
    Y: Any = None,
    *,
    point: ArrayLike | None = None,
    method: str = "sign",
    spread: str = "auto",
    n_permutations: int | None = None,
    random_state: Any = 0,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
) -> LocationTest:
    """Test that the rows of X are centred on `point`, or that X and Y have the same centre.

    It is Hotelling's test for data with heavy tails or outliers. The result does not change with
    the columns' units and, where `AffineMedian` finds Tyler's shape, under any affine map.

    Parameters
    ----------
    X : array-like of shape (n, p) or (n,)
        For paired samples, pass their differences.
    Y : array-like of shape (m, p) or (m,), optional
        A second sample, independent of the first.
    point : array-like of shape (p,), optional
        The centre under test, or with Y the centre of X less that of Y. By default zero.
    method : {"sign", "rank"}
        "sign" uses the direction of each row from the centre. "rank" uses the directions between
        all pairs of rows, at a cost of order n²·p, and has more power unless the tails are very
        heavy. With one sample, it assumes that the rows are symmetric about their centre.
    spread : {"auto", "equal", "unequal"}
        Whether two samples are taken to differ at most in location, as in the classical tests, or
        may also differ in spread, as in Welch's. "auto" takes the second where the rows show it.
    n_permutations : int, optional
        Take the p-value from this many random changes of the rows' signs, or of their samples.
        If there are no more than that, all are used and it is exact. It holds for any number of
        rows, if they are symmetric about `point`, or if the samples have the same distribution.
    random_state : int, Generator or None
    nan_policy, n_jobs
        As for `geometric_median`.

    Returns
    -------
    LocationTest
        A named tuple of `statistic`, `df` and `pvalue`.

    Examples
    --------
    >>> gains = [[2, 310], [1, 120], [3, -40], [2, 95], [-1, 260], [4, 180], [1, 9000], [3, 75]]
    >>> location_test(gains, n_permutations=1000).pvalue
    0.015625
    """
    check_choice("method", method, ("sign", "rank"))
    check_choice("spread", spread, ("auto", "equal", "unequal"))
    if n_permutations is not None:
        check_integer("n_permutations", n_permutations)
        if spread == "unequal" and Y is not None:
            raise ValueError("Permutations assume equal spreads, so spread cannot be 'unequal'.")
    rng, n_jobs = check_random_state(random_state), check_n_jobs(n_jobs)
    rows, centre, n_first = _pool(X, Y, point, check_nan_policy(nan_policy))
    found = Table(rows, None, None, centre, Options(tol=1e-8, max_iter=200), n_jobs).standardise()
    if found.basis.rank == 0:
        return LocationTest(0.0, 0, 1.0)
    points = found.points
    units, distances = unit_vectors(points, found.result.estimate)
    scores, influences = (units, None) if method == "sign" else _ranks(points, n_first, n_jobs)
    scores = scores[distances > 0] if n_first is None else scores - scores.mean(axis=0)
    basis, whiten = _orthonormal(scores, n_first is not None, rows.shape[1])
    n, df = basis.shape
    statistic = float(np.sum(basis[:n_first].sum(axis=0) ** 2))
    if n_first is not None:
        statistic *= n * (n - 1) / (n_first * (n - n_first))
    if n_permutations is not None:
        return LocationTest(statistic, df, permutation_pvalue(basis, n_first, n_permutations, rng))
    if n_first is not None and (
        spread == "unequal" or (spread == "auto" and spreads_differ(units, distances, n_first))
    ):
        influences = influences or sign_influences(units, distances, n_first)
        unit = math.sqrt(n - 1)
        if test := welch_test(basis * unit, influences, whiten * unit):
            return LocationTest(test[0], df, max(test[1], least_pvalue(n, n_first)))
        if spread == "unequal":
            raise ValueError(
                f"Samples of {n_first} and {n - n_first} rows are too small to estimate a spread "
                f"each in {df} dimensions. Pass spread='equal'."
            )
    return LocationTest(statistic, df, approximate_pvalue(basis, statistic, n_first))


def _sample(value: Any, name: str, omit_nan: bool) -> tuple[Array, Array | None]:
    container = enter(value, name)
    source = real_source(container)
    if len(source.shape) not in (1, 2):
        raise ValueError(f"{name} must have shape (n, p) or (n,); got {source.shape}.")
    rows = Rows(source, container.names, name)
    rows.require_data()
    if rows.p > MOST_COLUMNS:
        raise ValueError(f"The test needs p × p matrices, too large for {rows.p} features.")
    kept = count_rows(rows, None, omit_nan).rows
    return kept.block(0, kept.n), rows.names


def _pool(X: Any, Y: Any, point: Any, omit_nan: bool) -> tuple[Array, Floats | None, int | None]:
    """All rows, with the centre of one sample or the size of the first of two."""
    first, names = _sample(X, "X", omit_nan)
    p = first.shape[1]
    centre = np.zeros(p) if point is None else check_point("point", point, p, names)
    if Y is None:
        return first, centre, None
    if len(shape := enter(Y, "Y").source.shape) < 2 and p > 1:
        raise ValueError(
            f"Y must be a second sample of {p} columns; got shape {shape}. To test a centre, pass "
            "it as point."
        )
    second, other_names = _sample(Y, "Y", omit_nan)
    if second.shape[1] != p:
        raise ValueError(f"X has {p} features, but Y has {second.shape[1]}.")
    require_same_names("Y", other_names, "X", names)
    return np.concatenate([first - centre if centre.any() else first, second]), None, len(first)


def _ranks(
    points: Floats, n_first: int | None, n_jobs: int | None
) -> tuple[Floats, Influences | None]:
    """Signed ranks; or ranks among all rows, and those of each sample among the other's."""

    def among(reference: Floats) -> Floats:
        return whitened_ranks(points, Counted(Rows(reference)), DOT, n_jobs)

    if n_first is None:
        return among(np.concatenate([points, -points])), None
    first, second, share = among(points[:n_first]), among(points[n_first:]), n_first / len(points)
    placements = Influences([second[:n_first], first[n_first:]])
    return share * first + (1 - share) * second, placements


def _orthonormal(scores: Floats, is_centred: bool, p: int) -> tuple[Floats, Floats]:
    """A basis of the scores' columns, and the matrix that takes them to it."""
    basis, sizes, axes = np.linalg.svd(scores, full_matrices=False)
    df = int(np.count_nonzero(sizes > 1e-9 * sizes[0]))
    if len(scores) - is_centred <= df:
        which = "in all" if is_centred else "apart from the point"
        raise ValueError(
            f"There are too few rows: {len(scores)} {which}, and a test of {p} column(s) needs "
            f"{p + 1 + is_centred}. Test fewer columns."
        )
    return basis[:, :df], axes[:df].T / sizes[:df]
