"""A bulletin with its ground truth taken out, so that no location can start from the answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.formats.catalogues.truth import is_truth
from rebuild.locator.start.seeds import is_start
from rebuild.stages.catalogue import where_located
from rebuild.tables import ORIGINS, BulletinTables, make_table, seconds, with_columns
from rebuild.tables.groups import group_best

_PLACE = ["station_latitude", "station_longitude", "station_elevation_m"]


def without_truth(
    bulletin: BulletinTables, agencies: Sequence[str], place: Callable[[BulletinTables], BulletinTables]
) -> BulletinTables:
    """Drop these agencies' origins. `place` gives a bulletin's lines their stations' coordinates."""
    origins = bulletin.origins
    true = is_truth(origins, agencies)
    if not true.any():
        return bulletin
    event, prime = bulletin.event_of(origins), np.asarray(origins["prime"])
    orphans = np.flatnonzero(true[prime])  # the events that lose their prime
    fit = ~true & ~is_start(origins) & np.asarray(origins["time"].is_valid())
    heirs = group_best(event, np.where(fit, np.arange(len(event)), -1), len(bulletin))[orphans]
    prime = prime | np.isin(np.arange(len(event)), heirs[fit[heirs]])
    kept = with_columns(origins, {"prime": prime}).filter(~true)
    origins = pa.concat_tables([kept, _placeless_origins(bulletin.take(orphans[~fit[heirs]]))])
    origins = origins.take(np.argsort(bulletin.event_of(origins), kind="stable"))
    return replace(bulletin, origins=origins, arrivals=_without_bearings(bulletin, orphans, place))


def _placeless_origins(bulletin: BulletinTables) -> pa.Table:
    """For events with no other origin: the time of the first pick, and no place."""
    arrivals = bulletin.arrivals
    earliness = np.nan_to_num(-seconds(arrivals["time"]), nan=-np.inf)
    first = group_best(bulletin.event_of(arrivals), earliness, len(bulletin))
    # An event with no pick cannot be located, so its own time gives nothing away.
    time = pc.coalesce(arrivals["time"].take(pa.array(first, mask=first < 0)), bulletin.primes()["time"])
    ids, prime = bulletin.events["event_id"], np.full(len(bulletin), True)
    columns = {"event_id": ids, "prime": prime, "time": time, "event_type": bulletin.event_types()}
    return make_table(ORIGINS, columns)


def _without_bearings(
    bulletin: BulletinTables, events: np.ndarray, place: Callable[[BulletinTables], BulletinTables]
) -> pa.Table:
    """Dist and EvAz are about the prime, so these events' stations are placed before theirs is gone."""
    arrivals = bulletin.arrivals
    if not len(events):
        return arrivals
    rows = np.full(arrivals.num_rows, -1)
    changed = bulletin.rows_of(arrivals, events)
    rows[changed] = np.arange(len(changed))
    placed = with_columns(place(bulletin.take(events)).arrivals, {"distance_deg": None, "azimuth_deg": None})
    new = placed.select([*_PLACE, "distance_deg", "azimuth_deg"]).take(pa.array(rows, mask=rows < 0))
    return with_columns(arrivals, where_located(rows >= 0, new, arrivals))
