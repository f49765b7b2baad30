"""Kernels for few, long rows. Each works on a range of columns."""

from ...core._types import Array, Floats
from ...core.kernels import _registers as registers
from ...core.kernels import _simd as simd
from ...core.kernels._gather import gather_at, places
from ...core.kernels._jit import helper, kernel
from ...core.kernels._registers import DEPTH, WIDTH
from ...core.kernels._simd import LANES

PANEL = 33 * LANES  # columns centred at a time; odd in cache lines, so rows do not collide
_SUMS = 3 * DEPTH


@helper
def _pack_rows(
    X: Array, n: int, start: int, stop: int, centre: Floats, stretch: Floats, panel: Floats
) -> None:
    p = centre.size
    for group in range(0, n, LANES):
        for j in range(0, PANEL, LANES):
            left = stop - start - j
            middle = simd.load(centre, start + j, left)
            factor = simd.load(stretch, start + j, left) if stretch.size else simd.splat(1.0)
            for i in range(group, group + LANES if group + LANES < n else n):
                gap = simd.load(X, i * p + start + j, left) - middle
                simd.store(panel, i * PANEL + j, LANES, gap * factor)


@helper
def _pack_columns(
    X: Array,
    offsets: Array,
    n: int,
    start: int,
    stop: int,
    centre: Floats,
    stretch: Floats,
    panel: Floats,
) -> None:
    for j in range(0, PANEL, LANES):
        left = stop - start - j
        middle = simd.load(centre, start + j, left)
        factor = simd.load(stretch, start + j, left) if stretch.size else simd.splat(1.0)
        factor = simd.where(simd.lane_numbers() < 1.0 * left, factor, 0.0)
        starts = places(offsets, start + j, stop - 1)
        for i in range(n):
            gap = gather_at(X, starts, i) - middle
            simd.store(panel, i * PANEL + j, LANES, gap * factor)


@kernel
def add_gram(
    X: Array,
    offsets: Array | None,
    first: int,
    stop: int,
    centre: Floats,
    stretch: Floats,
    panel: Floats,
    gram: Floats,
) -> None:
    """Add to the lower triangle of the Gram matrix of the rows (x − centre)·stretch.

    X is a block of rows, or with `offsets` a `Strip`. `panel` is zeroed scratch space with PANEL
    columns. It and `gram` are padded by LANES rows.
    """
    size, p = len(gram), centre.size
    n = size - LANES
    for start in range(first, stop, PANEL):
        # The products below leave memory idle, so it brings the next panel.
        if offsets is None:
            _pack_rows(X, n, start, stop, centre, stretch, panel)
            ahead, jump = start + PANEL, p
        else:
            _pack_columns(X, offsets, n, start, stop, centre, stretch, panel)
            ahead, jump = offsets[start + PANEL if start + PANEL < p else start], PANEL
        last = ahead + (n - 1) * jump
        for k in range(0, n, DEPTH):
            for i in range(k, n, 3):
                sums = registers.zeros(_SUMS)
                for j in range(0, PANEL, WIDTH):
                    simd.prefetch(X, ahead + j)
                    sums = registers.add_products(sums, panel, k * PANEL + j, i * PANEL + j, PANEL)
                registers.add_totals(gram, i * size + k, size, sums)
                ahead += jump * (ahead < last)
