"""Lines of decimals, such as -12.75 or 3.5e-08, read faster than Arrow reads them.

Up to 19 digits are multiplied by the first 128 bits of their power of ten, as in Lemire (2021).
The kernel declines where that leaves the rounding in doubt, and everything else that is unusual.
"""

import math
import sys
from typing import Any

import numpy as np

from ...core._types import Array, Floats
from ...core.kernels._jit import inlined, int64, kernel
from ...core.kernels._words import high_product, leading_zeros, word_at

_NEWLINE, _QUOTE, _MINUS, _PLUS, _ZERO, _SMALL_E, _LARGE_E = b'\n"-+0eE'
_ROOM_FOR_ONE, _ROOM_FOR_EIGHT = 10**18, 10**11  # below which a word can take more digits
_MOST_EXPONENT = 280  # so that no result is subnormal or infinite
_word: Any = np.uint64  # also as an index that needs no test for being negative
_EACH_BYTE = 0x0101010101010101
_ZEROS, _ABOVE_NINE, _TOP_BITS = (_word(byte * _EACH_BYTE) for byte in (_ZERO, 0x76, 0x80))


def _power_of_ten(exponent: int) -> tuple[int, int, float]:
    """Its first two words, and the worth of the first one's last bit."""
    long = (10 ** max(exponent, 0) << 1100) // 10 ** max(-exponent, 0)
    excess = long.bit_length() - 128
    return *divmod(long >> excess, 1 << 64), 2.0 ** (excess + 64 - 1100)


_POWERS = [_power_of_ten(k) for k in range(-_MOST_EXPONENT, _MOST_EXPONENT + 1)]
_POWER_WORDS = np.array([power[:2] for power in _POWERS], np.uint64)
_POWER_UNITS = np.array([power[2] for power in _POWERS])
_TENS = np.array([float(10**k) for k in range(23)])  # all that are exact
_TWOS = 2.0 ** (65 - np.arange(64))


@inlined
def _with_digits(number: Any, text: Array, at: int) -> tuple[Any, int]:
    """The number with the digits from `at` on appended, as far as they fit, and their end."""
    while True:
        digit = _word(text[_word(at)] ^ _ZERO)
        if digit > _word(9) or number >= _word(_ROOM_FOR_ONE):
            return number, at
        number, at = number * _word(10) + digit, at + 1


@inlined
def _with_many_digits(number: Any, text: Array, at: int) -> tuple[Any, int]:
    """The same, eight at a time while there are that many."""
    while at + 8 <= len(text) and number < _word(_ROOM_FOR_EIGHT):
        digits = word_at(text, at) ^ _ZEROS
        if ((digits + _ABOVE_NINE) | digits) & _TOP_BITS:
            break
        pairs = (digits * _word(10) + (digits >> _word(8))) & _word(0x00FF00FF00FF00FF)
        fours = (pairs * _word(100) + (pairs >> _word(16))) & _word(0x0000FFFF0000FFFF)
        eight = (fours * _word(10_000) + (fours >> _word(32))) & _word(0xFFFFFFFF)
        number, at = number * _word(100_000_000) + eight, at + 8
    return _with_digits(number, text, at)


@inlined
def _rounded(digits: Any, exponent: int) -> float:
    """digits·10^exponent as the nearest float, or infinity if that is in doubt."""
    if digits <= _word(1 << 53) and _word(-exponent) < _word(len(_TENS)):
        return int64(digits) / _TENS[_word(-exponent)]  # both are exact (Clinger, 1990)
    if digits == _word(0):
        return 0.0
    row, shift = _word(exponent + _MOST_EXPONENT), leading_zeros(digits)
    if row > _word(2 * _MOST_EXPONENT):
        return math.inf
    digits, first = digits << shift, _POWER_WORDS[row, 0]
    carried = high_product(digits, _POWER_WORDS[row, 1])
    low = digits * first + carried
    high = high_product(digits, first) + _word(low < carried)
    # The truth is at most 2 above these words. An odd last bit stands for all that is cut off.
    below, above = high - _word(low == _word(0)), high + _word(low + _word(2) < low)
    least = float(int64(below >> _word(1) | _word(1)))
    if below != above and least != float(int64(above >> _word(1) | _word(1))):
        return math.inf
    return least * _TWOS[shift] * _POWER_UNITS[row]


@inlined
def _number(text: Array, at: int, mark: int) -> tuple[float, int]:
    """The number, and where it ends. It is NaN if there is none, and infinite to decline."""
    minus = int64(text[_word(at)] == _MINUS)
    digits, end = _with_digits(_word(0), text, at + minus)
    if end == at + minus:
        return math.nan, at
    exponent = int64(0)
    if text[_word(end)] == mark:
        first = end + 1
        digits, end = _with_many_digits(digits, text, first)
        exponent = first - end
    if text[_word(end)] == _SMALL_E or text[_word(end)] == _LARGE_E:
        sign = text[_word(end + 1)]
        first = end + 1 + int64((sign == _MINUS) | (sign == _PLUS))
        size, end = _with_digits(_word(0), text, first)
        if not 0 < end - first < 4:
            return math.inf, end
        exponent += -int64(size) if sign == _MINUS else int64(size)
    return _rounded(digits, exponent) * (1 - 2 * minus), end


@kernel
def _read(text: Array, delimiter: int, mark: int, slots: Array, out: Floats) -> bool:
    """`text` has a line for each row of `out`. Cell j goes to column slots[j], if that is ≥ 0."""
    at = int64(0)
    for i in range(len(out)):
        for j in range(len(slots)):
            if slots[j] >= 0:
                value, at = _number(text, at, mark)
                if math.isinf(value):
                    return False
                out[i, _word(slots[j])] = value
            else:
                while text[at] != delimiter and text[at] != _NEWLINE and text[at] != _QUOTE:
                    at += 1
            if text[_word(at)] != (delimiter if j + 1 < len(slots) else _NEWLINE):
                return False
            at += 1
    return True


def read_decimals(
    piece: bytes, n: int, delimiter: str, mark: str, width: int, columns: list[int]
) -> Floats | None:
    """These columns of n whole lines, with NaN for an empty cell; or None if it declines."""
    if delimiter in f"{mark}+-0123456789eE" or sys.byteorder != "little":
        return None
    slots, out = np.full(width, -1), np.empty((n, len(columns)))
    slots[columns] = range(len(columns))
    is_read = _read(np.frombuffer(piece, np.uint8), ord(delimiter), ord(mark), slots, out)
    return out if is_read else None
