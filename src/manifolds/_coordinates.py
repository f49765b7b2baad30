"""Telling latitudes from longitudes by their names."""

import re

_LATITUDE = re.compile(r"(.*[^a-z])?(lat|latitude)([^a-z].*)?|decimallatitude")
_LONGITUDE = re.compile(r"(.*[^a-z])?(lon|lng|long|longitude)([^a-z].*)?|decimallongitude")


def _matching(pattern: re.Pattern[str], names: list[str]) -> list[int]:
    return [j for j, name in enumerate(names) if pattern.fullmatch(name.lower())]


def coordinate_columns(names: list[str]) -> list[int]:
    """The one latitude and the one longitude among some names, in their order, or nothing."""
    latitudes, longitudes = _matching(_LATITUDE, names), _matching(_LONGITUDE, names)
    return sorted(latitudes + longitudes) if len(latitudes) == len(longitudes) == 1 else []


def is_longitude_first(names: list[str]) -> bool:
    return _matching(_LONGITUDE, names) == [0] or _matching(_LATITUDE, names) == [1]
