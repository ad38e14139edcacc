"""Distances and azimuths as the travel-time tables want them: on a sphere, by geocentric latitude."""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
WGS84_FLATTENING = 1 / 298.257223563
GEOCENTRIC_FACTOR = (1 - WGS84_FLATTENING) ** 2  # tan(geocentric latitude) / tan(geographic latitude)

Reals: TypeAlias = npt.NDArray[np.float64]


def wrap_longitude(longitude: Any) -> Reals:
    """The same meridian, from -180 up to 180."""
    return (np.asarray(longitude) + 180.0) % 360.0 - 180.0


def unit_vectors(latitude: Any, longitude: Any) -> Reals:
    """Geocentric directions of geographic positions, with x, y and z along the last axis."""
    north, east = np.radians(latitude), np.radians(longitude)
    z, horizontal = GEOCENTRIC_FACTOR * np.sin(north), np.cos(north)
    length = np.sqrt(z * z + horizontal * horizontal)
    return np.stack([horizontal * np.cos(east), horizontal * np.sin(east), z], axis=-1) / length[..., None]


def positions(vectors: Reals) -> tuple[Reals, Reals]:
    """Geographic latitude and longitude of geocentric directions."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, GEOCENTRIC_FACTOR * np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def distance_azimuth(
    latitude: Any, longitude: Any, to_latitude: Any, to_longitude: Any
) -> tuple[Reals, Reals]:
    """Distance, and azimuth clockwise from north, in degrees, from the first position to the second."""
    sin_from, cos_from = _geocentric(latitude)
    sin_to, cos_to = _geocentric(to_latitude)
    apart = np.radians(np.subtract(to_longitude, longitude))
    along = cos_to * np.cos(apart)
    east, north = cos_to * np.sin(apart), cos_from * sin_to - sin_from * along
    distance = np.arctan2(np.sqrt(east * east + north * north), sin_from * sin_to + cos_from * along)
    return np.degrees(distance), np.degrees(np.arctan2(east, north)) % 360


def destination(latitude: Any, longitude: Any, distance_deg: Any, azimuth_deg: Any) -> tuple[Reals, Reals]:
    """The latitude and longitude reached by going this far in this direction."""
    sin_from, cos_from = _geocentric(latitude)
    distance, azimuth = np.radians(distance_deg), np.radians(azimuth_deg)
    up, north, east = np.cos(distance), np.sin(distance) * np.cos(azimuth), np.sin(distance) * np.sin(azimuth)
    parts = np.broadcast_arrays(up * cos_from - north * sin_from, east, up * sin_from + north * cos_from)
    to_latitude, apart = positions(np.stack(parts, axis=-1))
    return to_latitude, wrap_longitude(longitude + apart)


def _geocentric(latitude: Any) -> tuple[Reals, Reals]:
    """Sine and cosine of the geocentric latitude."""
    sine, cosine = GEOCENTRIC_FACTOR * np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    length = np.sqrt(sine * sine + cosine * cosine)
    return sine / length, cosine / length
