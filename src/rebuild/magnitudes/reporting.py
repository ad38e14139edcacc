"""What each station reported of a relocated bulletin, as counts that add up over any parts of it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config.sections.magnitudes import MagnitudeSettings
from rebuild.magnitudes.amplitudes import within
from rebuild.magnitudes.scales.attenuation import body_wave_magnitude, surface_wave_magnitude
from rebuild.tables import LOCATED, BulletinTables, Indices, Relocation, reals
from rebuild.tables.groups import Reals, group_median, text_codes

LEVEL_STEP = 0.05
"""The width of a bin of log A/T."""


class Scale(NamedTuple):
    name: str
    distance_deg: tuple[float, float]
    max_depth_km: float

    def loss(self, distance_deg: Reals, depth_km: Reals) -> Reals:
        """The magnitude that gives 1 nm/s."""
        if self.name == "mb":
            return body_wave_magnitude(np.ones_like(distance_deg), distance_deg, depth_km)
        return surface_wave_magnitude(np.ones_like(distance_deg), distance_deg)


def scales(settings: MagnitudeSettings) -> tuple[Scale, Scale]:
    return (
        Scale("mb", settings.mb.distance_deg, np.inf),
        Scale("MS", settings.ms.distance_deg, settings.ms.max_depth_km),
    )


class StationReports(NamedTuple):
    """One entry for each station of each located event, by event and station code."""

    event: Indices
    station: pa.Array
    latitude: Reals
    longitude: Reals
    distance_deg: Reals
    magnitudes: dict[str, Reals]
    """The station's magnitude on each scale, or NaN."""


class Survey(NamedTuple):
    """Months are counted from January of the year 0."""

    activity: pa.Table
    """The events that a station reported, by `month`, `station`, `latitude` and `longitude`."""
    levels: pa.Table
    """The same within a scale's reach, by `year`, `scale`, `station` and `level`: the bin of log A/T, or
    null for a report with no amplitude."""


def event_months(catalogue: pa.Table) -> Indices:
    return np.asarray(pc.year(catalogue["time"])) * 12 + np.asarray(pc.month(catalogue["time"])) - 1


def gather_reports(bulletin: BulletinTables, relocation: Relocation) -> StationReports:
    catalogue, fits = relocation
    event, (code, codes) = bulletin.event_of(bulletin.arrivals), text_codes(bulletin.arrivals["station"])
    places = [reals(fits[name]) for name in ("station_latitude", "station_longitude", "distance_deg")]
    located = np.asarray(pc.equal(catalogue["status"], LOCATED))
    lines = np.flatnonzero(located[event] & np.isfinite(sum(places)))
    _, first, report = np.unique((event * len(codes) + code)[lines], return_index=True, return_inverse=True)
    magnitude, (kind, kinds) = reals(fits["magnitude"])[lines], text_codes(fits["magnitude_type"].take(lines))
    magnitudes = {}
    for name in ("mb", "MS"):
        flagged = pc.fill_null(pc.starts_with(fits["amplitude_flag"].take(lines), f"{name}:"), False)
        own = np.isin(kinds, [name])[kind] & ~np.asarray(flagged)
        magnitudes[name] = group_median(report[own], magnitude[own], len(first))
    first = lines[first]
    latitude, longitude, distance_deg = (values[first] for values in places)
    station = pa.array(codes, pa.string()).take(code[first])
    return StationReports(event[first], station, latitude, longitude, distance_deg, magnitudes)


def survey(bulletin: BulletinTables, relocation: Relocation, settings: MagnitudeSettings) -> Survey:
    reports = gather_reports(bulletin, relocation)
    month = event_months(relocation.catalogue)[reports.event]
    depth_km = reals(relocation.catalogue["depth_km"])[reports.event]
    each = {"station": reports.station, "events": np.ones(len(month), np.int64)}

    def levels() -> Iterator[pa.Table]:
        for scale in scales(settings):
            reached = within(reports.distance_deg, scale.distance_deg) & (depth_km <= scale.max_depth_km)
            loss = scale.loss(reports.distance_deg[reached], depth_km[reached])
            level = np.rint((reports.magnitudes[scale.name][reached] - loss) / LEVEL_STEP)
            table = pa.table({"year": month // 12, "scale": pa.repeat(scale.name, len(month)), **each})
            yield table.filter(reached).append_column("level", pa.array(level, from_pandas=True))

    places = {"month": month, "latitude": reports.latitude, "longitude": reports.longitude}
    return Survey(_totals([pa.table(places | each)]), _totals(levels()))


def sum_surveys(surveys: Iterable[Survey]) -> Survey:
    """Of at least one survey."""
    return Survey(*(_totals(tables) for tables in zip(*surveys, strict=True)))


def _totals(tables: Iterable[pa.Table]) -> pa.Table:
    """In an order that does not depend on the parts."""
    table = pa.concat_tables(tables)
    keys = [name for name in table.column_names if name != "events"]
    totals = table.group_by(keys, use_threads=False).aggregate([("events", "sum")])
    return totals.rename_columns({"events_sum": "events"}).sort_by([(key, "ascending") for key in keys])
