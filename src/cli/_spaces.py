"""Rows of a table as points of a manifold, and back."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..core._types import Array, Floats
from .tables._messages import InputError, listed

_LATITUDE = re.compile(r"(.*[^a-z])?(lat|latitude)([^a-z].*)?|decimallatitude")
_LONGITUDE = re.compile(r"(.*[^a-z])?(lon|lng|long|longitude)([^a-z].*)?|decimallongitude")


def _matching(pattern: re.Pattern[str], names: list[str]) -> list[int]:
    return [j for j, name in enumerate(names) if pattern.fullmatch(name.lower())]


def coordinate_columns(names: list[str]) -> list[int]:
    """The one latitude and the one longitude among some names, in their order, or nothing."""
    latitudes, longitudes = _matching(_LATITUDE, names), _matching(_LONGITUDE, names)
    return sorted(latitudes + longitudes) if len(latitudes) == len(longitudes) == 1 else []


def _latitude_first(names: list[str]) -> list[int]:
    if len(names) != 2:
        raise InputError(
            f"--space latlon takes two columns, but got {listed(names)}. Pass --columns LAT,LON."
        )
    if [name.lower() for name in names] == ["x", "y"]:
        raise InputError(
            "--space latlon cannot tell if x is the latitude. Rename the columns, or "
            "pass --columns y,x if it is the longitude."
        )
    is_swapped = _matching(_LONGITUDE, names) == [0] or _matching(_LATITUDE, names) == [1]
    return [1, 0] if is_swapped else [0, 1]


def library_space(space: str) -> str:
    return "sphere" if space == "latlon" else space


def as_points(X: Array, names: list[str], space: str, place: Callable[[int], str]) -> Array:
    if space == "latlon":
        order = _latitude_first(names)
        for j, word, limit in zip(order, ("latitude", "longitude"), (90, 360), strict=True):
            if (beyond := np.abs(X[:, j]) > limit).any():
                i = int(beyond.argmax())
                raise InputError(
                    f"{place(i)}, column {names[j]!r}: {X[i, j]:g} is no {word} in degrees. "
                    "Unless their names tell, the latitude is the first of --columns."
                )
        latitude, longitude = np.radians(X[:, order].T, dtype=np.float64)
        ring = np.cos(latitude)
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )
    side = math.isqrt(len(names))
    if space == "spd" or (space == "so3" and len(names) != 3):
        if side * side != len(names) or (space == "so3" and side != 3):
            wanted = "a square number of" if space == "spd" else "3 or 9"
            raise InputError(f"--space {space} takes {wanted} columns, but got {len(names)}.")
        return X.reshape(-1, side, side)
    return X


def as_row(point: Floats, names: list[str], space: str | None) -> list[float]:
    if space != "latlon":
        return point.ravel().tolist()
    x, y, z = point
    degrees = [math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))]
    return [degrees[j] for j in _latitude_first(names)]
