"""Files of every format version still open, and go on as a fresh estimator does today.

The files in checkpoints/ come from the release that introduced their version, zipped more tightly.
Never write them again. Their 5,000 rows are past each method's opening.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from geomedian.cli._main import main

FOLDER = Path(__file__).parent / "checkpoints"
GRAM = [[2, 1], [1, 2]]
MAKERS = {
    "median": gm.StreamingMedian,
    "gradient": lambda: gm.AveragedGradientMedian(inner_product=GRAM, inference=True),
    "bootstrap": lambda: gm.AveragedGradientMedian(inner_product=[1, 2], n_bootstrap=20),
    "newton": gm.StochasticNewtonMedian,
    "riemannian": lambda: gm.StreamingRiemannianMedian("poincare-ball", method="averaged-gradient"),
    "standardizer": gm.OnlineStandardizer,
    "logistic": gm.StreamingLogisticRegression,
    "linear": lambda: gm.StreamingLinearRegression(method="asgd", constraint=gm.L1Ball(1.0)),
    "k-medians": lambda: gm.KMedians(2, init=[[-0.3, 0], [0.3, 0]]),
    "pca": gm.MedianPCA,
    "conditional": lambda: gm.ConditionalMedian(0.1, at=[[0, 0]]),
}


def stream(first, stop):
    """Rows on a coarse lattice, so that the files compress, and from no random generator."""
    k = np.arange(first, stop)
    X = np.column_stack([k * 37 % 64 - 31.5, k * 11 % 31 - 15]) / 64
    return X, 1.0 * (X[:, 0] + (k * 5 % 17 - 8) / 8 > 0)


def answers(estimator):
    names = ("transform", "decision_function", "predict")
    found = next(getattr(estimator, n) for n in names if hasattr(estimator, n))(stream(0, 5)[0])
    return [found, getattr(estimator, "covariance_", 0.0)]


@pytest.mark.parametrize("name", MAKERS)
def test_version_1_resumes(name):
    old, new = gm.load(FOLDER / f"v1-{name}.npz"), MAKERS[name]().partial_fit(*stream(0, 5000))
    assert old.n_samples_seen_ == 5000
    for estimator in (old, new):
        estimator.partial_fit(*stream(5000, 9000))
    for found, expected in zip(answers(old), answers(new), strict=True):
        assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


SMALL = {"median": {"memory": 20_000}, "logistic": {"memory": 20_000}}


def version_2(name):
    """The estimator that wrote v2-NAME.npz. A small memory takes it past its exact phase."""
    return MAKERS[name]().set_params(**SMALL.get(name, {})).partial_fit(*stream(0, 5000))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["median", "gradient", "newton", "logistic", "linear"])
def test_version_2_resumes(name):
    """These are the kinds whose states it changed. Strata may be cut otherwise on another
    processor, so those agree only to a share of their standard error.
    """
    old, new = gm.load(FOLDER / f"v2-{name}.npz"), version_2(name)
    assert old.n_samples_seen_ == 5000
    for estimator in (old, new):
        estimator.partial_fit(*stream(5000, 9000))
    assert_allclose(answers(old)[0], answers(new)[0], atol=0.02 if name in SMALL else 1e-8)


THIRD = {
    "median": lambda: gm.StreamingMedian(memory=20_000, half_life=2000),
    "riemannian": lambda: gm.StreamingRiemannianMedian("poincare-ball", memory=8000),
    "k-medians": MAKERS["k-medians"],
    "pca": lambda: gm.MedianPCA(trim=True),
    "conditional": lambda: gm.ConditionalMedian("cv", at=[[0, 0]]),
    "affine": lambda: gm.AffineMedian(inference=True),
}


def version_3(name):
    """The estimator that wrote v3-NAME.npz."""
    estimator = THIRD[name]()
    return getattr(estimator, "partial_fit", estimator.fit)(*stream(0, 3000))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", THIRD)
def test_version_3_resumes(name):
    """As for version 2, thinned streams agree only to a share of their standard error."""
    old, new = gm.load(FOLDER / f"v3-{name}.npz"), version_3(name)
    for estimator in (old, new) if name != "affine" else ():
        assert estimator.partial_fit(*stream(3000, 5000)).n_samples_seen_ == 5000
    is_thinned = name in ("median", "riemannian")
    assert_allclose(answers(old)[0], answers(new)[0], atol=0.02 if is_thinned else 1e-7)


def scattered(first, stop):
    return np.outer(np.arange(first, stop), [0.7548776662, 0.5698402910]) % 1


def version_4():
    """The estimator that wrote v4-median.npz, whose strata have cells for more rows to join."""
    return gm.StreamingMedian(memory=20_000).partial_fit(scattered(0, 2200))


def test_version_4_resumes():
    old, new = gm.load(FOLDER / "v4-median.npz"), version_4()
    assert old._stream.state.cells is not None
    for estimator in (old, new):
        assert estimator.partial_fit(scattered(2200, 5000)).n_samples_seen_ == 5000
    assert_allclose(old.estimate_, new.estimate_, atol=0.005)


def test_version_1_of_the_command_remembers_its_files(tmp_path):
    table, checkpoint = tmp_path / "t.csv", tmp_path / "c.npz"
    table.write_text("x,y\n1,2\n5,3\n2,9\n4,4\n")  # the file holds the first three
    checkpoint.write_bytes((FOLDER / "v1-command.npz").read_bytes())
    assert main(["median", str(table), "--stream", "--checkpoint", str(checkpoint)]) == 0
    assert gm.load(checkpoint).n_samples_seen_ == 4


@pytest.mark.parametrize(
    ("name", "n_rows", "stored"),
    [
        ("median", 5000, [-0.00020296606815807842, -0.0001725536909566661]),
        ("median-long", 30_000, [-2.105866566285542e-06, -1.892471672769544e-05]),
    ],
)
def test_a_version_1_median_gives_its_stored_estimate_and_goes_on(name, n_rows, stored, tmp_path):
    """The values are those that the release gave. The long stream is past its reservoir."""
    gm.load(FOLDER / f"v1-{name}.npz").save(tmp_path / "again.npz")
    median = gm.load(tmp_path / "again.npz")
    assert median.n_samples_seen_ == n_rows
    assert_allclose(median.estimate_, stored, rtol=1e-8)
    assert_allclose(median.partial_fit([0.0, 0.4]).estimate_, stored, atol=3e-4)
    later = stream(0, 20_000)[0] + [0.3, 0.1]
    exact = gm.geometric_median(np.vstack([stream(0, n_rows)[0], [0.0, 0.4], later]))
    gap = np.abs(median.partial_fit(later).estimate_ - exact)
    assert (gap <= 4 * median.approximation_error_ + 1e-9).all()
    assert median.approximation_error_.max() < 0.005
