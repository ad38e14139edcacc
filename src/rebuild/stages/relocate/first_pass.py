"""The first pass: every month through the locator."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from rebuild.common.errors import Problem, tally
from rebuild.engine.ledger import Entry, Made, checksums, with_entries
from rebuild.engine.work import Item, Work
from rebuild.stages.folder import RunFolder, RunJob
from rebuild.stages.relocate.loading import prepare_caches
from rebuild.stages.relocate.procedure import Procedure, procedure_of
from rebuild.stages.results import read_result, spliced, storable, write_result
from rebuild.stages.shards import Chunk, merged_months, month_chunks, plan_chunks, read_chunk
from rebuild.tables import BulletinTables, Indices, Relocation


class Revision(NamedTuple):
    """A month that is relocated only in part."""

    base: Entry
    """The result that its other events keep."""
    events: Indices
    facts: dict[str, Any]
    """For its entry."""


def plan(job: RunJob) -> Work:
    procedure, shards = procedure_of(job), merged_months(job.folder)
    return relocating(job, procedure, lambda month: (checksums(shards[month]), procedure.fingerprint), {})


def relocating(
    job: RunJob, procedure: Procedure, depends_on: Callable[[str], Any], revisions: Mapping[str, Revision]
) -> Work:
    """The work of a pass: all the events of each month, or those of its revision if it has one."""
    folder, shards = job.folder, merged_months(job.folder)
    chunks: dict[str, list[Chunk]] = {}

    def item(month: str) -> Item:
        shard, revision = shards[month], revisions.get(month)
        events = len(revision.events) if revision else shard["events"]
        reads = [shard["files"], *([revision.base["files"]] if revision else [])] if events else []
        return Item(month, None, shard["cost"], job.fingerprint(depends_on(month)), reads, events)

    def split(month: Item, most: int) -> list[Item]:
        if not month.units:
            return []
        key, revision = month.key, revisions.get(month.key)
        chunks[key] = (
            plan_chunks(folder, key, most, revision.events)
            if revision
            else month_chunks(folder, key, shards[key], most)
        )
        return [Item(key, chunk, chunk.cost, units=chunk.events) for chunk in chunks[key] if chunk.is_wanted]

    def store(month: Item, results: Iterator[tuple[Relocation, list[Problem]]]) -> Made:
        revision, problems = revisions.get(month.key), list[Problem]()
        if revision and not month.units:
            return Made(revision.base["files"], revision.base["facts"] | {"problems": []} | revision.facts)

        def parts() -> Iterator[Relocation]:
            for chunk in chunks[month.key]:
                if revision and not chunk.is_wanted:
                    yield read_result(folder, revision.base, chunk)
                    continue
                relocation, found = next(results)
                problems.extend(found)
                if revision and chunk.only is not None:
                    relocation = spliced(read_result(folder, revision.base, chunk), chunk.only, relocation)
                yield relocation

        files, facts = write_result(folder, job.stage, month.key, parts())
        job.progress.month_relocated(month.units)
        own = revision.facts if revision else {"problems": storable(job.settings, tally(problems))}
        return Made(files, {**facts, **own})

    return Work(
        items=list(map(item, shards)),
        map=partial(_relocate_span, folder, procedure),
        reduce=partial(with_entries, folder, job.stage),
        split=split,
        store=store,
        prepare=partial(prepare_caches, job.settings),
        load=None
        if procedure.learnt
        else lambda piece: piece._replace(value=read_chunk(folder, piece.value)),
        task="Relocating again" if revisions else "Relocating",
        unit="events",
    )


def _relocate_span(
    folder: RunFolder, procedure: Procedure, pieces: list[Item]
) -> list[tuple[Relocation, list[Problem]]]:
    values = (piece.value for piece in pieces)
    return procedure.relocate_each(
        [each if isinstance(each, BulletinTables) else read_chunk(folder, each) for each in values]
    )
