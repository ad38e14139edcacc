"""Maximum-likelihood mb and MS of a chunk of events (the 1979 GSE report, appendix 6.4)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.config.sections.likelihood import LikelihoodSettings
from rebuild.earth.geodesy import unit_vectors
from rebuild.magnitudes import censored
from rebuild.magnitudes.censored import TRIALS
from rebuild.magnitudes.reporting import Scale, StationReports, event_months, gather_reports, scales
from rebuild.tables import BulletinTables, Indices, Relocation, reals
from rebuild.tables.groups import Reals, group_median

_OUTLYING_SCATTERS = 3  # as in the report
_BLOCK_EVENTS = 2000  # each is weighed against every station
_DEGREES = np.maximum(np.arange(181.0), 0.1)


class _Measured(NamedTuple):
    """The station magnitudes of one scale."""

    used: np.ndarray
    """By report: it has a magnitude, and no outlying one."""
    median: Reals
    """By event, as are the rest."""
    mean: Reals
    nsta: Indices


def likelihood_columns(
    bulletin: BulletinTables, relocation: Relocation, network: pa.Table, settings: Settings
) -> dict[str, Any]:
    """The catalogue's `mb_mle` and `ms_mle`. `network` is what `listening` gives for the events' months."""
    reports = gather_reports(bulletin, relocation)
    columns: dict[str, Any] = {}
    for scale in scales(settings.magnitudes):
        own = network.filter(pc.field("scale") == scale.name)
        magnitude, error, count = _estimate(relocation.catalogue, reports, own, scale, settings)
        name = f"{scale.name.lower()}_mle"
        columns |= {name: magnitude.round(2), f"{name}_error": error.round(2), f"{name}_nsta": count}
    return columns


def _estimate(
    catalogue: pa.Table, reports: StationReports, network: pa.Table, scale: Scale, settings: Settings
) -> tuple[Reals, Reals, Reals]:
    scatter, fewest = settings.likelihood.station_scatter, settings.magnitudes.min_stations
    measured = _measured(reports.event, reports.magnitudes[scale.name], catalogue.num_rows, scatter)
    month, enough = event_months(catalogue), measured.nsta >= fewest
    magnitude, error = np.full((2, catalogue.num_rows), np.nan)
    for number in np.unique(month[enough]).tolist():
        stations = network.filter(pc.field("month") == number)
        listeners, due = _listeners(stations, settings.likelihood), np.flatnonzero(enough & (month == number))
        for block in np.split(due, range(_BLOCK_EVENTS, len(due), _BLOCK_EVENTS)):
            states, counted = _states(block, reports, measured.used, stations)
            needed = np.maximum(fewest - (measured.nsta[block] - counted), 0)
            vectors, losses = _sources(catalogue, block, scale)
            events = censored.Events(vectors, losses, measured.median[block], needed, states)
            misfit = (TRIALS + (measured.median - measured.mean)[block, None]) / scatter
            fit = -0.5 * measured.nsta[block, None] * misfit**2
            shift, error[block] = censored.peaks(
                fit + censored.censoring(events, listeners, *scale.distance_deg)
            )
            magnitude[block] = measured.median[block] + shift
    return magnitude, error, np.where(np.isnan(magnitude), np.nan, measured.nsta)


def _measured(event: Indices, magnitude: Reals, events: int, scatter: float) -> _Measured:
    median = group_median(event, magnitude, events)
    used = np.abs(magnitude - median[event]) <= _OUTLYING_SCATTERS * scatter
    count = np.bincount(event[used], minlength=events)
    mean = np.bincount(event[used], magnitude[used], events) / np.maximum(count, 1)
    return _Measured(used, median, mean, count)


def _listeners(stations: pa.Table, settings: LikelihoodSettings) -> censored.Listeners:
    return censored.Listeners(
        unit_vectors(reals(stations["latitude"]), reals(stations["longitude"])),
        np.log10(reals(stations["threshold_nm_per_s"])),
        np.hypot(settings.station_scatter, reals(stations["spread"])),
        np.maximum(reals(stations["share"]), 0.01) * (1 - settings.outage),
    )


def _sources(catalogue: pa.Table, events: Indices, scale: Scale) -> tuple[Reals, Reals]:
    latitude, longitude, depth_km = (
        reals(catalogue[name])[events] for name in ("latitude", "longitude", "depth_km")
    )
    return unit_vectors(latitude, longitude), scale.loss(*np.meshgrid(_DEGREES, depth_km))


def _states(
    events: Indices, reports: StationReports, used: np.ndarray, stations: pa.Table
) -> tuple[np.ndarray, Indices]:
    """What each station did for each event, and each event's amplitudes from stations that count in full.

    A station must be known by its other reports to be operating and to give amplitudes. Otherwise those that
    report would be counted more readily than those that are silent.
    """
    rows = np.flatnonzero(np.isin(reports.event, events))
    found = reals(pc.index_in(reports.station.take(rows), stations["station"].combine_chunks()))
    rows, station = rows[~np.isnan(found)], found[~np.isnan(found)].astype(int)
    event, measured = np.searchsorted(events, reports.event[rows]), used[rows]
    in_habit = reals(stations["amplitudes"])[station] > measured
    counts = in_habit & (reals(stations["events"])[station] > 1)
    # An amplitude cannot be judged by a threshold that was estimated from it alone.
    has_threshold = in_habit | np.asarray(pc.equal(stations["source"], "given"))[station]
    states = np.full((len(events), stations.num_rows), censored.SILENT, np.int8)
    states[event, station] = np.select(
        [counts, measured & has_threshold],
        [censored.REPORTED, censored.KNOWN_BY_THIS_AMPLITUDE],
        censored.LEFT_OUT,
    )
    return states, np.bincount(event[counts & measured], minlength=len(events))
