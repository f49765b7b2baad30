"""The globe as a unit sphere, with points as latitude and longitude in degrees."""

import numpy as np

from ...core._types import Floats
from ._geometry import EPSILON, Frame, require_all
from ._sphere import Sphere
from ._tables import write_rows


class LatLon(Sphere):
    has_conventions = True
    axis_names = ("north, in radians", "east, in radians")

    def __init__(self) -> None:
        self.shape, self.lifted_size = (2,), 3

    def check(self, rows: Floats, epsilon: float) -> None:
        latitudes, longitudes = rows.T
        reason = "has the latitude {:g}, which is beyond ±90 degrees. The latitude comes first"
        require_all(np.abs(latitudes) <= 90, reason, latitudes)
        reason = "has the longitude {:g}, which is beyond ±360 degrees"
        require_all(np.abs(longitudes) <= 360, reason, longitudes)

    def fill(self, rows: Floats, table: Floats) -> None:
        latitudes, longitudes = np.radians(rows.T)
        rings = np.cos(latitudes)
        parts = rings * np.cos(longitudes), rings * np.sin(longitudes), np.sin(latitudes)
        write_rows(np.column_stack(parts), table)

    def fill_if_clean(self, rows: Floats, table: Floats, epsilon: float) -> bool:
        return False

    def lower(self, points: Floats) -> Floats:
        x, y, z = points.T
        return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))

    def projected(self, rows: Floats) -> Floats:
        return rows

    def frame(self, row: Floats) -> Frame:
        return super().frame(row)._replace(resolution=2 * EPSILON)

    def written_like(self, rows: Floats, examples: Floats) -> Floats:
        """Longitudes from 0 to 360, beside one that is beyond 180."""
        return rows + np.array([0.0, 360.0]) * ((examples[:, 1:] > 180) & (rows[:, 1:] < 0))

    def basis(self, frame: Frame) -> Floats:
        """North, and east."""
        angles = np.radians(frame.row)
        (up, sine), (ring, cosine) = np.sin(angles), np.cos(angles)
        return np.array([[-up * cosine, -up * sine, ring], [-sine, cosine, 0.0]])
