"""How much a row is worth keeping, judged by the rows before it.

Half of the sample goes to rows by their pull on the current fit. The other half goes by leverage
among the rows of the same label, which needs no fit. That keeps the few rows of a rare class or
level, the exceptions that rule out separation, and whatever is new after a drift.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core._checkpoint import stored
from ...core._types import Floats
from ._strata import Strata

_SKETCH = 8  # random directions, which measure leverage well enough


@stored("guide")
@dataclass(frozen=True)
class Guide:
    coefficients: Floats
    whiteners: Floats  # one for each label
    means: tuple[float, float] = (1.0, 1.0)  # of the two measures
    axes: Floats | None = None  # principal ones, while one label alone says nothing of the slopes

    @classmethod
    def of(cls, coefficients: Floats, strata: Strata, axes: Floats | None) -> "Guide":
        q = len(coefficients)
        by_label = strata.moments.reshape(2, -1, q, q).sum(axis=1)
        # In a column that has not varied yet, any value is remarkable.
        scales = np.sqrt(np.maximum(by_label.sum(axis=0).diagonal(), 1e-100))
        values, vectors = np.linalg.eigh(by_label / scales / scales[:, np.newaxis])
        roots = np.sqrt(np.maximum(values, 1e-9))[:, np.newaxis]
        inverses = vectors / roots @ vectors.swapaxes(1, 2)
        if q > _SKETCH:
            inverses = inverses @ np.random.default_rng(0).normal(size=(q, _SKETCH))
        return cls(coefficients, inverses / scales[:, np.newaxis], axes=axes)

    def scaled(self, leverages: Floats, slopes: Floats, weights: Floats) -> "Guide":
        measures = np.sqrt(np.abs(slopes) * leverages), leverages
        pull, leverage = (max(np.average(x, weights=weights), 1e-150) for x in measures)
        return replace(self, means=(float(pull), float(leverage)))

    def importance(self, leverages: Floats, slopes: Floats) -> Floats:
        pulls = np.sqrt(np.abs(slopes) * leverages)
        return pulls / self.means[0] + leverages / self.means[1] + 0.05
