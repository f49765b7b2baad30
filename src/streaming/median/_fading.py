"""Weights that halve every so many rows.

Rows wait with their own weights, and are faded only when they are used. Ages then count back from
the newest row, so no weight ever grows.
"""

import numpy as np

from ...core._types import Floats
from .._stream import Batch
from ._strata import Strata

_FAINT = 2.0**-44  # of the largest weight; what is fainter is lost in the solver's tolerance


def _share_left(ages: Floats | int, half_life: float) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.exp2(-np.divide(ages, half_life))


def faded(items: Strata, half_life: float) -> Strata:
    """Strata and the rows that came after them, as the last of those rows finds them."""
    count = len(items.offsets)
    ages = np.minimum(np.arange(len(items) - 1.0, -1, -1), len(items) - count)
    weights = items.weights * _share_left(ages, half_life)
    stays = weights > _FAINT * weights.max()
    if stays.all():
        return Strata(items.rows, weights, items.offsets, items.radii, items.squares)
    rest = (values[stays[:count]] for values in (items.offsets, items.radii, items.squares))
    return Strata(items.rows[stays], weights[stays], *rest)


def still_felt(parts: tuple[Batch, ...], half_life: float) -> tuple[Batch, ...]:
    """Without the first blocks, as far as all their rows have faded away."""
    age, least = sum(map(len, parts[1:])), _FAINT * parts[-1].weights[-1]
    while parts[0].weights.max() * _share_left(age, half_life) < least:
        parts, age = parts[1:], age - len(parts[1])
    return parts
