"""Month shards and other tables on disk, whole or a chunk of events at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rebuild.common.errors import Problem
from rebuild.common.storage import atomic, read_json, write_if_changed
from rebuild.engine.batches import divide, gather
from rebuild.engine.work import Item
from rebuild.stages.folder import RunFolder, ScratchFolder
from rebuild.stages.partition.spill import TIME_ORDER
from rebuild.tables import BULLETIN_SCHEMAS, CATALOGUE, BulletinTables, Indices

_LINES_PER_EVENT = 40  # the search and the bookkeeping, which every event pays for
_ROW_GROUP = 20_000
_UNWANTED_SHARE = 0.4  # of its cost, for an event that a chunk reads and passes over
SPAN_LINES = 250_000
"""The most of a month that a process holds at once, in the units of `costs`."""
_ARROW_WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)

Months = dict[str, dict[str, Any]]
"""From a manifest: each month's `files`, and its `month_facts`."""


class Chunk(NamedTuple):
    """Consecutive events of one month, as a range of rows in each table."""

    month: str
    rows: dict[str, range]
    """Empty if it is the whole month."""
    cost: float
    events: int
    """How many are wanted."""
    only: Indices | None = None
    """Those of its events that are wanted, if not all."""

    @property
    def is_wanted(self) -> bool:
        return self.events > 0


def write_table(table: pa.Table, path: Path) -> None:
    """Equal tables give equal bytes, and a file that holds them already is left alone."""
    sink = pa.BufferOutputStream()
    with _new_file(sink, table.schema, path) as writer:
        writer.write_table(table.combine_chunks(), _ROW_GROUP)
    write_if_changed(path, sink.getvalue().to_pybytes(), sync=path.suffix != ScratchFolder.suffix)


def _new_file(sink: Any, schema: pa.Schema, path: Path) -> Any:
    if path.suffix == ScratchFolder.suffix:
        return pa.ipc.new_file(sink, schema, options=_ARROW_WRITING)
    return pq.ParquetWriter(sink, schema, compression="zstd")


@contextmanager
def table_writer(path: Path) -> Iterator[Callable[[pa.Table], None]]:
    """`write_table` for a table that comes in parts, of which there must be one at least."""
    waiting: list[pa.Table] = []
    writer: Any = None
    with ExitStack() as stack:

        def add(part: pa.Table) -> None:
            nonlocal writer
            waiting.append(part)
            if len(waiting) > 1 and (whole := sum(map(len, waiting)) // _ROW_GROUP * _ROW_GROUP):
                if not writer:
                    partial = stack.enter_context(atomic(path, unless_same=True))
                    writer = stack.enter_context(_new_file(str(partial), part.schema, path))
                rows = pa.concat_tables(waiting)
                for start in range(0, whole, _ROW_GROUP):
                    writer.write_table(rows.slice(start, _ROW_GROUP).combine_chunks(), _ROW_GROUP)
                waiting[:] = [rows.slice(whole)]

        yield add
        if not writer:
            write_table(pa.concat_tables(waiting), path)
        elif len(rest := pa.concat_tables(waiting)):
            writer.write_table(rest.combine_chunks(), _ROW_GROUP)


def read_table(path: Path, columns: list[str] | None = None) -> pa.Table:
    """Of the `columns`, those that it has."""
    if path.suffix == ScratchFolder.suffix:
        with pa.OSFile(str(path)) as source:
            names = pa.ipc.open_file(source).schema.names
            present = [names.index(name) for name in columns or () if name in names]
            options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=present)
            return pa.ipc.open_file(source, options=options).read_all()
    with pq.ParquetFile(path) as file:
        return file.read(columns, use_threads=False)


def merged_months(folder: RunFolder) -> Months:
    """Those that have events to relocate."""
    return dict(read_json(folder.manifest("merge"))["months"])


def stored_bulletins(folder: RunFolder, stage: str) -> Iterator[BulletinTables]:
    """Each month's events and loose lines, as the partition or the merge has just left them."""
    manifest, nothing = read_json(folder.manifest(stage)), BulletinTables.concat([])
    months, loose = manifest["months"], manifest["loose"]
    for month in sorted({*months, *loose}):
        bulletin = read_month(folder, month) if month in months else nothing
        yield replace(bulletin, loose=read_table(folder.root / loose[month])) if month in loose else bulletin


