"""HDF5 data sets."""

from typing import Any

import h5py

from .._container import Container
from .._source import Source
from .._stored import Stored, StoredContainer


class Hdf5Dataset(StoredContainer):
    def _open(self) -> Source:
        data = self.value
        has_filters = data.id.get_create_plist().get_nfilters() > 0  # plug-ins too
        return Stored(data, data.dtype, data.chunks, has_filters)


def adapter_for(value: Any) -> type[Container] | None:
    return Hdf5Dataset if isinstance(value, h5py.Dataset) else None
