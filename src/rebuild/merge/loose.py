"""Phase lines of no event: sorting them into readings, and giving them to events.

A reading is one reporter's lines at one station for one earthquake.
"""

import re
from dataclasses import replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array, entry_point, kernel, record_type
from rebuild.earth.geodesy import distance_azimuth
from rebuild.locator.picks.names import UNNAMED, report_number, standard_name
from rebuild.locator.picks.readings import SAME_ONSET_S, reported_names
from rebuild.tables import BulletinTables, Indices, reals, seconds, with_columns
from rebuild.tables.groups import text_codes


class LooseKind(IntEnum):
    """What a line's name says of its place in a reading. First P waves stand in the order they arrive."""

    P = 0
    PB = 1
    PG = 2
    CORE_P = 3
    UNNAMED = 4
    REGIONAL_S = 5
    S = 6
    LATER = 7
    SURFACE = 8
    OTHER = 9


_FIRST_ARRIVALS = {
    **dict.fromkeys(("P", "Pn", "Pdif"), LooseKind.P),
    **{"Pb": LooseKind.PB, "Pg": LooseKind.PG},
    **dict.fromkeys(("PKP", "PKPdf", "PKPbc", "PKPab", "PKPdif", "PKiKP"), LooseKind.CORE_P),
    **dict.fromkeys(("Sg", "Sb", "Sn"), LooseKind.REGIONAL_S),
    **dict.fromkeys(("S", "Sdif", "SKS", "SKSac", "SKSdf"), LooseKind.S),
}
_SURFACE_WAVE = re.compile(r"[EI]?(M?L[RQM]?[ZNEVH]?|[RG]1?|AMS.*|MS|VMS.*)")
# By `LooseKind`: how long after a reading's first line one of this kind may come. A later surface wave is a
# reading of its own, since other earthquakes' body waves often arrive in between.
_LONGEST_DELAY_S = np.array([0.0, 30, 60, 300, 120, 300, 800, 2400, 300, 400])
# Crustal phases are read within about 10°, where all has passed by this time.
_CRUSTAL_READING_S = 300.0

_LINE = record_type(
    source=np.int64, time_s=np.float64, name=np.int64, kind=np.int64, bound=np.bool_, reading=np.int64
)


def kind_of(reported: str) -> LooseKind:
    """The kind of line that bears this name."""
    if report_number(reported) == UNNAMED:
        return LooseKind.UNNAMED
    if name := standard_name(reported):
        return _FIRST_ARRIVALS.get(name, LooseKind.LATER)
    letters = re.sub(r"[()?\s]", "", reported).upper()
    return LooseKind.SURFACE if letters != "ML" and _SURFACE_WAVE.fullmatch(letters) else LooseKind.OTHER


def number_readings(loose: pa.Table) -> Indices:
    """Each line's reading, numbered from 0 by station, reporter and time.

    Lines that follow one another are joined first, which keeps apart the readings of two earthquakes that
    overlap in time. These runs are then joined in order of time, so stations may be interleaved.
    """
    lines = _describe(loose)
    untimed, row = np.isnan(lines["time_s"]), np.arange(len(lines))
    lines["bound"] = untimed & (np.diff(lines["source"], prepend=-1) == 0)
    _join(lines, row, _LONGEST_DELAY_S)
    run = lines["reading"].copy()
    lines["bound"] = np.diff(run, prepend=-1) == 0
    head = lines[~lines["bound"]][run]
    _join(
        lines,
        np.lexsort([row, *(head[key] for key in ("name", "kind", "time_s", "source"))]),
        _LONGEST_DELAY_S,
    )
    return np.array(lines["reading"])


def _describe(loose: pa.Table) -> Array:
    lines = np.zeros(loose.num_rows, _LINE)
    for column in (loose["station"], loose["deployment"], pc.coalesce(loose["reporter"], loose["author"])):
        code, texts = text_codes(column)
        lines["source"] = lines["source"] * len(texts) + code
    name, names = text_codes(reported_names(loose))
    lines["name"] = np.unique([standard_name(text) or text for text in names], return_inverse=True)[1][name]
    lines["kind"] = np.array([kind_of(text) for text in names], int)[name]
    lines["time_s"] = seconds(loose["time"])
    return lines


