"""A station and its sensors, as StationXML and SeisComP's inventory both describe them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from rebuild.common.errors import Problem
from rebuild.formats.files.xml_stream import XmlPart
from rebuild.formats.files.xml_values import read_latitude, read_longitude, read_real, read_time_us


class SitePaths(NamedTuple):
    """Where each column stands in a station's or a sensor's element."""

    latitude: str
    longitude: str
    elevation_m: str
    start: str
    end: str
    burial_m: str
    location: str


_READERS: list[Callable[[str], Any]] = [
    read_latitude,
    read_longitude,
    read_real,
    read_time_us,
    read_time_us,
    read_real,
]
_METRES = ("", "m", "meter", "meters", "metre", "metres")
# A sensor this near its station, about 10 m, needs no row of its own.
_SAME_WITHIN = {"latitude": 1e-4, "longitude": 1e-4, "elevation_m": 10, "burial_m": 10}


class _Unusable(Exception):
    """Its arguments are the line and the cause."""


def site_rows(
    station: XmlPart,
    sensors: Iterable[XmlPart],
    network: Mapping[str, str],
    paths: SitePaths,
    file: str,
    problems: list[Problem],
) -> list[dict[str, Any]]:
    """A `STATIONS` row for the station, and one for each location and epoch whose sensor is elsewhere."""
    code = station.text("@code")
    try:
        whole = _values(station, paths)
        if not code or "latitude" not in whole or "longitude" not in whole:
            raise _Unusable(station.line, "no coordinates" if code else "no code")
    except _Unusable as fault:
        problems.append(Problem(file, fault.args[0], "", f"station {code[:40]}: {fault.args[1]}"))
        return []
    whole |= {"station": code, "deployment": network.get("code", "").strip() or None}
    apart = {}
    for sensor in sensors:
        try:
            row = _sensor_row(whole, _values(sensor, paths))
        except _Unusable as fault:
            problems.append(Problem(file, fault.args[0], "", f"a sensor of {code[:40]}: {fault.args[1]}"))
            continue
        if any(abs(row.get(name, 0) - whole.get(name, 0)) > near for name, near in _SAME_WITHIN.items()):
            row["location"] = sensor.text(paths.location).replace("--", "")
            apart[tuple(sorted(row.items()))] = row
    return [whole, *apart.values()]


def _values(part: XmlPart, paths: SitePaths) -> dict[str, Any]:
    row = {}
    for column, path, read in zip(paths._fields, paths, _READERS, strict=False):
        if not (text := part.text(path)):
            continue
        line, unit = part.values[path][1], part.text(f"{path}@unit")
        if column.endswith("_m") and unit.lower() not in _METRES:
            raise _Unusable(line, f"{path} is in {unit[:20]}, and not in metres")
        try:
            if (value := read(text)) is not None:
                row[column] = value
        except ValueError:
            raise _Unusable(line, f"cannot read {path.lstrip('@')}: {text[:60]}") from None
    return row


def _sensor_row(station: dict[str, Any], sensor: dict[str, Any]) -> dict[str, Any]:
    if sensor.get("latitude") == sensor.get("longitude") == 0:  # what stands in for a position not entered
        sensor = {name: sensor[name] for name in ("start", "end", "burial_m") if name in sensor}
    row = station | sensor
    # The standard's elevation is the sensor's own, but many files repeat that of the ground above it.
    if "elevation_m" in sensor:
        ground_m = sensor["elevation_m"] + sensor.get("burial_m", 0)
        listed_m = station.get("elevation_m", ground_m)
        if abs(ground_m - listed_m) < abs(sensor["elevation_m"] - listed_m):
            row["elevation_m"] = ground_m
    return row
