"""Where the stations of loose readings stood."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Problem
from rebuild.locator.forward.correction import PLACE_COLUMNS
from rebuild.locator.picks.station_list import station_keys
from rebuild.locator.picks.stations import NO_COORDINATES
from rebuild.merge.context import Context
from rebuild.tables import BulletinTables, line_times_s, reals, with_columns
from rebuild.tables.groups import group_best, text_codes


def with_loose_places(bulletin: BulletinTables, context: Context) -> BulletinTables:
    """A line's own coordinates come first, then the station list, then the station's place in an event."""
    loose = bulletin.loose
    code, codes = text_codes(station_keys(loose))
    place = np.stack([reals(loose[name]) for name in PLACE_COLUMNS])
    unknown = np.isnan(place[0] + place[1])
    place[:, unknown] = context.stations.find(loose.filter(unknown), line_times_s(loose)[unknown]).place
    unknown = np.isnan(place[0])
    if unknown.any() and bulletin.arrivals.num_rows:
        place[:, unknown] = _places_in_events(bulletin, codes, context)[:, code[unknown]]
    return replace(bulletin, loose=with_columns(loose, dict(zip(PLACE_COLUMNS, place, strict=True))))


def _places_in_events(bulletin: BulletinTables, codes: list[str], context: Context) -> np.ndarray:
    """From the nearest event, where the rounding of the azimuth matters least."""
    places = np.stack(context.places(bulletin)[:3])
    names, wanted = (station_keys(bulletin.arrivals), bulletin.arrivals["station"]), pa.array(codes)
    code = np.asarray(pc.fill_null(pc.coalesce(*(pc.index_in(name, wanted) for name in names)), -1))
    lines = np.flatnonzero((code >= 0) & ~np.isnan(places[0]))
    distance_deg = np.nan_to_num(reals(bulletin.arrivals["distance_deg"])[lines], nan=180)
    best = group_best(code[lines], -distance_deg, len(codes))
    return np.column_stack([places[:, lines], np.full(3, np.nan)])[:, best]


def unplaced_stations(loose: pa.Table) -> list[Problem]:
    counts = pc.value_counts(loose["station"].filter(loose["station_latitude"].is_null())).to_pylist()
    return [
        Problem("", None, "", f"station {row['values']} {NO_COORDINATES}", row["counts"]) for row in counts
    ]
