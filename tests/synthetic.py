"""Synthetic events, timed by TauP itself on a sphere and not by our tables."""

from datetime import UTC, datetime, timedelta
from functools import cache

from rebuild.earth.geodesy import destination, distance_azimuth
from rebuild.tables import ARRIVALS, EVENTS, MAGNITUDES, ORIGINS, BulletinTables, make_table

NOON = datetime(2001, 2, 3, 12, tzinfo=UTC)
RING = [(distance, 47 * i) for i, distance in enumerate((3, 5, 8, 12, 32, 40, 50, 60, 70, 80))]
TAUP_NAMES = {"P": ("p", "P"), "S": ("s", "S")}


@cache
def taup_arrival(phase, depth_km, distance_deg):
    return _model().get_ray_paths(depth_km, distance_deg, TAUP_NAMES.get(phase, [phase]))[0]


@cache
def _model():
    from obspy.taup import TauPyModel

    return TauPyModel("ak135")


def picks(truth, stations=RING, phases=("P",), **columns):
    """Phase lines at stations given as (distance, azimuth) from the truth."""
    lines = []
    for distance_deg, azimuth_deg in stations:
        latitude, longitude = destination(truth["latitude"], truth["longitude"], distance_deg, azimuth_deg)
        for phase in phases:
            arrival = taup_arrival(phase, truth["depth_km"], distance_deg)
            line = {
                "station": f"{distance_deg:g}-{azimuth_deg:g}",
                "phase": phase,
                "time": truth["time"] + timedelta(seconds=arrival.time),
                "station_latitude": float(latitude),
                "station_longitude": float(longitude),
                "station_elevation_m": 0.0,
                "slowness_s_per_deg": arrival.ray_param_sec_degree,
                "back_azimuth_deg": float(
                    distance_azimuth(latitude, longitude, truth["latitude"], truth["longitude"])[1]
                ),
            }
            lines.append(line | columns)
    return lines


def hypocentre(latitude=20.0, longitude=100.0, depth_km=35.0, time=NOON, **columns):
    return {"latitude": latitude, "longitude": longitude, "depth_km": depth_km, "time": time, **columns}


def moved(origin, distance_deg, azimuth_deg=60):
    latitude, longitude = destination(origin["latitude"], origin["longitude"], distance_deg, azimuth_deg)
    return origin | {"latitude": float(latitude), "longitude": float(longitude)}


def event(origins, lines, event_id="synthetic"):
    """A bulletin of one event, whose last origin is its prime."""

    def table(schema, rows):
        rows = [row | {"event_id": event_id} for row in rows]
        return make_table(schema, {name: [row.get(name) for row in rows] for name in schema.names})

    origins = [{"author": "SYN", **row, "prime": row is origins[-1]} for row in origins]
    events = table(EVENTS, [{"source_ids": event_id}])
    return BulletinTables(events, table(ORIGINS, origins), table(MAGNITUDES, []), table(ARRIVALS, lines))
