"""Data that are not in memory as an array, behind `shape`, `dtype` and indexing by rows."""

import importlib
from typing import Any

import numpy as np

from .._types import Array
from ._numbers import as_numeric

# For the top-level package of an input's type, the module that handles it. The package's root
# fills this in, so that lower layers need not name higher ones.
BACKENDS: dict[str, str] = {}
_ON_DISK = ("h5py", "zarr")


def package_of(X: Any) -> str:
    return type(X).__module__.partition(".")[0]


def backend_for(X: Any) -> Any:
    name = BACKENDS.get(package_of(X))
    return name and importlib.import_module(name)


def is_stored(X: Any) -> bool:
    return package_of(X) in _ON_DISK and hasattr(X, "shape")


class Stored:
    """A Zarr, HDF5 or Dask array with its axes in some order. Indexing reads; no axis drops."""

    def __init__(self, array: Any, order: tuple[int, ...] | None = None) -> None:
        self.array, self.dtype = array, as_numeric(np.empty(0, array.dtype), "X").dtype
        self.order = order or tuple(range(len(array.shape)))
        self.shape = tuple(int(array.shape[k]) for k in self.order)

    @property
    def chunk_rows(self) -> int:
        """How many rows are stored, and must be read, together."""
        chunks = getattr(self.array, "chunks", None)
        return int(np.max(chunks[self.order[0]])) if chunks else 1

    def transpose(self, order: tuple[int, ...]) -> "Stored":
        return Stored(self.array, tuple(self.order[k] for k in order))

    def __getitem__(self, key: Any) -> Array:
        """By a tuple of slices, or by a slice or indices of the first axis."""
        first, back = key, None
        if isinstance(key, np.ndarray):
            first, back = np.unique(key, return_inverse=True)  # HDF5 takes increasing ones only
        keys = dict(zip(self.order, key if isinstance(key, tuple) else (first,), strict=False))
        part = self.array[tuple(keys.get(axis, slice(None)) for axis in range(len(self.shape)))]
        part = np.asanyarray(part.compute() if hasattr(part, "compute") else part).transpose(
            self.order
        )
        return part if back is None else part[back]


class Sparse:
    """A SciPy sparse matrix. Indexing makes only the rows asked for dense."""

    def __init__(self, matrix: Any) -> None:
        if matrix.ndim != 2:
            raise ValueError(f"A sparse X must have two dimensions; got shape {matrix.shape}.")
        self.matrix = matrix.tocsr()
        if not self.matrix.has_canonical_format:
            self.matrix = self.matrix.copy()
            self.matrix.sum_duplicates()
        self.shape, self.dtype = matrix.shape, as_numeric(self.matrix.data, "X").dtype

    def transpose(self, order: tuple[int, ...]) -> "Sparse":
        return Sparse(self.matrix.T)

    def __getitem__(self, rows: Any) -> Array:
        return self.matrix[rows].toarray()
