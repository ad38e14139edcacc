"""Station lists. A format joins by an entry in `FORMATS`."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.errors import InputError, Problem
from rebuild.formats.opening import head, text_blocks
from rebuild.tables import STATIONS, make_table, reals

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_ISC_LINE = rf"^\s*[^\s,]+\s*,\s*[^\s,]*\s*,\s*{_NUMBER}\s*,\s*{_NUMBER}\s*,\s*(?:{_NUMBER})?\s*$"
_ISC_FIELDS = "code, alternative code, latitude, longitude, elevation"
_SAMPLE_LINES = 20


class Format(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Path, list[Problem]], pa.Table]


def read_stations(paths: Sequence[Path], problems: list[Problem]) -> pa.Table:
    """One `STATIONS` table from all the files, in their order. Bad lines are appended to `problems`."""
    return pa.concat_tables([_read_file(path, problems) for path in paths] or [STATIONS.empty_table()])


def _read_file(path: Path, problems: list[Problem]) -> pa.Table:
    start = head(path)
    for candidate in FORMATS:
        if candidate.recognises(start):
            return candidate.read(path, problems)
    raise InputError(f"{path}: not a station list; expected {', '.join(known.name for known in FORMATS)}")


def _is_isc_list(start: bytes) -> bool:
    lines = [line for line in start[:4096].decode(errors="ignore").split("\n") if not _is_remark(line)]
    # A table with a header may hold five other things, such as a network code first.
    if not lines or re.search(r"[,;\t]\W*lat[a-z_]*\W*[,;\t]\W*lon", lines[0], re.IGNORECASE):
        return False
    return any(_mended(line) for line in lines[:_SAMPLE_LINES])


def _is_remark(line: str) -> bool:
    return not line.strip() or line.startswith("#")


def _mended(line: str) -> str | None:
    """The line with plain commas and decimal points, if it can be read in some way."""
    separator = r"[;\t]" if re.search(r"[;\t]", line) else r",\s|\s,"
    fields = [field.strip(' "').replace(",", ".") for field in re.split(separator, line)]
    for candidate in (line.replace('"', ""), ",".join(fields)):
        if re.match(_ISC_LINE, candidate, re.ASCII):
            return candidate
    return None


def _read_isc_list(path: Path, problems: list[Problem]) -> pa.Table:
    text = pa.array([b"".join(text_blocks(path, problems))]).cast(pa.string())
    lines = pc.split_pattern(text, "\n").flatten()
    irregular = pc.or_(pc.invert(pc.match_substring_regex(lines, _ISC_LINE)), pc.match_substring(lines, '"'))
    irregular = pc.or_(irregular, pc.starts_with(lines, "#"))
    faults, mended = [], []
    for number in np.flatnonzero(irregular).tolist():
        line = lines[number].as_py()
        mended.append(None if _is_remark(line) else _mended(line))
        if mended[-1] is None and not _is_remark(line):
            faults.append((number, f"expected {_ISC_FIELDS}"))
    regular = pc.replace_with_mask(lines, irregular, pa.array(mended, pa.string()))
    table = _isc_table(regular.drop_null())
    off_earth = (np.abs(reals(table["latitude"])) > 90) | (np.abs(reals(table["longitude"])) > 180)
    numbers = np.flatnonzero(regular.is_valid())
    faults += [(number, "latitude or longitude out of range") for number in numbers[off_earth].tolist()]
    for number, cause in sorted(faults):
        problems.append(Problem(str(path), number + 1, "", f"station line: {cause}: {lines[number]!s:.200}"))
    return table.filter(~off_earth)


def _isc_table(lines: pa.Array) -> pa.Table:
    fields = pc.ascii_trim_whitespace(pc.split_pattern(lines, ",").flatten())
    fields = pc.if_else(pc.equal(fields, ""), None, fields)
    code, alternative, latitude, longitude, elevation = (
        fields.take(np.arange(position, len(fields), 5)) for position in range(5)
    )
    east = reals(longitude)
    columns = {
        "station": code,
        "alternative": pc.if_else(pc.equal(code, alternative), None, alternative),
        "latitude": latitude,
        "longitude": np.where((east > 180) & (east <= 360), np.round(east - 360, 8), east),
        "elevation_m": elevation,
    }
    return make_table(STATIONS, columns)


FORMATS = [Format(f"the ISC's comma list ({_ISC_FIELDS})", _is_isc_list, _read_isc_list)]
