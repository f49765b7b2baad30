"""The forms in which people hold their points, against SciPy, geomstats and closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import logm
from scipy.spatial import transform
from scipy.spatial.transform import Rotation

import geomedian as gm
from tests.manifolds import samples, spaces

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def rotation_residual(rotations, median):
    logs = (median.inv() * rotations).as_rotvec()
    return np.linalg.norm(samples.unit(logs).mean(axis=0))


def test_every_form_of_rotations_gives_the_same_one(rng):
    R = samples.rotations(rng, 1, 2.0)[0] * Rotation.from_rotvec(rng.normal(0, 0.5, (40, 3)))
    median = gm.riemannian_median(R, "so3")
    assert median.single
    assert rotation_residual(R, median) < 1e-9
    signs = rng.choice([-1, 1], (40, 1))
    for found in (
        Rotation.from_quat(gm.riemannian_median(R.as_quat() * signs, "so3")),
        Rotation.from_quat(gm.riemannian_median(R.as_quat(), "so3")),
        Rotation.from_matrix(gm.riemannian_median(R.as_matrix(), "so3")),
        Rotation.from_rotvec(gm.riemannian_median(R.as_rotvec(), "so3-rotvec")),
        gm.riemannian_median(list(R), "so3"),
        gm.RiemannianMedian("so3").fit(R).estimate_,
        gm.StreamingRiemannianMedian("so3").fit(R).estimate_,
        gm.StreamingRiemannianMedian("so3").fit([R[:9], R[9:]]).estimate_,
        gm.StreamingRiemannianMedian("so3").partial_fit(R[0]).partial_fit(R[1:]).estimate_,
        gm.grouped_median(R, np.zeros(40), space="so3")[1][0],
        gm.TangentFeatures("so3").fit(R).inverse_transform(np.zeros(3))[0],
        gm.NearestMedian("so3").fit(R, np.zeros(40)).medians_[0],
    ):
        assert (median.inv() * found).magnitude() < 1e-9


@pytest.mark.parametrize("sign", [1, -1])
def test_a_quaternion_keeps_the_sign_of_the_data(rng, sign):
    X = sign * Rotation.from_rotvec(rng.normal(0, 0.3, (60, 3))).as_quat()
    assert sign * gm.riemannian_median(X, "so3")[3] > 0.9
    assert (sign * gm.riemannian_median(X.reshape(10, 6, 4), "so3")[:, 3] > 0.9).all()
    assert_array_equal(gm.riemannian_median(X, "so3", [100] + [1] * 59), X[0])
    assert_allclose(
        gm.riemannian_median(X.round(3), "so3"), gm.riemannian_median(X, "so3"), atol=1e-3
    )


@pytest.mark.parametrize("form", ["as_matrix", "as_rotvec", "as_quat"])
def test_rotation_objects_suit_a_fit_on_any_form(rng, form):
    R = Rotation.from_rotvec(rng.normal(0, 0.3, (30, 3)))
    fit = gm.RiemannianMedian("so3", inference=True).fit(getattr(R, form)())
    expected = (gm.riemannian_median(R, "so3").inv() * R).as_rotvec()
    assert_allclose(fit.to_tangent(R), expected, atol=1e-8)
    assert fit.wald_test(R[0]) == pytest.approx(fit.wald_test(getattr(R[0], form)()))


def test_rotations_are_never_taken_for_plain_numbers(rng):
    R = samples.rotations(rng, 5, 2.0)
    with pytest.raises(ValueError, match=r"riemannian_median\(X, 'so3'\)"):
        gm.geometric_median(R)
    with pytest.raises(ValueError, match="space='so3', so pass that"):
        gm.riemannian_median(R, "sphere")


@pytest.mark.filterwarnings("error")
def test_three_rows_of_three_numbers(rng):
    matrix, vectors = samples.rotations(rng, 1, 2.0)[0].as_matrix(), rng.normal(0, 0.2, (3, 3))
    with pytest.warns(UserWarning, match="ambiguous.*taken as three rotation vectors"):
        found = gm.riemannian_median(matrix, "so3")
    assert_array_equal(found, gm.riemannian_median(matrix, "so3-rotvec"))
    with pytest.warns(UserWarning, match="ambiguous.*taken as one matrix"):
        assert gm.StreamingRiemannianMedian("so3").partial_fit(matrix).n_samples_seen_ == 1
    fit = gm.RiemannianMedian("so3").fit(vectors)
    with pytest.warns(UserWarning, match="ambiguous"):
        fit.transform(matrix)
    assert gm.StreamingRiemannianMedian("so3").partial_fit(vectors).n_samples_seen_ == 3
    assert_allclose(gm.riemannian_median(matrix[np.newaxis], "so3"), matrix)


@given(seeds, st.floats(0.01, 100))
def test_poses(rng, scale):
    X = samples.poses(rng, 25)
    fit = gm.RiemannianMedian("se3", length_scale=scale).fit(X)
    median = fit.estimate_
    turns = Rotation.from_matrix(median[:3, :3].T @ X[:, :3, :3]).as_rotvec()
    logs = np.hstack([turns, (X[:, :3, 3] - median[:3, 3]) / scale])
    assert_allclose(fit.to_tangent(X), logs, atol=1e-9)
    lengths = np.linalg.norm(logs, axis=1, keepdims=True)
    apart = lengths[:, 0] > 1e-12
    assert np.linalg.norm((logs[apart] / lengths[apart]).sum(axis=0)) < 1e-7 + np.sum(~apart)
    left, right = samples.poses(rng, 2, 3.0)
    right[:3, 3] = 0
    moved = gm.riemannian_median(left @ X @ right, "se3", length_scale=scale)
    assert_allclose(moved, left @ median @ right, atol=1e-5)


@pytest.mark.skipif(not hasattr(transform, "RigidTransform"), reason="needs SciPy 1.16")
def test_rigid_transforms(rng):
    X = samples.poses(rng, 9)
    found = gm.riemannian_median(transform.RigidTransform.from_matrix(X), "se3")
    assert_allclose(found.as_matrix(), gm.riemannian_median(X, "se3"), atol=1e-9)


def test_far_translations_and_a_stray_pose_keep_the_guarantee(rng):
    X = samples.poses(rng, 50, 0.1)
    X[:, :3, 3] = 6e6 + rng.normal(0, 50, (50, 3))
    assert gm.RiemannianMedian("se3").fit(X).guarantee_ in ("global", "unique")
    X[:, :3, 3] /= 1000
    X[0, :3] = np.column_stack([Rotation.from_rotvec([2.5, 0, 0]).as_matrix(), np.zeros(3)])
    assert gm.RiemannianMedian("se3").fit(X).guarantee_ in ("global", "unique")


def haversine(X, point):
    (a, b), (c, d) = np.radians(X).T, np.radians(point)
    return 2 * np.arcsin(
        np.sqrt(np.sin((a - c) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((b - d) / 2) ** 2)
    )


@given(seeds, st.floats(-70, 70), st.floats(-180, 180))
def test_latitudes_and_longitudes(rng, latitude, longitude):
    X = rng.uniform(-15, 15, (21, 2)) + np.array([latitude, 0])
    median = gm.riemannian_median(X, "latlon")
    X[:, 1] = (X[:, 1] + longitude + 180) % 360 - 180
    fit = gm.RiemannianMedian("latlon").fit(X)
    assert abs(fit.estimate_[1]) <= 180
    assert haversine([fit.estimate_], median + np.array([0, longitude])) < 1e-7
    assert_allclose(fit.transform(X)[:, 0], haversine(X, fit.estimate_), atol=1e-12)
    steps = fit.estimate_ + 1e-3 * np.eye(2)
    assert_allclose(samples.unit(fit.to_tangent(steps)), np.eye(2), atol=1e-3)


def test_the_date_line_the_pole_and_longitudes_to_360():
    cross = np.array([[1, 180], [-1, 180], [0, 179], [0, -179]])
    assert_allclose(np.abs(gm.riemannian_median(cross, "latlon")), [0, 180], atol=1e-7)
    ring = [[80, 0], [80, 120], [80, -120]]
    assert gm.riemannian_median(ring, "latlon")[0] == pytest.approx(90)
    east = [[1, 300], [-1, 300], [0, 299], [0, 301]]
    assert_allclose(gm.riemannian_median(east, "latlon"), [0, 300], atol=1e-7)


def test_named_coordinates(rng):
    frame = pd.DataFrame(rng.uniform(10, 20, (30, 2)), columns=["lat", "lon"])
    expected = gm.riemannian_median(frame.to_numpy(), "latlon")
    assert_array_equal(gm.riemannian_median(frame, "latlon"), expected)
    found = gm.riemannian_median(xr.Dataset.from_dataframe(frame), "latlon", axis="index")
    assert [float(found.lat), float(found.lon)] == expected.tolist()
    with pytest.raises(ValueError, match="latitude first"):
        gm.riemannian_median(frame[["lon", "lat"]], "latlon")


def cholesky_chart(X):
    L = np.linalg.cholesky(X)
    return np.tril(L, -1) + np.diag(np.log(np.diag(L)))


def root(A):
    values, axes = np.linalg.eigh(A)
    return axes * np.sqrt(values) @ axes.conj().T


def bures(A, B):
    return np.sqrt(np.trace(A + B - 2 * root(root(A) @ B @ root(A))).real)


DISTANCES = {
    "spd": lambda A, B: np.linalg.norm(np.log(np.linalg.eigvals(np.linalg.solve(A, B)).real)),
    "spd-log-euclidean": lambda A, B: np.linalg.norm(logm(A) - logm(B)),
    "spd-log-cholesky": lambda A, B: np.linalg.norm(cholesky_chart(A) - cholesky_chart(B)),
    "spd-bures-wasserstein": bures,
}


@pytest.mark.filterwarnings("ignore:logm result")
@pytest.mark.parametrize("space", DISTANCES)
@pytest.mark.parametrize(("size", "is_complex"), [(3, False), (6, False), (3, True)])
def test_named_metrics_against_their_formulas(rng, space, size, is_complex):
    X = samples.positive(rng, 15, size, 0.6, is_complex)
    fit = gm.RiemannianMedian(space).fit(X)
    assert fit.residual_ <= 1e-10
    assert fit.guarantee_ == ("local" if "bures" in space else "unique")

    def objective(point):
        return np.mean([DISTANCES[space](point, x) for x in X])

    assert fit.objective_ == pytest.approx(objective(fit.estimate_), 1e-9)
    for way in samples.positive(rng, 4, size, 0.6, is_complex) - np.eye(size):
        assert min(objective(fit.estimate_ + t * way) for t in (-1e-3, 1e-3)) > fit.objective_
    assert_allclose(fit.from_tangent(fit.to_tangent(X)), X, atol=1e-9)
    assert fit.to_tangent(X).shape[1] == (size**2 if is_complex else size * (size + 1) // 2)
    turn = np.linalg.qr(rng.normal(size=(size, size)))[0]
    turn = np.diag(rng.choice([-1, 1], size)) if "cholesky" in space else turn
    turned = gm.riemannian_median(turn @ X @ turn.T, space)
    assert_allclose(turned, turn @ fit.estimate_ @ turn.T, atol=1e-8)


@pytest.mark.parametrize("size", [5, 9, 33])
def test_large_ill_conditioned_matrices(rng, size):
    A = np.linalg.qr(rng.normal(size=(size, size)))[0] * np.geomspace(1, 1e-2, size)
    X = samples.positive(rng, 90, size, 1 / np.sqrt(size))
    plain, mixed = gm.riemannian_median(X, "spd"), gm.riemannian_median(A @ X @ A.T, "spd")
    assert spaces.residual(spaces.spd.SPDMatrices(size), X, plain) < 2e-10
    assert DISTANCES["spd"](A @ plain @ A.T, mixed) < 1e-8
    assert_array_equal(gm.riemannian_median(X, "spd", [100] + [1] * 89), X[0] / 2 + X[0].T / 2)


@pytest.mark.parametrize("space", DISTANCES)
@pytest.mark.parametrize("size", [3, 8, 32])
def test_deficient_rank_at_float32s_precision(rng, space, size):
    signals = rng.normal(size=(20, size, 200)).astype(np.float32)
    X = signals @ signals.mT
    assert gm.riemannian_median(X, space).dtype == np.float32
    signals -= signals.mean(axis=1, keepdims=True)  # an average reference
    for deficient in signals @ signals.mT:
        X[7] = deficient
        with pytest.raises(ValueError, match=r"Matrix 7 .*float32"):
            gm.riemannian_median(X, space)
    with pytest.raises(ValueError, match=r"Matrix 3 of Problem \(1,\).*float32"):
        gm.riemannian_median(X.reshape(5, 4, size, size), space, axis=1)


@pytest.mark.parametrize(
    ("space", "X", "message"),
    [
        ("latlon", [[10, 20], [120, 45]], "Point 1 .*latitude 120"),
        ("latlon", [[10, 20], [10, 4500]], "Point 1 .*longitude 4500"),
        ("so3", [[0, 0, 0, 1], [0, 0, 0, 0]], "Rotation 1 .*unit quaternion"),
        ("se3", [np.eye(4), np.eye(4) + np.eye(4, k=-3)], "Pose 1 .*transpose"),
        ("se3", [np.eye(4), np.diag([2, 1, 1, 1])], "Pose 1 .*not orthogonal"),
        ("circle", [0.1, np.inf], "Angle 1 .*infinity"),
    ],
)
def test_bad_points_are_refused_by_index(space, X, message):
    with pytest.raises(ValueError, match=message):
        gm.riemannian_median(X, space)


@pytest.mark.parametrize("space", DISTANCES)
def test_a_background_of_zeros(rng, space):
    X, mask = samples.positive(rng, 24, 3, 0.3), np.arange(24) % 3 > 0
    expected, X[~mask] = gm.riemannian_median(X[mask], space), 0.0
    assert_allclose(gm.riemannian_median(X, space, mask), expected, atol=1e-9)
    assert_allclose(
        gm.StreamingRiemannianMedian(space).fit(X, None, mask).estimate_, expected, atol=1e-9
    )
    voxels = gm.riemannian_median(X.reshape(8, 3, 3, 3), space, mask.reshape(8, 3))
    assert np.isnan(voxels).all(axis=(1, 2)).tolist() == [True, False, False]
    with pytest.raises(ValueError, match=r"Matrix 0 .*all zeros.*weight 0"):
        gm.riemannian_median(X, space)


def test_degrees_are_noticed():
    with pytest.warns(UserWarning, match="look like degrees"):
        gm.riemannian_median([350, 5, 10], "circle")


def test_coordinates_along_any_dimension(rng):
    X = xr.DataArray(rng.uniform(10, 20, (9, 2, 2)), {"c": ["lat", "lon"]}, ("t", "c", "buoy"))
    found = gm.riemannian_median(X, "latlon", axis="t")
    assert_allclose(found.isel(buoy=1), gm.riemannian_median(X.values[:, :, 1], "latlon"))
    with pytest.raises(ValueError, match="latitude first"):
        gm.riemannian_median(X.assign_coords(c=["lon", "lat"]), "latlon", axis="t")


def test_forms_mix_after_a_fit(rng):
    R = samples.rotations(rng, 30, 0.3)
    fit = gm.RiemannianMedian("so3", inference=True).fit(R)
    assert_allclose(fit.transform(R.as_matrix()), fit.transform(R))
    assert fit.wald_test(np.eye(3)) == pytest.approx(fit.wald_test(Rotation.identity()))
    assert gm.riemannian_median(R, "so3", axis=-1).approx_equal(fit.estimate_)
    with pytest.raises(ValueError, match=r"Rotation 0 .*not orthogonal"):
        fit.transform(2 * R.as_matrix())


def test_clusters_of_rotations_and_poses(rng):
    R = samples.rotations(rng, 30, 0.3)
    assert (
        gm.KMedians(1, space="so3", init=R[:1])
        .fit(R)
        .cluster_centers_[0]
        .approx_equal(gm.riemannian_median(R, "so3"))
    )
    X = samples.poses(rng, 30)
    found = gm.KMedians(1, space="se3", length_scale=9).fit(X).cluster_centers_[0]
    assert_allclose(found, gm.riemannian_median(X, "se3", length_scale=9), atol=1e-8)


def test_a_length_scale_is_for_poses_only():
    with pytest.raises(ValueError, match="only to space='se3'"):
        gm.riemannian_median([0.1], "circle", length_scale=2)


@pytest.mark.parametrize("error", [NotImplementedError, None])
def test_a_space_without_a_logarithm(error):
    class Metric:
        exp = dist = None

    def log(*_):
        raise error

    Metric.log = log
    if error is None:
        del Metric.log
    with pytest.raises(ValueError, match=r"Doughnut.*(no working|lacks) log"):
        gm.riemannian_median(np.eye(3), type("Doughnut", (), {"metric": Metric()})())
