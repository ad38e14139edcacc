"""The origin, magnitude and phase lines of a text as columns, with the lines that must be set aside."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rebuild.compiled import Array
from rebuild.formats.isf import layout
from rebuild.formats.isf.layout import Column, Kind
from rebuild.formats.isf.lines import MAGNITUDE, ORIGIN, PHASE, Lines
from rebuild.formats.isf.parsing import UNREADABLE, read_letters, read_numbers, read_texts

_TEXT_KINDS = (Kind.TEXT, Kind.ID)
_MILLISECOND_COLUMN = 22


class Rows:
    """The lines of one kind. A column is a NumPy array if numeric (NaN for null), else an Arrow array."""

    def __init__(self, lines: Lines, kind: int, noun: str) -> None:
        self.lines = lines
        self.noun = noun
        self.numbers = np.flatnonzero(lines.kinds == kind)
        self.starts, self.ends = lines.starts[self.numbers], lines.ends[self.numbers]
        self.columns: dict[str, Any] = {}
        self.good = np.ones(len(self.numbers), bool)
        self.faults: list[tuple[int, str]] = []
        self.reject(~lines.plain[self.numbers], "a tab or a character outside ASCII displaces its columns")

    def reject(self, faulty: Array, cause: str) -> None:
        """Set rows aside. Only a row's first fault is listed."""
        numbers = self.numbers[faulty & self.good]
        self.faults += [(number, f"{self.noun} line: {cause}") for number in numbers.tolist()]
        self.good &= ~faulty

    def read(self, columns: Sequence[Column]) -> None:
        ends = np.where(self.good, self.ends, self.starts)
        for column in columns:
            self.columns[column.name] = self._read_column(column, (self.lines.text, self.starts, ends))

    def _read_column(self, column: Column, spans: tuple[Array, Array, Array]) -> Any:
        if column.kind in _TEXT_KINDS:
            return read_texts(*spans, column)
        if column.kind in (Kind.LETTER, Kind.FLAG):
            letters = read_letters(*spans, column)
            return letters.is_valid() if column.kind is Kind.FLAG else letters
        values = read_numbers(*spans, column)
        faulty = values == UNREADABLE
        if column.kind is Kind.COUNT:
            faulty |= values > np.minimum(np.floor(values), np.iinfo(np.int32).max)
            faulty |= values < np.iinfo(np.int32).min
        if faulty.any():
            name = "time" if column.kind is Kind.CLOCK else column.name
            self.reject(faulty, f"cannot read {name} in columns {column.start + 1}-{column.stop}")
            values[faulty] = np.nan
        if column.kind is Kind.AZIMUTH:
            values[values == -1] = np.nan
        return values

    def check_position(self, latitude_name: str, longitude_name: str) -> None:
        latitude, longitude = self.columns[latitude_name], self.columns[longitude_name]
        self.reject(np.abs(latitude) > 90, f"{latitude_name} is beyond 90°")
        self.reject(np.abs(longitude) > 360, f"{longitude_name} is beyond 360°")
        wrapped = np.abs(longitude) > 180
        longitude[wrapped] = np.round(longitude[wrapped] - np.copysign(360, longitude[wrapped]), 8)


def read_origins(lines: Lines) -> Rows:
    """Origin rows, with `time` in microseconds since 1970."""
    rows = Rows(lines, ORIGIN, "origin")
    rows.read(layout.ORIGIN[:2])
    # ISCloc prints milliseconds, which moves every later column one place to the right.
    last = lines.text[np.minimum(rows.starts + _MILLISECOND_COLUMN, rows.ends)]
    rows.starts = rows.starts + ((last >= ord("0")) & (last <= ord("9")))
    rows.read(layout.ORIGIN[2:])
    days, clock_s = _days_since_1970(rows.columns.pop("date")), rows.columns.pop("clock")
    rows.reject(np.isnan(days), "no valid date")
    rows.reject(np.isnan(clock_s), "no time")
    rows.check_position("latitude", "longitude")
    rows.columns["time"] = np.nan_to_num(days).astype(np.int64) * layout.DAY_US + _microseconds(clock_s)
    return rows


def read_magnitudes(lines: Lines) -> Rows:
    rows = Rows(lines, MAGNITUDE, "magnitude")
    rows.read(layout.MAGNITUDE)
    rows.reject(np.isnan(rows.columns["magnitude"]), "no value")
    return rows


def read_phases(lines: Lines) -> Rows:
    """Phase rows, with `clock` in seconds of the day."""
    rows = Rows(lines, PHASE, "phase")
    rows.read(layout.PHASE)
    rows.reject(np.asarray(rows.columns["station"].is_null()), "no station code")
    clock = next(column for column in layout.PHASE if column.kind is Kind.CLOCK)
    rows.reject(rows.ends - rows.starts <= clock.start, "cut short before its time")
    rows.check_position("station_latitude", "station_longitude")
    return rows


def arrival_times(clock_s: Array, origin_us: Array) -> pa.Array:
    """Times of day, each dated by its event's origin time."""
    earliest_us = origin_us - layout.EARLIEST_ARRIVAL_US
    times_us = earliest_us + (_microseconds(clock_s) - earliest_us) % layout.DAY_US
    return pa.array(times_us, mask=np.isnan(clock_s))


def _microseconds(clock_s: Array) -> Array:
    return np.rint(np.nan_to_num(clock_s) * 1e6).astype(np.int64)


def _days_since_1970(dates: Array) -> Array:
    """From YYYYMMDD; NaN for a day that no calendar has."""
    year, rest = np.divmod(np.nan_to_num(dates).astype(np.int64), 10_000)
    month, day = np.divmod(rest, 100)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days.astype(np.int64), np.nan)
