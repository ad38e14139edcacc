"""Where and when the synthetic earthquakes happen."""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import KM_PER_DEGREE, destination
from rebuild.simulate.boundaries import Zones

_DEPTHS_KM = (1.0, 690.0)
_ZONE_RADII_KM = (12.0, 12.0, 50.0)  # two thirds in the zone's core, and the rest about it
_ZONE_THICKNESS_KM = 4.0
_AFTERSHOCK_SHARE = 0.3
_AFTERSHOCK_RADIUS_KM = 7.0
_AFTERSHOCK_THICKNESS_KM = 2.0
_MAIN_SHOCK_EXCESS = 1.0
_OMORI_C_S = 1800.0


class TrueHypocentres(NamedTuple):
    time_s: Array
    """Since 1970."""
    latitude: Array
    longitude: Array
    depth_km: Array


def draw_events(
    random: np.random.Generator, zones: Zones, excess: Array, start_s: float, stop_s: float
) -> tuple[TrueHypocentres, Array]:
    """Events of these sizes in time order, and their sizes in that order. They are rounded as published."""
    count = len(excess)
    zone = random.choice(len(zones.share), count, p=zones.share)
    centres = TrueHypocentres(
        random.uniform(start_s, stop_s, count),
        zones.latitude[zone],
        zones.longitude[zone],
        zones.depth_km[zone],
    )
    events = scattered(random, centres, random.choice(_ZONE_RADII_KM, count), _ZONE_THICKNESS_KM)
    _make_aftershocks(random, events, excess, stop_s)
    order = np.argsort(events.time_s, kind="stable")
    rounded = (np.round(values[order], places) for values, places in zip(events, (3, 4, 4, 2), strict=True))
    return TrueHypocentres(*rounded), excess[order]


def scattered(
    random: np.random.Generator, centres: TrueHypocentres, across_km: Array | float, down_km: Array | float
) -> TrueHypocentres:
    """The hypocentres moved by Gaussian steps with these standard deviations."""
    count = len(centres.time_s)
    step_deg = random.rayleigh(across_km, count) / KM_PER_DEGREE
    epicentres = destination(centres.latitude, centres.longitude, step_deg, random.uniform(0, 360, count))
    depth_km = np.clip(np.abs(random.normal(centres.depth_km, down_km)), *_DEPTHS_KM)
    return TrueHypocentres(centres.time_s, *epicentres, depth_km)


def _make_aftershocks(
    random: np.random.Generator, events: TrueHypocentres, excess: Array, stop_s: float
) -> None:
    """Move some small events to follow large ones, at a rate that falls as 1 / (t + c): Omori's law."""
    is_main = excess > _MAIN_SHOCK_EXCESS
    if not is_main.any():
        return
    moved = np.flatnonzero(~is_main & (random.random(len(excess)) < _AFTERSHOCK_SHARE))
    productivity = is_main * 10 ** (0.8 * excess)
    parent = random.choice(len(excess), len(moved), p=productivity / productivity.sum())
    parents = TrueHypocentres(*(values[parent] for values in events))
    delay_s = _OMORI_C_S * ((1 + (stop_s - parents.time_s) / _OMORI_C_S) ** random.random(len(moved)) - 1)
    later = parents._replace(time_s=parents.time_s + delay_s)
    aftershocks = scattered(random, later, _AFTERSHOCK_RADIUS_KM, _AFTERSHOCK_THICKNESS_KM)
    for values, new in zip(events, aftershocks, strict=True):
        values[moved] = new
