"""Travel times and residuals of the defining phases (ISC Summary, section 10.2)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rebuild.analysis.statistics import (
    DISTANCE_STEP_DEG,
    RESIDUAL_STEP_S,
    RESIDUALS,
    SHALLOW_KM,
    TRAVEL_TIME_STEP_S,
    TRAVEL_TIMES,
)
from rebuild.common.constants import SMAD_SCALE
from rebuild.report.blocks import Block, LeftOut, Listing, Picture, number
from rebuild.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    colour_bar,
    density,
    panels,
    picture,
)
from rebuild.report.findings import Findings
from rebuild.tables import Indices
from rebuild.tables.groups import Reals, text_codes

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_RESIDUAL_PANELS = 6
_FEWEST_FOR_MEDIAN = 10


class Bins(NamedTuple):
    """One phase's filled bins."""

    distance: Indices
    time: Indices
    picks: Indices


def phases(findings: Findings) -> Iterator[Block]:
    if travel_times := _by_phase(findings.statistics, TRAVEL_TIMES):
        yield _travel_times(travel_times)
    else:
        yield LeftOut("The travel-time plot", f"no located event is shallower than {SHALLOW_KM:g} km")
    if residuals := _by_phase(findings.statistics, RESIDUALS):
        yield _residuals(dict(list(residuals.items())[:_RESIDUAL_PANELS]))
        rows = [_row(name, bins) for name, bins in residuals.items()]
        headings = ["Phase", "#Defining", "#Median residual (s)", "#SMAD (s)", "#Distances (°)"]
        most = findings.settings.listed_rows
        yield Listing("Defining phases", headings, rows[:most])
        if rows[most:]:
            yield Listing("Rarer defining phases", headings, rows[most:], folded=True)
    else:
        yield LeftOut("The plot of residuals", "no phase is defining")


def _by_phase(statistics: pa.Table, histogram: str) -> dict[str, Bins]:
    """The commonest phase first."""
    table = statistics.filter(pc.equal(statistics["histogram"], histogram))
    phase, names = text_codes(table["phase"])
    columns = [np.asarray(table[name]) for name in ("x_bin", "y_bin", "count")]
    found = {name: Bins(*(column[phase == code] for column in columns)) for code, name in enumerate(names)}
    return dict(sorted(found.items(), key=lambda item: -item[1].picks.sum()))


def _quantile(values: np.ndarray, picks: Indices, fraction: float = 0.5) -> float:
    return float(np.quantile(values, fraction, weights=picks, method="inverted_cdf"))


def _row(name: str, bins: Bins) -> list[str]:
    median = _quantile(bins.time, bins.picks)
    smad = SMAD_SCALE * _quantile(np.abs(bins.time - median), bins.picks)
    nearest_deg, farthest_deg = np.array([bins.distance.min(), bins.distance.max() + 1]) * DISTANCE_STEP_DEG
    return [
        name,
        f"{bins.picks.sum():,}",
        number(median * RESIDUAL_STEP_S, signed=True),
        number(smad * RESIDUAL_STEP_S if bins.picks.sum() > 1 else None),
        f"{np.floor(nearest_deg):.0f} to {np.ceil(farthest_deg):.0f}",
    ]


def _travel_times(by_phase: dict[str, Bins]) -> Picture:
    figure, (axes,) = panels(1, [3.8], right_in=1.9)
    names, parts = list(by_phase), list(by_phase.values())
    series = list(zip(names, parts, _COLOURS, strict=False))
    if rest := parts[len(_COLOURS) :]:
        series.append(("others", Bins(*map(np.concatenate, zip(*rest, strict=True))), GREY))
    size = 2.0 if sum(len(bins.picks) for bins in parts) > 1000 else 4.0
    unit, unit_s = (
        ("min", 60) if max(bins.time.max() for bins in parts) * TRAVEL_TIME_STEP_S > 600 else ("s", 1)
    )
    for name, bins, colour in series:
        distance_deg, time = (
            (bins.distance + 0.5) * DISTANCE_STEP_DEG,
            bins.time * TRAVEL_TIME_STEP_S / unit_s,
        )
        label, layer = f"{name} ({bins.picks.sum():,})", 1 if colour == GREY else 2
        axes.plot(distance_deg, time, "o", color=colour, ms=size, mew=0, label=label, zorder=layer)
    axes.set(xlabel="Distance (°)", ylabel=f"Travel time ({unit})", xlim=(0, min(axes.get_xlim()[1], 180)))
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=7 / size, handletextpad=0.2)
    return picture(
        figure,
        "Travel times",
        f"Defining phases of events shallower than {SHALLOW_KM:g} km, with no correction for depth. "
        f"A dot is a bin of {DISTANCE_STEP_DEG:g}° by {TRAVEL_TIME_STEP_S:g} s that holds a pick.",
    )


def _residuals(by_phase: dict[str, Bins]) -> Picture:
    columns = min(len(by_phase), 3)
    figure, charts = panels(columns, [1.8] * -(-len(by_phase) // columns), right_in=1.1)
    reach = max(int(_quantile(np.abs(bins.time), bins.picks, 0.99)) for bins in by_phase.values())
    grids = [_coarsened(bins, max(reach, 10)) for bins in by_phase.values()]
    most = max(counts.max() for counts, _, _ in grids)
    for axes, (name, bins), (counts, edges_deg, edges_s) in zip(
        charts, by_phase.items(), grids, strict=False
    ):
        colours = density(axes, counts, (*edges_deg[[0, -1]], *edges_s[[0, -1]]), most)
        axes.axhline(0, color=INK, linewidth=0.5, zorder=3)
        _draw_medians(axes, bins, edges_deg)
        axes.set(title=f"{name} ({bins.picks.sum():,})", xlabel="Distance (°)", ylabel="Residual (s)")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], symmetric=True))
    for unused in charts[len(by_phase) :]:
        unused.remove()
    colour_bar(charts[columns - 1], colours, "Picks in a cell")
    return picture(
        figure,
        "Residuals by distance",
        "Observed less predicted time for the commonest defining phases. Blue dots are the medians of "
        f"columns with at least {_FEWEST_FOR_MEDIAN} picks. Picks rejected as outliers are not shown.",
    )


def _coarsened(bins: Bins, reach: int) -> tuple[np.ndarray, Reals, Reals]:
    """Counts in cells of whole bins, which cannot alias, with the cells' edges in degrees and seconds."""
    wide, high = int(np.ptp(bins.distance)) // 45 + 1, reach // 40 * 2 + 1
    distance = np.arange(bins.distance.min(), bins.distance.max() + wide + 1, wide)
    time = (np.arange(-(reach // high) - 1, reach // high + 3) - 0.5) * high
    counts = np.histogram2d(bins.time, bins.distance, (time, distance), weights=bins.picks)[0]
    return counts, distance * DISTANCE_STEP_DEG, time * RESIDUAL_STEP_S


def _draw_medians(axes: Axes, bins: Bins, edges_deg: Reals) -> None:
    column = np.searchsorted(edges_deg, bins.distance * DISTANCE_STEP_DEG, side="right") - 1
    full = np.flatnonzero(np.bincount(column, bins.picks) >= _FEWEST_FOR_MEDIAN)
    medians_s = [
        _quantile(bins.time[column == at], bins.picks[column == at]) * RESIDUAL_STEP_S for at in full
    ]
    middles_deg = (edges_deg[full] + edges_deg[full + 1]) / 2
    axes.plot(middles_deg, medians_s, "o", color=BLUE, mec="white", mew=0.4, ms=3.2, zorder=4)
