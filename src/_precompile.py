"""Fill the compile cache ahead of time.

It makes calls on typical inputs, so it reaches whichever kernels those calls use.
"""

import importlib
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from .core._checks import check_choice, check_flag
from .core._status import warn
from .core._types import Array
from .core.data._columns import LEAST_CHUNK, columns_apart
from .core.kernels._cache import writable_place
from .core.kernels._notice import NOTICE

_FLOATS = (np.float64, np.float32)


def _normal(*shape: int) -> Array:
    return np.random.default_rng(0).normal(size=shape)


def _forms(*shapes: tuple[int, int]) -> Iterator[Array]:
    for shape, dtype, order in itertools.product(shapes, _FLOATS, "CF"):
        yield np.array(_normal(*shape), dtype, order=order)  # type: ignore[call-overload]


def _tables(gm: Any) -> None:
    # A small table, a wide one and a tall one each take their own way, as does each narrow width.
    for X in _forms((50, 3), (20, 30_000), (12_000, 50), *((300_000, p) for p in range(2, 7))):
        gm.geometric_median(X)
        gm.GeometricMedian().fit(X, sample_weight=1.0 + np.arange(len(X)) % 2).transform(X)
    for dtype, is_writable in itertools.product(_FLOATS, (True, False)):
        column = np.zeros(2 * LEAST_CHUNK, dtype)  # as a frame holds it, in two chunks
        column.setflags(write=is_writable)
        if columns := columns_apart([np.split(column, 2)], dtype):
            columns.strip(0, len(column))
    for X in _forms((200, 3)):
        gm.GeometricMedian(inference=True, dependence="serial").fit(X).summary()
        X[0, 0] = np.nan
        gm.geometric_median(X, nan_policy="omit")


def _composites(gm: Any) -> None:
    values = 1000 + 100 * _normal(20, 6, 8, 8)  # date, band, y, x
    values[:, :, 0, 0] = np.arange(20)[:, np.newaxis] + 1  # dates on a line are solved apart
    values[:11, :, 0, 1] = 1000  # and a median on a date may be
    for dtype in (np.uint16, np.int16, *_FLOATS):
        stack, nodata = values.astype(dtype), None if dtype in _FLOATS else 0
        stack[::3, :, ::2] = np.nan if nodata is None else nodata
        for order in ((0, 1, 2, 3), (1, 0, 2, 3), (2, 3, 1, 0), (2, 3, 0, 1)):
            X = np.ascontiguousarray(stack.transpose(order))
            options = {"axis": order.index(0), "feature_axis": order.index(1), "nodata": nodata}
            gm.geometric_composite(X, **options)
            gm.geometric_median(X, nan_policy="omit", **options)


def _groups(gm: Any) -> None:
    for X in _forms((600, 3)):
        for n_groups in (2, 60):
            gm.grouped_median(X, np.arange(len(X)) % n_groups)


def _streams(gm: Any) -> None:
    for X in _forms((20_000, 3)):
        for estimator in (
            gm.StreamingMedian(memory=100_000),  # so that the rows do not fit
            gm.StreamingMedian(memory=100_000, dependence="serial"),
            gm.AveragedGradientMedian(inference=True),
            gm.StochasticNewtonMedian(),
        ):
            estimator.partial_fit(X[:1]).partial_fit(X[1]).partial_fit(X[2:]).summary()
        gm.OnlineStandardizer().fit(X).transform(X)


def _regression(gm: Any) -> None:
    for X in _forms((20_000, 3)):
        y = X[:, 0] + np.random.default_rng(1).logistic(size=len(X))
        for method in ("auto", "asgd"):
            gm.StreamingLogisticRegression(method=method).fit(X, y > 0).predict(X)
            gm.StreamingLinearRegression(method=method).fit(X, y).predict(X)
        gm.StreamingLogisticRegression(memory=100_000).partial_fit(X, y > 0).summary()


