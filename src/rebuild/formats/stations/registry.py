"""Station lists. A format joins by an entry in `FORMATS`."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files.opening import head
from rebuild.formats.format import Format, format_of
from rebuild.formats.stations.delimited import (
    ISC_COLUMNS,
    is_isc_list,
    is_station_table,
    missing_column,
    read_station_table,
)
from rebuild.formats.stations.hypodd import is_station_dat, read_station_dat
from rebuild.formats.stations.hypoinverse import is_hypoinverse_stations, read_hypoinverse_stations
from rebuild.formats.stations.labels import with_labels_split
from rebuild.formats.stations.nonlinloc import is_nonlinloc_stations, read_nonlinloc_stations
from rebuild.formats.stations.seisan import is_station0, read_station0
from rebuild.formats.stations.seiscomp import is_inventory, read_inventory
from rebuild.formats.stations.station_xml import is_station_xml, read_station_xml
from rebuild.tables import STATIONS

FORMATS: list[Format[pa.Table]] = [
    Format("StationXML", is_station_xml, read_station_xml),
    Format("SeisComP's inventory", is_inventory, read_inventory),
    Format("SEISAN's STATION0.HYP", is_station0, read_station0),
    Format("Hypoinverse's", is_hypoinverse_stations, read_hypoinverse_stations),
    Format("NonLinLoc's", is_nonlinloc_stations, read_nonlinloc_stations),
    Format("FDSN text or CSV with station, latitude and longitude", is_station_table, read_station_table),
    Format(f"the ISC's comma list ({', '.join(ISC_COLUMNS)})", is_isc_list, read_station_table),
    Format("hypoDD's station.dat", is_station_dat, read_station_dat),
]


def read_stations(paths: Sequence[Path], problems: list[Problem]) -> pa.Table:
    """One `STATIONS` table from all the files, in their order. Bad lines are appended to `problems`."""
    return pa.concat_tables([_read_file(path, problems) for path in paths] or [STATIONS.empty_table()])


def _read_file(path: Path, problems: list[Problem]) -> pa.Table:
    start = head(path)
    if found := format_of(path, start, FORMATS):
        return with_labels_split(found.read(path, problems))
    if missing := missing_column(start):
        raise InputError(f"{path}: not a station list: its header has no column for the {missing}")
    raise InputError(f"{path}: not a station list; expected {'; or '.join(known.name for known in FORMATS)}")
