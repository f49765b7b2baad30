"""Pictures, with Matplotlib. Each function draws on `ax`, or on a new figure, and returns it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core._checks import check_choice, check_real, finite_array
from ..core._inference import InferenceError
from ..core._optional import require
from ..core._status import warn
from ..core._types import Floats
from ..core.data._door import enter_together, table_rows
from ..core.data._numeric_columns import numeric_columns
from ..core.data._rows import Rows
from ..core.solve._result import History
from ..euclidean._estimator import GeometricMedian
from ..euclidean._functions import geometric_quantile
from ..euclidean._quadrature import quadrature_weights
from ..euclidean.starts._sample import spread_indices
from ..streaming.averaged_gradient._estimator import AveragedGradientMedian

_DATA, _MEDIAN, _CONTOUR = "#8a949e", "#c2331f", "#1f5f9e"
_MOST_POINTS, _MOST_CURVES, _WIDEST_EXACT_BAND = 5000, 100, 1024


def _axes(ax: Any) -> Any:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def _legend(ax: Any, handles: list[Any], labels: list[str]) -> None:
    """Labels stay text: no $...$ is typeset, and none is hidden for a leading underscore."""
    legend = ax.legend(handles, ["-"] * len(labels), fontsize="small")
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def _shown(rows: Rows, most: int) -> Floats:
    return rows.take(spread_indices(rows.n, most))


def _estimate(median: Any, p: int) -> Floats:
    if hasattr(median, "space") or np.shape(getattr(median, "estimate_", 0)) != (p,):
        raise ValueError(
            f"median must be an estimator such as GeometricMedian, fitted to the {p} features of X."
        )
    return median.estimate_


def _position(column: int | str, rows: Rows) -> int:
    names = [] if rows.names is None else list(rows.names)
    if isinstance(column, str) and column in names:
        return names.index(column)
    if isinstance(column, str) or not 0 <= column < rows.p:
        raise ValueError(f"X has no column {column!r}; it has {names or rows.p}.")
    return column


def plot_cloud(
    X: Any,
    median: Any = None,
    *,
    weights: ArrayLike | None = None,
    columns: Sequence[int | str] = (0, 1),
    level: float | None = 0.95,
    contours: Sequence[float] = (0.5, 0.75, 0.9),
    nan_policy: str = "raise",
    ax: Any = None,
) -> Any:
    """Two columns of a cloud, with its median, a confidence ellipse and quantile contours.

    Parameters
    ----------
    X : array-like of shape (n, p)
        At most 5,000 rows are drawn. A frame's columns of text, dates or categories are ignored.
    median : fitted median, optional
        By default the exact one.
    weights : array-like of shape (n,), optional
    columns : pair of int or str
        Names, or positions among the columns of numbers.
    level : float or None
        Of the ellipse for these two coordinates of the median.
    contours : sequence of float in (0, 1)
        Each joins the geometric quantiles whose directions have this length and lie in the plane
        of the two columns. It is not the share of the rows inside.
    nan_policy : {"raise", "omit"}
        For the default median. A fitted one brings its own.
    ax : Matplotlib axes, optional
    """
    X, weights = enter_together(X, weights=weights)
    if len(columns) != 2:
        raise ValueError(f"columns must name two columns; got {columns!r}.")
    named = [column for column in columns if isinstance(column, str)]
    X = numeric_columns(X, named, getattr(median, "feature_names_in_", None))
    rows = table_rows(X)
    pair = [_position(column, rows) for column in columns]
    radii = [check_real("contours", radius, 0, 1) for radius in contours]
    level = None if level is None else check_real("level", level, 0, 1)
    if median is None:
        median = GeometricMedian(inference=level is not None, nan_policy=nan_policy)
        median.fit(X, sample_weight=weights)
    centre = _estimate(median, rows.p)[pair]
    angles = np.linspace(0, 2 * np.pi, 97)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    directions = np.zeros((len(circle), rows.p))
    directions[:, pair] = circle
    directions /= np.linalg.norm(median._inner.whiten(directions), axis=1, keepdims=True)
    options: dict[str, Any] = {
        name: getattr(median, name, None) for name in ("inner_product", "nan_policy")
    }
    rings = [
        np.array(
            [geometric_quantile(X, r * u, weights, tol=1e-5, **options)[pair] for u in directions]
        )
        for r in radii
    ]
    ax = _axes(ax)
    ax.scatter(*_shown(rows, _MOST_POINTS)[:, pair].T, s=7, color=_DATA, alpha=0.5, linewidths=0)
    handles = ax.plot(*centre, "+", color=_MEDIAN, markersize=8, zorder=4)
    labels = ["geometric median"]
    try:
        if level is not None:
            values, vectors = np.linalg.eigh(median.covariance_[np.ix_(pair, pair)])
            reach = np.sqrt(np.maximum(values, 0) * special.chdtri(2, 1 - level))
            handles += ax.fill(*(centre + circle * reach @ vectors.T).T, color=_MEDIAN, alpha=0.3)
            labels.append(f"{100 * level:g}% confidence ellipse")
    except InferenceError as error:
        warn(f"The ellipse is left out. {error}", UserWarning)
    for k, ring in enumerate(rings):
        style = ("-", "--", ":", "-.")[k % 4]
        handles += ax.plot(*ring.T, color=_CONTOUR, linewidth=1.1, linestyle=style)
        labels.append(f"quantile contour {radii[k]:g}")
    for label, j in zip((ax.xaxis.label, ax.yaxis.label), pair, strict=True):
        name = f"column {j}" if rows.names is None else rows.names[j]
        label.set(text=name, parse_math=False, usetex=False)
    _legend(ax, handles, labels)
    return ax


def plot_curves(
    X: Any,
    median: Any = None,
    *,
    grid: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    level: float | None = 0.95,
    simultaneous: bool = True,
    ax: Any = None,
) -> Any:
    """Curves, with their median and its confidence band.

    Parameters
    ----------
    X : array-like of shape (n, p)
        At most 100 curves are drawn.
    median : fitted median, optional
        By default the exact one, under the grid's quadrature weights. Where the curves are too few
        or too long for its band, it is the averaged gradient with a bootstrap.
    grid : array-like of shape (p,), optional
    weights : array-like of shape (n,), optional
    level : float or None
    simultaneous : bool
        Whether the band holds the whole curve at once, or each point.
    ax : Matplotlib axes, optional
    """
    X, weights = enter_together(X, weights=weights)
    rows = table_rows(X)
    times = np.arange(rows.p) if grid is None else finite_array("grid", grid)
    if times.shape != (rows.p,):
        raise ValueError(f"grid must have shape ({rows.p},), like a row of X; got {times.shape}.")
    if median is None:
        inner = None if grid is None else quadrature_weights(times)
        median = GeometricMedian(inner_product=inner, inference=level is not None)
        if level is not None and rows.p > min(_WIDEST_EXACT_BAND, rows.n / 2):
            bootstrap = AveragedGradientMedian(inner_product=inner, n_bootstrap=200)
            median = bootstrap if rows.n >= 50 else median.set_params(inference=rows.p <= 1024)
        median.fit(X, sample_weight=weights)
    estimate, band = _estimate(median, rows.p), None
    try:
        band = None if level is None else median.confidence_band(level, simultaneous)
    except InferenceError as error:
        warn(f"The band is left out. {error}", UserWarning)
    ax = _axes(ax)
    ax.plot(times, _shown(rows, _MOST_CURVES).T, color=_DATA, alpha=0.3, linewidth=0.6)
    handles, labels = ax.plot(times, estimate, color=_MEDIAN, zorder=4), ["geometric median"]
    if band is not None and level is not None:
        handles.append(ax.fill_between(times, *band, color=_MEDIAN, alpha=0.3, lw=0, zorder=3))
        labels.append(f"{100 * level:g}% {'simultaneous' if simultaneous else 'pointwise'} band")
    _legend(ax, handles, labels)
    return ax


def plot_history(fits: Any, *, x: str = "n_sweeps", ax: Any = None) -> Any:
    """The residual of each iterate, on a log scale.

    Parameters
    ----------
    fits : estimator or History, or a list or dict of them
        Fitted with ``history=True``. A dict's keys are the labels.
    x : {"n_sweeps", "n_iter", "seconds"}
    ax : Matplotlib axes, optional
    """
    titles = {"n_sweeps": "sweeps over the data", "n_iter": "iterations", "seconds": "seconds"}
    check_choice("x", x, titles)
    if isinstance(fits, Mapping):
        labels, fits = list(map(str, fits)), list(fits.values())
    else:
        fits = fits if isinstance(fits, list | tuple) else [fits]
        labels = [getattr(fit, "method", f"run {k + 1}") for k, fit in enumerate(fits)]
    histories = [getattr(fit, "history_", fit) for fit in fits]
    for label, history in zip(labels, histories, strict=True):
        if not isinstance(history, History):
            raise ValueError(f"{label!r} has no history. Fit it with history=True.")
    ax, handles = _axes(ax), []
    for history in histories:
        steps = np.arange(len(history)) if x == "n_iter" else getattr(history, x)
        handles += ax.semilogy(steps, np.maximum(history.residual, 1e-17), ".-", markersize=4)
    ax.set(xlabel=titles[x], ylabel="residual")
    _legend(ax, handles, labels)
    return ax
