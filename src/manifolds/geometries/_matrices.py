"""What the metrics on real and complex positive definite matrices share."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...core._types import Array, Floats
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, require_all

_SHRINK = (
    "Shrink it towards the identity, (1 − a)·C + a·trace(C)/n·I with a small a, or estimate it "
    "with sklearn.covariance.LedoitWolf"
)


def hermitian_part(matrices: Array) -> Array:
    return matrices / 2 + matrices.mT.conj() / 2


def apply_to_spectrum(function: Callable[[Floats], Floats], matrices: Array) -> Array:
    values, axes = np.linalg.eigh(hermitian_part(matrices))
    return hermitian_part(axes * function(values)[..., np.newaxis, :] @ axes.mT.conj())


def triangle_size(n: int, is_complex: bool) -> int:
    return n * n if is_complex else n * (n + 1) // 2


def triangle(matrices: Array, off_diagonal: float = math.sqrt(2)) -> Floats:
    """Lower triangles, row after row, and then their imaginary parts."""
    i, j = np.tril_indices(matrices.shape[-1])
    entries = matrices[..., i, j] * np.where(i == j, 1.0, off_diagonal)
    if np.iscomplexobj(entries):
        entries = np.concatenate([entries.real, entries[..., i > j].imag], axis=-1)
    return np.ascontiguousarray(entries)


def from_triangle(entries: Floats, n: int, off_diagonal: float = math.sqrt(2)) -> Array:
    """The triangular matrices."""
    i, j = np.tril_indices(n)
    is_complex = entries.shape[-1] > len(i)
    matrices = np.zeros((*entries.shape[:-1], n, n), complex if is_complex else float)
    matrices[..., i, j] = entries[..., : len(i)] / np.where(i == j, 1.0, off_diagonal)
    if is_complex:
        matrices[..., i[i > j], j[i > j]] += 1j * entries[..., len(i) :] / off_diagonal
    return matrices


def mirrored(lower: Array) -> Array:
    return lower + np.tril(lower, -1).mT.conj()


def safe_eigenvalue(n: int, epsilon: float) -> float:
    """At a unit diagonal, `check_positive_definite` takes every least eigenvalue above this."""
    return 8 * n * max(epsilon, n * EPSILON)


def check_positive_definite(matrices: Array, epsilon: float) -> None:
    """Judged at a unit diagonal, so that the units of the variables do not matter.

    An eigenvalue that rounding to `epsilon` can explain counts as zero.
    """
    diagonals, n = np.einsum("nii->ni", matrices).real, matrices.shape[-1]
    if not diagonals.min() > 0:
        is_blank = not matrices[np.argmin(diagonals.min(axis=1) > 0)].any()
        reason = f"is not positive definite: it has {{:g}} on its diagonal. {_SHRINK}"
        if is_blank:
            reason = 'is all zeros. Give it the weight 0, or make it NaN and pass nan_policy="omit"'
        require_all(diagonals.min(axis=1) > 0, reason, diagonals.min(axis=1))
    inverse = 1 / np.sqrt(diagonals)
    scaled = matrices * inverse[:, np.newaxis] * inverse[..., np.newaxis]
    skew = np.abs(scaled - scaled.mT.conj())
    if skew.max() > ACCEPTED_DEPARTURE:
        word = "Hermitian" if np.iscomplexobj(matrices) else "symmetric"
        require_all(skew.max(axis=(1, 2)) <= ACCEPTED_DEPARTURE, f"is not {word}")
    scaled = hermitian_part(scaled)
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(scaled - safe_eigenvalue(n, epsilon) * np.eye(n))
        return
    least, largest = np.linalg.eigvalsh(scaled)[:, [0, -1]].T
    noise = np.maximum(2 * n * EPSILON * largest, 2 * epsilon * np.maximum(largest, math.sqrt(n)))
    precision = " at float32's precision" if epsilon > EPSILON else ""
    reason = f"is not positive definite{precision}: its least eigenvalue is {{:.2g}} of its largest"
    require_all(least > noise, f"{reason}. {_SHRINK}", least / largest)
