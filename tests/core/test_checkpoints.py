import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context

import geomedian as gm


@pytest.fixture
def saved(tmp_path, rng):
    gm.StreamingMedian().fit(rng.normal(size=(50, 2))).save(tmp_path / "state")
    return tmp_path / "state"


def test_every_truncation_is_refused(saved):
    whole = saved.read_bytes()
    for size in range(0, len(whole), 23):
        saved.write_bytes(whole[:size])
        with pytest.raises(gm.CheckpointError, match="truncated"):
            gm.load(saved)


def test_a_flipped_bit_is_refused_or_harmless(saved):
    whole, expected = saved.read_bytes(), gm.load(saved).estimate_
    for place in range(0, len(whole), 7):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            estimator = gm.load(saved)
        except gm.CheckpointError:
            continue
        assert_array_equal(estimator.estimate_, expected)


def test_foreign_and_newer_files(saved, tmp_path):
    np.savez(tmp_path / "foreign.npz", header=np.eye(2))
    np.save(tmp_path / "array.npy", np.eye(2))
    for name in ("foreign.npz", "array.npy"):
        with pytest.raises(gm.CheckpointError, match="not a geomedian checkpoint"):
            gm.load(tmp_path / name)
    header = {**json.loads(np.load(saved)["header"].tobytes()), "version": 99}
    np.savez(tmp_path / "newer.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    with pytest.raises(gm.CheckpointError, match="newer release"):
        gm.load(tmp_path / "newer.npz")


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def full_disk(_):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        gm.load(saved).partial_fit([1.0, 2.0]).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("random_state", [np.random.RandomState(1), np.random.default_rng(1)])
def test_parameters_and_names_come_back(tmp_path, rng, random_state):
    frame = pd.DataFrame(rng.normal(size=(9, 2)), columns=["é", "=b"])
    median = gm.AveragedGradientMedian(
        init=(1, 2), inner_product=np.eye(2), random_state=random_state
    )
    median.fit(frame).save(tmp_path / "state")
    loaded = gm.load(tmp_path / "state")
    assert (loaded.init, loaded.feature_names_in_.tolist()) == ((1, 2), ["é", "=b"])
    assert loaded.random_state.random() == random_state.random()


@pytest.mark.parametrize("cls", [gm.StreamingMedian, gm.StreamingLinearRegression])
def test_metadata_requests_come_back(tmp_path, rng, cls):
    X, y = rng.normal(size=(50, 2)), rng.normal(size=50)
    with config_context(enable_metadata_routing=True):
        estimator = cls().set_fit_request(sample_weight=True).set_score_request(sample_weight="w")
        estimator.set_partial_fit_request(sample_weight=False)
    estimator.fit(X, y).save(tmp_path / "state")
    gm.load(tmp_path / "state").save(tmp_path / "state")
    loaded = gm.load(tmp_path / "state")
    routing = loaded.get_metadata_routing()
    methods = (routing.fit, routing.score, routing.partial_fit)
    assert [method.requests["sample_weight"] for method in methods] == [True, "w", False]
    assert loaded.score(X, y) == estimator.score(X, y)
