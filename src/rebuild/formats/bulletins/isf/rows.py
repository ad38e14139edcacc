"""The origin, magnitude and phase lines of a text as columns, with the lines that must be set aside."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.formats.bulletins.isf import layout
from rebuild.formats.bulletins.isf.layout import Column, Kind
from rebuild.formats.bulletins.isf.lines import MAGNITUDE, ORIGIN, PHASE, IsfLines
from rebuild.formats.bulletins.isf.parsing import UNREADABLE, read_letters, read_numbers, read_texts

_TEXT_KINDS = (Kind.TEXT, Kind.ID)
_MILLISECOND_COLUMN = 22
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_CONTROL = re.compile(r"[\0-\x1f\x7f]")


class IsfRows:
    """The lines of one kind. A column is a NumPy array if numeric (NaN for null), else an Arrow array."""

    def __init__(self, lines: IsfLines, kind: int, noun: str, columns: tuple[Column, ...]) -> None:
        self.text = lines.text
        self.noun = noun
        self.numbers = np.flatnonzero(lines.kinds == kind)
        self.starts, self.ends = lines.starts[self.numbers], lines.ends[self.numbers]
        self.columns: dict[str, Any] = {}
        self.good = np.ones(len(self.numbers), bool)
        self.faults: list[tuple[int, str]] = []
        self._accented: dict[int, str | bytes] = {}
        if len(odd := np.flatnonzero(~lines.plain[self.numbers])):
            self._narrow(odd, lines.strings(self.numbers[odd]).to_pylist(), columns)

    def _narrow(self, rows: Array, texts: list[str], columns: tuple[Column, ...]) -> None:
        """Point these rows at copies with a byte a column. Their writer counted either letters or bytes."""
        copies = []
        for row, text in zip(rows.tolist(), texts, strict=True):
            by_letter, by_byte = (_NOT_ASCII.sub("~", t) for t in (text, text.encode().decode("latin-1")))
            in_bytes = layout.misfit(by_byte, columns) < layout.misfit(by_letter, columns)
            self._accented[row] = text.encode() if in_bytes else text
            copies.append(by_byte if in_bytes else by_letter)
        lengths = np.array([len(copy) for copy in copies])
        self.ends[rows] = len(self.text) + np.cumsum(lengths + 1) - 1
        self.starts[rows] = self.ends[rows] - lengths
        self.text = np.append(self.text, np.frombuffer("\n".join([*copies, ""]).encode(), np.uint8))
        displaced = np.zeros(len(self.numbers), bool)
        displaced[rows] = [_CONTROL.search(text) is not None for text in texts]
        self.reject(displaced, "a tab or a control character displaces its columns")

    def _with_accents(self, values: pa.Array, column: Column) -> pa.Array:
        cells = {row: line[column.start : column.stop].strip() for row, line in self._accented.items()}
        accented = {row: cell for row, cell in cells.items() if not cell.isascii()}
        if not accented:
            return values
        texts = [
            cell if isinstance(cell, str) else cell.decode(errors="replace") for cell in accented.values()
        ]
        return pc.replace_with_mask(values, np.isin(np.arange(len(values)), list(accented)), pa.array(texts))

    def reject(self, faulty: Array, cause: str) -> None:
        """Set rows aside. Only a row's first fault is listed."""
        numbers = self.numbers[faulty & self.good]
        self.faults += [(number, f"{self.noun} line: {cause}") for number in numbers.tolist()]
        self.good &= ~faulty

    def read(self, columns: Sequence[Column]) -> None:
        ends = np.where(self.good, self.ends, self.starts)
        width = (ends - self.starts).max(initial=0)
        for column in columns:
            if column.start >= width and column.kind in (Kind.TEXT, Kind.REAL):
                # IMS1.0 has none of the columns that ISF 2.1 adds.
                blank = (
                    pa.nulls(len(ends), pa.string())
                    if column.kind is Kind.TEXT
                    else np.full(len(ends), np.nan)
                )
                self.columns[column.name] = blank
            else:
                self.columns[column.name] = self._read_column(column, (self.text, self.starts, ends))

    def _read_column(self, column: Column, spans: tuple[Array, Array, Array]) -> Any:
        if column.kind in _TEXT_KINDS:
            texts = read_texts(*spans, column)
            if column.kind is Kind.ID:
                texts = without_aliases(texts)
            return self._with_accents(pc.ascii_lower(texts) if column.choices else texts, column)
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
        wrap_longitudes(longitude)


def wrap_longitudes(longitude: Array) -> None:
    wrapped = np.abs(longitude) > 180
    longitude[wrapped] = np.round(longitude[wrapped] - np.copysign(360, longitude[wrapped]), 8)


def without_aliases(ids: pa.Array) -> pa.Array:
    stands_in = pc.starts_with(ids, layout.ALIAS_MARK)
    return pc.if_else(stands_in, None, ids) if stands_in.true_count else ids


def keys(events: Array, *columns: pa.Array) -> pa.Array:
    """A text for each row that is the same only within one event and for the same values."""
    texts = (column.cast(pa.string()) for column in (pa.array(events), *columns))
    return pc.binary_join_element_wise(*texts, "\n", null_handling="replace")


def read_origins(lines: IsfLines) -> IsfRows:
    """Origin rows, with `time` in microseconds since 1970."""
    rows = IsfRows(lines, ORIGIN, "origin", layout.ORIGIN)
    rows.read(layout.ORIGIN[:2])
    # ISCloc prints milliseconds, which moves every later column one place to the right.
    last = rows.text[np.minimum(rows.starts + _MILLISECOND_COLUMN, rows.ends)]
    rows.starts = rows.starts + ((last >= ord("0")) & (last <= ord("9")))
    rows.read(layout.ORIGIN[2:])
    days, clock_s = days_since_1970(rows.columns.pop("date")), rows.columns.pop("clock")
    rows.reject(np.isnan(days), "no valid date")
    rows.reject(np.isnan(clock_s), "no time")
    rows.check_position("latitude", "longitude")
    rows.columns["time"] = np.nan_to_num(days).astype(np.int64) * layout.DAY_US + _microseconds(clock_s)
    return rows


def read_magnitudes(lines: IsfLines) -> IsfRows:
    rows = IsfRows(lines, MAGNITUDE, "magnitude", layout.MAGNITUDE)
    rows.read(layout.MAGNITUDE)
    rows.reject(np.isnan(rows.columns["magnitude"]), "no value")
    return rows


def read_phases(lines: IsfLines) -> IsfRows:
    """Phase rows, with `clock` in seconds of the day."""
    rows = IsfRows(lines, PHASE, "phase", layout.PHASE)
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


def days_since_1970(dates: Array) -> Array:
    """From YYYYMMDD; NaN for a day that no calendar has."""
    year, rest = np.divmod(np.nan_to_num(dates).astype(np.int64), 10_000)
    month, day = np.divmod(rest, 100)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days.astype(np.int64), np.nan)
