import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import geomedian as gm
from tests.manifolds import samples, spaces


@pytest.mark.parametrize("name", [*samples.FORMS, "so4", "grassmann", "kendall", "product", "se2"])
def test_norms_are_distances_after_a_fit_on_two_points(rng, name):
    if name in samples.FORMS:
        space, X = samples.FORMS[name][0], samples.FORMS[name][1](rng, 12, 0.4)
    else:
        X = spaces.sample(space := spaces.SPACES[name](), 12, 0.4, rng)
    features, median = gm.TangentFeatures(space).fit(X[:2]), gm.RiemannianMedian(space).fit(X[:2])
    found = features.transform(X)
    assert_allclose(np.linalg.norm(found, axis=1), median.transform(X)[:, 0], atol=1e-7)
    assert_allclose(median.to_tangent(X), found, atol=1e-12)
    assert_allclose(features.transform(features.inverse_transform(found)), found, atol=1e-6)
    assert (
        len(features.get_feature_names_out())
        == found.shape[1]
        == np.linalg.matrix_rank(found, 1e-6)
    )


def test_pipelines_survive_corrupted_matrices(rng):
    y = np.arange(120) % 2
    X = samples.positive(rng, 120, 3, 0.2) * np.where(y, 1.5, 1.0)[:, None, None]
    for model in (
        make_pipeline(gm.TangentFeatures("spd"), LogisticRegression()),
        gm.NearestMedian("spd"),
    ):
        assert cross_val_score(model, X, y, cv=3).mean() > 0.9
    spoilt = X.copy()
    spoilt[:20:2] *= 1e6
    fit = gm.NearestMedian("spd").fit(spoilt, np.array(["a", "b"])[y])
    assert fit.score(X, np.array(["a", "b"])[y]) > 0.9
    assert_allclose(fit.medians_[0], gm.riemannian_median(spoilt[::2], "spd"), atol=1e-8)
    assert_allclose(fit.transform(X)[:, 1], spaces.KNOWN["spd"]().metric.dist(fit.medians_[1], X))
    assert_array_equal(fit.classes_[fit.predict_proba(X).argmax(axis=1)], fit.predict(X))


def test_they_conform(rng):
    gm.check_conformance(gm.NearestMedian())
    X = samples.positive(rng, 50, 2, 0.3)
    gm.check_conformance(gm.TangentFeatures("spd"), X)
    gm.check_conformance(gm.NearestMedian("spd"), X, np.arange(50) % 3)


def test_a_missing_point_has_no_class():
    fit = gm.NearestMedian(nan_policy="omit").fit([[0], [np.nan], [5]], [0, 0, 1])
    assert fit.medians_.tolist() == [[0], [5]]
    with pytest.raises(ValueError, match="row 1"):
        fit.predict([[1], [np.nan]])
