"""Zarr arrays."""

from typing import Any

import zarr

from .._container import Container
from .._source import Source
from .._stored import Stored, StoredContainer


class ZarrArray(StoredContainer):
    def _open(self) -> Source:
        # Even without a compressor, each read decodes whole chunks.
        return Stored(self.value, self.value.dtype, self.value.chunks, is_compressed=True)


def adapter_for(value: Any) -> type[Container] | None:
    return ZarrArray if isinstance(value, zarr.Array) else None
