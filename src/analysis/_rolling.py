"""The median of a moving window."""

import itertools
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..core._checks import check_flag, check_integer
from ..core._optional import with_progress
from ..core._threads import map_in_order
from ..core._types import Array, Floats
from ..core.data._companions import check_weights
from ..core.data._container import Container
from ..core.data._door import enter, real_source
from ..core.data._rows import BLOCK_ELEMENTS, Rows, result_dtype
from ..core.data._source import InMemory
from ..core.data._times import as_times, is_duration, windows_of
from ..core.kernels._jit import read_only
from ..core.solve._problem import EMPTY
from ..euclidean._flat_task import FlatTask, check_task
from ..euclidean.many._packed import MOST_ROWS
from ..streaming._stream import all_finite


def rolling_median(
    X: Any,
    window: Any,
    weights: ArrayLike | None = None,
    *,
    times: Any = None,
    min_periods: int = 1,
    center: bool = False,
    tol: float = 1e-10,
    max_iter: int | None = None,
    inner_product: ArrayLike | None = None,
    nan_policy: str = "raise",
    n_jobs: int | None = None,
    nodata: float | None = None,
    progress: bool = False,
) -> Any:
    """For each row of X, the geometric median of the window that ends with it.

    Parameters
    ----------
    X : array-like of shape (n, p) or (n,)
    window : int, str or timedelta
        A number of rows, or a duration such as "7D", "90min" or "1h30min". The window of a row at
        time t then holds the rows up to that one whose times are after t − `window`.
    weights : array-like of shape (n,), optional
    times : array-like of shape (n,) or str, optional
        The rows' times, in rising order, or the name of the column that has them. By default the
        index of X. If they are plain numbers, `window` is a length in their unit.
    min_periods : int
        The fewest rows for a result that is not NaN. Missing rows and rows of zero weight do not
        count. By default the first windows are just shorter.
    center : bool
        Whether each window is centred on its row instead, so that the result does not lag.
    tol, max_iter, inner_product, nan_policy, n_jobs, nodata, progress
        As for `geometric_median`. A row that is left out keeps its place in the windows, and gets
        the median of the others.

    Returns
    -------
    ndarray, frame or Series
        Of the shape of X. Input from pandas, polars, Arrow or xarray gives its own kind, with its
        names, its index, and any column that `times` names.

    Examples
    --------
    >>> rolling_median([[0, 0], [1, 1], [90, 90], [3, 3], [4, 4]], 3, min_periods=3)
    array([[nan, nan],
           [nan, nan],
           [ 1.,  1.],
           [ 3.,  3.],
           [ 4.,  4.]])
    """
    check_flag("center", center)
    min_periods, whole, column = (
        check_integer("min_periods", min_periods),
        enter(X, nodata=nodata),
        None,
    )
    table = whole
    if (
        times is None
        and len(whole.source.shape) == 2
        and _has_times_along(whole, 1) > _has_times_along(whole, 0)
    ):
        raise ValueError("The times of X run along its columns, but rows are rolled. Transpose it.")
    if isinstance(times, str):
        column, (others, times) = times, whole.split(times)
        table = enter(others, nodata=nodata)
    given = {"weights": weights, "times": times}
    paired = {name: enter(value, name) for name, value in given.items() if value is not None}
    if paired:
        table, *companions = table.pair(list(paired.values()))
        paired = dict(zip(paired, companions, strict=True))
    source = real_source(table)
    if len(source.shape) not in (1, 2):
        raise ValueError(f"X must have shape (n, p) or (n,); got {source.shape}.")
    rows = Rows(source, table.names)
    rows.require_data()
    task = check_task(
        (rows.p,),
        tol=tol,
        max_iter=max_iter,
        inner_product=inner_product,
        nan_policy=nan_policy,
        n_jobs=n_jobs,
        progress=progress,
    )
    firsts, ends = _windows(table, paired.get("times"), window, center, min_periods)
    shares = check_weights(paired.get("weights"), rows.n)
    medians = np.full((rows.n, rows.p), np.nan, result_dtype(source))
    _fill(medians, task, rows, shares, (firsts, ends), min_periods)
    return whole.wrap_rows(medians.reshape(source.shape), column)


