import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geomedian as gm
from geomedian.core._inference import InferenceMixin, Uncertainty


def test_the_table_holds_what_the_other_methods_give(rng):
    frame = pd.DataFrame(rng.normal(size=(50, 2)) + np.array([1e9, 0]), columns=["time", "mass"])
    fit = gm.GeometricMedian(inference=True).fit(frame)
    summary = fit.summary(0.9)
    assert_allclose([summary.low, summary.high], fit.confidence_interval(level=0.9), rtol=1e-15)
    assert_allclose(summary.standard_error**2, fit.covariance_.diagonal())
    _, heading, time, _, note = str(summary).splitlines()
    assert "90% low" in heading and "p-value" not in heading and "49 degrees" in note
    name, estimate, _, low, high = time.split()
    assert name == "time" and float(low) < float(estimate) < float(high)


def test_names_stay_text(rng):
    frame = pd.DataFrame(rng.normal(size=(50, 2)), columns=["<b>&", "two\nlines"])
    summary = gm.GeometricMedian(inference=True).fit(frame).summary()
    assert "&lt;b&gt;&amp;" in summary._repr_html_() and "<b>" not in summary._repr_html_()
    assert len(summary.table().splitlines()) == 3


@pytest.mark.parametrize(
    "median", [gm.GeometricMedian(), gm.AveragedGradientMedian(), gm.RiemannianMedian("sphere")]
)
def test_without_inference_there_are_estimates_and_a_reason(median):
    summary = median.fit(np.eye(3)).summary()
    assert_allclose(summary.estimate, median.estimate_)
    assert summary.standard_error is None and "inference=True" in str(summary)


class Model(InferenceMixin):
    _has_pvalues = True
    estimate_ = np.array([3.0, 0.0, -1.0])

    def _find_uncertainty(self):
        factor = np.array([[1.0, np.nan, 0.0], [0.0, np.nan, 2.0]])
        return Uncertainty(self.estimate_, factor, 1.0, np.inf, freedom=7)


def test_an_aliased_term_is_named_and_the_rest_are_given():
    model = Model()
    summary = model.summary()
    assert_allclose(summary.high, model.estimate_ + 2.364624 * np.array([1, np.nan, 2]), rtol=1e-6)
    assert_allclose(summary.pvalue, 2 * stats.t.sf([3, np.nan, 0.5], 7))
    assert "without a standard error: x1." in str(summary)
    assert np.isnan(model.confidence_band()[0]).tolist() == [False, True, False]
    assert np.isnan(model.confidence_interval([[1, 0, 1], [1, 1, 0]])[0]).tolist() == [False, True]
    assert model.wald_test([0, 0, 0]) == pytest.approx((9.25, 2, stats.f.sf(9.25 / 2, 2, 7)))
