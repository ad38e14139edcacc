"""The page of `validate`, with the plots of Bondár & Storchak (2011), figures 6 and 14."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes

from rebuild.analysis.scores import ELLIPSE_LEVEL, LEVEL, quantile
from rebuild.analysis.validation import Validation
from rebuild.report.blocks import Answer, Block, LeftOut, Listing, Picture, Text, counted, number
from rebuild.report.drawing import BLUE, GREEN, GREY, VERMILION, house_style, log_ticks, panels, picture
from rebuild.report.page import fill
from rebuild.tables import LOCATED, reals
from rebuild.tables.groups import Reals

_LABELS = {
    "mislocation_km": "Mislocation (km)",
    "depth_difference_km": "Depth error (km)",
    "time_difference_s": "Origin time error (s)",
    "coverage_parameter": "Coverage parameter κ",
    "area_km2": "Ellipse area (km²)",
    "eccentricity": "Ellipse eccentricity",
}
_CUMULATIVE = ["mislocation_km", "coverage_parameter", "depth_difference_km", "time_difference_s"]
# Each figure's heading and decimals.
_FIGURES = {
    "median_km": ("Median km", 2),
    "p90_km": ("90% km", 2),
    "median_depth_km": ("Depth km", 1),
    "median_time_s": ("Time s", 2),
    "median_area_km2": ("Area km²", 1),
}
# Each score's label, and its decimals; None for a share.
_SCORES = {
    "located_share": ("Located", None),
    "median_km": ("Median km", 2),
    "median_depth_km": ("Median depth error km", 1),
    "coverage": ("Inside the ellipse", None),
    "inside_50": ("Inside the 50% ellipse", None),
    "median_area_km2": ("Median area km²", 1),
    "score_km": ("Score km", 2),
    "depth_coverage": ("Depth inside its interval", None),
    "over_100_km": ("Over 100 km off", None),
}
_CURVE_POINTS = 2000
_EVENTS_PER_BIN, _MOST_BINS = 8, 12
_WORST_SHOWN = 20


def render_validation(validation: Validation, absent: int, synthetic: bool) -> str:
    """The whole page. `absent` true events were not in the inputs."""
    rows, events = validation.summary.to_pylist(), validation.events
    by_method = {row["method"]: events.filter(pc.equal(events["method"], row["method"])) for row in rows}
    answers = [
        Answer(
            f"{_shown(row['median_km'], 1)} km",
            f"median mislocation by {row['method']}",
            f"Its {row['confidence']:.0%} ellipses cover {row['coverage']:.0%} of "
            f"{counted(row['events'], 'true epicentre')}.",
        )
        for row in rows
    ]
    with house_style():
        sections: dict[str, list[Block]] = {
            "Summary": list(_summary(validation, absent)),
            "Errors and coverage": [_cumulative(by_method), _against_stations(by_method)],
            "Events": [_worst(method, some) for method, some in by_method.items()],
        }
    return fill("Validation against ground truth", synthetic, answers, sections)


def summary_listing(summary: pa.Table) -> Listing:
    """A row for each method. Depth, time and area are medians."""
    rows = [
        [row["method"], f"{row['located']:,} of {row['events']:,}", *_cells(row), f"{row['confidence']:.0%}"]
        for row in summary.to_pylist()
    ]
    return Listing("By method", ["Method", "#Located", *_headings(), "#Claimed"], rows)


def scores_listing(summary: pa.Table) -> Listing:
    """A column for each method."""
    methods = summary.to_pylist()
    rows = [[label, *(_with_interval(row, name) for row in methods)] for name, (label, _) in _SCORES.items()]
    rows.append(["Depths with an interval", *(f"{row['depth_intervals']:,}" for row in methods)])
    headings = ["Figure", *(f"#{row['method']}" for row in methods)]
    return Listing(f"With {LEVEL:.0%} bootstrap intervals", headings, rows)


def level_notes(summary: pa.Table) -> list[str]:
    """For each method whose ellipses are not at the level that the scores assume."""
    return [
        f"The 50% ellipse and the score take the {row['confidence']:.0%} ellipses of {row['method']} "
        f"for {ELLIPSE_LEVEL:.0%} ones."
        for row in summary.to_pylist()
        if row["confidence"] != ELLIPSE_LEVEL
    ]


def grades_listing(by_grade: pa.Table) -> Listing:
    rows = [
        [row["method"], row["quality"], f"{row['events']:,}", *_cells(row), f"{row['over_100_km']:.1%}"]
        for row in by_grade.to_pylist()
    ]
    return Listing(
        "Located events by grade", ["Method", "Quality", "#Events", *_headings(), "#>100 km"], rows
    )


def _with_interval(row: dict[str, Any], name: str) -> str:
    if row[name] is None:
        return number(None)
    decimals = _SCORES[name][1]
    value, low, high = (
        f"{end:.1%}" if decimals is None else _shown(end, decimals)
        for end in (row[name], row[f"{name}_low"], row[f"{name}_high"])
    )
    return f"{value} ({low} to {high})"


def _headings() -> list[str]:
    return [*(f"#{heading}" for heading, _ in _FIGURES.values()), "#Coverage"]


def _cells(row: dict[str, Any]) -> list[str]:
    return [*(_shown(row[name], places) for name, (_, places) in _FIGURES.items()), f"{row['coverage']:.1%}"]


def _shown(value: float | None, decimals: int) -> str:
    return "∞" if value == math.inf else number(value, decimals)


def _summary(validation: Validation, absent: int) -> Iterator[Block]:
    yield summary_listing(validation.summary)
    yield Text(
        "An event that a method did not locate counts as infinitely far off, and as not covered. Depth and "
        "time are the median absolute errors of the located events, and area is their ellipses' median. "
        "Coverage is the share of true epicentres inside the ellipse, widened by the truth's own accuracy; "
        "it should be near the confidence that the method claims."
    )
    if absent:
        yield Text(f"Not scored: {counted(absent, 'true event')} that the inputs do not hold.")
    yield scores_listing(validation.summary)
    yield Text(
        "The score grows with the error, and with an ellipse that is too large or too small; lower is "
        "better. It and the 50% ellipse count only the located events. The intervals resample events as if "
        "they were independent, so they are too narrow for events of one sequence."
    )
    yield from map(Text, level_notes(validation.summary))
    if validation.by_grade.num_rows:
        yield grades_listing(validation.by_grade)
    rows = [
        [row["method"], row["depth_type"], f"{row['events']:,}", *_cells(row)]
        for row in validation.by_depth_type.to_pylist()
    ]
    if rows:
        yield Listing("Located events by depth type", ["Method", "Depth", "#Events", *_headings()], rows)


def _styled(by_method: dict[str, pa.Table]) -> Iterator[tuple[str, pa.Table, str]]:
    return zip(by_method, by_method.values(), cycle((BLUE, VERMILION, GREEN)), strict=False)


def _cumulative(by_method: dict[str, pa.Table]) -> Picture | LeftOut:
    title = "Cumulative distributions"
    if not any(events["mislocation_km"].null_count < len(events) for events in by_method.values()):
        return LeftOut(title, "no event was located")
    figure, grid = panels(2, [2.3, 2.3])
    for axes, name in zip(grid, _CUMULATIVE, strict=True):
        widest = 1.2 if name == "coverage_parameter" else 0.01
        for method, events, colour in _styled(by_method):
            values = np.abs(reals(events[name]))
            values = np.sort(values[np.isfinite(values)])
            if len(values):
                _draw_curve(axes, values, len(events), method, colour)
                widest = max(widest, 1.15 * quantile(values, 0.97))
        axes.set(xlabel=_LABELS[name], ylabel="Events (%)", xlim=(0, widest), ylim=(0, 101))
        axes.grid(color=GREY, linewidth=0.3)
    grid[1].axvline(1, color="black", linewidth=0.8)
    grid[0].legend(loc="lower right")
    caption = (
        "The share of all true events at or below each value. A curve ends short of 100% if events were not "
        "located or lack the figure. An ellipse covers the truth if κ is at most 1, so a curve crosses that "
        "line at the method's coverage."
    )
    return picture(figure, title, caption)


def _draw_curve(axes: Axes, ordered: Reals, events: int, label: str, colour: str) -> None:
    ranks = np.unique(np.linspace(0, len(ordered) - 1, _CURVE_POINTS).astype(int))
    share = 100 * (ranks + 1) / events
    x, y = [0, *ordered[ranks], 1e9], [0, *share, share[-1]]
    axes.step(x, y, where="post", color=colour, label=label)


def _against_stations(by_method: dict[str, pa.Table]) -> Picture | LeftOut:
    title = "Against the number of stations"
    stations = np.array([reals(events["nsta"]) for events in by_method.values()])
    # One count for each event, so that every method is judged on the same groups.
    common = np.flatnonzero((stations > 0).all(axis=0))
    if len(common) < 2 * _EVENTS_PER_BIN:
        return LeftOut(title, f"it needs {2 * _EVENTS_PER_BIN} events that every method located")
    count = stations.max(axis=0)
    ordered = common[np.argsort(count[common], kind="stable")]
    groups = np.array_split(ordered, min(math.isqrt(len(common) // 2), _MOST_BINS))
    middles = [quantile(count[group], 0.5) for group in groups]
    low, high = middles[0] / 1.3, middles[-1] * 1.3
    figure, grid = panels(3, [2.1, 2.1])
    for axes, (name, label) in zip(grid, _LABELS.items(), strict=True):
        for method, events, colour in _styled(by_method):
            values = np.abs(reals(events[name]))
            medians, tails = ([quantile(values[group], share) for group in groups] for share in (0.5, 0.9))
            axes.plot(middles, medians, "--", color=colour, linewidth=0.9)
            axes.plot(middles, tails, ".-", color=colour, linewidth=1.8, label=method)
        axes.set(xscale="log", xlabel="Defining stations", ylabel=label, xlim=(low, high))
        log_ticks(axes.xaxis, low, high)
        if name == "area_km2" and axes.dataLim.ymin > 0 and np.isfinite(axes.dataLim.ymax):
            axes.set_yscale("log")
            log_ticks(axes.yaxis, *axes.get_ylim())
        elif name != "eccentricity":
            axes.set_ylim(bottom=0)
        if name == "coverage_parameter":
            axes.axhline(1, color="black", linewidth=0.8)
    grid[0].legend(loc="best")
    caption = (
        f"The median (dashed) and the 90th percentile (solid) of the {counted(len(common), 'event')} that "
        f"every method located, in {len(groups)} groups of equal size, by the most stations that any method "
        "used. Where 90% are covered, the solid line of κ runs along 1."
    )
    return picture(figure, title, caption)


def _worst(method: str, events: pa.Table) -> Listing:
    order = np.argsort(-np.nan_to_num(reals(events["mislocation_km"]), nan=np.inf), kind="stable")
    names = [*_CUMULATIVE, "nsta"]
    rows = [
        [
            row["event_id"],
            row["depth_type"] if row["status"] == LOCATED else f"not located: {row['status']}",
            *(_shown(row[name], 0 if name == "nsta" else 2) for name in names),
        ]
        for row in events.take(order[:_WORST_SHOWN]).to_pylist()
    ]
    headings = ["Event", "Depth", *(f"#{_LABELS.get(name, 'Stations')}" for name in names)]
    return Listing(f"The {counted(len(rows), 'event')} farthest off by {method}", headings, rows, folded=True)
