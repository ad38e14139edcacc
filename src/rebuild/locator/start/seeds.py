"""Where each event starts: the median of the hypocentres that were reported for it, or as edited."""

from datetime import UTC
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.config.sections.method import LocatorSettings
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth, wrap_longitude
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.earth.regions import geographic_region, nominal_depth_km
from rebuild.tables import START_AUTHOR, BulletinTables, is_true, reals, seconds, with_columns
from rebuild.tables.groups import group_best, group_median, group_quantile, text_codes
from rebuild.tables.rejections import is_rejected

START_WITHOUT_TIME = "This start sets no time"
"""The comment on a start whose time is there only because every format asks for one."""

_CHOSEN, _COARSE, _REJECTED, _NO_EPICENTRE, _START = 1, -1, -4, -5, -6
_REPORTED_ERROR_KM, _WORST_REPORT_KM, _AXIS_IN_SIGMAS = 13.0, 100.0, 2.146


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
    error_km: Array
    """The standard error of each coordinate of the epicentre; infinite if none was reported."""
    at_surface: Array
    from_agency: Array
    """Whether the event has an origin by the agency that the settings name."""
    used: Array
    """By origin: whether it went into the seed."""
    fix_time: Array
    """Whether the event's own start holds its time; so too the next two."""
    fix_epicentre: Array
    fix_depth: Array


def is_start(origins: pa.Table) -> Array:
    """Which of these origins an edit set."""
    return is_true(pc.equal(origins["author"], START_AUTHOR)) & ~is_true(origins["prime"])


def starts_of(bulletin: BulletinTables) -> pa.Table:
    """A row of `ORIGINS` for each event: its last start, null where that gives nothing."""
    starts = bulletin.origins.filter(is_start(bulletin.origins))
    last = group_best(bulletin.event_of(starts), np.arange(len(starts)), len(bulletin))
    starts = starts.take(pa.array(last, mask=last < 0))
    timeless = is_true(pc.match_substring(starts["comments"], START_WITHOUT_TIME))
    return with_columns(starts, {"time": pc.if_else(timeless, None, starts["time"])})


def seeds_for(bulletin: BulletinTables, first_station: Array, settings: LocatorSettings) -> Seeds:
    """An event with no reported epicentre starts at its `first_station` (latitude and longitude)."""
    origins, count = bulletin.origins, len(bulletin)
    event = bulletin.event_of(origins)
    placed, edited = ~np.isnan(reals(origins["latitude"]) + reals(origins["longitude"])), is_start(origins)
    rank = np.select([edited, ~placed], [_START, _NO_EPICENTRE], _ranks(origins, settings))
    best = group_best(event, rank + np.arange(len(event)) / len(event), count)
    from_agency = rank[best] == _CHOSEN
    if settings.method == "legacy":  # it starts from the one origin with the smallest gap
        gap_deg = np.clip(np.nan_to_num(reals(origins["gap_deg"]), nan=360), 0, 360)
        best = np.where(from_agency, best, group_best(event, rank - gap_deg / 720, count))
    alone = from_agency | (settings.method == "legacy")
    # An agency's last origin is its final word; otherwise all of the best rank count.
    used = np.where(alone[event], best[event] == np.arange(len(event)), rank == rank[best][event])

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
    # An agency's hypocentre that is held for every event must be that agency's own.
    honoured = not settings.fix_hypocentre
    own = starts_of(bulletin).take(pa.array(np.arange(count), mask=np.full(count, not honoured)))
    own_values = (seconds(own["time"]), *(reals(own[name]) for name in ("latitude", "longitude", "depth_km")))
    for values, own_value in zip((time_s, latitude, longitude, depth_km), own_values, strict=True):
        np.copyto(values, own_value, where=~np.isnan(own_value))
    depth_km = np.where(
        np.isnan(depth_km), nominal_depth_km(geographic_region(latitude, longitude)), depth_km
    )
    kind, kinds = text_codes(bulletin.event_types())
    at_surface = np.isin(np.char.lower(np.array(kinds, str)), settings.depth.surface_event_types)[kind]
    return Seeds(
        time_s,
        latitude,
        longitude,
        depth_km,
        reported_km,
        deepest_km,
        _errors_km(origins, event, used & placed, latitude, longitude),
        at_surface,
        from_agency,
        used=used | (edited & honoured),
        fix_time=is_true(own["time_fixed"]),
        fix_epicentre=is_true(own["epicentre_fixed"]),
        fix_depth=is_true(pc.equal(own["depth_flag"], "f")),
    )


def _errors_km(origins: pa.Table, event: Array, used: Array, latitude: Array, longitude: Array) -> Array:
    """What any reported epicentre may be off by, with the scatter of the reports and their own ellipses."""
    place = reals(origins["latitude"]), reals(origins["longitude"])
    apart_km = KM_PER_DEGREE * distance_azimuth(*place, latitude[event], longitude[event])[0]
    stated_km = np.nan_to_num(reals(origins["smaj_km"])) / _AXIS_IN_SIGMAS
    own_km = group_median(event[used], np.hypot(apart_km, stated_km)[used], len(latitude))
    return np.nan_to_num(
        np.hypot(_REPORTED_ERROR_KM, np.minimum(own_km, _WORST_REPORT_KM)), nan=np.inf, posinf=np.inf
    )


def _ranks(origins: pa.Table, settings: LocatorSettings) -> Array:
    """How fit each origin is to seed, from a rejected one to the agency that the user chose."""
    start, chosen = settings.start, settings.fix_hypocentre or settings.start.agency
    groups = (
        (_COARSE, start.coarse_agencies),
        (-2, (*start.relocating_agencies, settings.author)),
        (-3, start.truth_agencies),
        (_CHOSEN, (chosen,) if chosen else ()),
    )
    rank_of = {agency.upper(): rank for rank, agencies in groups for agency in agencies}
    author, authors = text_codes(origins["author"])
    rank = np.array([rank_of.get(name.upper(), 0) for name in authors], int)[author]
    rank[(rank == 0) & is_true(origins["centroid"])] = (
        _COARSE  # it lies later than the hypocentre, and beside it
    )
    return np.where(is_rejected(origins), _REJECTED, rank)
