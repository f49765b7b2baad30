"""No minority of clients can steer a round, or stop it."""

import collections
import copy
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import geomedian as gm
from tests import naive

MASK = np.triu(np.full((3, 3), -np.inf, np.float32), 1)


@pytest.fixture
def honest(rng):
    return [
        collections.OrderedDict(
            w=rng.normal(1, 0.01, (4, 3)).astype(np.float32),
            mask=MASK.copy(),
            unset=np.array([np.nan, 2.0]),
            steps=np.array(1000 * k),
            flags=np.array([True, False, k > 1]),
        )
        for k in range(7)
    ]


def assert_same_model(found, expected):
    assert (type(found), list(found)) == (type(expected), list(expected))
    for key, array in expected.items():
        assert found[key].dtype == array.dtype
        assert_allclose(found[key], array, atol=1e-6)


def test_counters_stay_out_of_the_distance_and_shared_entries_pass(honest):
    clients = [{**honest[3], "w": np.full((4, 3), 50, np.float32)}, *honest[:3], *honest[4:]]
    before = copy.deepcopy(clients)
    with warnings.catch_warnings(action="error"):
        found = gm.federated_median(clients)
    assert_allclose(
        found["w"].ravel(),
        naive.median(np.array([c["w"].ravel() for c in clients], float)),
        atol=1e-6,
    )
    assert_equal({**found, "w": 0}, {**honest[3], "w": 0})
    assert_equal(clients, before)
    assert not any(np.shares_memory(found[key], c[key]) for c in clients for key in c)


def cycle():
    loop = []
    loop.append(loop)
    return loop


SPOILT = {
    "NaN": lambda c: {**c, "w": c["w"] * np.nan},
    "an infinity at .0, 1": lambda c: {**c, "w": np.where([0, 1, 0], np.inf, c["w"])},
    "a finite number at .0, 1.*negative infinity": lambda c: {**c, "mask": np.zeros((3, 3))},
    "an infinity.*negative infinity": lambda c: {**c, "mask": -MASK},
    "a finite number.*NaN": lambda c: {**c, "unset": np.zeros(2)},
    "steps.*NaN": lambda c: {**c, "steps": np.nan},
    "w.*NaN": lambda c: {**c, "w": np.ma.array(c["w"], mask=True)},
    "shape .3, 4": lambda c: {**c, "w": c["w"].T},
    "shape .1000000, ": lambda c: {**c, "w": np.broadcast_to(0.0, (10**6, 10**6))},
    "lacks the entry .'w'": lambda c: {**c, "w": None},
    "the entry .'more'": lambda c: {**c, "more": 1.0},
    "lacks": lambda c: list(c.values()),
    "lacks the": lambda c: None,
    "text": lambda c: {**c, "w": "w"},
    "Complex": lambda c: {**c, "w": c["w"] * 1j},
    "object": lambda c: object(),
    "recursion": lambda c: cycle(),
}


@pytest.mark.parametrize("cause", SPOILT)
def test_invalid_clients_are_named_and_left_out(honest, cause):
    bad = SPOILT[cause](honest[0])
    clients = [bad, bad, *honest, *[bad] * 4]
    with pytest.warns(UserWarning, match=f"6 of 13.*{cause}") as caught:
        found = gm.federated_median(clients, on_invalid="omit")
    assert_same_model(found, gm.federated_median(honest))
    assert [k for k in range(13) if f"clients[{k}]" in str(caught[0].message)] == [
        0,
        1,
        *range(9, 13),
    ]
    assert caught[0].filename == __file__
    with pytest.raises((ValueError, RecursionError), match=r"clients\[0\]"):
        gm.federated_median(clients)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float16, np.float64])
def test_the_form_is_the_majoritys(honest, dtype):
    odd = {key: np.ones_like(x, dtype) for key, x in reversed(honest[0].items())}
    odd |= {"mask": MASK, "unset": honest[0]["unset"], "smuggled": {}}
    like = {key: odd[key].astype(x.dtype) for key, x in honest[0].items()}
    expected = gm.federated_median([*honest, *[like] * 6])
    assert_same_model(gm.federated_median([*[odd] * 6, *honest]), expected)


def test_a_split_majority_does_not_hand_the_dtype_to_a_minority():
    clients = [np.full(2, 0.25, dtype) for dtype in ("i1", "i1", "i1", "f4", "f4", "f8", "f8")]
    assert_array_equal(gm.federated_median(clients), np.float32([0.25, 0.25]), strict=True)


def test_a_wider_dtype_cannot_make_an_infinity():
    clients = [np.float16([65504, k]) for k in (-6e4, 0, 6e4)] + [np.array([1e300, 0])] * 2
    assert_allclose(gm.federated_median(clients), np.float16([65504, 0]), atol=1e-4, strict=True)


def test_without_a_majority_nothing_is_guessed():
    with pytest.raises(ValueError, match=r"majority.*clients\[1\] has shape \(3,\)"):
        gm.federated_median([np.ones(2), np.ones(3)], on_invalid="omit")
    with pytest.raises(ValueError, match="No valid client"):
        gm.federated_median([np.full(2, np.nan)] * 3, on_invalid="omit")