def _has_times_along(table: Container, axis: int) -> bool:
    return bool(getattr(table.row_labels(axis), "dtype", np.dtype(int)).kind in "mM")


def _windows(
    table: Container, times: Container | None, window: Any, center: bool, min_periods: int
) -> tuple[Array, Array]:
    """Each row's first row, and the row after its last."""
    n = table.source.shape[0]
    ticks = None if times is None else as_times(times.value, n, "times")
    if ticks is None and is_duration(window):
        index = table.row_labels(0)
        ticks = None if index is None else as_times(index, n, "The index of X", only_dates=True)
        if ticks is None:
            raise ValueError(
                f"window={window!r} is a duration, but X has no index of times. Pass them, or the "
                "name of their column, as times."
            )
    if ticks is not None and (is_duration(window) or ticks.dtype.kind not in "mM"):
        return windows_of(ticks, window, center)
    size = check_integer("window", window)
    if min_periods > size:
        raise ValueError(f"min_periods={min_periods} is more than the window's {size} rows.")
    size = min(size, 2 * n)
    ends = np.arange(1, n + 1) + (size - 1) // 2 * center
    return np.maximum(ends - size, 0), np.minimum(ends, n)


def _fill(
    medians: Array,
    task: FlatTask,
    rows: Rows,
    weights: Array | None,
    windows: tuple[Array, Array],
    min_periods: int,
) -> None:
    X, (firsts, ends) = rows.block(0, rows.n), windows
    counts = np.ones(rows.n, bool) if weights is None else weights > 0
    if not all_finite(X):
        counts &= ~rows.missing(0, X, task.omit_nan)
    shares = EMPTY if weights is None else read_only(weights[counts].astype(np.float64))
    if not counts.all():
        X, before = read_only(X[counts]), np.append(0, np.cumsum(counts))
        firsts, ends = before[firsts], before[ends]
    wanted = np.flatnonzero(ends - firsts >= min_periods)
    firsts, sizes = firsts[wanted], (ends - firsts)[wanted]
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes * rows.p) // BLOCK_ELEMENTS, prepend=-1))
    tiles = list(itertools.starmap(slice, itertools.pairwise([*cuts, len(wanted)])))
    inner = task.for_parts(False, 1)

    def solve_tile(tile: slice) -> int:
        medians[wanted[tile]], n_failed = _solve(inner, X, shares, firsts[tile], sizes[tile])
        return n_failed

    failures = with_progress(
        map_in_order(solve_tile, tiles, task.n_jobs), task.progress, "tiles", total=len(tiles)
    )
    task.warn_of_failures(sum(failures), len(wanted))


def _solve(
    task: FlatTask, X: Array, weights: Floats, firsts: Array, sizes: Array
) -> tuple[Floats, int]:
    """The medians of some windows, and how many did not converge."""

    def rows_of(k: int) -> Rows:
        return Rows(X[firsts[k] : firsts[k] + sizes[k]])

    n, count = int(sizes[0]), len(sizes)
    if n <= MOST_ROWS and (sizes == n).all() and (np.diff(firsts) == 1).all():
        part = slice(firsts[0], firsts[0] + count + n - 1)
        stack = InMemory(sliding_window_view(X[part], n, axis=0).transpose(0, 2, 1))
        own = read_only(sliding_window_view(weights[part], n).ravel()) if weights.size else EMPTY
        return task.solve_stacked(stack, 1, own, rows_of)
    ends = np.append(0, np.cumsum(sizes))
    members = np.arange(ends[-1]) + np.repeat(firsts - ends[:-1], sizes)
    own = read_only(weights[members]) if weights.size else EMPTY
    return task.solve_runs(read_only(X.take(members, axis=0)), own, ends, rows_of)