def loose_lines(folder: RunFolder) -> Iterator[pa.Table]:
    """Those that the merge has left, by month."""
    names = read_json(folder.manifest("merge"))["loose"]
    return (read_table(folder.root / names[month]) for month in sorted(names))


def total(months: Months, fact: str, only: Iterable[str] | None = None) -> int:
    """Their `events` or their `lines`."""
    return sum(months[month][fact] for month in (months if only is None else only))


def write_month(folder: RunFolder, month: str, bulletin: BulletinTables) -> list[Path]:
    for name in BULLETIN_SCHEMAS:
        write_table(getattr(bulletin, name), folder.shard(name, month))
    return [folder.shard(name, month) for name in BULLETIN_SCHEMAS]


def read_month(folder: RunFolder, month: str, columns: list[str] | None = None) -> BulletinTables:
    """The month's events as the merge left them."""
    return BulletinTables(
        *(read_table(folder.events_table(name, month), columns) for name in BULLETIN_SCHEMAS)
    )


def month_facts(bulletin: BulletinTables) -> dict[str, Any]:
    return {"events": len(bulletin), "lines": bulletin.arrivals.num_rows, "cost": sum(costs(bulletin))}


def costs(bulletin: BulletinTables) -> list[float]:
    """The work of locating each event, which is nearly linear in its phase lines."""
    return list((_LINES_PER_EVENT + np.diff(bulletin.offsets(bulletin.arrivals))).tolist())


def plan_chunks(folder: RunFolder, month: str, chunk_lines: int, only: Indices | None = None) -> list[Chunk]:
    """Chunks of about equal cost that cover a month.

    With `only`, they want just the events at these positions.
    """
    events = read_table(folder.events_table("events", month), ["event_id"])["event_id"].combine_chunks()
    bounds = {name: _offsets(folder.events_table(name, month), events) for name in BULLETIN_SCHEMAS}
    cost = (_LINES_PER_EVENT + np.diff(bounds["arrivals"])).astype(float)
    if only is not None:
        cost[~np.isin(np.arange(len(cost)), only)] *= _UNWANTED_SHARE
    chunks = []
    for run in divide(cost.tolist(), chunk_lines):
        rows = {name: range(starts[run.start], starts[run.stop]) for name, starts in bounds.items()}
        own = None if only is None else only[(run.start <= only) & (only < run.stop)] - run.start
        chunks.append(
            Chunk(month, rows, float(cost[run].sum()), len(rows["events"] if own is None else own), own)
        )
    return chunks


def _offsets(path: Path, events: pa.Array) -> Indices:
    """Each event's first row in a table, and its length."""
    counts = np.zeros(len(events), np.int64)
    for start in range(0, rows := count_rows(path), 100 * _ROW_GROUP):
        ids = read_rows(path, range(start, min(start + 100 * _ROW_GROUP, rows)), ["event_id"])["event_id"]
        counts += np.bincount(np.asarray(pc.index_in(ids, events)), minlength=len(events))
    return np.append(0, np.cumsum(counts))


def count_rows(path: Path) -> int:
    if path.suffix == ScratchFolder.suffix:
        return len(read_table(path, ["event_id"]))
    return int(pq.read_metadata(path).num_rows)


def month_chunks(folder: RunFolder, month: str, shard: Mapping[str, Any], most: int) -> list[Chunk]:
    return (
        [Chunk(month, {}, shard["cost"], shard["events"])]
        if shard["cost"] <= most
        else plan_chunks(folder, month, most)
    )


def month_spans(folder: RunFolder, shards: Mapping[str, Any], most: int = 0) -> list[list[Chunk]]:
    """These months, with the small ones gathered and the large ones cut, to `SPAN_LINES` or to `most`."""
    chunks = [c for month in shards for c in month_chunks(folder, month, shards[month], most or SPAN_LINES)]
    return gather(chunks, [chunk.cost for chunk in chunks], most or SPAN_LINES)


