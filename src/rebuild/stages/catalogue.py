"""From a bulletin to its catalogue: one row for each event, as it was reported."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.earth.regions import geographic_region, region_names, seismic_region
from rebuild.stages.reported_magnitudes import reported_magnitude_columns
from rebuild.tables import (
    CATALOGUE,
    FITS,
    FITS_IN_ARRIVALS,
    LOCATED,
    NOT_EXISTING,
    ORIGINS,
    REJECTED,
    SEARCH_AUTHOR,
    BulletinTables,
    Relocation,
    make_table,
    reals,
    with_columns,
)
from rebuild.tables.rejections import is_rejected, is_withdrawn

if TYPE_CHECKING:
    from rebuild.locator.picks.stations import Places

SHARED_WITH_ORIGINS = [name for name in CATALOGUE.names if name in ORIGINS.names]


def reported_catalogue(bulletin: BulletinTables) -> pa.Table:
    """Each event's prime hypocentre, with its reported magnitudes."""
    primes = bulletin.primes()
    fixed = pc.is_valid(primes["depth_flag"])
    searched = bulletin.origins["event_id"].filter(pc.equal(bulletin.origins["author"], SEARCH_AUTHOR))
    columns = {
        **{name: primes[name] for name in SHARED_WITH_ORIGINS},
        **region_columns(reals(primes["latitude"]), reals(primes["longitude"])),
        **reported_magnitude_columns(bulletin),
        "status": np.select(
            [is_withdrawn(bulletin.events), is_rejected(primes)], [NOT_EXISTING, REJECTED], LOCATED
        ),
        "type_name": bulletin.events["type_name"],
        "depth_type": pc.if_else(fixed, "fixed", pc.if_else(pc.is_valid(primes["depth_km"]), "free", None)),
        "event_type": bulletin.event_types(),
        "nass": np.diff(bulletin.offsets(bulletin.arrivals)),
        "source_ids": bulletin.events["source_ids"],
        "found_by_search": pc.is_in(bulletin.events["event_id"], searched.combine_chunks()),
    }
    return make_table(CATALOGUE, columns)


def thresholded_catalogue(bulletin: BulletinTables, places: "Places", settings: Settings) -> pa.Table:
    """The reported catalogue, with whether the ISC would review and locate each event."""
    from rebuild.merge.thresholding import threshold_columns  # it loads Numba, which `compare` does without

    return with_columns(reported_catalogue(bulletin), threshold_columns(bulletin, places, settings))


def as_reported(bulletin: BulletinTables, catalogue: pa.Table, status: str) -> Relocation:
    """The result of events that were not relocated: their reported `catalogue` and fits, with this status."""
    statuses = np.where(is_withdrawn(bulletin.events), NOT_EXISTING, status)
    return Relocation(with_columns(catalogue, {"status": statuses}), reported_fits(bulletin))


def reported_fits(bulletin: BulletinTables) -> pa.Table:
    return make_table(FITS, {name: bulletin.arrivals[name] for name in FITS_IN_ARRIVALS})


def region_columns(latitude: np.ndarray, longitude: np.ndarray) -> dict[str, Any]:
    nowhere = np.isnan(latitude + longitude)
    region = geographic_region(np.nan_to_num(latitude), np.nan_to_num(longitude))
    numbers = pa.array(region, mask=nowhere)
    return {
        "region": numbers,
        "region_name": pa.array(region_names().tolist()).take(numbers),
        "seismic_region": pa.array(seismic_region(region), mask=nowhere),
    }


def where_located(located: np.ndarray, new: pa.Table, old: pa.Table) -> dict[str, Any]:
    """The new table's columns, but the old values in the rows that were not located."""
    mask = pa.array(located)
    return {name: pc.if_else(mask, new[name], old[name]) for name in new.column_names}
