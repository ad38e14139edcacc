"""The relocate rule: one batch of months through the locator, on Dask workers."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.errors import Problem, tally
from rebuild.formats import read_stations
from rebuild.pipeline.fingerprints import fingerprint, method_fingerprint
from rebuild.pipeline.folder import RunFolder, read_json
from rebuild.pipeline.ledger import Made, checksums, refresh, stamp, write_manifest
from rebuild.pipeline.progress import Progress
from rebuild.pipeline.relocation import Relocator, prepare_caches
from rebuild.pipeline.shards import Chunk, plan_chunks, read_chunk, write_table
from rebuild.pipeline.workers import Workers
from rebuild.tables import LOCATED, Bulletin, Relocation

STAGE = "relocate"

_relocators: dict[str, tuple[Relocator, list[Problem]]] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class Method:
    """A way of relocating, small enough to send with every task. Each process loads its tables once."""

    settings: Settings
    fingerprint: str

    def relocate(self, bulletin: Bulletin) -> tuple[Relocation, list[Problem]]:
        relocator, station_problems = self._load()
        problems = list(station_problems)
        return relocator.relocate(bulletin, problems), problems

    def explain(self, event: Bulletin) -> str:
        return self._load()[0].explain(event)

    def _load(self) -> tuple[Relocator, list[Problem]]:
        with _loading:
            if self.fingerprint not in _relocators:
                problems: list[Problem] = []
                stations = read_stations(self.settings.stations, problems) if self.settings.stations else None
                _relocators.clear()  # a worker of a standing cluster outlives many runs
                _relocators[self.fingerprint] = Relocator(self.settings, stations), problems
            return _relocators[self.fingerprint]


def relocate(settings: Settings, cores: int, progress: Progress, batch: str) -> None:
    """Relocate the months of a batch, named FIRST-LAST, whose earlier results do not stand."""
    folder = RunFolder(settings.out)
    shards = read_json(folder.manifest("partition"))["months"]
    method = Method(settings, method_fingerprint(settings))
    first, last = batch.split("-")
    fingerprints = {
        month: fingerprint(checksums(shard["files"]), method.fingerprint)
        for month, shard in shards.items()
        if first <= month <= last
    }

    def total(fact: str, months: Iterable[str]) -> int:
        return sum(shards[month][fact] for month in months)

    def start(stale: list[str]) -> None:
        reused = total("events", fingerprints) - total("events", stale)
        progress.start("Relocating", total("events", shards), "events", reused)

    def make(stale: list[str]) -> Iterator[Made]:
        prepare_caches(settings, progress.start)
        start(stale)
        with Workers(settings, cores, total("lines", stale), always_dask=True) as workers:
            yield from _relocate_months(folder, method, stale, workers, progress)

    start([])
    records = refresh(folder, STAGE, fingerprints, make)
    write_manifest(folder, f"{STAGE}-{batch}", (record["files"] for record in records.values()))


def _relocate_months(
    folder: RunFolder, method: Method, months: list[str], workers: Workers, progress: Progress
) -> Iterator[Made]:
    plans = {month: plan_chunks(folder, month, method.settings.jobs.chunk_lines) for month in months}
    every_chunk = [chunk for chunks in plans.values() for chunk in chunks]
    results = workers.map(partial(_relocate_chunk, folder, method), every_chunk)
    for month, chunks in plans.items():
        relocations, problems = [], []
        for relocation, found in islice(results, len(chunks)):
            relocations.append(relocation)
            problems += found
            progress.advance(relocation.catalogue.num_rows)
        whole = Relocation(*(pa.concat_tables(tables) for tables in zip(*relocations, strict=True)))
        yield _write_result(folder, month, whole, problems)


def _relocate_chunk(folder: RunFolder, method: Method, chunk: Chunk) -> tuple[Relocation, list[Problem]]:
    return method.relocate(read_chunk(folder, chunk))


def _write_result(folder: RunFolder, month: str, relocation: Relocation, problems: list[Problem]) -> Made:
    paths = [folder.month_file(STAGE, month, f"{name}.parquet") for name in Relocation._fields]
    for table, path in zip(relocation, paths, strict=True):
        write_table(table, path)
    facts: dict[str, Any] = {"located": count_located(relocation.catalogue), "problems": tally(problems)}
    return Made(month, stamp(folder, paths), facts)


def count_located(catalogue: pa.Table) -> int:
    return int(pc.sum(pc.equal(catalogue["status"], LOCATED), min_count=0).as_py())
