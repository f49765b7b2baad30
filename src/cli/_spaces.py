"""Rows of a table as points of a manifold, and back."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..core._types import Array, Floats
from ..manifolds._coordinates import coordinate_columns as coordinate_columns
from ..manifolds._coordinates import is_longitude_first
from .tables._messages import InputError, listed

_QUATERNION_PART = re.compile(r"(.*[^a-z])?(q|quat|quaternion)[_. ]?[wxyz0-4]", re.IGNORECASE)
_COLUMNS = {
    "circle": {1: "an angle in radians"},
    "so3": {3: "a rotation vector", 4: "a quaternion", 9: "a matrix"},
    "se3": {12: "a pose without its last row", 16: "a 4 × 4 pose"},
}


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
    return [1, 0] if is_longitude_first(names) else [0, 1]


def library_space(space: str) -> str:
    """Checkpoints of the command hold latitudes and longitudes as unit vectors."""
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
    count, side = len(names), math.isqrt(len(names))
    if space.startswith("spd") and side * side != count:
        raise InputError(f"--space {space} takes a square number of columns, but got {count}.")
    if space in _COLUMNS and count not in _COLUMNS[space]:
        wanted = ", ".join(f"{k} ({what})" for k, what in _COLUMNS[space].items())
        raise InputError(f"--space {space} takes so many columns: {wanted}. It got {count}.")
    if (space, count) == ("so3", 3) and all(map(_QUATERNION_PART.fullmatch, names)):
        raise InputError(f"{listed(names)} look like parts of a quaternion, which has four.")
    if space == "se3" and count == 12:
        return np.hstack([X, np.tile([0, 0, 0, 1], (len(X), 1))]).astype(X.dtype).reshape(-1, 4, 4)
    is_matrix = space.startswith("spd") or (space, count) in (("so3", 9), ("se3", 16))
    return X.reshape(-1, side, side) if is_matrix else X


def as_row(point: Floats, names: list[str], space: str | None) -> list[float]:
    if space != "latlon":
        return point.ravel().tolist()[: len(names)]
    x, y, z = point
    degrees = [math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))]
    return [degrees[j] for j in _latitude_first(names)]
