"""Kernels for few, long rows. Each works on a range of columns."""

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import kernel
from ...core.kernels._simd import LANES

PANEL = 33 * LANES  # columns centred at a time; odd in cache lines, so rows do not collide


@kernel
def add_gram(
    X: Array, first: int, stop: int, centre: Floats, stretch: Floats, panel: Floats, gram: Floats
) -> None:
    """Add to the lower triangle of the Gram matrix of the rows (x − centre)·stretch.

    `panel` is zeroed scratch space with PANEL columns. It and `gram` are padded by LANES rows.
    """
    n, p = X.shape
    size = gram.shape[1]
    for start in range(first, stop, PANEL):
        for group in range(0, n, LANES):
            for j in range(0, PANEL, LANES):
                left = stop - start - j
                middle = simd.load(centre, start + j, left)
                factor = simd.load(stretch, start + j, left) if stretch.size else simd.splat(1.0)
                for i in range(group, group + LANES if group + LANES < n else n):
                    gap = simd.load(X, i * p + start + j, left) - middle
                    simd.store(panel, i * PANEL + j, LANES, gap * factor)
        ahead = start + PANEL  # the products below leave memory idle, so it brings the next panel
        for k in range(0, n, LANES):
            # Three rows against eight fill the registers of AVX-512.
            for i in range(k, n, 3):
                a = b = c = simd.spread(simd.splat(0.0))
                for j in range(0, PANEL, LANES):
                    simd.prefetch(X, ahead + j)
                    tile = simd.load_rows(panel, k * PANEL + j, PANEL, LANES)
                    a += tile * simd.load(panel, i * PANEL + j, LANES)
                    b += tile * simd.load(panel, (i + 1) * PANEL + j, LANES)
                    c += tile * simd.load(panel, (i + 2) * PANEL + j, LANES)
                at, ahead = i * size + k, ahead + p * (ahead < (n - 1) * p)
                for products in (simd.sum_each(a), simd.sum_each(b), simd.sum_each(c)):
                    simd.store(gram, at, LANES, simd.load(gram, at, LANES) + products)
                    at += size


@kernel
def blend_rows(
    X: Array, first: int, stop: int, centre: Floats, shares: Floats, out: Floats
) -> None:
    """out = centre + sum of shares·(x − centre)."""
    n, p = X.shape
    for j in range(first, stop):
        out[j] = 0.0
    for group in range(0, n, LANES):
        for j in range(first, stop, LANES):
            left = stop - j
            middle, total = simd.load(centre, j, left), simd.load(out, j, left)
            for i in range(group, group + LANES if group + LANES < n else n):
                total += (simd.load(X, i * p + j, left) - middle) * shares[i]
            simd.store(out, j, left, total + middle if group + LANES >= n else total)
