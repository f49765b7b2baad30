"""The hot loops that add rows to the strata whose cells they fall in.

The cells are the leaves of a tree, whose node k lies between the cells k and k + 1. A *link* to a
node is its number times LANES, plus the feature that it compares with its mark. Where a node has a
leaf for a child, it links to itself, so a descent needs no branch.
"""

import math
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels import _simd as simd
from ...core.kernels._jit import inlined, int64, kernel
from ...core.kernels._simd import LANES
from ._kernels import DISTANCE

TOGETHER = 8  # rows that descend side by side, so that none waits for memory
NODE = np.dtype([("mark", np.float64), ("links", np.uint32, 2)])  # one miss of the cache, not two
_AHEAD = 12
_at: Any = np.uint64  # an index that needs no test for being negative


@kernel
def link(gains: Floats, features: Array, stack: Array, links: Array) -> int:
    """Rebuild the tree from its cuts in order, as each gains less than its parent.

    Writes each node's two links, and returns the link to the root.
    """
    depth = 0
    for k in range(len(gains)):
        links[k, 0] = links[k, 1] = own = k * LANES + features[k]
        while depth and gains[stack[depth - 1]] < gains[k]:
            depth -= 1
            links[k, 0] = stack[depth] * LANES + features[stack[depth]]
        if depth:
            links[stack[depth - 1], 1] = own
        stack[depth] = k
        depth += 1
    return int(stack[0] * LANES + features[stack[0]])


@inlined
def _side(records: Floats, row: int, marks: Floats, node: Any) -> Any:
    return _at(records[_at(row * LANES) + node % _at(LANES)] > marks[node // _at(LANES) * _at(2)])


@inlined
def _step(records: Floats, row: int, marks: Floats, links: Array, node: Any) -> Any:
    return _at(links[node // _at(LANES) * _at(4) + _side(records, row, marks, node)])


@inlined
def _steps(records: Floats, row: int, marks: Floats, links: Array, nodes: Any) -> Any:
    return (
        _step(records, row, marks, links, nodes[0]),
        _step(records, row + 1, marks, links, nodes[1]),
        _step(records, row + 2, marks, links, nodes[2]),
        _step(records, row + 3, marks, links, nodes[3]),
    )


@kernel
def locate(
    records: Floats, root: int, marks: Floats, links: Array, near: float, cells: Array
) -> None:
    """Write the cell of each record, or −1 if it is `near` the centre.

    `records` is flat, and padded to TOGETHER of them. `marks` and `links` are flat views of the
    nodes, from the first one's mark and links on.
    """
    for first in range(0, len(cells), TOGETHER):
        own = records[first * LANES :]
        a = b = _at(root), _at(root), _at(root), _at(root)
        while True:
            next_a = _steps(own, int64(0), marks, links, a)
            next_b = _steps(own, int64(4), marks, links, b)
            if next_a == a and next_b == b:
                break
            a, b = next_a, next_b
        for row, node in enumerate(a + b):
            cell = int64(node // _at(LANES) + _side(own, row, marks, node))
            cells[first + row] = -1 if own[row * LANES + DISTANCE] < near else cell


@kernel
def add_rows(
    strata: tuple[Floats, Floats, Floats, Floats, Floats],
    X: Floats,
    row_weights: Floats,
    cells: Array,
    draws: Floats,
    own: tuple[int, int],
    queue: Array,
    stretch: Floats,
    unit: float,
) -> None:
    """Add each row to its cell's stratum, whose drawn row it replaces by its share of the weight.

    A row that lies far outside a stratum of several rows would blur it, or end its ties. That
    row is left out, and its cell becomes −1, as some already are. `unit` is a length that keeps
    squares in range. Only the cells from own[0] up to own[1] are served.
    """
    rows, weights, offsets, radii, squares = strata
    p, shrink, count = X.shape[1], 1.0 / unit, 0
    for i in range(len(X)):
        queue[_at(count)] = i
        count += (own[0] <= cells[i]) & (cells[i] < own[1])
    for place in range(count):
        ahead = int(cells[_at(queue[_at(min(place + _AHEAD, count - 1))])])
        simd.prefetch(weights, ahead)
        simd.prefetch(radii, ahead)
        simd.prefetch(squares, ahead)
        for end in (0, p - 1):
            simd.prefetch(rows, ahead * p + end)
            simd.prefetch(offsets, ahead * p + end)
        row = _at(queue[place])
        at = _at(cells[row])
        i, k, lengths = int64(row), int64(at), simd.splat(0.0)
        for j in range(0, p, LANES):
            gap = simd.load(X, i * p + j, p - j) - simd.load(rows, k * p + j, p - j)
            gap = (gap - simd.load(offsets, k * p + j, p - j)) * simd.load(stretch, j, LANES)
            lengths += (gap * shrink) * (gap * shrink)
        length, spread = simd.total(lengths), (radii[at] * shrink) ** 2
        if not length + spread < 1e300 or (length > 256.0 * spread) & (squares[at] <= 0.25):
            cells[row] = -1
            continue
        weights[at] += row_weights[row]
        share = row_weights[row] / weights[at]
        radii[at] = unit * math.sqrt((1.0 - share) * (spread + share * length))
        squares[at] = (1.0 - share) ** 2 * squares[at] + share * share
        for column in range(_at(p)):
            offsets[at, column] += share * (X[row, column] - rows[at, column] - offsets[at, column])
        if draws[row] < share:
            for column in range(_at(p)):
                offsets[at, column] += rows[at, column] - X[row, column]
                rows[at, column] = X[row, column]
