"""Lines of short plain decimals, such as -12.75, read three times as fast as Arrow reads them.

Digits up to 2⁵³ and a power of ten up to 10²² are exact in float64, so one division rounds their
quotient correctly (Clinger, 1990). The kernel declines everything else.
"""

import math

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import inlined, int64, kernel

_NEWLINE, _QUOTE, _MINUS, _ZERO = b'\n"-0'
_MOST_DIGITS = 18  # which cannot overflow
_POWERS = np.array([float(10**k) for k in range(_MOST_DIGITS + 1)])
_at = np.uint64  # an index that needs no test for being negative


@inlined
def _with_digits(number: int, text: Array, at: int) -> tuple[int, int]:
    """The number with the digits from `at` on appended, and where they end."""
    while True:
        digit = int64(text[_at(at)]) - _ZERO
        if _at(digit) > _at(9):
            return number, at
        number, at = 10 * number + digit, at + 1


@inlined
def _number(text: Array, at: int, mark: int) -> tuple[float, int]:
    """The number, or NaN if there is none, and where it ends; which is −1 to decline."""
    minus = int64(text[_at(at)] == _MINUS)
    digits, point = _with_digits(int64(0), text, at + minus)
    count, end, places = point - at - minus, point, int64(0)
    if count == 0:
        return math.nan, at
    if text[_at(point)] == mark:
        digits, end = _with_digits(digits, text, point + 1)
        places = end - point - 1
    if count + places > _MOST_DIGITS or digits > 1 << 53:
        return math.nan, -1
    return digits / _POWERS[_at(places)] * (1 - 2 * minus), end


@kernel
def _read(text: Array, delimiter: int, mark: int, slots: Array, out: Floats) -> bool:
    """`text` has a line for each row of `out`. Cell j goes to column slots[j], if that is ≥ 0."""
    at = int64(0)
    for i in range(len(out)):
        for j in range(len(slots)):
            if slots[j] >= 0:
                out[i, _at(slots[j])], at = _number(text, at, mark)
            else:
                while text[at] != delimiter and text[at] != _NEWLINE and text[at] != _QUOTE:
                    at += 1
            if at < 0 or text[_at(at)] != (delimiter if j + 1 < len(slots) else _NEWLINE):
                return False
            at += 1
    return True


def read_decimals(
    piece: bytes, n: int, delimiter: str, mark: str, width: int, columns: list[int]
) -> Floats | None:
    """These columns of n whole lines, with NaN for an empty cell; or None if it declines."""
    if delimiter in f"{mark}-0123456789":
        return None
    slots, out = np.full(width, -1), np.empty((n, len(columns)))
    slots[columns] = range(len(columns))
    is_read = _read(np.frombuffer(piece, np.uint8), ord(delimiter), ord(mark), slots, out)
    return out if is_read else None
