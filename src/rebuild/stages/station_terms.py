"""The station_terms stage: in rounds, every event's residuals about its latest solution."""

from functools import partial
from pathlib import Path

from rebuild.common.storage import remove
from rebuild.corrections.station_terms import NAME, own_residuals
from rebuild.engine.ledger import Entry, Made, checksums, files_of, record_files
from rebuild.engine.work import Item, Work
from rebuild.stages.folder import RunFolder, RunJob
from rebuild.stages.relocate.loading import prepare_caches
from rebuild.stages.relocate.procedure import Procedure, procedure_of
from rebuild.stages.shards import merged_months, read_span, span_items, write_table

_SPAN_LINES = 50_000


def plan(job: RunJob) -> Work:
    """One round. Only the last one's residuals are kept, and if they are up to date no round has any work."""
    folder, shards, procedure = job.folder, merged_months(job.folder), procedure_of(job)
    rounds, is_last = job.settings.station_terms.rounds, job.step == job.stage
    wanted = job.fingerprint(checksums(*shards.values()), procedure.fingerprint, job.settings.station_terms)
    items = span_items(folder, shards, _SPAN_LINES)
    if all(job.current(item.key, wanted) for item in items) and not is_last:
        return Work()
    number = rounds if is_last else int(job.step.rpartition("round")[2])
    if number > 1:
        procedure = procedure.with_learnt(NAME, job.scratch / str(number - 1), wanted, number)
    home = folder.work / job.stage if is_last else job.scratch / str(number)

    def reduce(entries: dict[str, Entry]) -> Made:
        for path in home.glob("*"):
            if path.stem not in entries:
                remove(path)
        return Made(files_of(entries.values()))

    return Work(
        items=[item._replace(fingerprint=wanted if is_last else "") for item in items],
        map=partial(_residuals, folder, procedure, home),
        reduce=reduce,
        prepare=partial(prepare_caches, job.settings),
        task=f"Learning station terms, round {number} of {rounds}",
        unit="events",
    )


def _residuals(folder: RunFolder, procedure: Procedure, home: Path, items: list[Item]) -> list[Made]:
    paths = [home / f"{item.key}.parquet" for item in items]
    for item, path in zip(items, paths, strict=True):
        write_table(procedure.residuals(read_span(folder, item.value), own_residuals), path)
    return [Made(record_files(folder, [path])) for path in paths]
