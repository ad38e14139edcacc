"""Catalogues as input: our own CSV and Parquet, and any other with a time, a latitude and a longitude."""

import csv
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rebuild.errors import InputError, Problem
from rebuild.formats.delimited import without_formula_guard
from rebuild.formats.opening import head, text_blocks
from rebuild.tables import (
    CATALOGUE,
    COUNT,
    FLAG,
    FORMAT_VERSION,
    FORMAT_VERSION_KEY,
    LOCATED,
    REAL,
    TEXT,
    TIME,
    make_table,
    reals,
)

_REQUIRED = ("time", "latitude", "longitude")
_OTHER_NAMES = {
    "id": "event_id",
    "eventid": "event_id",
    "origin_time": "time",
    "datetime": "time",
    "lat": "latitude",
    "lon": "longitude",
    "long": "longitude",
    "depth": "depth_km",
    "depth/km": "depth_km",
}
# Other catalogues, such as the USGS's, use `status` for how far a solution has been checked.
_LOCATED_STATUSES = [LOCATED, "automatic", "manual", "preliminary", "confirmed", "reviewed", "final"]
_SEPARATORS = ",;\t|"
_PARQUET_MAGIC = b"PAR1"
_BATCH_ROWS = 20_000
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_BLANKS = ["", "nan", "na", "n/a", "null", "none"]
_LEAP_SECOND = re.compile(r"(?<=\d\d:\d\d:)60")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class _Batch(NamedTuple):
    """Cells as the file holds them, under our names, and each row's line (in Parquet, its number)."""

    cells: dict[str, pa.Array]
    lines: Sequence[int]


def read_catalogue(path: Path, problems: list[Problem], columns: Sequence[str] | None = None) -> pa.Table:
    """The file as a `CATALOGUE` table, or only these columns of it. Bad rows are appended to `problems`."""
    names = list(columns or CATALOGUE.names)
    chunks = [chunk.select(names) for chunk in catalogue_chunks(path, problems, names)]
    return pa.concat_tables(chunks or [CATALOGUE.empty_table().select(names)])


def catalogue_chunks(
    path: Path, problems: list[Problem], columns: Sequence[str] = tuple(CATALOGUE.names)
) -> Iterator[pa.Table]:
    """The file's rows in order, as `CATALOGUE` tables in which other columns than these may be null."""
    wanted = {*columns, *_REQUIRED, "event_id", "status"}
    found: list[Problem] = []
    read = _parquet_batches if head(path).startswith(_PARQUET_MAGIC) else _csv_batches
    for batch in read(path, wanted, found):
        yield _checked(path, batch, found)
    problems += sorted(found, key=lambda problem: problem.line or 0)


def is_catalogue(start: bytes) -> bool:
    """Whether a file that starts so is meant as a catalogue, even if it lacks a column."""
    lines = (line for line in start.decode(errors="ignore").split("\n") if line.strip())
    return start.startswith(_PARQUET_MAGIC) or _header(enumerate(lines)) is not None


def _header(lines: Iterator[tuple[int, str]]) -> tuple[list[str], str] | None:
    """The column names and the separator, from the first line that is not a remark."""
    for _, line in lines:
        for separator in _SEPARATORS:
            names = [name.strip(' "') for name in line.lstrip("# ").split(separator)]
            if len(set(map(_our_name, names)) & set(_REQUIRED)) > 1:
                return names, separator
        if not line.startswith("#"):
            break
    return None


def _our_name(name: str) -> str:
    plain = name.strip().lower().replace(" ", "_")
    return _OTHER_NAMES.get(plain, plain)


def _positions(path: Path, names: list[str], wanted: set[str]) -> dict[str, int]:
    """Where each wanted column is. Our own name for it wins over another."""
    ranked = sorted(enumerate(names), key=lambda column: column[1].lower() in CATALOGUE.names)
    found = {_our_name(name): place for place, name in ranked if _our_name(name) in wanted}
    if missing := [name for name in _REQUIRED if name not in found]:
        raise InputError(f"{path}: a catalogue needs time, latitude and longitude; no column is {missing[0]}")
    return found


def _parquet_batches(path: Path, wanted: set[str], problems: list[Problem]) -> Iterator[_Batch]:
    try:
        with pq.ParquetFile(path) as file:
            version = (file.schema_arrow.metadata or {}).get(FORMAT_VERSION_KEY.encode(), b"0")
            if not version.isdigit() or int(version) > FORMAT_VERSION:
                raise InputError(f"{path}: written in a newer format; upgrade bulletin-rebuild")
            names = file.schema_arrow.names
            sources = {ours: names[place] for ours, place in _positions(path, names, wanted).items()}
            first = 1
            for batch in file.iter_batches(_BATCH_ROWS, columns=[*sources.values()], use_threads=False):
                cells = {ours: _ours_or_text(batch[name], ours) for ours, name in sources.items()}
                yield _Batch(cells, range(first, first + len(batch)))
                first += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as a Parquet catalogue: {error}") from None