def test_most_clients_diverged():
    clients = [np.full(2, np.nan)] * 3 + [np.ones(2), np.full(2, 3.0)]
    with pytest.warns(UserWarning, match="3 of 5"):
        assert_allclose(gm.federated_median(clients, on_invalid="omit"), 2)


def test_nan_policy_omits_quietly_but_not_infinities():
    clients = [np.array([np.nan, 0])] * 3 + [np.ones(2)]
    with warnings.catch_warnings(action="error"):
        assert_array_equal(gm.federated_median(clients, nan_policy="omit"), [1, 1])
    with pytest.raises(ValueError, match=r"clients\[4\] has an infinity"):
        gm.federated_median([*clients, np.array([np.nan, np.inf])], nan_policy="omit")


@pytest.mark.parametrize("claim", [-1, np.nan, np.inf, 10**400, None, "many", [1, 2]], ids=type)
def test_invalid_weights(honest, claim):
    clients, weights = [honest[0], *honest], [claim, *range(1, 8)]
    expected = gm.federated_median(honest, weights[1:])
    for arguments in ((clients, weights), (zip(clients, weights, strict=True),)):
        with pytest.warns(UserWarning, match=r"clients\[0\] has the weight"):
            assert_same_model(gm.federated_median(*arguments, on_invalid="omit"), expected)
    with pytest.raises(ValueError, match=r"clients\[0\] has the weight"):
        gm.federated_median(clients, weights)


@pytest.mark.parametrize("claim", [1e3, 1.7e308])
def test_the_cap_on_weights(rng, claim):
    X, w = rng.normal(size=(10, 20)), np.array([claim, claim, *range(1, 9)])
    # Two clients at the level t, beside a weight of 36: t = 0.2 (2t + 36).
    assert naive.residual(X, gm.federated_median(X, w, max_share=0.2), [12, 12, *w[2:]]) < 1e-10
    assert naive.residual(X, gm.federated_median(X, w, max_share=0.01)) < 1e-10
    for loose in (0.3, 1):
        found = gm.federated_median(X[2:], w[2:], max_share=loose)
        assert naive.residual(X[2:], found, w[2:]) < 1e-10


def test_weight_zero_is_removal_and_weights_do_not_vote(honest):
    expected = gm.federated_median(honest)
    assert_same_model(gm.federated_median([None] * 9 + honest, [0] * 9 + [2] * 7), expected)
    with pytest.warns(UserWarning, match=r"clients\[0\]"):
        found = gm.federated_median([np.ones(2), *honest], [1e9] + [1] * 7, on_invalid="omit")
    assert_same_model(found, expected)


def test_flowers_pairs(rng):
    models, counts = [[rng.normal(size=3), rng.normal(size=2)] for _ in range(5)], [1, 2, 3, 2, 1]
    pairs = list(zip(models, counts, strict=True))
    assert_equal(gm.federated_median(pairs), gm.federated_median(models, counts))
    with pytest.raises(ValueError, match="weights is given too"):
        gm.federated_median(pairs, counts)
    assert gm.federated_median([(np.ones(2), k) for k in range(3)])[1] == 1  # a model, no pair


@given(st.lists(st.tuples(st.integers(-128, 127), st.integers(1, 3)), min_size=1, max_size=8))
def test_integers_get_the_weighted_median(votes):
    values, counts = zip(*votes, strict=True)
    expected = np.median(np.repeat(values, counts)).round()
    assert gm.federated_median(np.int8(values), counts) == expected


def test_integers_are_exact_and_do_not_wrap():
    top = 2**63 - 1
    assert gm.federated_median([np.int64(top - k) for k in (0, 2, 4, 9)]) == top - 3
    for wild in (np.uint64(2**63 + 9), 1e300):
        assert gm.federated_median([np.int64(1), np.int64(2), wild]) == 2
    assert gm.federated_median([np.uint8(1), np.uint8(2), np.int8(-1)]) == 1


def test_containers_keep_their_types():
    assert gm.federated_median([[1.0, {}], [1.0, None], [1.0, None]]) == [1.0, None]
    Pair = collections.namedtuple("Pair", "a b")
    found = gm.federated_median({"x": Pair([1.0 * k, None], ()), "y": np.ones(0)} for k in range(3))
    assert (found["x"], type(found["x"]), found["y"].shape) == (([1.0, None], ()), Pair, (0,))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"clients": []}, "empty"),
        ({"clients": [{}, {}]}, "no numbers"),
        ({"clients": {"w": 1.0}}, "sequence of models"),
        ({"weights": [1]}, r"shape \(2,\)"),
        ({"weights": [0, 0]}, "zero"),
        ({"on_invalid": "skip"}, "on_invalid"),
        ({"max_share": 5}, "max_share"),
        ({"tol": -1}, "tol"),
    ],
)
def test_the_callers_own_mistakes_are_always_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        gm.federated_median(**{"clients": [1.0, 2.0], "on_invalid": "omit", **arguments})


def test_counts_that_come_as_floats():
    clients = [([np.full(2, value)], count) for value, count in ((1, 1e2), (1, 9e2), (50, 5e2))]
    assert gm.federated_median(clients)[0].tolist() == [1, 1]
    with pytest.warns(UserWarning, match="pass it as weights"):
        gm.federated_median([(model, count / 1501) for model, count in clients])
