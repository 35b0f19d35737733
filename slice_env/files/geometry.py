"""Positions in degrees or metres, and their projection onto a plane in metres.

Throughout, x is east or longitude, and y is north or latitude.
"""

from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError

_EQUATOR_RADIUS_M = 6378137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


@dataclass(frozen=True)
class Origin:
    """The point of a file that lies at (0, 0) on the map. In degrees, x is the longitude."""

    x: float
    y: float
    degrees: bool

    def __str__(self) -> str:
        if self.degrees:
            return f"latitude {self.y:.6f}, longitude {self.x:.6f}"
        return f"x {self.x:.1f}, y {self.y:.1f}"

    def project(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """Metres east and north of here, shape (points, 2).

        Degrees are WGS 84. The azimuthal equidistant projection keeps their true distance and
        bearing from the origin.
        """
        if not self.degrees:
            return np.column_stack([x - self.x, y - self.y])
        from pyproj import Proj

        projection = Proj(proj="aeqd", lon_0=self.x, lat_0=self.y, ellps="WGS84")
        # pyproj would treat an array of length 1 as a scalar.
        return np.column_stack(projection(np.append(x, self.x), np.append(y, self.y)))[:-1]


def origin_at(centre: tuple[float, ...], degrees: bool, file: str) -> Origin:
    """The origin that a user gave as [latitude, longitude] or [x, y]."""
    if not degrees:
        return Origin(centre[0], centre[1], False)
    if abs(centre[0]) > 90 or abs(centre[1]) > 180:
        raise InputError(
            f"{file}: centre is {list(centre)}, but the file is in degrees, "
            "so it must be [latitude, longitude]."
        )
    return Origin(centre[1], centre[0], True)


def to_cartesian(x: FloatArray, y: FloatArray, degrees: bool) -> FloatArray:
    """Cartesian (ECEF) points in metres, whose distances rank as ground distances do."""
    if not degrees:
        return np.column_stack([x, y])
    lon, lat = np.radians(x), np.radians(y)
    sine = np.sin(lat)
    normal = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
    ring = normal * np.cos(lat)
    height = normal * (1 - _ECCENTRICITY_SQUARED) * sine
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def _span(x: FloatArray, degrees: bool) -> tuple[float, float]:
    """The minimum and maximum x. Longitudes continue past 180 where that makes the span shorter."""
    low, high = float(x.min()), float(x.max())
    if degrees and high - low > 180:
        west, east = float(x[x >= 0].min()), float(x[x < 0].max()) + 360
        if east - west < high - low:
            return west, east
    return low, high


def bounding_box_centre(x: FloatArray, y: FloatArray, degrees: bool) -> Origin:
    """The centre of the points' bounding box."""
    across = sum(_span(x, degrees)) / 2
    across -= 360 if degrees and across > 180 else 0
    return Origin(across, float(y.min() + y.max()) / 2, degrees)


def extent_m(x: FloatArray, y: FloatArray, degrees: bool) -> tuple[float, float]:
    """Width and height of the points' bounding box, measured through its centre."""
    west, east = _span(x, degrees)
    south, north = float(y.min()), float(y.max())
    if not degrees:
        return east - west, north - south
    ring_m = to_cartesian(np.zeros(1), np.array([(south + north) / 2]), True)[0, 0]
    height_m = Origin(0, south, True).project(np.zeros(1), np.array([north]))[0, 1]
    return float(ring_m * np.radians(east - west)), float(height_m)


def path_steps_m(x: FloatArray, y: FloatArray, degrees: bool) -> FloatArray:
    """The distance on the ground from each point to the next."""
    chord = np.linalg.norm(np.diff(to_cartesian(x, y, degrees), axis=0), axis=1)
    diameter = 2 * _EQUATOR_RADIUS_M
    return diameter * np.arcsin(np.minimum(chord / diameter, 1)) if degrees else chord
