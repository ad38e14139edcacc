"""The run's own error, and the verdict against the old bulletin."""

from collections.abc import Iterator
from typing import Any

from rebuild.analysis.twins.verdict import MEASURES
from rebuild.report.blocks import Block, Listing, Text, number
from rebuild.report.findings import Findings

_ABOUT = (
    "Some well-recorded events were located twice more, from two halves of their stations. The halves were "
    "drawn at random (mixed), which shows the scatter, or by side (sided), which also shows what the model "
    "gets wrong. The distances are medians, and the brackets hold 95% intervals."
)


def twins(findings: Findings) -> Iterator[Block]:
    if rows := [row for row in findings.twins if row["across_km"] is not None]:
        yield Text(_ABOUT)
    for by in dict.fromkeys(row["by"] for row in rows):
        headings = [
            "Events" if by == "all" else by.title(),
            "Split",
            "#Pairs",
            "#Across (km)",
            "#Down (km)",
            "#Inside the ellipses",
        ]
        cells = [_cells(row) for row in rows if row["by"] == by]
        yield Listing(
            "All twins" if by == "all" else f"Twins by {by}", headings, cells, by in ("region", "year")
        )
    *measures, overall = findings.verdict
    if rows and not overall["verdict"]:
        yield Text(overall["note"])
    if any(row["verdict"] for row in measures if row["measure"] != "entropy"):
        headings = ["Measure", "#Old", "#New", "#95% interval of the change", "Verdict"]
        yield Listing(f"Against {findings.old_name}", headings, list(map(_measure_cells, measures)))


def _cells(row: dict[str, Any]) -> list[str]:
    def figure(name: str, scale: float = 1, decimals: int = 2) -> str:
        if row[name] is None:
            return "–"
        return "{} ({} to {})".format(
            *(number(scale * row[name + end], decimals) for end in ("", "_low", "_high"))
        )

    inside = figure("inside", 100, 0).replace(" ", "% ", 1)
    return [
        row["group"] or "all",
        row["split"],
        f"{row['pairs']:,}",
        figure("across_km"),
        figure("down_km"),
        inside,
    ]


def _measure_cells(row: dict[str, Any]) -> list[str]:
    change = f"{number(row['low'], 3, True)} to {number(row['high'], 3, True)}" if row["verdict"] else "–"
    words = MEASURES[row["measure"]].words.removeprefix("the ").capitalize()
    return [words, number(row["old"], 3), number(row["new"], 3), change, row["verdict"] or row["note"]]
