"""Entropy by seismic region (the paper's figure 17)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rebuild.report.blocks import Block, LeftOut, Listing, Picture, Text, number
from rebuild.report.drawing import BLUE, GREY, INK, VERMILION, panels, picture
from rebuild.report.findings import Findings

Region = dict[str, Any]

_TITLE = "Entropy by seismic region"
_LONGEST_NAME = 38


def measured_regions(findings: Findings) -> list[Region]:
    return [region for region in findings.entropy if region["difference"] is not None]


def tightened(regions: list[Region], difference: str) -> int:
    return sum(region[difference] is not None and region[difference] < 0 for region in regions)


def verdict(region: Region) -> str:
    """What the bootstrap interval allows one to say."""
    low, high = region["difference_low"], region["difference_high"]
    if low is None or high is None or low <= 0 <= high:
        return "not resolved"
    return "tighter" if high < 0 else "looser"


def entropy(findings: Findings) -> Iterator[Block]:
    if regions := measured_regions(findings):
        yield Text(
            "The entropy S of the epicentres' Voronoi cells is near 0 for a lattice, about −0.15 for random "
            "points and lower for clustered ones. A negative difference means that seismicity tightened; "
            "it does not prove that the locations are more accurate. "
            f"S fell in {tightened(regions, 'common_hull_difference')} of {len(regions)} in a common hull, "
            f"and in {tightened(regions, 'difference')} with each bulletin in its own hull."
        )
        yield _figure(regions)
    else:
        yield LeftOut(_TITLE, "no seismic region has enough events located in both bulletins")
    if rows := [_row(region) for region in findings.entropy if region["events"]]:
        headings = ["Seismic region", "#Events", "#S old", "#S new", "#Difference", "#In common hull"]
        yield Listing(
            "Regions with events", [*headings, "#95% interval", "Result"], rows, folded=len(rows) > 8
        )


def _row(region: Region) -> list[str]:
    low, high = (number(region[end], 3, signed=True) for end in ("difference_low", "difference_high"))
    result = [None if region["difference"] is None else verdict(region), region["note"]]
    return [
        f"{region['region']} {region['name']}",
        f"{region['events']:,}",
        *(number(region[name], 3) for name in ("entropy_old", "entropy_new")),
        *(number(region[name], 3, signed=True) for name in ("difference", "common_hull_difference")),
        "–" if region["difference_low"] is None else f"{low} to {high}",
        "; ".join(filter(None, result)),
    ]


def _figure(regions: list[Region]) -> Picture:
    def column(name: str) -> np.ndarray:
        return np.array([region[name] for region in regions], dtype=float)

    figure, (values, change) = panels(2, [0.19 * (len(regions) + 2.5)], left_in=2.9)
    rows = np.arange(len(regions))
    values.hlines(rows, column("entropy_old"), column("entropy_new"), color=GREY)
    values.plot(column("entropy_old"), rows, "o", color=VERMILION, markerfacecolor="white", label="old")
    values.plot(column("entropy_new"), rows, "o", color=BLUE, markersize=4.5, label="new")
    names = (f"{region['region']} {region['name']}" for region in regions)
    values.set_yticks(
        rows, [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    )
    values.axvline(0, color=INK, linewidth=0.6)
    values.set_xlabel("Entropy S")
    change.axvline(0, color=INK, linewidth=0.6)
    change.barh(rows, column("difference"), 0.7, color=GREY, label="own hulls")
    change.hlines(rows, column("difference_low"), column("difference_high"), color=BLUE)
    change.plot(column("common_hull_difference"), rows, "D", color=BLUE, markersize=4, label="common hull")
    change.set(xlabel="S new − S old (negative is tighter)", yticks=[])
    change.use_sticky_edges = False
    for axes in (values, change):
        axes.set_ylim(len(regions) + 0.2, -1.2)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    return picture(
        figure,
        _TITLE,
        "One stray epicentre enlarges a region's convex hull and so lowers S. The difference within a hull "
        "common to both bulletins is free of that; the line is its 95% bootstrap interval.",
    )
