"""Every entry point against every container. The right value is that for clean NumPy rows."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geomedian as gm
from tests.door.containers import KINDS, NAMES

_rng = np.random.default_rng(0)
X = _rng.normal([0, 1, 4], size=(120, 3))
X /= np.linalg.norm(X, axis=1, keepdims=True)  # so that they are points of a sphere too
Y, WEIGHTS = _rng.integers(2, size=len(X)), _rng.uniform(0.5, 2, len(X))
GAPS = np.isin(np.arange(len(X)), [83, 84, 110])
SPOILT = np.where(GAPS[:, np.newaxis] & [False, True, False], np.nan, X)


class Entry(NamedTuple):
    call: Callable  # of X, y, weights and options
    has_policy: bool = True
    make: Callable | None = None


def answers(estimator, rows):
    names = ("predict_proba", "transform", "score_samples", "predict")
    return next(getattr(estimator, name) for name in names if hasattr(estimator, name))(rows)


def fitted(make, method="fit"):
    def call(rows, y, weights, **options):
        estimator = getattr(make(**options), method)(rows, y, sample_weight=weights)
        vars(estimator).pop("feature_names_in_", None)
        return answers(estimator, X[:9])

    return Entry(call, "nan_policy" in make().get_params(), make)


def drawn(plot):
    def call(rows, _, weights):
        return plot(rows, weights=weights, level=None, ax=Figure().subplots()).lines[-1].get_ydata()

    return Entry(call, has_policy=False)


ESTIMATORS = {
    "GeometricMedian": gm.GeometricMedian,
    "StreamingMedian": gm.StreamingMedian,
    "AveragedGradientMedian": gm.AveragedGradientMedian,
    "StochasticNewtonMedian": gm.StochasticNewtonMedian,
    "RiemannianMedian": functools.partial(gm.RiemannianMedian, "sphere"),
    "StreamingRiemannianMedian": functools.partial(gm.StreamingRiemannianMedian, "sphere"),
    "TangentFeatures": functools.partial(gm.TangentFeatures, "sphere"),
    "NearestMedian": gm.NearestMedian,
    "NearestMedian on a sphere": functools.partial(gm.NearestMedian, "sphere"),
    "OnlineStandardizer": gm.OnlineStandardizer,
    "StreamingLogisticRegression": gm.StreamingLogisticRegression,
    "StreamingLinearRegression": gm.StreamingLinearRegression,
    "AffineMedian": gm.AffineMedian,
    "KMedians": functools.partial(gm.KMedians, 2, init=X[:2]),
    "MedianPCA": gm.MedianPCA,
    "ConditionalMedian": functools.partial(gm.ConditionalMedian, 0.05),
    "SpatialOutlierDetector": gm.SpatialOutlierDetector,
}
ENTRIES = {
    "geometric_median": Entry(lambda X, y, w, **o: gm.geometric_median(X, w, **o)),
    "geometric_quantile": Entry(lambda X, y, w, **o: gm.geometric_quantile(X, [0.5, 0, 0], w, **o)),
    "geometric_composite": Entry(lambda X, y, w, **o: gm.geometric_composite(X, w).median),
    "grouped_median": Entry(lambda X, y, w, **o: gm.grouped_median(X, y, w, **o)[1]),
    "grouped_median on a sphere": Entry(
        lambda X, y, w, **o: gm.grouped_median(X, y, w, space="sphere", **o)[1]
    ),
    "riemannian_median": Entry(
        lambda X, y, w, **o: gm.riemannian_median(
            X, "sphere", w, axis="time" if isinstance(X, xr.DataArray | xr.Dataset) else 0, **o
        )
    ),
    "medoid": Entry(lambda X, y, w, **o: gm.medoid(X, w, **o)),
    "rolling_median": Entry(lambda X, y, w, **o: plain(gm.rolling_median(X, 200, w, **o))[-3:]),
    "location_test": Entry(lambda X, y, w, **o: gm.location_test(X, point=[0, 0.2, 0.9], **o)),
    "location_test of two": Entry(
        lambda rows, y, w, **o: gm.location_test(rows, X[:30] * 1.1, **o)
    ),
    "spatial_ranks": Entry(lambda rows, y, w: gm.spatial_ranks(X[:9], rows, w), False),
    "spatial_depth": Entry(lambda rows, y, w: gm.spatial_depth(X[:9], rows, w), False),
    "plot_cloud": drawn(functools.partial(gm.plot_cloud, contours=())),
    "plot_curves": drawn(gm.plot_curves),
    **{name: fitted(make) for name, make in ESTIMATORS.items()},
    "StreamingMedian.partial_fit": fitted(gm.StreamingMedian, "partial_fit"),
    "StreamingLogisticRegression.partial_fit": fitted(
        gm.StreamingLogisticRegression, "partial_fit"
    ),
}


def plain(result):
    if isinstance(result, xr.Dataset):
        return np.stack([result[name] for name in NAMES], axis=-1)
    return np.asarray(result)


@functools.cache
def right(entry, has_gaps):
    kept = ~GAPS | (not has_gaps)
    return ENTRIES[entry].call(X[kept], Y[kept], WEIGHTS[kept])


@pytest.fixture(scope="module", params=KINDS)
def held(request, tmp_path_factory):
    kind, folder = KINDS[request.param], tmp_path_factory.mktemp("containers")
    return (
        kind,
        *(kind.table(values, NAMES, folder) for values in (X, SPOILT)),
        kind.table(X[:, ::-1], NAMES[::-1], folder) if kind.has_names else None,
    )


def test_the_table_leaves_no_entry_point_out():
    takes_rows = {
        name for name in gm.__all__ if (hasattr(getattr(gm, name), "set_params") or name.islower())
    }
    others = {"check_conformance", "curvature_bounds", "federated_median", "load", "plot_history"}
    assert takes_rows - ENTRIES.keys() == others | {
        "composite_dataset",
        "precompile",
        "quadrature_weights",
    }


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("entry", ENTRIES)
def test_values_weights_and_missing_entries(held, entry):
    (kind, clean, spoilt, _), (call, has_policy, _) = held, ENTRIES[entry]
    companions = kind.column(Y), kind.column(WEIGHTS)
    assert_allclose(plain(call(clean, *companions)), right(entry, False), atol=1e-7)
    omits = kind.has_marks or entry == "geometric_composite"
    is_grouped = entry.startswith(("grouped", "NearestMedian"))
    row = "(83|84|110)" if is_grouped else "83"  # the first of some group
    if not omits:
        with pytest.raises(ValueError, match=f"missing value.* row {row}, col|Point {row} .*NaN"):
            call(spoilt, *companions)
    if omits or has_policy:
        found = call(spoilt, *companions, **({} if omits else {"nan_policy": "omit"}))
        assert_allclose(plain(found), right(entry, True), atol=1e-7)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_new_rows_and_their_names(held, name):
    kind, clean, spoilt, reordered = held
    estimator = ESTIMATORS[name]().fit(clean, Y)
    expected = answers(ESTIMATORS[name]().fit(X, Y), X)
    assert_allclose(answers(estimator, clean), expected, atol=1e-7)
    if kind.has_marks and ENTRIES[name].has_policy:
        assert (np.isnan(answers(estimator, spoilt)).any(axis=1) == GAPS).all()
    else:
        with pytest.raises(ValueError, match=r"missing value.* row 83, column|Point 83 .*NaN"):
            answers(estimator, spoilt)
    if kind.has_names:
        assert estimator.feature_names_in_.tolist() == NAMES
        with pytest.raises(ValueError, match="same order"):
            answers(estimator, reordered)


@pytest.mark.parametrize("kind", ["masked", "torch", "zarr", "dask", "astropy", "list"])
def test_clients_of_a_federation(kind):
    clients = [{"w": KINDS[kind].table(X + k, NAMES, None)} for k in (0, 1, 50)]
    clients = [{"w": np.array(c["w"])} for c in clients] if kind == "list" else clients
    assert_allclose(gm.federated_median(clients)["w"], X + 1)
