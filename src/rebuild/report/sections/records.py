"""What was set aside, and what the run was made from."""

from collections.abc import Iterator
from pathlib import PurePath

from rebuild.report.blocks import Block, Listing, Text, counted
from rebuild.report.findings import Findings
from rebuild.tables import LOCATED

_LONGEST_TEXT = 300


def set_aside(findings: Findings) -> Iterator[Block]:
    statuses = sorted(findings.statuses.items(), key=lambda item: (-item[1], item[0]))
    if rows := [[status, f"{count:,}"] for status, count in statuses if status != LOCATED]:
        yield Text("An event that was not located stays in the catalogue with its reported hypocentre.")
        yield Listing("Events not located", ["Reason", "#Events"], rows)
    total, first = findings.problems
    if not total:
        yield Text("No line, station or file was set aside.")
        return
    rows = [[PurePath(row["file"]).name, row["line"], row["event"], row["reason"]] for row in first]
    title = f"{counted(total, 'row')} in problems.csv" + (
        f"; the first {len(rows)}" if total > len(rows) else ""
    )
    headings = ["File", "#Line", "Event", "Reason"]
    used = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    yield Listing(
        title, [headings[c] for c in used], [[row[c][:_LONGEST_TEXT] for c in used] for row in rows]
    )


def provenance(findings: Findings) -> Iterator[Block]:
    record = findings.provenance
    settings, inputs = record["settings"], record["inputs"]
    yield Text(
        f"Made by bulletin-rebuild {record['versions']['bulletin-rebuild']} with the model "
        f"{PurePath(settings['model']['name']).name}, after Bondár & Storchak (2011). "
        "provenance.json holds every setting, version and checksum."
    )
    rows = [
        [PurePath(file["path"]).name, file["sha256"][:16]] for file in inputs[: findings.settings.listed_rows]
    ]
    title = counted(len(inputs), "input file") + (
        f"; the first {len(rows)}" if len(inputs) > len(rows) else ""
    )
    yield Listing(title, ["File", "SHA-256 begins"], rows, folded=True)
