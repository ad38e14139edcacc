"""hypoDD's `station.dat`: a label, a latitude, a longitude and perhaps an elevation, parted by blanks."""

import re
from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import Row, table_of
from rebuild.formats.files.line_values import LineLog, finite, position, quoted
from rebuild.formats.files.opening import numbered_lines
from rebuild.formats.stations.labels import listed_codes
from rebuild.tables import STATIONS

_NUMBER = r"[-+]?\d+(?:\.\d*)?"
_LINE = re.compile(rf"(?![-+]?\d+\.\d+\s)[\w.+-]{{1,24}}(?:\s+{_NUMBER}){{2,3}}")
_LONGITUDE_FIRST = re.compile(r"\blon\w*\s+lat", re.IGNORECASE)
_REMARKS = ("#", "*")
_SAMPLE_LINES = 40
_HIGHEST_KM = 9


def is_station_dat(start: bytes) -> bool:
    lines = [line.strip()[:200] for line in start[:20_000].decode(errors="replace").split("\n")]
    if any(map(_LONGITUDE_FIRST.search, lines[:_SAMPLE_LINES])):
        return False
    sample = [line for line in lines if _holds_figures(line)][:_SAMPLE_LINES]
    fitting = sum(_LINE.fullmatch(line) is not None for line in sample)
    return fitting > 0 and 2 * fitting >= len(sample)


def read_station_dat(path: Path, problems: list[Problem]) -> pa.Table:
    log = LineLog(path, problems)
    rows: list[Row] = []
    for number, line in numbered_lines(path, problems):
        text = line.strip()
        if not text or text.startswith(_REMARKS) or not (rows or _holds_figures(text)):
            continue
        try:
            rows.append(_station(text))
        except ValueError as error:
            log.add(number, "", f"station line: {error}")
    heights_m = [row.get("elevation_m", 0.0) for row in rows]
    if any(height % 1 for height in heights_m) and max(map(abs, heights_m)) < _HIGHEST_KM:
        log.add(None, "", "the elevations look like kilometres, but are read as metres, as in hypoDD", "none")
    return table_of(STATIONS, rows)


def _holds_figures(line: str) -> bool:
    """A heading has none."""
    return not line.startswith(_REMARKS) and any(map(str.isdigit, line))


def _station(line: str) -> Row:
    label, *cells = line.partition("#")[0].split()
    if len(cells) not in (2, 3):
        raise ValueError(f"{quoted(line)} is not a label, a latitude, a longitude and perhaps an elevation")
    row: Row = {
        **listed_codes(label),
        **position(finite(cells[0], "latitude"), finite(cells[1], "longitude")),
    }
    # With none, hypoDD puts the station at the top of the model.
    row["elevation_m"] = finite(cells[2], "elevation", -13_000, 9_000) if cells[2:] else 0.0
    return row
