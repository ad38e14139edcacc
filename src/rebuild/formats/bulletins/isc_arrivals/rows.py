"""The rows of the ISC's arrivals CSV as typed columns, with the rows that must be set aside."""

import re
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.tables import REAL, TEXT, TIME, Indices, reals

# Headings repeat, so each group of columns has its own names.
_ARRIVAL_HEADINGS = {
    "EVENTID": "event_id",
    "TYPE": "event_type",
    "REPORTER": "reporter",
    "STA": "station",
    "NET": "deployment",
    "LAT": "station_latitude",
    "LON": "station_longitude",
    "ELEV": "station_elevation_m",
    "CHN": "channel",
    "DIST": "distance_deg",
    "BAZ": "azimuth_deg",  # despite its heading, it is measured at the epicentre
    "ISCPHASE": "phase",
    "REPPHASE": "reported_phase",
    "DATE": "date",
    "TIME": "clock",
    "RES": "residual_s",
    "TDEF": "time_defining",
    "AMPLITUDE": "amplitude_nm",
    "PER": "period_s",
}
_ORIGIN_HEADINGS = {
    "AUTHOR": "origin_author",
    "DATE": "origin_date",
    "TIME": "origin_clock",
    "LAT": "latitude",
    "LON": "longitude",
    "DEPTH": "depth_km",
}
_MAGNITUDE_HEADINGS = {"AUTHOR": "magnitude_author", "TYPE": "event_magnitude_type", "MAG": "event_magnitude"}
_GROUPS = (_ARRIVAL_HEADINGS, _ORIGIN_HEADINGS, _MAGNITUDE_HEADINGS)
_NEEDED = ("event_id", "station", "date", "clock", "origin_date", "origin_clock", "latitude", "longitude")
_NUMBERS = (
    *("station_latitude", "station_longitude", "station_elevation_m", "distance_deg", "azimuth_deg"),
    *("residual_s", "amplitude_nm", "period_s", "latitude", "longitude", "depth_km", "event_magnitude"),
)
_NUMBER = r"^[-+]?(?:\d{1,15}\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?$"
_CLOCK = r"^(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d):(?P<second>(?:[0-5]\d|60)(?:\.\d*)?)$"
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})", re.ASCII)
# A spreadsheet writes `True` in its own language.
_TRUE = pa.array(["true", "t", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "истина"])
_DAY_US = 86_400_000_000


class ArrivalLayout(NamedTuple):
    """What a header line says: the separator, and our name for each column (empty if we have none)."""

    separator: str
    names: list[str]

    @property
    def is_usable(self) -> bool:
        return all(name in self.names for name in _NEEDED)


def layout_of(header: str) -> ArrivalLayout:
    """Each AUTHOR opens a group of columns: first the origin's, then the magnitude's."""
    separator = max(",;\t", key=header.count)
    names, group = [], 0
    for cell in header.rstrip(separator + " ").split(separator):
        heading = cell.strip(' "').upper()
        group = min(group + (heading == "AUTHOR"), len(_GROUPS) - 1)
        names.append(_GROUPS[group].get(heading, ""))
    return ArrivalLayout(separator, names)


