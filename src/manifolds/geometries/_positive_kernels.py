"""Positive definite matrices. A lifted point is any factor L of X = L·Lᵀ, column after column.

With F the Cholesky factor of the point, the vector towards X is the lower triangle of
log(F⁻¹·X·F⁻ᵀ), row after row, with √2 off the diagonal. One-sided Jacobi rotations make the columns
g of F⁻¹·L orthogonal, and the logarithm is then the sum of g·gᵀ·ln|g|²/|g|². Working on the factor
loses half the digits that an eigendecomposition of the product would.

The rotated factor goes back into the table, so that a nearby point finds it nearly orthogonal.
"""

import math
from typing import Any

from ...core._types import Floats
from ...core.kernels import _simd as simd
from ...core.kernels._elementary import log
from ...core.kernels._jit import helper, inlined, kernel
from ...core.kernels._simd import LANES
from ._geometry import ACCEPTED_DEPARTURE, EPSILON
from ._tables import get, put

_MOST_SWEEPS, _TILE = 60, 4
_SPARE = 3  # rows beyond the last, which loops over four at a time may read
_WELL_CONDITIONED = 1e8  # beyond which the way through F⁻¹ and F would wear the table's factors
_ROOT_2 = math.sqrt(2.0)


def work_size(n: int) -> int:
    return LANES * (1 + (n + _SPARE) * (n + 2) + 2 * _TILE + 3 * n * (n + _SPARE) // LANES + 1)


@kernel
def factorise(table: Floats, n: int, shift: float) -> bool:
    """Replace matrices by the Cholesky factors of their symmetric parts, less `shift` times their
    diagonals. Says whether all were symmetric and had one.
    """
    are_clean = True
    for group in range(len(table)):
        X = table[group]
        for j in range(n):
            for i in range(j + 1, n):
                a, b = get(X, j * n + i), get(X, i * n + j)
                room = (0.99 * ACCEPTED_DEPARTURE**2) * get(X, i * n + i) * get(X, j * n + j)
                are_clean &= simd.every((a - b) * (a - b) < room)
                put(X, j * n + i, 0.5 * a + 0.5 * b)
                put(X, i * n + j, simd.splat(0.0))
        for j in range(n):
            put(X, j * n + j, (1.0 - shift) * get(X, j * n + j))
            for k in range(j):
                factor = get(X, k * n + j)
                for i in range(j, n):
                    put(X, j * n + i, get(X, j * n + i) - factor * get(X, k * n + i))
            pivot = get(X, j * n + j)
            are_clean &= simd.every((pivot > 0.0) & (pivot < math.inf))
            inverse = 1.0 / simd.sqrt(pivot)
            for i in range(j, n):
                put(X, j * n + i, get(X, j * n + i) * inverse)
    return are_clean


@helper
def triangular(point: Floats, n: int, F: Floats) -> None:
    """The Cholesky factor of a lifted point, row after row."""
    is_triangular = True
    for i in range(n):
        for j in range(n):
            F[i * n + j] = point[j * n + i] if j <= i else 0.0
            is_triangular &= j <= i or point[j * n + i] == 0.0
        is_triangular &= point[i * n + i] > 0.0
    for i in range(0 if is_triangular else n):
        for j in range(i + 1):
            rest = 0.0
            for k in range(n):
                rest += point[k * n + i] * point[k * n + j]
            for k in range(j):
                rest -= F[i * n + k] * F[j * n + k]
            F[i * n + j] = rest / F[j * n + j] if j < i else math.sqrt(rest)


@helper
def invert(F: Floats, n: int, W: Floats) -> float:
    """Write F⁻¹, and return the trace of the inverse of the point at a unit diagonal."""
    for i in range(n):
        row = W[i * n :]
        for j in range(n):
            row[j] = 1.0 if j == i else 0.0
        for k in range(i):
            for j in range(k + 1):
                row[j] -= F[i * n + k] * W[k * n + j]
        for j in range(i + 1):
            row[j] /= F[i * n + i]
    trace = 0.0
    for j in range(n):
        diagonal = inverse = 0.0
        for k in range(n):
            diagonal += F[j * n + k] * F[j * n + k]
            inverse += W[k * n + j] * W[k * n + j]
        trace += diagonal * inverse
    return trace


@inlined
def _multiply(A: Floats, n: int, source: Floats, step: int, target: Floats, stride: int) -> None:
    """A lower triangle times columns that are `step` apart, into columns `stride` apart."""
    for j in range(n):
        for i in range(0, n, 4):
            a = b = c = d = simd.splat(0.0)
            for k in range(i + 4 if i + 4 < n else n):
                x, at = get(source, j * step + k), i * n + k
                a, b = a + A[at] * x, b + A[at + n] * x
                c, d = c + A[at + 2 * n] * x, d + A[at + 3 * n] * x
            put(target, j * stride + i, a)
            if i + 1 < n:
                put(target, j * stride + i + 1, b)
            if i + 2 < n:
                put(target, j * stride + i + 2, c)
            if i + 3 < n:
                put(target, j * stride + i + 3, d)


@inlined
def overlap(G: Floats, n: int, a: int, b: int) -> Any:
    even = odd = simd.splat(0.0)
    for i in range(0, n, 2):
        even += get(G, a + i) * get(G, b + i)
        if n != 3 or i == 0:  # a spare row holds zeros
            odd += get(G, a + i + 1) * get(G, b + i + 1)
    return even + odd


@inlined
def _choose_turn(n: int, j: int, k: int, squares: Floats, turn: Floats) -> bool:
    """From the overlap of two columns to the cosine and sine that make them orthogonal.

    Says whether that turn is too slight to disturb the other columns.
    """
    alpha, beta = get(squares, j), get(squares, k)
    mean = 0.5 * (alpha + beta)
    unit = 1.0 / mean
    half, gamma = 0.5 * (beta - alpha) * unit, get(turn, 0) * unit
    product = simd.absolute((alpha * unit) * (beta * unit))
    turns = gamma * gamma > (1e-31 * n) * product
    if simd.every(simd.where(turns, 1.0, 0.0) == 0.0):
        put(turn, 1, simd.splat(0.0))
        return True
    root = simd.sqrt(half * half + gamma * gamma)
    root = simd.where(half < 0.0, 0.0 - root, root)
    inverse = 1.0 / simd.sqrt(2.0 * root * (half + root))
    sine = simd.where(turns, gamma * inverse, 0.0)
    put(turn, 0, simd.where(turns, (half + root) * inverse, 1.0))
    put(turn, 1, sine)
    put(squares, j, simd.where(turns, alpha - (root - half) * mean, alpha))
    put(squares, k, simd.where(turns, beta + (root - half) * mean, beta))
    # What it leaves is at most overlap times sine, which is to be near the resolution.
    excess = simd.where(turns, gamma * gamma - (1e-16 * n) * product, -1.0)
    return bool(simd.every((excess < 0.0) & (sine * sine < 1e-13 * n * n)))


@inlined
def _turn(G: Floats, n: int, a: int, b: int, turn: Floats) -> None:
    cosine, sine = get(turn, 0), get(turn, 1)
    for i in range(0 if simd.every(sine == 0.0) else n):
        x, y = get(G, a + i), get(G, b + i)
        put(G, a + i, cosine * x - sine * y)
        put(G, b + i, sine * x + cosine * y)


@inlined
def _turn_round(
    G: Floats, n: int, stride: int, place: tuple[int, int, int], squares: Floats, turns: Floats
) -> bool:
    (left, right, round_), is_slight = place, True
    for r in range(_TILE):
        j, k = left + r, right + (r ^ round_)
        if j < k < n:
            put(turns, 2 * r, overlap(G, n, j * stride, k * stride))
    for r in range(_TILE):
        j, k = left + r, right + (r ^ round_)
        if j < k < n:
            is_slight &= _choose_turn(n, j, k, squares, turns[2 * r * LANES :])
    for r in range(_TILE):
        j, k = left + r, right + (r ^ round_)
        if j < k < n:
            _turn(G, n, j * stride, k * stride, turns[2 * r * LANES :])
    return is_slight


@inlined
def orthogonalise(G: Floats, n: int, stride: int, scratch: Floats) -> None:
    squares, turns = scratch, scratch[stride * LANES :]
    for _ in range(_MOST_SWEEPS):
        is_done = True
        for j in range(n):
            put(squares, j, overlap(G, n, j * stride, j * stride))
        # Tiles of columns stay in the first cache. The pairs of one round share no column, so the
        # processor can overlap their turns.
        for left in range(0, n, _TILE):
            for right in range(left, n, _TILE):
                for round_ in range(_TILE):
                    is_done &= _turn_round(G, n, stride, (left, right, round_), squares, turns)
        if is_done:
            return


@inlined
def _write_unit(G: Floats, n: int, stride: int, scratch: Floats, out: Floats) -> None:
    """From orthogonal columns."""
    square, scaled = simd.splat(0.0), scratch[stride * LANES :]
    for j in range(n):
        value = overlap(G, n, j * stride, j * stride)
        logarithm = log(value, value - 1.0)
        square += logarithm * logarithm
        put(scratch, j, logarithm / value)
    distance = simd.sqrt(square)
    factor = _ROOT_2 / (distance + 1e-100)
    put(out, n * (n + 1) // 2, distance)
    for i in range(n):
        for j in range(n):
            put(scaled, j, get(scratch, j) * get(G, j * stride + i) * factor)
        first = i * (i + 1) // 2
        for k in range(0, i + 1, 4):
            a = b = c = d = simd.splat(0.0)
            for j in range(n):
                x, at = get(scaled, j), j * stride + k
                a, b = a + x * get(G, at), b + x * get(G, at + 1)
                c, d = c + x * get(G, at + 2), d + x * get(G, at + 3)
            put(out, first + k, a)
            if k + 1 <= i:
                put(out, first + k + 1, b)
            if k + 2 <= i:
                put(out, first + k + 2, c)
            if k + 3 <= i:
                put(out, first + k + 3, d)
        put(out, first + i, get(out, first + i) * (1.0 / _ROOT_2))


@inlined
def _measure_sized(table: Floats, point: Floats, n: int, work: Floats, measured: Floats) -> None:
    stride = n + _SPARE
    G, scratch = work[LANES:], work[LANES * (1 + n * stride) :]
    F = scratch[2 * (stride + _TILE) * LANES :]
    W = F[n * stride :]
    for k in range(n * n, n * stride):
        F[k] = W[k] = 0.0  # a stray subnormal number would be slow
    for j in range(n):
        for i in range(n, stride):
            put(G, j * stride + i, simd.splat(0.0))
    triangular(point, n, F)
    condition = invert(F, n, W)
    work[0] = EPSILON * condition * (4.0 if n < 8 else 0.5 * n)
    for group in range(len(table)):
        _multiply(W, n, table[group], n, G, stride)
        orthogonalise(G, n, stride, scratch)
        out = measured[group]
        _write_unit(G, n, stride, scratch, out)
        if condition < _WELL_CONDITIONED and simd.every(get(out, n * (n + 1) // 2) < 30.0):
            _multiply(F, n, G, stride, table[group], n)


@kernel
def measure(table: Floats, point: Floats, work: Floats, measured: Floats) -> None:
    if point.size == 9:  # diffusion tensors, with loops unrolled
        _measure_sized(table, point, 3, work, measured)
    else:
        _measure_sized(table, point, int(math.sqrt(point.size) + 0.5), work, measured)


@helper
def _product(A: Floats, B: Floats, n: int, out: Floats) -> None:
    for i in range(n):
        row = out[i * n :]
        for j in range(n):
            row[j] = 0.0
        for k in range(n):
            factor, other = A[i * n + k], B[k * n :]
            for j in range(n):
                row[j] += factor * other[j]


@kernel
def move(point: Floats, step: Floats, work: Floats, moved: Floats) -> None:
    """F + F·E, with E = exp(V/2) − I by Taylor's series, scaling and squaring."""
    n, size = int(math.sqrt(point.size) + 0.5), point.size
    V, E, term, spare = work, work[size:], work[2 * size :], work[3 * size :]
    length, scale, n_squarings = 0.0, 0.5, 0
    for k in range(step.size):
        length += step[k] * step[k]
    length = math.sqrt(length)
    while length * scale > 0.5 and n_squarings < 64:
        scale, n_squarings = scale / 2, n_squarings + 1
    for i in range(n):
        for j in range(i + 1):
            entry = step[i * (i + 1) // 2 + j] * (scale if i == j else scale / _ROOT_2)
            V[i * n + j] = V[j * n + i] = entry
    for k in range(size):
        E[k] = term[k] = V[k]
    bound, power = 1.0, 2
    while bound > 1e-16 and power < 20:
        _product(term, V, n, spare)
        for k in range(size):
            term[k] = spare[k] / power
            E[k] += term[k]
        bound, power = bound * length * scale / power, power + 1
    for _ in range(n_squarings):
        _product(E, E, n, spare)
        for k in range(size):
            E[k] = 2.0 * E[k] + spare[k]
    triangular(point, n, V)
    _product(V, E, n, spare)
    for i in range(n):
        for j in range(n):
            term[j * n + i] = V[i * n + j] + spare[i * n + j]
    triangular(term, n, V)  # once here, rather than for each chunk of a sweep
    for i in range(n):
        for j in range(n):
            moved[j * n + i] = V[i * n + j]
