"""Random state as plain data, so that it can be kept in an immutable state and saved."""

import numbers
from typing import Any, TypeAlias

import numpy as np

RandomState: TypeAlias = dict[str, Any]


def check_random_state(value: Any) -> np.random.Generator:
    """A new generator from a seed, from None, or from one draw of a NumPy generator."""
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return np.random.default_rng(int.from_bytes(value.bytes(16), "little"))
    if value is None or (isinstance(value, numbers.Integral) and int(value) >= 0):
        # A stream of its own: data simulated from the same seed must not share its numbers.
        seed = None if value is None else int(value)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x6E0D1A2,)))
    raise ValueError(
        f"random_state must be None, a non-negative integer or a NumPy generator; got {value!r}."
    )


def freeze(rng: np.random.Generator) -> RandomState:
    return dict(rng.bit_generator.state)


def thaw(state: RandomState) -> np.random.Generator:
    rng = np.random.Generator(np.random.PCG64(0))
    rng.bit_generator.state = state
    return rng
