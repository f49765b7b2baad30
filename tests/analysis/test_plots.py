import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import chi2

import geomedian as gm


@pytest.fixture
def ax():
    return Figure().subplots()


def test_ellipse_is_the_test_region_and_contours_have_their_rank(rng, ax):
    X = rng.lognormal(size=(300, 2)) @ [[2, 1], [0, 1]]
    fit = gm.GeometricMedian(inference=True).fit(X)
    gm.plot_cloud(X, contours=[0.6], ax=ax)
    for point in ax.patches[0].get_xy():
        assert_allclose(fit.wald_test(point).statistic, chi2.ppf(0.95, 2))
    assert_allclose(gm.spatial_depth(ax.lines[1].get_xydata(), X), 0.4, atol=0.005)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_frame_may_have_columns_that_are_no_numbers(rng, ax, convert):
    numbers = pd.DataFrame(rng.normal(size=(40, 3)), columns=["a", "b", "c"])
    numbers.loc[5, "b"] = np.nan
    others = {"name": "x", "day": pd.Timestamp("2020-01-01"), "kind": pd.Categorical(["u"] * 40)}
    frame = convert(numbers.assign(**others)[["name", "a", "day", "b", "kind", "c"]])
    gm.plot_cloud(frame, columns=["c", "a"], contours=[0.5], nan_policy="omit", ax=ax)
    assert_allclose(ax.lines[0].get_xydata()[0], gm.geometric_median(numbers.dropna())[[2, 0]])
    assert_allclose(ax.collections[0].get_offsets(), numbers[["c", "a"]])
    pair = gm.GeometricMedian(inference=True).fit(numbers[["a", "c"]])
    gm.plot_cloud(frame, pair, contours=(), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "c")
    with pytest.raises(ValueError, match="Column 'name' of X has text"):
        gm.plot_cloud(frame, columns=["a", "name"], ax=ax)


def test_band_is_the_estimators(rng, ax):
    X, grid = rng.normal(size=(200, 8)), np.geomspace(1, 9, 8)
    fit = gm.GeometricMedian(inner_product=gm.quadrature_weights(grid), inference=True).fit(X)
    gm.plot_curves(X, grid=grid, ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), fit.estimate_)
    drawn = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(drawn), np.unique(fit.confidence_band()))
    with pytest.warns(UserWarning, match="band is left out.*too few rows"):
        gm.plot_curves(X[:5], ax=ax)


def test_labels_stay_text(rng, ax):
    labels = ["_hidden", r"$\nonsense{$"]
    frame = pd.DataFrame(rng.normal(size=(50, 2)), columns=labels)
    fit = gm.GeometricMedian(history=True).fit(frame)
    gm.plot_cloud(frame, columns=labels, contours=(), ax=ax)
    gm.plot_history(dict.fromkeys(labels, fit), ax=ax).figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    assert_allclose(ax.lines[-1].get_ydata(), fit.history_.residual, atol=1e-16)
    with pytest.raises(ValueError, match="history=True"):
        gm.plot_history(gm.GeometricMedian().fit(frame), ax=ax)
