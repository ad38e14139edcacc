"""A sketch of the plate boundaries, drawn by hand to within a few degrees, and source zones along it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from rebuild.earth.relief import elevation_m

# (deepest earthquake in km, dip in degrees, "latitude,longitude ..."). A slab dips to the right of its line.
_BOUNDARIES = {
    "Andes": (620, 30, "-45,-76 -33,-73 -20,-71.5 -12,-79 -4,-82 6,-78"),
    "Middle America": (250, 45, "8,-84 13,-91 16,-99 19,-106"),
    "Alaska and Aleutians": (250, 40, "60,-145 56,-152 53,-164 50.5,-178 52,172 55,164"),
    "Kamchatka to Japan": (600, 38, "55,164 50,159 44,150 41,144.5 35,142"),
    "Izu to Marianas": (620, 65, "35,142 27,143.5 18,148 12,145"),
    "Ryukyu and Philippines": (280, 50, "34,138 30,132 23,124 14,125 5,128"),
    "Sunda": (620, 50, "-8,131 -11,120 -10,108 -4,100 3,94 13,92"),
    "Vanuatu to New Guinea": (300, 65, "-22,170 -12,165.5 -10,159 -6,153 -7,148"),
    "Tonga to New Zealand": (670, 52, "-15,-173 -24,-175 -36,-179 -42,177"),
    "Aegean": (170, 35, "35.5,29 34.3,25 36,21.5 38.5,20"),
    "Antilles": (180, 50, "11,-59 17,-59.5 19.5,-64 20,-70"),
    "South Sandwich": (200, 60, "-55,-27 -58,-24 -61,-26"),
    "Western North America": (0, 90, "23,-108 33,-116 37,-122 41,-124 48,-123 58,-137"),
    "Mediterranean to Burma": (0, 90, "36,-5 37,12 43,13 41,21 40,40 30,53 36,70 29,82 28,94 21,96"),
    "Central Asia": (0, 90, "39,70 43,82 35,101 25,102"),
    "East Africa": (0, 90, "13,42 3,36 -7,31 -16,35"),
    "Alpine Fault": (0, 90, "-41,175 -45,167 -58,158"),
    "Atlantic ridge": (0, 90, "80,2 65,-18 53,-34 39,-30 16,-46 1,-27 -2,-13 -35,-16 -55,-1"),
    "Indian ridges": (0, 90, "13,50 2,67 -25,70 -42,90 -50,135 -62,160"),
    "Pacific rise": (0, 90, "20,-109 0,-102 -30,-112 -55,-122 -64,-170"),
}
_ZONE_SPACING_DEG = 0.5
_SLAB_SHARE = 0.4
_SLAB_DEPTH_SCALE_KM = 110.0
_DEEP_SHARE = 0.15  # of a slab's zones, spread evenly down to its tip
_SLAB_ACTIVITY = 2.0
_SHELF_M = -200.0
_ON_LAND_ACTIVITY = 8.0  # a bulletin's small events are mostly those near its networks


class Zones(NamedTuple):
    """The places that earthquakes gather round."""

    latitude: Array
    longitude: Array
    depth_km: Array
    share: Array
    """Of all events."""


def source_zones(random: np.random.Generator, relief_m: Array) -> Zones:
    parts = [_zones_along(random, *boundary) for boundary in _BOUNDARIES.values()]
    latitude, longitude, depth_km, activity = np.concatenate(parts, axis=1)
    activity *= np.where(elevation_m(relief_m, latitude, longitude) > _SHELF_M, _ON_LAND_ACTIVITY, 1)
    return Zones(latitude, longitude, depth_km, activity / activity.sum())


def _zones_along(random: np.random.Generator, deepest_km: float, dip_deg: float, line: str) -> Array:
    latitude, longitude, strike_deg = _points_along(line)
    count = len(latitude)
    depth_km = random.uniform(6, 35 if deepest_km else 18, count)
    activity = random.lognormal(0, 1.3, count)
    if deepest_km:
        in_slab = random.random(count) < _SLAB_SHARE
        below_km = np.where(
            random.random(count) < _DEEP_SHARE,
            random.uniform(0, deepest_km, count),
            random.exponential(_SLAB_DEPTH_SCALE_KM, count),
        )
        depth_km += in_slab * (below_km % (deepest_km - depth_km))
        activity *= _SLAB_ACTIVITY
    inland_km = depth_km / np.tan(np.radians(dip_deg)) + (random.uniform(30, 150, count) if deepest_km else 0)
    latitude, longitude = destination(latitude, longitude, inland_km / KM_PER_DEGREE, strike_deg + 90)
    return np.array([latitude, longitude, depth_km, activity])


def _points_along(line: str) -> Array:
    """Rows of latitude, longitude and strike."""
    corners = [[float(number) for number in corner.split(",")] for corner in line.split()]
    legs = []
    for (latitude, longitude), (to_latitude, to_longitude) in pairwise(corners):
        length_deg, azimuth_deg = distance_azimuth(latitude, longitude, to_latitude, to_longitude)
        along_deg = np.arange(0, float(length_deg), _ZONE_SPACING_DEG)
        points = destination(latitude, longitude, along_deg, azimuth_deg)
        legs.append([*points, distance_azimuth(*points, to_latitude, to_longitude)[1]])
    return np.concatenate(legs, axis=1)
