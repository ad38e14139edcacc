"""SeisComP's inventory XML to a table of stations."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files.opening import head, utf8_blocks
from rebuild.formats.files.xml_stream import Shape, XmlPart, has_element, records
from rebuild.formats.stations.xml_sites import SitePaths, site_rows
from rebuild.tables import STATIONS

_SHAPE = Shape(
    "seiscomp", "network", "station", frozenset({"sensorLocation", "stream"}), frozenset({"comment"})
)
_PATHS = SitePaths("latitude", "longitude", "elevation", "start", "end", "depth", "@code")


def is_inventory(start: bytes) -> bool:
    return has_element(start, _SHAPE.root)


def read_inventory(path: Path, problems: list[Problem]) -> pa.Table:
    rows = []
    for station, network, *_ in records(utf8_blocks(path, problems), str(path), _SHAPE, problems):
        if not station.text("@stationCode"):  # else it is a module's binding, under `Config`
            rows += site_rows(station, _sensors(station), network, _PATHS, str(path), problems)
    if not rows and not has_element(head(path), "Inventory"):
        raise InputError(f"{path}: not a station list: SeisComP XML with no inventory")
    return pa.Table.from_pylist(rows, STATIONS)


def _sensors(station: XmlPart) -> Iterator[XmlPart]:
    """A location has the position, and each of its streams the depth and an epoch."""
    for location in station.all("sensorLocation"):
        for stream in location.all("stream") or [location]:
            sensor = XmlPart(stream.line)
            own = {path: stream.values[path] for path in ("start", "end", "depth") if path in stream.values}
            sensor.values = location.values | own
            yield sensor
