"""How far the events moved."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from rebuild.earth.regions import region_names
from rebuild.report.blocks import Block, LeftOut, Listing, Picture, Text, counted, number
from rebuild.report.drawing import histogram, log_histogram, panels, picture
from rebuild.report.findings import Findings, Moves
from rebuild.tables.groups import Reals

FEWEST_FOR_HISTOGRAM = 10
_TITLE = "Distribution of the shifts"


def moves(findings: Findings) -> Iterator[Block]:
    count = len(findings.moves.epicentre_km)
    if count < FEWEST_FOR_HISTOGRAM:
        yield LeftOut(_TITLE, f"the bulletins have {counted(count, 'located event')} in common")
    else:
        yield _figure(findings)
    if count:
        yield _largest(findings.moves, findings.settings.listed_rows)
    if any(unshared := findings.moves.unshared):
        yield Text(
            f"An event that only one bulletin locates has no shift. The old one is {findings.old_name}."
        )
        rows = [
            ["The old bulletin", f"{unshared.absent_from_new:,}", f"{unshared.not_located_in_new:,}"],
            ["The new bulletin", f"{unshared.absent_from_old:,}", f"{unshared.not_located_in_old:,}"],
        ]
        headings = ["Located only by", "#Absent from the other", "#In the other, but not located"]
        yield Listing("Events that only one bulletin locates", headings, rows)


def _figure(findings: Findings) -> Picture:
    moved = findings.moves
    figure, (epicentre, depth, time) = panels(3, [2.1])
    log_histogram(epicentre, moved.epicentre_km, "Shift of the epicentre (km)")
    epicentre.set_title(f"Median {number(np.median(moved.epicentre_km))} km")
    _signed(depth, moved.depth_km, "Depth", "km")
    _signed(time, moved.time_s, "Origin time", "s")
    return picture(
        figure,
        _TITLE,
        f"{counted(len(moved.epicentre_km), 'event')}, against {findings.old_name}. "
        "Depth changes include fixed depths. The end bins hold all that lies beyond them.",
    )


def _signed(axes: Axes, changes: Reals, name: str, unit: str) -> None:
    changes = changes[~np.isnan(changes)]
    if not len(changes):
        axes.set_axis_off()
        axes.text(0.5, 0.5, f"The old bulletin gives no {name.lower()}.", ha="center")
        return
    reach = max(1.1 * np.quantile(np.abs(changes), 0.97), 1)
    histogram(axes, changes, np.linspace(-reach, reach, 32), f"{name}, new − old ({unit})")
    axes.set_title(f"Median {number(np.median(changes), signed=True)} {unit}")


def _largest(moved: Moves, most: int) -> Listing:
    chosen = np.argsort(-moved.epicentre_km, kind="stable")[:most]
    rows = [
        [
            event["event_id"],
            event["time"].isoformat(" ", "seconds")[:19],
            str(region_names()[event["region"]]),
            number(moved.epicentre_km[row]),
            number(moved.depth_km[row], signed=True),
            number(moved.time_s[row], signed=True),
            number(event["nsta"], 0),
            number(event["secondary_gap_deg"], 0),
            number(event["smaj_km"]),
        ]
        for row, event in zip(chosen, moved.new.take(chosen).to_pylist(), strict=True)
    ]
    shifts = ["#Shift (km)", "#Δ depth (km)", "#Δ time (s)"]
    quality = ["#Stations", "#Sec. gap (°)", "#Semi-major (km)"]
    return Listing("The largest shifts", ["Event", "#Time (UTC)", "Region", *shifts, *quality], rows)
