"""FDSN StationXML to a table of stations. Responses are passed over."""

from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import Problem
from rebuild.formats.files.opening import utf8_blocks
from rebuild.formats.files.xml_stream import Shape, has_element, records
from rebuild.formats.stations.xml_sites import SitePaths, site_rows
from rebuild.tables import STATIONS

_IGNORED = frozenset({"Response", "Comment", "Sensor", "DataLogger", "Equipment"})
_SHAPE = Shape("FDSNStationXML", "Network", "Station", frozenset({"Channel"}), _IGNORED)
_PATHS = SitePaths("Latitude", "Longitude", "Elevation", "@startDate", "@endDate", "Depth", "@locationCode")


def is_station_xml(start: bytes) -> bool:
    return has_element(start, _SHAPE.root)


def read_station_xml(path: Path, problems: list[Problem]) -> pa.Table:
    """The rows of each epoch of a station, twice if it has both an alternate and a historical code."""
    rows = []
    for station, network, *_ in records(utf8_blocks(path, problems), str(path), _SHAPE, problems):
        # The code of a temporary network is given out again, so its dates bound a station that has none.
        for name in ("startDate", "endDate"):
            station.values.setdefault(f"@{name}", (network.get(name, ""), station.line))
        sites = site_rows(station, station.all("Channel"), network, _PATHS, str(path), problems)
        others = {station.text("@alternateCode"), station.text("@historicalCode")} - {
            "",
            station.text("@code"),
        }
        rows += [row | {"alternative": other or None} for row in sites for other in sorted(others) or [""]]
    return pa.Table.from_pylist(rows, STATIONS)