def _manifolds(gm: Any) -> None:
    near, A = 0.1 * _normal(60, 3), _normal(60, 3, 8)
    around_pole = near + np.eye(3)[0]
    turns, _ = np.linalg.qr(np.eye(3) + 0.1 * A[..., :3])
    clouds = [
        ("sphere", around_pole / np.linalg.norm(around_pole, axis=1, keepdims=True)),
        ("hyperboloid", np.column_stack([np.sqrt(1 + (near**2).sum(axis=1)), near])),
        ("poincare-ball", near),
        ("spd", A @ A.transpose(0, 2, 1)),
        ("so3", near),
        ("so3", turns * np.sign(np.einsum("nii->ni", turns))[:, np.newaxis]),
        ("latlon", np.tanh(10 * near[:, :2]) * [90, 180]),  # wide enough to need the search
        ("circle", near[:, 0]),
    ]
    for (space, points), dtype in itertools.product(clouds, _FLOATS):
        X = points.astype(dtype)
        gm.riemannian_median(X, space)
        gm.riemannian_median(X.reshape(10, 6, *X.shape[1:]), space)
        gm.RiemannianMedian(space, inference=True).fit(X).transform(X)
        for method in ("auto", "averaged-gradient"):
            gm.StreamingRiemannianMedian(space, method=method).fit(X)


def _analysis(gm: Any) -> None:
    for X in _forms((300, 3)):
        gm.KMedians(2, random_state=0).fit(X).predict(X)
        gm.KMedians(2, random_state=0).partial_fit(X).predict(X)
        gm.MedianPCA(2).fit(X).transform(X)
        gm.spatial_depth(X)
        gm.AffineMedian().fit(X).transform(X)
        gm.rolling_median(X, 9)
        for copies in (1, 4):
            gm.medoid(np.tile(X, (copies, 1)))


def _federated(gm: Any) -> None:
    for X in _forms((5, 300), (40, 300)):
        gm.federated_median([{"layer": np.array(row)} for row in X])


def _torch(gm: Any) -> None:
    median = importlib.import_module(".torch", __package__).geometric_median
    torch = importlib.import_module("torch")
    for shape, dtype in itertools.product([(40, 20, 3), (40, 30, 64)], _FLOATS):
        X = torch.from_numpy(_normal(*shape).astype(dtype)).requires_grad_()
        median(X).sum().backward()
        median(X, torch.ones(shape[:2], dtype=X.dtype, requires_grad=True)).sum().backward()


PARTS: dict[str, Callable[[Any], None]] = {
    "tables": _tables,
    "composites": _composites,
    "groups": _groups,
    "streams": _streams,
    "regression": _regression,
    "manifolds": _manifolds,
    "analysis": _analysis,
    "federated": _federated,
    "torch": _torch,
}


def precompile(*parts: str, progress: bool = False) -> None:
    """Compile the kernels of common calls now, and store them for later processes.

    Run it when an image is built, or once before a cluster's workers start. Code is compiled for
    the processor at hand. A call that it does not cover compiles on first use, as ever.

    Parameters
    ----------
    *parts : str
        Any of "tables", "composites", "groups", "streams", "regression", "manifolds", "analysis",
        "federated" and "torch". By default all, but "torch" only if it is installed.
    progress : bool
        Whether to name each part on standard error, with the time that it took.
    """
    check_flag("progress", progress)
    for part in parts:
        check_choice("A part", part, PARTS)
    if writable_place(precompile) is None:
        warn(
            "No cache folder is writable, so what is compiled now serves only this process. "
            "Set NUMBA_CACHE_DIR to a folder that is.",
            UserWarning,
        )
    NOTICE.waive()
    usual = [part for part in PARTS if part != "torch" or find_spec("torch")]
    for part in dict.fromkeys(parts or usual):
        began = time.monotonic()
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of made-up data
            PARTS[part](importlib.import_module(__package__))
        if progress:
            print(f"geomedian: {part} ready in {time.monotonic() - began:.1f} s", file=sys.stderr)
