"""Geometric medians of PyTorch tensors and models. This needs the extra ``torch``."""

from ..core._optional import require as _require

_require("torch", "torch")

from ._median import geometric_median  # noqa: E402
from ._models import compute_geometric_median, federated_median  # noqa: E402

__all__ = ["compute_geometric_median", "federated_median", "geometric_median"]