def span_items(folder: RunFolder, shards: Months, most: int = 0) -> list[Item]:
    """An item for each of `month_spans`, which is its value. Its units are events."""
    return [
        Item(
            f"span{number:06d}",
            span,
            sum(chunk.cost for chunk in span),
            reads=[shards[chunk.month]["files"] for chunk in span],
            units=sum(chunk.events for chunk in span),
        )
        for number, span in enumerate(month_spans(folder, shards, most))
    ]


def read_span(folder: RunFolder, span: Iterable[Chunk]) -> BulletinTables:
    return BulletinTables.concat([read_chunk(folder, chunk) for chunk in span])


def read_chunk(folder: RunFolder, chunk: Chunk) -> BulletinTables:
    events = BulletinTables(
        *(
            read_rows(folder.events_table(name, chunk.month), chunk.rows.get(name))
            for name in BULLETIN_SCHEMAS
        )
    )
    return events if chunk.only is None else events.take(chunk.only)


def read_rows(path: Path, rows: range | None, columns: list[str] | None = None) -> pa.Table:
    """Those rows, or all."""
    if rows is None:
        return read_table(path, columns)
    if path.suffix == ScratchFolder.suffix:
        with pa.OSFile(str(path)) as source:
            reader = pa.ipc.open_file(source, options=pa.ipc.IpcReadOptions(use_threads=False))
            numbers = range(rows[0] // _ROW_GROUP, rows[-1] // _ROW_GROUP + 1) if rows else ()
            table = pa.Table.from_batches(map(reader.get_batch, numbers), reader.schema)
            return table.select(columns or table.column_names).slice(
                rows.start % _ROW_GROUP if rows else 0, len(rows)
            )
    with pq.ParquetFile(path) as file:
        if not rows:
            return file.schema_arrow.empty_table()
        # The size asked of the writer is only a maximum.
        starts = np.cumsum([0, *(file.metadata.row_group(i).num_rows for i in range(file.num_row_groups))])
        first, last = np.searchsorted(starts, [rows[0], rows[-1]], side="right") - 1
        table = file.read_row_groups(range(first, last + 1), columns, use_threads=False)
        return table.slice(rows.start - starts[first], len(rows))


def in_time_order(catalogues: Sequence[Path]) -> Iterator[pa.Table]:
    """The rows of catalogues that are nearly in order, sorted, with little more than one in memory.

    A relocation can move an event past its neighbours in the next month, so a row is held back until no
    later file can precede it.
    """
    pieces, earliest_us = [], []
    for path in catalogues:
        times = read_table(path, ["time"])["time"]
        for start in range(0, len(times), 2 * _ROW_GROUP):
            pieces.append((path, range(start, min(start + 2 * _ROW_GROUP, len(times)))))
            earliest_us.append(pc.min(times.slice(start, 2 * _ROW_GROUP)).value)
    horizons_us = np.minimum.accumulate([np.iinfo(np.int64).max, *earliest_us[:0:-1]])[::-1]
    held = [CATALOGUE.empty_table()]
    for number, (piece, horizon_us) in enumerate(zip(pieces, horizons_us, strict=False), 1):
        held.append(read_rows(*piece))
        if number == len(pieces) or sum(map(len, held[1:])) >= _ROW_GROUP // 10:
            rows = pa.concat_tables(held).combine_chunks().sort_by(TIME_ORDER)
            ready = int(np.searchsorted(np.asarray(rows["time"].cast(pa.int64())), horizon_us))
            held = [rows.slice(ready)]
            if ready:
                yield rows.slice(0, ready)


def input_problems(folder: RunFolder) -> list[Problem]:
    """What the partition and, if there was one, the merge have set aside."""
    paths = (folder.reading_problems, folder.merge_problems)
    return [Problem(*row) for path in paths if path.exists() for row in read_json(path)]


def intake_of(
    folder: RunFolder, unused: Iterable[Mapping[str, int]], problems: list[Problem]
) -> dict[str, int]:
    """What the partition read, with the counts of what was passed over since."""
    from rebuild.analysis.intake import summed  # it loads Numba, which `compare` does without

    months = read_json(folder.manifest("partition"))["months"].values()
    return summed([*(month["read"] for month in months), *unused], problems)
