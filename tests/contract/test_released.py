"""What programs rely on. released.json may gain entries, but none may go or change."""

import json
from pathlib import Path

import numpy as np
import pytest

from geomedian.cli._main import main
from tests.contract import surface

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text("utf-8"))
FLAGS = {key: values for key, values in RELEASED.items() if key.startswith("geomedian ")}
NAMES = {key: value for key, value in RELEASED.items() if key not in FLAGS}


def takes_every_call(now, then):
    places = [p for p in then if p[0] not in ":*"]
    are_optional = all("=" in p or p[0] == "*" for p in set(now) - set(then))
    return now[: len(places)] == places and set(then) <= set(now) and are_optional


@pytest.mark.parametrize(
    ("now", "is_kept"),
    [
        (["X", "w=None", ":tol=1", ":more=0"], True),
        (["X", "w=None", ":tol=2"], False),
        (["X", "new=0", "w=None", ":tol=1"], False),
        (["X", "w=None", ":tol=1", ":needed"], False),
    ],
)
def test_the_comparison_itself(now, is_kept):
    assert takes_every_call(now, ["X", "w=None", ":tol=1"]) == is_kept


def test_every_name_takes_the_calls_that_it_took():
    now = surface.names()
    assert sorted(NAMES.keys() - now.keys()) == []
    changed = [k for k, then in NAMES.items() if then and not takes_every_call(now[k], then)]
    assert changed == []


def test_every_flag_takes_the_values_that_it_took():
    now = surface.flags()
    assert sorted(FLAGS.keys() - now.keys()) == []
    assert [flag for flag, values in FLAGS.items() if not set(values) <= set(now[flag])] == []


COUNTS = {"columns", "n_samples", "n_omitted"}
EXACT = {"estimate", "residual", "n_samples", "converged"}
STREAMED = {"estimate", "residual", "n_samples", "level", "low", "high"}
GROUPED = COUNTS | {"group_by", "groups"}
MODEL = COUNTS | {"classes", "coefficients", "intercept", "standard_errors", "low", "high", "level"}


@pytest.mark.parametrize(
    ("command", "keys", "group_keys"),
    [
        ("median", COUNTS | EXACT, None),
        ("median --stream", COUNTS | STREAMED, None),
        ("median --space latlon", COUNTS | EXACT | {"guarantee"}, None),
        ("median --group-by kind", GROUPED, EXACT | {"labels"}),
        ("median --group-by kind --stream", GROUPED, STREAMED | {"labels"}),
        ("logistic fit --target kind", MODEL, None),
    ],
)
def test_json_keys(rng, tmp_path, capsys, command, keys, group_keys):
    rows = zip(*rng.normal(size=(2, 200)), np.resize(["a", "b"], 200), strict=True)
    table = tmp_path / "t.csv"
    table.write_text("lat,lon,kind\n" + "".join(f"{a},{b},{kind}\n" for a, b, kind in rows))
    assert main([*command.split(), str(table), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert keys <= result.keys()
    assert group_keys is None or group_keys <= result["groups"][0].keys()
