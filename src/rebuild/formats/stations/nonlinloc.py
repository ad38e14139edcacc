"""NonLinLoc's `GTSRCE` and `LOCSRCE` statements, alone or in a control file."""

import re
from pathlib import Path

import pyarrow as pa

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import Row, table_of
from rebuild.formats.files.line_values import LineLog, finite, position, quoted, sexagesimal_deg
from rebuild.formats.files.opening import numbered_lines
from rebuild.formats.stations.labels import listed_codes
from rebuild.tables import STATIONS

_SIGN = re.compile(rb"^[ \t]{0,20}(?:GT|LOC)SRCE[ \t]{1,40}\S{1,64}[ \t]{1,40}(?:LATLON|XYZ)", re.I | re.M)
_WORDS_IN_AN_ANGLE = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}


def is_nonlinloc_stations(start: bytes) -> bool:
    return _SIGN.search(start) is not None


def read_nonlinloc_stations(path: Path, problems: list[Problem]) -> pa.Table:
    log = LineLog(path, problems)
    rows: dict[tuple[object, ...], Row] = {}
    for number, line in numbered_lines(path, problems):
        keyword, *words = line.split() or [""]
        if keyword.upper() == "INCLUDE":
            log.add(
                number, "", f"{quoted(line)} is not followed; name that file too if it has stations", "none"
            )
        elif keyword.upper() in ("GTSRCE", "LOCSRCE"):
            try:
                row = _station(words)
                rows.setdefault(tuple(row.values()), row)  # a control file may have both statements
            except ValueError as error:
                log.add(number, "", f"station line: {error}")
    return table_of(STATIONS, list(rows.values()))


def _station(words: list[str]) -> Row:
    form = "".join(words[1:2]).upper()
    if form not in _WORDS_IN_AN_ANGLE:
        raise ValueError(f"{quoted(' '.join(words[:2]))} gives no LATLON, LATLONDM or LATLONDS position")
    size, cells = _WORDS_IN_AN_ANGLE[form], words[2:]
    if len(cells) < 2 * size + 2:
        raise ValueError(f"{form} needs {2 * size + 2} values, and {quoted(words[0])} has {len(cells)}")
    depth_km = finite(cells[2 * size], "depth in km", -9, 13)
    elevation_km = finite(cells[2 * size + 1], "elevation in km", -13, 9)
    return {
        **listed_codes(words[0]),
        **position(
            _angle_deg(cells[:size], "latitude", "NS"), _angle_deg(cells[size:][:size], "longitude", "EW")
        ),
        # Many lists give the elevation as a negative depth.
        "elevation_m": round(1000 * (elevation_km - min(depth_km, 0)), 3),
        "burial_m": round(1000 * depth_km, 3) if depth_km > 0 else None,
    }


def _angle_deg(cells: list[str], name: str, hemispheres: str) -> float:
    if len(cells) == 1:
        return finite(cells[0], name)
    if cells[-1].upper() not in tuple(hemispheres):
        raise ValueError(f"the {name}'s hemisphere {quoted(cells[-1])} is not {' or '.join(hemispheres)}")
    minutes = sum(finite(cell, f"{name}'s part", 0, 60) / 60**place for place, cell in enumerate(cells[1:-1]))
    return sexagesimal_deg(finite(cells[0], name), minutes, cells[-1].upper() == hemispheres[1])
