"""What has been done already: the one mechanism by which stages skip months.

Snakemake deletes a rule's outputs before it runs the rule. So a rule declares only a manifest, and the files
that it really makes are listed there and in a record for each month.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from rebuild.pipeline.fingerprints import checksum
from rebuild.pipeline.folder import RunFolder, read_json, write_json

Stamps = dict[str, tuple[int, int, str]]
"""Size, modification time and checksum, by path within the run's folder."""


class Record(TypedDict):
    """One month's finished result."""

    fingerprint: str
    files: Stamps
    facts: dict[str, Any]


class Made(NamedTuple):
    """What a stage has just made for one month, and the small facts that later stages want of it."""

    month: str
    files: Stamps
    facts: dict[str, Any]


def stamp(folder: RunFolder, paths: Iterable[Path]) -> Stamps:
    return {
        str(path.relative_to(folder.root)): (path.stat().st_size, path.stat().st_mtime_ns, checksum(path))
        for path in paths
    }


def checksums(files: Stamps) -> list[str]:
    """What a later stage's fingerprint takes from these files."""
    return [digest for _, _, digest in files.values()]


def intact(folder: RunFolder, files: Stamps) -> bool:
    """Whether the files are as they were stamped. Only one with a new time (a copy, say) is read."""
    for name, (size, modified_ns, digest) in files.items():
        path = folder.root / name
        try:
            status = path.stat()
        except FileNotFoundError:
            return False
        if status.st_size != size or (status.st_mtime_ns != modified_ns and checksum(path) != digest):
            return False
    return True


def refresh(
    folder: RunFolder,
    stage: str,
    fingerprints: Mapping[str, str],
    make: Callable[[list[str]], Iterable[Made]],
) -> dict[str, Record]:
    """Have `make` do those months whose fingerprint or files do not stand; return every month's record.

    A month is recorded as soon as `make` yields it, so a killed run keeps what it has finished.
    """
    records = {month: read_json(folder.month_file(stage, month, "json")) for month in fingerprints}
    stale = [
        month
        for month, record in records.items()
        if not (record and record["fingerprint"] == fingerprints[month] and intact(folder, record["files"]))
    ]
    for month, files, facts in make(stale) if stale else ():
        records[month] = Record(fingerprint=fingerprints[month], files=files, facts=facts)
        write_json(folder.month_file(stage, month, "json"), records[month])
    return records


def drop_other_months(directory: Path, months: Collection[str], suffix: str = ".*") -> None:
    """Remove the files of months that are no longer in the bulletin."""
    for path in directory.glob("[0-9]" * 6 + suffix):
        if path.name[:6] not in months:
            path.unlink()


def write_manifest(folder: RunFolder, job: str, stamps: Iterable[Stamps], **content: Any) -> None:
    """Mark a job as done, for as long as these files stay as they are."""
    files = {name: mark for group in stamps for name, mark in group.items()}
    write_json(folder.manifest(job), {"files": files, **content})


def drop_broken_manifests(folder: RunFolder) -> None:
    """Make Snakemake run again each job whose files were since removed or damaged."""
    # Without its own notes Snakemake could not tell that a rule's fingerprint has changed.
    remembered = (folder.root / ".snakemake" / "metadata").is_dir()
    for path in folder.manifests.glob("[!.]*.json"):
        manifest = read_json(path)
        if not (remembered and manifest and intact(folder, manifest["files"])):
            path.unlink()