@entry_point
def _join(lines: Array, order: Array, longest_delay_s: Array) -> None:
    """Number the readings in this order of lines. A `bound` line stays with the one before it."""
    reading, start = -1, 0
    for k in range(len(order)):
        line = lines[order[k]]
        if k == 0 or not (line.bound or _continues(lines, order[start:k], order[k], longest_delay_s)):
            reading, start = reading + 1, k
        line.reading = reading


@kernel
def _continues(lines: Array, reading: Array, row: int, longest_delay_s: Array) -> bool:
    """Whether a line can be the next of the reading that has these rows."""
    line, first = lines[row], lines[reading[0]]
    delay_s, limit_s = line.time_s - first.time_s, longest_delay_s[line.kind]
    if first.kind in (LooseKind.PB.value, LooseKind.PG.value, LooseKind.REGIONAL_S.value):
        limit_s = min(limit_s, _CRUSTAL_READING_S)
    if line.source != first.source or not 0 <= delay_s <= limit_s:
        return False
    if line.kind == LooseKind.SURFACE.value and first.kind != LooseKind.SURFACE.value:
        # Only an S shows that the earthquake is near enough for its surface waves to come so soon.
        latest = lines[reading[-1]]
        return bool(latest.kind in (LooseKind.REGIONAL_S.value, LooseKind.S.value, LooseKind.SURFACE.value))
    if line.kind > LooseKind.S.value or line.kind == LooseKind.UNNAMED.value:
        return bool(first.kind < LooseKind.SURFACE.value or line.kind >= LooseKind.SURFACE.value)
    if delay_s < SAME_ONSET_S:
        return False
    for earlier in reading:
        other = lines[earlier]
        if other.name == line.name and not np.isnan(other.time_s):
            return False
        if line.kind <= LooseKind.CORE_P.value and line.kind < other.kind <= LooseKind.S.value:
            return False
    return bool(first.kind <= LooseKind.S.value)


def with_lines(bulletin: BulletinTables, lines: pa.Table, event: Indices) -> BulletinTables:
    """The bulletin with these lines after those of the events at these positions. `loose` is unchanged.

    Distance and azimuth are from the new prime, where a line has its station's position. What else was
    computed for another hypocentre is cleared.
    """
    event = np.asarray(event, dtype=np.int64)
    primes = bulletin.primes().select(["event_id", "latitude", "longitude"]).take(event)
    distance_deg, azimuth_deg = distance_azimuth(
        *(reals(primes[name]) for name in ("latitude", "longitude")),
        *(reals(lines[name]) for name in ("station_latitude", "station_longitude")),
    )
    stale = [name for name in lines.column_names if "residual" in name or name.endswith("_defining")]
    fresh = {"event_id": primes["event_id"], "distance_deg": distance_deg, "azimuth_deg": azimuth_deg}
    lines = with_columns(lines, dict.fromkeys([*stale, "origin_id"]) | fresh)
    order = _reading_order(lines)
    arrivals = pa.concat_tables([bulletin.arrivals, lines.take(order)])
    owner = np.concatenate([bulletin.event_of(bulletin.arrivals), event[order]])
    return replace(bulletin, arrivals=arrivals.take(np.argsort(owner, kind="stable")))


def _reading_order(lines: pa.Table) -> Indices:
    """Rows reading by reading, each in order of time, with an untimed line still under its own."""
    reading, time_s = number_readings(lines), seconds(lines["time"])
    leads = ~np.isnan(time_s) | (np.diff(reading, prepend=-1) != 0)
    above = np.maximum.accumulate(np.where(leads, np.arange(len(reading)), 0))
    return np.lexsort((time_s[above], reading))
