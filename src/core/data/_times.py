"""Times and durations, in the forms in which users have them."""

import datetime
import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from .._checks import check_real
from .._types import Array
from ._companions import refuse_missing_labels
from ._door import enter

_SPELLINGS = {
    "W": "W w weeks?",
    "D": "D d days?",
    "h": "H h hr hours?",
    "m": "T m mins? minutes?",
    "s": "S s secs? seconds?",
    "ms": "ms milliseconds?",
    "us": "us µs microseconds?",
    "ns": "ns nanoseconds?",
}
_TERM = r"([0-9]+(?:\.[0-9]+)?)? *([A-Za-zµ]++) *"


def is_duration(value: Any) -> bool:
    return isinstance(value, str | datetime.timedelta | np.timedelta64) or hasattr(value, "freqstr")


def _tick(unit: str, count: int = 1) -> int:
    """In nanoseconds."""
    return count * int(np.timedelta64(1, unit).astype("m8[ns]").astype(np.int64))  # type: ignore[call-overload]


def _nanoseconds(duration: Any) -> Fraction:
    """Zero for what is no duration of a fixed length."""
    duration = getattr(duration, "freqstr", duration)  # an offset of pandas
    if isinstance(duration, str):
        terms = re.findall(_TERM, duration) if re.fullmatch(f"(?:{_TERM})+", duration) else []
        total = Fraction()
        for number, word in terms:
            units = [
                u for u, words in _SPELLINGS.items() if re.fullmatch(words.replace(" ", "|"), word)
            ]
            if not units:
                return Fraction()
            total += Fraction(number or 1) * _tick(units[0])
        return total
    exact = np.timedelta64(getattr(duration, "asm8", duration))
    unit, count = np.datetime_data(exact.dtype)
    return Fraction(int(exact.astype(np.int64)) * _tick(unit, count) if unit in _SPELLINGS else 0)


def _in_utc(moment: Any) -> Any:
    is_aware = getattr(moment, "tzinfo", None) is not None
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if is_aware else moment


def _plain(value: Any, name: str) -> Array:
    """Dates in any zone as datetime64 in UTC; anything else as it is."""
    dtype = getattr(value, "dtype", None)
    if str(dtype).startswith("period"):
        value = getattr(value, "dt", value).to_timestamp()
    if getattr(dtype, "tz", None):
        value = getattr(value, "dt", value).tz_convert(None)
    values = enter(value, name).labels()
    if values.dtype == object and values.ndim == 1 and len(values):
        refuse_missing_labels(values, name)
        if all(isinstance(entry, datetime.date) for entry in values):
            return np.array(list(map(_in_utc, values)), "M8[us]")
        if all(isinstance(entry, datetime.timedelta) for entry in values):
            return values.astype("m8[us]")
    is_calendar = values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YM"
    return values.astype("M8[D]") if is_calendar else values


def as_times(value: Any, n: int, name: str, only_dates: bool = False) -> Array | None:
    """n rising dates, durations or numbers. With `only_dates`, None for any other kind."""
    times = _plain(value, name)
    if only_dates and times.dtype.kind not in "mM":
        return None
    if times.dtype.kind not in "mMiuf":
        raise ValueError(f"{name} must hold dates, durations or numbers; got dtype {times.dtype}.")
    if times.shape != (n,):
        raise ValueError(f"{name} must have shape ({n},), one for each row; got {times.shape}.")
    refuse_missing_labels(times, name)
    if (falls := times[1:] < times[:-1]).any():
        row = int(falls.argmax()) + 1
        raise ValueError(
            f"{name} must not fall, but row {row} has {times[row]} after {times[row - 1]}. Sort "
            "the rows by time."
        )
    return times


def windows_of(times: Array, window: Any, center: bool) -> tuple[Array, Array]:
    """For each time t, the first row after t − window, and the row after its own.

    With `center`, the same for (t − window/2, t + window/2].
    """
    if is_duration(window) != (times.dtype.kind in "mM"):
        raise ValueError(f"window={window!r} is a duration, but times holds plain numbers.")
    if is_duration(window):
        length = _nanoseconds(window) / _tick(*np.datetime_data(times.dtype))
        if length <= 0:
            raise ValueError(
                "window must be a number of rows or a positive duration such as '7D' or '90min'; "
                f"got {window!r}. Months and years have no fixed length."
            )
    else:
        length = Fraction(check_real("window", window, 0.0))
    reach, own = length / 2 if center else length, np.arange(len(times))
    back: float
    ahead: float
    if times.dtype.kind == "f":
        ticks, back, ahead = times.astype(np.float64), float(reach), float(reach)
    else:  # in whole ticks, so that a row on the edge is never let in by rounding
        ticks = times.astype(np.int64)
        ticks -= ticks[0]
        back, ahead = (min(edge(reach), int(ticks[-1]) + 1) for edge in (math.ceil, math.floor))
    firsts = np.minimum(np.searchsorted(ticks, ticks - back, side="right"), own)
    return firsts, np.searchsorted(ticks - ahead, ticks, side="right") if center else own + 1
