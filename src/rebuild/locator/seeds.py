"""Where each event starts: the median of the hypocentres that were reported for it."""

from datetime import UTC
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.compiled import Array
from rebuild.config.method import LocatorSettings
from rebuild.earth.geodesy import wrap_longitude
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.earth.regions import geographic_region, nominal_depth_km
from rebuild.groups import group_best, group_median, group_quantile, text_codes
from rebuild.tables import Bulletin, reals, seconds

_CHOSEN = 1


class Seeds(NamedTuple):
    time_s: Array
    """Since 1970."""
    latitude: Array
    longitude: Array
    depth_km: Array
    reported_depth_km: Array
    """The median; NaN if none was reported."""
    deepest_reported_km: Array
    """NaN unless several were reported."""
    at_surface: Array
    from_agency: Array
    """Whether the event has an origin by the agency that the settings name."""
    used: Array
    """By origin: whether it went into the seed."""


def seeds_for(bulletin: Bulletin, first_station: Array, settings: LocatorSettings) -> Seeds:
    """An event with no reported epicentre starts at its `first_station` (latitude and longitude)."""
    origins, count = bulletin.origins, len(bulletin)
    event = bulletin.event_of(origins)
    rank = np.where(
        np.isnan(reals(origins["latitude"]) + reals(origins["longitude"])), -4, _ranks(origins, settings)
    )
    best = group_best(event, rank + np.arange(len(event)) / len(event), count)
    from_agency = rank[best] == _CHOSEN
    # An agency's last origin is its final word; otherwise all of the best rank count.
    used = np.where(from_agency[event], best[event] == np.arange(len(event)), rank == rank[best][event])

    def median(values: Array) -> Array:
        return group_median(event[used], values[used], count)

    longitude = reals(origins["longitude"])
    reference = longitude[best]  # the median of differences from it minds the date line
    longitude = wrap_longitude(reference + median(wrap_longitude(longitude - reference[event])))
    latitude, time_s = median(reals(origins["latitude"])), median(seconds(origins["time"]))
    latitude, longitude = np.where(np.isnan(latitude + longitude), first_station, [latitude, longitude])
    reported_km = np.clip(median(reals(origins["depth_km"])), 0, MAX_DEPTH_KM)
    has_depth = used & ~np.isnan(reals(origins["depth_km"]))
    deepest_km = group_quantile(event[used], reals(origins["depth_km"])[used], count, 1.0)
    deepest_km[np.bincount(event[has_depth], minlength=count) < 2] = np.nan
    start = settings.start
    if start.time:
        time_s[:] = (start.time if start.time.tzinfo else start.time.replace(tzinfo=UTC)).timestamp()
    depth_km = reported_km.copy()
    for values, given in (
        (latitude, start.latitude),
        (longitude, start.longitude),
        (depth_km, start.depth_km),
    ):
        if given is not None:
            values[:] = given
    depth_km = np.where(
        np.isnan(depth_km), nominal_depth_km(geographic_region(latitude, longitude)), depth_km
    )
    kind, kinds = text_codes(bulletin.event_types())
    at_surface = np.isin(np.char.lower(np.array(kinds, str)), settings.depth.surface_event_types)[kind]
    return Seeds(
        time_s, latitude, longitude, depth_km, reported_km, deepest_km, at_surface, from_agency, used
    )


def _ranks(origins: pa.Table, settings: LocatorSettings) -> Array:
    """How fit each origin is to seed, from ground truth (-3) to the agency that the user chose."""
    start, chosen = settings.start, settings.fix_hypocentre or settings.start.agency
    groups = (
        (-1, start.coarse_agencies),
        (-2, (*start.relocating_agencies, settings.author)),
        (-3, start.truth_agencies),
        (_CHOSEN, (chosen,) if chosen else ()),
    )
    rank_of = {agency.upper(): rank for rank, agencies in groups for agency in agencies}
    author, authors = text_codes(origins["author"])
    return np.array([rank_of.get(name.upper(), 0) for name in authors])[author]