class ArrivalRows:
    """Lines under one header. `table` holds those that stand, and `faults` the positions of the rest."""

    def __init__(self, lines: pa.Array, layout: ArrivalLayout) -> None:
        self.good = np.ones(len(lines), bool)
        self.faults: list[tuple[int, str]] = []
        self.columns: dict[str, Any] = self._split(_plain(lines, layout), layout)
        for name in ("event_id", "station", "origin_clock"):
            self._reject(self.columns[name].is_null(), f"no {name.replace('_clock', ' time')}")
        for name in _NUMBERS:
            self._read_number(name)
        self._check_position("station_latitude", "station_longitude")
        self._check_position("latitude", "longitude")
        self._read_time("")
        self._read_time("origin_")
        self.columns["time_defining"] = pc.is_in(pc.utf8_lower(self.columns["time_defining"]), _TRUE)
        self.columns["phase"] = pc.coalesce(self.columns["phase"], self.columns["reported_phase"])
        self.table = pa.table(self.columns).filter(self.good)

    def _reject(self, faulty: Array | pa.Array, cause: str) -> None:
        """Set rows aside. Only a row's first fault is listed."""
        rows = np.flatnonzero(np.asarray(faulty) & self.good)
        self.faults += [(row, cause) for row in rows.tolist()]
        self.good[rows] = False

    def _split(self, lines: pa.Array, layout: ArrivalLayout) -> dict[str, pa.Array]:
        fields, width = pc.split_pattern(lines, layout.separator), len(layout.names)
        offsets = np.asarray(fields.offsets, np.int64)
        cells = pc.utf8_trim_whitespace(fields.values)
        filled = np.asarray(pc.not_equal(cells, ""))
        # A spreadsheet may pad a row with empty cells.
        filled_before = np.concatenate([[0], np.cumsum(filled)])
        surplus = filled_before[offsets[1:]] - filled_before[np.minimum(offsets[:-1] + width, offsets[1:])]
        self._reject(np.diff(offsets) < width, f"fewer than the header's {width} fields")
        self._reject(surplus > 0, f"more than the header's {width} fields")
        columns = {name: pa.nulls(len(lines), TEXT) for group in _GROUPS for name in group.values()}
        for position, name in enumerate(layout.names):
            if name:
                at: Indices = np.where(self.good, offsets[:-1] + position, 0)
                columns[name] = cells.take(pa.array(at, mask=~(self.good & filled[at])))
        return columns

    def _read_number(self, name: str) -> None:
        readable = pc.match_substring_regex(self.columns[name], _NUMBER)
        self._reject(pc.invert(pc.fill_null(readable, True)), f"cannot read {name}")
        self.columns[name] = pc.if_else(readable, self.columns[name], None).cast(REAL)

    def _check_position(self, latitude_name: str, longitude_name: str) -> None:
        east = reals(self.columns[longitude_name])
        self._reject(np.abs(reals(self.columns[latitude_name])) > 90, f"{latitude_name} is beyond 90°")
        self._reject(np.abs(east) > 360, f"{longitude_name} is beyond 360°")
        east = np.where(np.abs(east) > 180, np.round(east - np.copysign(360, east), 8), east)
        self.columns[longitude_name] = pa.array(east, from_pandas=True)

    def _read_time(self, prefix: str) -> None:
        dates, clocks = self.columns.pop(f"{prefix}date"), self.columns.pop(f"{prefix}clock")
        given, noun = np.asarray(clocks.is_valid()), prefix.replace("_", " ")
        parts = pc.extract_regex(clocks, _CLOCK)
        hour, minute, second = (reals(pc.struct_field(parts, [position])) for position in range(3))
        clock_s, days = 3600 * hour + 60 * minute + second, _days_since_1970(dates)
        self._reject(given & np.isnan(clock_s), f"the {noun}time is not hh:mm:ss")
        self._reject(given & np.isinf(days), f"the {noun}date may have its day or its month first")
        self._reject(given & np.isnan(days), f"cannot read the {noun}date")
        known = given & self.good
        times_us = np.where(known, days, 0).astype(np.int64) * _DAY_US
        times_us += np.rint(np.where(known, clock_s, 0) * 1e6).astype(np.int64)
        self.columns[f"{prefix}time"] = pa.array(times_us, mask=~known).cast(TIME)


def _plain(lines: pa.Array, layout: ArrivalLayout) -> pa.Array:
    """The lines with decimal points and no quotes, and with a separator after each network code."""
    if layout.separator != ",":
        lines = pc.replace_substring(lines, ",", ".")
    if pc.any(pc.match_substring(lines, '"')).as_py():
        lines = pc.replace_substring_regex(lines, r'"( *[-+]?[\d:]+),(\d+) *"', r"\1.\2")
        lines = pc.replace_substring(lines, '"', "")
    if "deployment" in layout.names:
        # The ISC leaves out the comma between some network codes and the latitude.
        mark, position = layout.separator, layout.names.index("deployment")
        fused = rf"^((?:[^{mark}]*{mark}){{{min(position, 99)}}} *\w+) +(-?\d+\.\d+ *{mark})"
        lines = pc.replace_substring_regex(lines, fused, rf"\1{mark}\2")
    return lines


def _days_since_1970(dates: pa.Array) -> Array:
    """NaN for no date, and infinity where nothing shows whether the day or the month comes first."""
    coded = pc.fill_null(dates, "").dictionary_encode()
    readings = [_readings(text) for text in coded.dictionary.to_pylist()]
    shown = {order for found in readings if len(found) == 1 for order in found}
    days = []
    for found in readings:
        likely = {day for order, day in found.items() if order in shown} or set(found.values())
        days.append(np.inf if len(likely) > 1 else likely.pop() if likely else np.nan)
    return np.array(days, float)[np.asarray(coded.indices)]


def _readings(text: str) -> dict[str, int]:
    """The days that the text can mean, by the order of its parts."""
    if not (match := _DATE.fullmatch(text)):
        return {}
    first, mark, second, third = match.groups()
    orders = {"year first": (first, second, third), f"day first{mark}": (third, second, first)}
    if mark != ".":
        orders[f"month first{mark}"] = (third, first, second)
    found = {}
    for order, (year, month, day) in orders.items():
        try:
            if len(year) == 4:
                found[order] = (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days
        except ValueError:
            continue
    return found
