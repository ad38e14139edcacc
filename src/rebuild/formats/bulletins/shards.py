"""A run's month shards as input."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rebuild.common.errors import InputError, Problem
from rebuild.common.versions import FORMAT_VERSION_KEY
from rebuild.formats.files.tabular.parquet import PARQUET_ERRORS, check_format_version
from rebuild.tables import ARRIVALS, BULLETIN_SCHEMAS, BulletinTables, reals, with_schema

_SIGNATURES = {"events": "references", "origins": "prime", "magnitudes": "bound", "arrivals": "arrival_id"}


def shard_table(path: Path) -> str | None:
    """Which of a bulletin's tables this Parquet file is a shard of, if any."""
    try:
        schema = pq.read_schema(path)
    except PARQUET_ERRORS:
        return None
    if FORMAT_VERSION_KEY.encode() not in (schema.metadata or {}):
        return None
    table = next((table for table, column in _SIGNATURES.items() if column in schema.names), None)
    return None if table == "arrivals" and path.parent.name != table and _is_loose(path) else table


def _is_loose(path: Path) -> bool:
    ids = read_stored(path, pa.schema([ARRIVALS.field("event_id")]))["event_id"]
    return bool(ids.null_count == len(ids))


def read_shard(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """A month's events come with its `events` file; its other three files give none of their own."""
    if path.parent.name == "unassociated":
        yield replace(BulletinTables.concat([]), loose=read_stored(path, ARRIVALS))
        return
    paths = {table: path.parent.parent / table / path.name for table in BULLETIN_SCHEMAS}
    if missing := [other for other in paths.values() if not other.is_file()]:
        raise InputError(f"{path}: a shard is read with its month's other tables; {missing[0]} is missing")
    if shard_table(path) == "events":
        tables = [read_stored(paths[table], schema) for table, schema in BULLETIN_SCHEMAS.items()]
        yield _checked(path, BulletinTables(*tables))


def read_stored(path: Path, schema: pa.Schema) -> pa.Table:
    """A table of ours, written by this release or an earlier one: columns added since then are null."""
    try:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
        check_format_version(path, table.schema)
        return with_schema(table, schema)
    except PARQUET_ERRORS as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None


def _checked(path: Path, bulletin: BulletinTables) -> BulletinTables:
    """Users filter and sort shards with their own tools, so the tables may no longer agree."""
    ids = bulletin.events["event_id"].combine_chunks()
    if ids.null_count or pc.count_distinct(ids).as_py() != len(ids):
        raise InputError(f"{path}: an event id is missing or stands twice")
    tables = []
    for table in (bulletin.origins, bulletin.magnitudes, bulletin.arrivals):
        table = table.filter(pc.is_in(table["event_id"], ids))
        tables.append(table.take(np.argsort(bulletin.event_of(table), kind="stable")))
    bulletin = BulletinTables(bulletin.events, *tables)
    primes = bulletin.primes()
    if bulletin.origins["prime"].null_count or primes["event_id"].to_pylist() != ids.to_pylist():
        raise InputError(f"{path}: each event needs exactly one prime origin")
    if primes["time"].null_count or (np.abs(reals(primes["latitude"])) > 90).any():
        raise InputError(f"{path}: a prime origin has no time, or lies off the globe")
    return bulletin
