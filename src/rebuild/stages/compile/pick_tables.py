"""The rebuilt bulletin's picks and station magnitudes, as tables for a notebook."""

import pyarrow as pa
import pyarrow.compute as pc

from rebuild.tables import ARRIVALS, FITS, FLAG, LOCATED, PREDICTION, BulletinTables, Relocation, make_table

_RELOCATED = pa.field(
    "relocated", FLAG, metadata={"about": "The event was located; if not, the row is as it was reported"}
)


def _schema(names: str, *last: str) -> pa.Schema:
    fields = [(FITS if name in FITS.names else ARRIVALS).field(name) for name in names.split()]
    return pa.schema([*fields, _RELOCATED, *map(FITS.field, last)], ARRIVALS.metadata)


PICK_TABLES = {
    "arrivals": _schema(
        "event_id station phase residual_s time_defining distance_deg azimuth_deg correction_s time "
        "reported_phase arrival_id deployment location channel author polarity weight time_uncertainty_s "
        "back_azimuth_residual_deg azimuth_defining slowness_residual_s_per_deg slowness_defining "
        "station_latitude station_longitude station_elevation_m",
        *list(PREDICTION)[1:],
    ),
    "station_magnitudes": _schema(
        "event_id station magnitude_type magnitude amplitude_flag distance_deg azimuth_deg amplitude_nm "
        "period_s phase arrival_id deployment location amplitude_channel"
    ),
}
"""By the name of the folder in `bulletin/`."""


def pick_tables(rebuilt: BulletinTables, relocation: Relocation) -> dict[str, pa.Table]:
    """Every phase line, and those that have a station magnitude."""
    lines, is_located = rebuilt.arrivals, pc.equal(relocation.catalogue["status"], LOCATED)
    columns = dict(zip(lines.column_names, lines.columns, strict=True)) | {
        **{name: relocation.fits[name] for name in PREDICTION},
        _RELOCATED.name: is_located.take(rebuilt.event_of(lines)),
    }
    tables = {
        folder: make_table(schema, {name: columns[name] for name in schema.names})
        for folder, schema in PICK_TABLES.items()
    }
    tables["station_magnitudes"] = tables["station_magnitudes"].filter(lines["magnitude"].is_valid())
    return tables
