"""Hypoinverse's station files, in its formats 1 and 2 (Klein 2014, USGS Open-File Report 02-171)."""

import re
from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import Row, table_of
from rebuild.formats.files.line_values import LineLog, implied, position, quoted, sexagesimal_deg
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import STATIONS

_WIDTH = 86
_SAME_PLACE_DEG = 0.001


def _place(width: int) -> str:
    return (
        rf"(?P<weight>.)(?P<lat>[ \d]\d) (?P<lat_min>[ \d.]{{{width}}})(?P<north>[NS ])"
        rf"(?P<lon>[ \d]{{2}}\d) (?P<lon_min>[ \d.]{{{width}}})(?P<east>[EW ])(?P<elevation>[ \d.*-]{{4}})"
    )


# Each with the decimals that its minutes imply.
_FORMATS = [
    (re.compile(shape, re.IGNORECASE | re.ASCII), decimals)
    for shape, decimals in [
        (rf"(?P<station>.{{5}}) (?P<network>..) .{{4}} {_place(7)}.{{38}}(?P<location>..)...(?P<sign>.)", 4),
        (rf"(?P<station>.{{4}}){_place(5)}.{{38}}(?P<network>..).{{4}}(?P<location>..)", 2),
    ]
]
_MINUTES = re.compile(r" *(?:[0-5]?\d?\.\d+ *|\d{3,})")
_SAMPLE_LINES = 40


def is_hypoinverse_stations(start: bytes) -> bool:
    lines = start[:20_000].decode(errors="replace").split("\n")
    sample = [line for line in lines if not _is_remark(line)][:_SAMPLE_LINES]
    # Decimal degrees in blank-parted columns can fall into the same places, but not as minutes do.
    found = [match for match, _ in filter(None, map(_fields, sample))]
    fitting = sum(all(_MINUTES.fullmatch(match[name]) for name in ("lat_min", "lon_min")) for match in found)
    return fitting > 0 and 2 * fitting >= len(sample)


def read_hypoinverse_stations(path: Path, problems: list[Problem]) -> pa.Table:
    """One row for each network, station and location: the first, which is the one that Hypoinverse takes."""
    log = LineLog(path, problems)
    rows: dict[tuple[str | None, ...], Row] = {}
    doubled: set[tuple[str | None, ...]] = set()
    unweighted: list[int] = []
    for number, line in numbered_lines(path, problems):
        if _is_remark(line):
            continue
        try:
            row, weighted_out = _station(line)
        except ValueError as error:
            log.add(number, "", f"station line: {error}")
            continue
        first = rows.setdefault(key := (row["deployment"], row["station"], row["location"]), row)
        moved = any(abs(first[name] - row[name]) > _SAME_PLACE_DEG for name in ("latitude", "longitude"))
        if moved and key not in doubled:
            doubled.add(key)
            log.add(number, "", f"station {key[1]} is listed above at another place, which is used", "none")
        if weighted_out:
            unweighted.append(number)
    if unweighted:
        remark = (
            f"{len(unweighted)} lines, from this one on, have a station weight of 0, which is not applied"
        )
        log.add(unweighted[0], "", remark, "none")
    return table_of(STATIONS, list(rows.values()))


def _is_remark(line: str) -> bool:
    return not line.strip() or line.startswith(("#", "*", "$"))


def _fields(line: str) -> tuple[re.Match[str], int] | None:
    padded = line[:_WIDTH].expandtabs().ljust(_WIDTH)
    return next(((found, decimals) for shape, decimals in _FORMATS if (found := shape.match(padded))), None)


def _station(line: str) -> tuple[Row, bool]:
    if not (fields := _fields(line)) or len(fields[0]["station"].split()) != 1:
        raise ValueError(f"{quoted(line)} is not in the columns of Hypoinverse's format 1 or 2")
    found, decimals = fields
    latitude, longitude = (
        sexagesimal_deg(float(found[name]), implied(found[f"{name}_min"], decimals, "minutes"), negative)
        for name, negative in (("lat", found["north"] in "Ss"), ("lon", found["east"] not in "Ee"))
    )
    elevation_m = implied(found["elevation"], 0, "elevation")
    if elevation_m and found.groupdict().get("sign") == "-":  # four columns cannot hold -1000
        elevation_m = -abs(elevation_m)
    row = {
        "station": found["station"].strip(),
        "deployment": found["network"].strip() or None,
        "location": found["location"].strip(" -") or None,
        "elevation_m": elevation_m,
        **position(latitude, longitude),
    }
    return row, found["weight"] in "0*"
