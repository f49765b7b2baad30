"""PyTorch tensors. Those on the CPU are not copied, unless NumPy lacks their type."""

from typing import Any

import torch

from ..._types import Array
from .._container import Container
from ._numpy import ArrayLike


class Tensor(ArrayLike):
    def _array(self) -> Array:
        tensor = self.value.detach()
        tensor = tensor if tensor.layout == torch.strided else tensor.to_dense()
        is_known = tensor.dtype in (torch.float16, torch.float32, torch.float64)
        tensor = tensor.float() if tensor.is_floating_point() and not is_known else tensor
        return tensor.numpy(force=True)


def adapter_for(value: Any) -> type[Container] | None:
    return Tensor if isinstance(value, torch.Tensor) else None
