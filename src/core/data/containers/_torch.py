"""PyTorch tensors. NumPy views those that it can, and the others are converted a part at a time."""

from typing import Any

import numpy as np
import torch

from ..._types import Array
from .._container import Container
from .._source import Key, Source
from ._numpy import ArrayLike

_NUMPY_FLOATS = (torch.float16, torch.float32, torch.float64)


def _is_foreign(tensor: torch.Tensor) -> bool:
    return tensor.is_floating_point() and tensor.dtype not in _NUMPY_FLOATS


def _on_host(tensor: torch.Tensor) -> Array:
    return (tensor.float() if _is_foreign(tensor) else tensor).numpy(force=True)


class Converted(Source):
    """A tensor on another device, or of a type that NumPy lacks, which reads as float32."""

    is_costly = True

    def __init__(self, tensor: torch.Tensor) -> None:
        corner = tensor[(slice(1),) * tensor.ndim]  # a tensor without values fails here, not later
        super().__init__(tuple(tensor.shape), _on_host(corner).dtype)
        self._tensor = tensor

    def _read(self, key: Key) -> Array:
        index = tuple(torch.tensor(k) if isinstance(k, np.ndarray) else k for k in key)
        return _on_host(self._tensor[index])

    @property
    def bfloat16_bits(self) -> Array | None:
        """A view for kernels that widen the numbers themselves."""
        tensor = self._tensor
        is_plain = tensor.is_cpu and not tensor.is_neg() and self._order is None
        if tensor.dtype != torch.bfloat16 or not is_plain:
            return None
        return tensor.view(torch.int16).numpy()


class Tensor(ArrayLike):
    def _dense(self) -> torch.Tensor:
        tensor = self.value.detach()
        return tensor if tensor.layout == torch.strided else tensor.to_dense()

    def _array(self) -> Array:
        return _on_host(self._dense())

    def _open(self) -> Source:
        if self.value.is_cpu and not _is_foreign(self.value):
            return super()._open()
        return Converted(self._dense())


def adapter_for(value: Any) -> type[Container] | None:
    return Tensor if isinstance(value, torch.Tensor) else None
