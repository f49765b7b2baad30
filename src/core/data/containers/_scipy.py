"""SciPy's sparse matrices, rotations and rigid transforms."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array
from .._container import Container
from .._source import Entries, InMemory, Key, Source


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


class _Transforms(Container):
    """One object that holds any number of them, or a list of such objects."""

    @staticmethod
    def to_numbers(value: Any) -> Array:
        raise NotImplementedError

    @staticmethod
    def from_numbers(points: Array) -> Any:
        raise NotImplementedError

    def _open(self) -> Source:
        if not isinstance(self.value, list | tuple):
            return InMemory(np.asarray(self.to_numbers(self.value)))
        for k, entry in enumerate(self.value):
            if adapter_for(entry) is not type(self):
                first = type(self.value[0]).__name__
                raise ValueError(f"Entry {k} of {self.name} is no {first}, but entry 0 is.")
        return InMemory(np.stack(list(map(self.to_numbers, self.value))))

    def wrap(self, values: Any, gone: tuple[int, ...], is_point: bool = True) -> Any:
        if np.isnan(values).any():
            raise ValueError(
                f"All weights of one problem or group of {self.name} are zero, and SciPy's objects "
                "cannot hold a missing result. Pass an array to get NaN."
            )
        return self.from_numbers(values)

    def wrap_groups(self, medians: Array, labels: Array) -> Any:
        return self.wrap(medians, ())


class Rotations(_Transforms):
    space = "so3"

    @staticmethod
    def to_numbers(value: Any) -> Array:
        return value.as_quat()

    @staticmethod
    def from_numbers(points: Array) -> Any:
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(np.array(points))


class RigidTransforms(_Transforms):
    space = "se3"

    @staticmethod
    def to_numbers(value: Any) -> Array:
        return value.as_matrix()

    @staticmethod
    def from_numbers(points: Array) -> Any:
        from scipy.spatial.transform import RigidTransform

        return RigidTransform.from_matrix(np.array(points))


TRANSFORMS: dict[str, type[_Transforms]] = {"so3": Rotations, "se3": RigidTransforms}


def adapter_for(value: Any) -> type[Container] | None:
    if sparse.issparse(value):
        return SparseMatrix
    names = {cls.__name__ for cls in type(value).__mro__}
    return (
        Rotations if "Rotation" in names else RigidTransforms if "RigidTransform" in names else None
    )
