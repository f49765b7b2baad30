"""Real and complex positive definite matrices with the affine-invariant metric.

At M = F·Fᴴ, with F the Cholesky factor, the vector towards X is log(F⁻¹·X·F⁻ᴴ).
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import read_only
from ...core.kernels._simd import LANES
from ...core.kernels._vectors import norm, padded_zeros
from ..bounds._curvature import Curvature
from ._geometry import ACCEPTED_DEPARTURE, EPSILON, Frame, Geometry, require_all, split_lengths
from ._positive_kernels import write_logs

_SHRINK = (
    "Shrink it towards the identity, (1 − a)·C + a·trace(C)/n·I with a small a, or estimate it "
    "with sklearn.covariance.LedoitWolf"
)


def hermitian_part(matrices: Array) -> Array:
    return matrices / 2 + matrices.mT.conj() / 2


def apply_to_spectrum(function: Callable[[Floats], Floats], matrices: Array) -> Array:
    values, axes = np.linalg.eigh(hermitian_part(matrices))
    return hermitian_part(axes * function(values)[..., np.newaxis, :] @ axes.mT.conj())


def check_positive_definite(matrices: Array) -> None:
    """Judged at a unit diagonal, so that the units of the variables do not matter."""
    diagonals = np.einsum("nii->ni", matrices).real
    if not diagonals.min() > 0:
        reason = f"is not positive definite: it has {{:g}} on its diagonal. {_SHRINK}"
        require_all(diagonals.min(axis=1) > 0, reason, diagonals.min(axis=1))
    inverse = 1 / np.sqrt(diagonals)
    scaled = matrices * inverse[:, np.newaxis] * inverse[..., np.newaxis]
    skew = np.abs(scaled - scaled.mT.conj())
    if skew.max() > ACCEPTED_DEPARTURE:
        word = "Hermitian" if np.iscomplexobj(matrices) else "symmetric"
        require_all(skew.max(axis=(1, 2)) <= ACCEPTED_DEPARTURE, f"is not {word}")
    scaled = hermitian_part(scaled)
    with suppress(np.linalg.LinAlgError):
        if np.einsum("nii->ni", np.linalg.cholesky(scaled)).real.min() > 1e-3:
            return
    values = np.linalg.eigvalsh(scaled)
    ratios = values[:, 0] / values[:, -1]
    reason = f"is not positive definite: its least eigenvalue is {{:.2g}} of its largest. {_SHRINK}"
    require_all(ratios > 2 * matrices.shape[-1] * EPSILON, reason, ratios)


def _real_form(matrices: Array) -> Floats:
    """A + iB as [[A, −B], [B, A]], which respects products and logarithms."""
    return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


class PositiveDefinite(Geometry):
    curvature = Curvature(-0.5, 0.0, math.inf)
    noun = "Matrix"

    def __init__(self, n: int, is_complex: bool) -> None:
        self.shape, self.is_complex = (n, n), is_complex

    def check(self, rows: Floats) -> None:
        check_positive_definite(self.as_points(rows))

    def frame(self, row: Floats) -> Frame:
        matrix = hermitian_part(self.as_points(row))
        factor = np.linalg.cholesky(matrix)
        scales = np.sqrt(matrix.diagonal().real)
        inverse = np.linalg.inv(factor / scales[:, np.newaxis])
        resolution = EPSILON * norm(self.as_rows(inverse)) ** 2
        whitener = _real_form(inverse / scales) if self.is_complex else inverse / scales
        return Frame(self.as_rows(matrix), (factor, whitener), resolution)

    def units(self, frame: Frame, rows: Floats) -> tuple[Floats, Floats]:
        whitener, count, n = frame.extra[1], len(rows), self.shape[0]
        if self.is_complex:
            rows = _real_form(self.as_points(rows)).reshape(count, -1)
        factors, columns = padded_zeros(2, whitener.size * LANES)
        logs = np.empty((count + LANES, whitener.size))
        write_logs(read_only(np.ascontiguousarray(rows)), whitener, factors, columns, logs)
        if not self.is_complex:
            return split_lengths(logs[:count])
        blocks = logs[:count].reshape(count, 2 * n, 2 * n)
        return split_lengths(self.as_rows(blocks[:, :n, :n] + 1j * blocks[:, n:, :n]))

    def exp(self, frame: Frame, vector: Floats) -> Floats:
        factor, point = frame.extra[0], self.as_points(frame.row)
        if norm(vector) < 1:  # as an offset, which rounds once
            offset = apply_to_spectrum(np.expm1, self.as_points(vector))
            return self.as_rows(point + factor @ offset @ factor.T.conj())
        moved = factor @ apply_to_spectrum(np.exp, self.as_points(vector) / 2)
        return self.as_rows(moved @ moved.T.conj())
