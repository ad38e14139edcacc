"""The compile rule: the relocated months become the new bulletin."""

import platform
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

from rebuild import __version__
from rebuild.config import Settings
from rebuild.earth.models import model_digest
from rebuild.errors import Problem, tally
from rebuild.formats import write_catalogue, write_isf, write_problems
from rebuild.pipeline.fingerprints import fingerprint, method_files
from rebuild.pipeline.folder import RunFolder, read_json, write_json
from rebuild.pipeline.ledger import Made, Record, checksums, drop_other_months, refresh, stamp, write_manifest
from rebuild.pipeline.progress import Progress
from rebuild.pipeline.relocate import STAGE as RELOCATE
from rebuild.pipeline.relocation import relocated_bulletin
from rebuild.pipeline.shards import in_time_order, read_month, read_table
from rebuild.pipeline.workers import Workers
from rebuild.sources import source_digest
from rebuild.tables import FORMAT_VERSION, Relocation

_LIBRARIES = ("numpy", "scipy", "numba", "pyarrow", "obspy", "ellipticipy", "xarray", "dask", "snakemake")
_LINES_WRITTEN_PER_LINE_OF_WORK = 5


def compile_bulletin(settings: Settings, cores: int, progress: Progress) -> None:
    """Write the monthly ISF, the catalogues, the problems and the provenance, where they have changed."""
    folder = RunFolder(settings.out)
    partition = read_json(folder.manifest("partition"))
    shards = partition["months"]
    results = {month: read_json(folder.month_file(RELOCATE, month, "json")) for month in shards}
    problems = [Problem(*row) for row in read_json(folder.reading_problems)]
    problems += tally(Problem(*row) for result in results.values() for row in result["facts"]["problems"])

    records = [
        *_refresh_isf(settings, cores, progress, shards, results).values(),
        *_refresh_tables(folder, progress, results, problems).values(),
    ]
    for stage in (RELOCATE, "isf"):
        drop_other_months(folder.work / stage, shards)
    drop_other_months(folder.root / "bulletin" / "isf", shards, ".isf.gz")
    write_json(folder.root / "provenance.json", _provenance(settings, partition["inputs"]))

    summary = {
        "events": sum(shard["events"] for shard in shards.values()),
        "located": sum(result["facts"]["located"] for result in results.values()),
        "months": len(shards),
        "problems": len(problems),
    }
    stamps = [*(record["files"] for record in records), stamp(folder, [folder.root / "provenance.json"])]
    write_manifest(folder, "compile", stamps, summary=summary)


def _refresh_isf(
    settings: Settings, cores: int, progress: Progress, shards: dict[str, Any], results: dict[str, Record]
) -> dict[str, Record]:
    folder, source = RunFolder(settings.out), source_digest(__name__)
    fingerprints = {
        month: fingerprint(checksums(shards[month]["files"]), checksums(result["files"]), source)
        for month, result in results.items()
    }

    def make(stale: list[str]) -> Iterator[Made]:
        progress.start("Writing ISF", len(stale), "months")
        lines = sum(shards[month]["lines"] for month in stale)
        with Workers(settings, cores, lines / _LINES_WRITTEN_PER_LINE_OF_WORK) as workers:
            for made in workers.map(partial(_write_month_isf, folder), stale):
                progress.advance(1)
                yield made

    return refresh(folder, "isf", fingerprints, make)


def _write_month_isf(folder: RunFolder, month: str) -> Made:
    tables = (
        read_table(folder.month_file(RELOCATE, month, f"{name}.parquet")) for name in Relocation._fields
    )
    write_isf([relocated_bulletin(read_month(folder, month), Relocation(*tables))], folder.isf(month))
    return Made(month, stamp(folder, [folder.isf(month)]), {})


def _refresh_tables(
    folder: RunFolder, progress: Progress, results: dict[str, Record], problems: list[Problem]
) -> dict[str, Record]:
    """The files that span all months, kept in the same ledger as the monthly ones."""
    months = [folder.month_file(RELOCATE, month, "catalogue.parquet") for month in results]
    content = [checksums(result["files"]) for result in results.values()]
    fingerprints = {
        "catalogue": fingerprint(content, source_digest(__name__)),
        "problems": fingerprint(problems, source_digest(__name__)),
    }

    def make(stale: list[str]) -> Iterator[Made]:
        if "catalogue" in stale:
            progress.start("Writing the catalogue")
            paths = [folder.catalogue(".csv"), folder.catalogue(".parquet")]
            for path in paths:
                write_catalogue(in_time_order(months), path)
            yield Made("catalogue", stamp(folder, paths), {})
        if "problems" in stale:
            write_problems(problems, folder.root / "problems.csv")
            yield Made("problems", stamp(folder, [folder.root / "problems.csv"]), {})

    return refresh(folder, "tables", fingerprints, make)


def _provenance(settings: Settings, inputs: dict[str, str]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "versions": {
            "bulletin-rebuild": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "source_digest": source_digest("rebuild.pipeline.jobs"),
        "model_digest": model_digest(settings.model.name),
        "settings": settings.model_dump(mode="json"),
        "inputs": [
            {"path": path, "sha256": digest} for path, digest in (inputs | method_files(settings)).items()
        ],
    }
