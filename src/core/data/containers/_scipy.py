"""SciPy's sparse matrices."""

from typing import Any

from scipy import sparse

from ..._types import Array
from .._container import Container
from .._source import Entries, Key, Source


class _Compressed(Source):
    """Indexing makes only the rows asked for dense."""

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix.shape, matrix.dtype)
        matrix = matrix.tocsr()
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        self._matrix, self.entries = matrix, Entries(matrix.indptr, matrix.indices, matrix.data)

    def _read(self, key: Key) -> Array:
        return self._matrix[key[0]].toarray()[:, key[1]]

    def transpose(self, order: tuple[int, ...]) -> Source:
        if order == (0, 1):
            return self
        turned = _Compressed(self._matrix.T)
        turned.omits_missing = self.omits_missing
        return turned.marked(self.marks)


class SparseMatrix(Container):
    def _open(self) -> Source:
        if self.value.ndim != 2:
            raise ValueError(
                f"A sparse {self.name} must have two dimensions; got shape {self.value.shape}."
            )
        return _Compressed(self.value)


def adapter_for(value: Any) -> type[Container] | None:
    return SparseMatrix if sparse.issparse(value) else None
