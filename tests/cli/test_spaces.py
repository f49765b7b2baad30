"""The command on manifolds gives what the library does on the same points."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geomedian as gm
from tests.manifolds import samples


def write(rows):
    header = ",".join(f"c{j}" for j in range(rows.shape[1]))
    np.savetxt("t.csv", rows, delimiter=",", header=header, comments="")


@pytest.mark.parametrize("form", ["circle", "quaternions", "se3", "log-cholesky"])
@pytest.mark.parametrize("options", [[], ["--stream", "--memory", "1000000"]])
def test_each_form(run, rng, form, options):
    space, draw = samples.FORMS[form]
    write((X := draw(rng, 21, 0.4)).reshape(21, -1))
    found = run("median", "t.csv", "--space", space, "--json", *options).json["estimate"]
    assert_allclose(found, np.ravel(gm.riemannian_median(X, space)), atol=1e-9)


def test_poses_without_their_last_row(run, rng):
    write((X := samples.poses(rng, 21)).reshape(21, 16)[:, :12])
    arguments = "median", "t.csv", "--space", "se3", "--json"
    found = run(*arguments, "--length-scale", 0.1).json["estimate"]
    assert_allclose(found, gm.riemannian_median(X, "se3", length_scale=0.1)[:3].ravel(), atol=1e-9)
    assert run(*arguments, "--stream", "--checkpoint", "c.npz").json["n_samples"] == 21
    again = run(*arguments, "--stream", "--checkpoint", "c.npz", "--length-scale", 2)
    assert "--length-scale unset" in again.err
    assert "It got 12" in run("median", "t.csv", "--space", "so3").err


def test_a_quaternion_that_lacks_a_part_is_no_rotation_vector(run):
    Path("t.csv").write_text("qx,qy,qz,qw\n0.1,0,0,\n0,0.1,0,\n")
    assert "parts of a quaternion" in run("median", "t.csv", "--space", "so3").err


def test_the_search(run, rng):
    write(samples.unit(rng.normal(size=(12, 4))))
    found = run("median", "t.csv", "--space", "so3", "--method", "global", "--json").json
    assert found["guarantee"] == "global"
    assert found["gap"] < 1e-9
