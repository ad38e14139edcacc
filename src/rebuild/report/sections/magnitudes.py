"""Completeness, and mb against MS (ISC Summary, sections 10.4 and 10.5)."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rebuild.analysis.completeness import (
    BIN_WIDTH,
    MARGIN,
    MIN_EVENTS,
    completeness,
    frequency_magnitude,
    gutenberg_richter,
)
from rebuild.report.blocks import Block, LeftOut, Picture, counted, number
from rebuild.report.drawing import (
    BLUE,
    INK,
    VERMILION,
    colour_bar,
    count_axis,
    panels,
    picture,
    year_axis,
)
from rebuild.report.findings import Findings
from rebuild.report.relations import magnitude_limits, pair_density
from rebuild.report.sections.agencies import kinds_by_year
from rebuild.report.sections.moves import FEWEST_FOR_HISTOGRAM
from rebuild.tables import reals
from rebuild.tables.groups import Reals

_SCALES = {"mb": "mb", "MS": "ms"}
_MOST_PAIRS = 500  # more are drawn as density


def magnitudes(findings: Findings) -> Iterator[Block]:
    yield kinds_by_year(findings.census.kinds)
    values = {scale: reals(findings.located[column]) for scale, column in _SCALES.items()}
    counts = {scale: int((~np.isnan(values[scale])).sum()) for scale in values}
    # mb, as in the ISC Summary, unless only another scale has enough.
    scale = "mb" if counts["mb"] >= MIN_EVENTS else max(counts, key=counts.__getitem__)
    if counts[scale] >= FEWEST_FOR_HISTOGRAM:
        yield frequency(scale, values[scale], np.asarray(pc.year(findings.located["time"])), "located event")
    else:
        yield LeftOut(
            "The frequency-magnitude distribution", _too_few(counts[scale], "an mb or MS from this run")
        )
    both = ~np.isnan(values["mb"] + values["MS"])
    if both.sum() >= 3:
        yield _mb_against_ms(values["mb"][both], values["MS"][both])
    else:
        yield LeftOut("The plot of mb against MS", _too_few(int(both.sum()), "both"))


def _too_few(count: int, what: str) -> str:
    subject = f"only {counted(count, 'located event')}" if count else "no located event"
    return f"{subject} {'have' if count > 1 else 'has'} {what}"


def frequency(scale: str, values: Reals, year: np.ndarray, noun: str) -> Picture:
    by_year = {int(y): mc for y in np.unique(year) if (mc := completeness(values[year == y])) is not None}
    history = len(by_year) > 1
    figure, charts = panels(2, [2.8], left_in=1.0) if history else panels(1, [2.8], 2.6, 2.6)
    axes = charts[0]
    centres, counts = frequency_magnitude(values)
    axes.plot(centres, np.cumsum(counts[::-1])[::-1], "s", color=BLUE, ms=4, label="at or above")
    axes.plot(centres, counts, "^", color=VERMILION, mfc="none", ms=4, label=f"in a bin of {BIN_WIDTH:g}")
    axes.set_xlabel(scale)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10]))
    count_axis(axes, "Events", counts.sum(), log=True)
    caption = f"{counted(int(counts.sum()), noun)} with {scale}. {_draw_law(axes, values)}"
    axes.legend(loc="upper right")
    if history:
        charts[1].plot(list(by_year), list(by_year.values()), "o", color=BLUE, ms=4)
        charts[1].set(ylabel=f"Mc ({scale})", ylim=(min(by_year.values()) - 0.5, max(by_year.values()) + 0.5))
        year_axis(charts[1], min(by_year), max(by_year))
        caption += f" Right: Mc in each year with at least {MIN_EVENTS} magnitudes."
    return picture(figure, f"Frequency and magnitude ({scale})", caption)


def _draw_law(axes: Axes, values: Reals) -> str:
    """Mark Mc and the Gutenberg-Richter line, as far as the data allow, and say what was done."""
    mc = completeness(values)
    if mc is None:
        return f"A magnitude of completeness needs {MIN_EVENTS}."
    axes.axvline(mc, color=INK, linestyle="--", linewidth=0.8, label=f"Mc = {number(mc)}")
    method = "The magnitude of completeness Mc is by maximum curvature, over the whole area and period."
    law = gutenberg_richter(values, mc + MARGIN)
    if law is None:
        return f"{method} A b-value needs {MIN_EVENTS} events from Mc + {MARGIN:g} up."
    ends = np.array([law.from_magnitude, np.nanmax(values)])
    expected = law.events * 10 ** (-law.b * (ends - law.from_magnitude))
    axes.plot(ends, expected, color=INK, linewidth=0.8, label=f"b = {law.b:.2f} ± {law.b_error:.1g}")
    return f"{method} The b-value is by maximum likelihood, from Mc + {MARGIN:g} up."


def _mb_against_ms(mb: Reals, ms: Reals) -> Picture:
    figure, (axes,) = panels(1, [3.2], 3.4, 3.4)
    low, high = magnitude_limits(mb, ms)
    if len(mb) > _MOST_PAIRS:
        colour_bar(axes, pair_density(axes, ms, mb), "Events in a cell")
    else:
        axes.plot(ms, mb, "o", color=BLUE, mec="white", mew=0.4, ms=5)
    axes.plot([low, high], [low, high], color=INK, linewidth=0.6, zorder=3)
    axes.set(xlabel="MS", ylabel="mb", xlim=(low, high), ylim=(low, high))
    difference = number(np.median(mb - ms), 2, signed=True)
    caption = f"{counted(len(mb), 'event')}; the median of mb − MS is {difference}. The line is mb = MS."
    return picture(figure, "mb against MS", caption)