def _ours_or_text(column: pa.Array, name: str) -> pa.Array:
    return column if column.type == CATALOGUE.field(name).type else column.cast(TEXT)


def _csv_batches(path: Path, wanted: set[str], problems: list[Problem]) -> Iterator[_Batch]:
    """A row is a line, so that a stray quotation mark costs one row and not the rest of the file."""
    text = (line for block in text_blocks(path, problems) for line in block.decode().split("\n")[:-1])
    lines = ((number, line) for number, line in enumerate(text, start=1) if line.strip(_SEPARATORS + " "))
    if not (header := _header(lines)):
        raise InputError(f"{path}: not a catalogue; expected a header with time, latitude and longitude")
    names, separator = header
    positions = _positions(path, names, wanted)
    while some := list(islice(lines, _BATCH_ROWS)):
        rows, numbers = [], []
        for number, line in some:
            if line.startswith("#") and line.count(separator) < len(names) - 1:
                continue
            cells = _split(line, separator)
            if len(cells) < len(names) or any(cells[len(names) :]):
                reason = f"expected {len(names)} cells but found {len(cells)}: {line:.200}"
                problems.append(Problem(str(path), number, "", reason))
            else:
                rows.append([cells[place] for place in positions.values()])
                numbers.append(number)
        if rows:
            columns = (without_formula_guard(pa.array(column, TEXT)) for column in zip(*rows, strict=True))
            yield _Batch(dict(zip(positions, columns, strict=True)), numbers)


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _checked(path: Path, batch: _Batch, problems: list[Problem]) -> pa.Table:
    """A row with no usable time or place is set aside; any other bad cell is only left empty."""
    cells = {name: _trimmed(column) for name, column in batch.cells.items()}
    values: dict[str, Any] = {name: _typed(cells[name], CATALOGUE.field(name).type) for name in cells}
    status = cells.get("status", pa.nulls(len(batch.lines), TEXT))
    located = _is_among(status, _LOCATED_STATUSES) | np.asarray(status.is_null())
    latitude, longitude = reals(values["latitude"]), reals(values["longitude"])
    unplaced = ~located & np.isnan(latitude) & np.isnan(longitude)
    faults = {
        "time": (np.asarray(values["time"].is_null()), "an ISO 8601 time"),
        "latitude": (~unplaced & ~(np.abs(latitude) <= 90), "a number from -90 to 90"),
        "longitude": (~unplaced & ~(np.abs(longitude) <= 360), "a number from -360 to 360"),
    }

    def complain(rows: np.ndarray, name: str, cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            event = cells["event_id"][row].as_py() if "event_id" in cells else None
            reason = f'{name} "{cells[name][row].as_py() or ""!s:.100}" {cause}'
            problems.append(Problem(str(path), batch.lines[row], event or "", reason))

    kept = np.full(len(located), True)
    for name, (bad, expected) in faults.items():
        complain(bad & kept, name, f"is not {expected}; the row is set aside")
        kept &= ~bad
    for name, column in cells.items():
        if values[name].null_count > column.null_count:
            dropped = np.asarray(pc.and_(column.is_valid(), values[name].is_null()))
            complain(kept & dropped & ~_is_among(column, _BLANKS), name, "cannot be read, and is left empty")
    values["status"] = pc.if_else(located, LOCATED, status)
    beyond = np.abs(longitude) > 180
    values["longitude"] = np.where(beyond, np.round(longitude - np.copysign(360, longitude), 8), longitude)
    table = make_table(CATALOGUE, values)
    return table if kept.all() else table.filter(kept)


def _is_among(column: pa.Array, words: list[str]) -> np.ndarray:
    return np.asarray(pc.is_in(pc.utf8_lower(column), pa.array(words)))


def _trimmed(column: pa.Array) -> pa.Array:
    if column.type != TEXT:
        return column
    text = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(text, ""), None, text)


def _typed(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """Text as values of this type, with null for what is not one."""
    if column.type == kind:
        return column
    if kind == TIME:
        return pa.array([_microseconds(text) for text in column.to_pylist()], TIME)
    if kind == FLAG:
        true, false = _is_among(column, ["true", "1"]), _is_among(column, ["false", "0"])
        return pa.array(true, mask=~(true | false))
    text = pc.replace_substring(column, ",", ".")
    numbers = reals(pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None).cast(REAL))
    usable = (
        (numbers == np.round(numbers)) & (np.abs(numbers) < 2**31) if kind == COUNT else np.isfinite(numbers)
    )
    return pa.array(np.where(usable, numbers, 0), mask=~usable).cast(kind)


def _microseconds(text: str | None) -> int | None:
    """Since 1970. A time with no zone is in UTC, and second 60 is the start of the next minute."""
    plain, leaps = _LEAP_SECOND.subn("59", (text or "").upper().replace("/", "-").removesuffix(" UTC"))
    try:
        time = datetime.fromisoformat(plain)
    except ValueError:
        return None
    since = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH + timedelta(seconds=leaps)
    return since // timedelta(microseconds=1)
