"""The random sample that checks an online recursion, and answers in its place if it fails.

A recursion uses every row, but lags behind rows that come in some order. A sample uses fewer rows,
and does not care for their order.
"""

import math
from dataclasses import replace

import numpy as np

from ..core._status import warn
from ..core._types import Floats
from ..euclidean._inner_product import InnerProduct
from ..euclidean._sandwich import unit_vectors
from ..streaming._reservoir import Reservoir
from ..streaming._stream import Batch

_SAMPLE_ELEMENTS = 1 << 20
_AMPLE_ROWS = 1 << 14  # whose sampling error is about a hundredth of the spread


def grown(reservoir: Reservoir, batch: Batch, most_rows: int = 1 << 16) -> Reservoir:
    """With a batch added. A smaller sample, from `fit` or an earlier release, may grow too."""
    size = max(reservoir.size, min(most_rows, _SAMPLE_ELEMENTS // batch.X.shape[1]))
    return replace(reservoir, size=size).add(batch)


def pull_scores(rows: Batch, centre: Floats, inner: InnerProduct) -> Floats:
    """For each coordinate, the rows' pull on a supposed median, in its standard deviations."""
    units, distances = unit_vectors(rows.X, centre, inner)
    shares = rows.weights / rows.weights.max(initial=0.0)
    pull, noise = shares @ units, np.sqrt(shares**2 @ units**2)
    held, length = shares[distances == 0].sum(), float(np.linalg.norm(pull))
    pull *= 1 - held / length if length > held else 0.0
    return np.divide(pull, noise, out=np.zeros_like(pull), where=noise > 0)


def is_chance(scores: Floats, left_out: float) -> bool:
    """Whether a sample that lacks this share of the stream explains these scores."""
    limit = math.sqrt(2 * math.log(2 * scores.size)) + 1.5
    return bool(np.abs(scores).max() <= limit * math.sqrt(left_out))


def warn_if_scant(owner: str, n_kept: int, n_rows: int) -> None:
    if n_kept < min(n_rows, _AMPLE_ROWS):
        warn(
            f"{owner} fell back on a random sample of only {n_kept:,} rows, which its recursion "
            "does not fit. The rows seem not to be in random order, or to repeat a lot."
        )
