"""netCDF4 variables, which mask and unpack their own values."""

import threading
from typing import Any

import netCDF4
import numpy as np

from ..._types import Array
from .._container import Container
from .._source import Key, Source
from .._stored import Stored

_LOCK = threading.Lock()  # the netCDF library is not safe on threads


class _Locked(Stored):
    def _read(self, key: Key) -> Array:
        with _LOCK:
            return super()._read(key)


class Variable(Container):
    def _open(self) -> Source:
        variable = self.value
        with _LOCK:
            # Packed integers are read as floats.
            dtype = np.asarray(variable[(slice(1),) * variable.ndim]).dtype
            chunks = variable.chunking()
            is_compressed = any((variable.filters() or {}).values())
        return _Locked(variable, dtype, chunks if isinstance(chunks, list) else None, is_compressed)


def adapter_for(value: Any) -> type[Container] | None:
    return Variable if isinstance(value, netCDF4.Variable) else None
