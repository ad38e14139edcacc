"""From readings to stations to the network (ISC Summary 3.4.8)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.common.constants import SMAD_SCALE
from rebuild.config.sections.magnitudes import SCALES, MagnitudeSettings
from rebuild.magnitudes.amplitudes import Amplitudes, station_magnitudes
from rebuild.magnitudes.scales.formulas import FORMULAS
from rebuild.magnitudes.screening import REASONS, USED, screen
from rebuild.tables import Indices
from rebuild.tables.groups import Reals, group_median

_TYPES = [SCALES[column].written for column in FORMULAS]
_FLAGS = [f"{kind}: {reason}" for kind in _TYPES for reason in REASONS]


class NetworkMagnitudes(NamedTuple):
    """By event; NaN where there are too few stations."""

    magnitude: Reals
    error: Reals
    nsta: Reals


def magnitude_columns(
    amplitudes: Amplitudes, sizes: Reals, lines: int, settings: MagnitudeSettings
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The catalogue's magnitude columns, and those of the phase lines that gave a reading's magnitude.

    `sizes` holds a reported magnitude for each event, or NaN. A line that serves two scales shows the first.
    """
    catalogue: dict[str, Any] = {}
    line_magnitude, line_scale, line_flag = np.full(lines, np.nan), np.full(lines, -1), np.full(lines, -1)
    for number, (column, reading_magnitudes) in enumerate(FORMULAS.items()):
        readings = reading_magnitudes(amplitudes, getattr(settings, column))
        if not len(readings.amplitude):
            continue
        reason = screen(amplitudes, readings, sizes, getattr(settings, column), is_ml=column == "ml")
        stations = station_magnitudes(amplitudes, readings.only(reason == USED))
        found = network_magnitudes(*stations, len(sizes), settings)
        sizes = np.where(np.isnan(sizes), found.magnitude, sizes)
        catalogue |= {
            column: found.magnitude.round(1),  # as bulletins publish it
            f"{column}_error": found.error.round(2),
            f"{column}_nsta": found.nsta,
        }
        line = amplitudes.line[readings.amplitude]
        free = line_scale[line] < 0
        line_magnitude[line[free]], line_scale[line[free]] = readings.magnitude[free].round(1), number
        flagged = (reason != USED) & (line_flag[line] < 0)
        line_flag[line[flagged]] = number * len(REASONS) + reason[flagged]
    return catalogue, {
        "magnitude": line_magnitude,
        "magnitude_type": pa.array(_TYPES).take(pa.array(line_scale, mask=line_scale < 0)),
        "amplitude_flag": pa.array(_FLAGS).take(pa.array(line_flag, mask=line_flag < 0)),
    }


def network_magnitudes(
    event: Indices, values: Reals, events: int, settings: MagnitudeSettings
) -> NetworkMagnitudes:
    """The median of each event's station magnitudes, and the SMAD of those left by trimming both ends."""
    order = np.lexsort((values, event))
    event, values = event[order], values[order]
    counts = np.bincount(event, minlength=events)
    rank = np.arange(len(event)) - (np.cumsum(counts) - counts)[event]
    trimmed = (settings.trim * counts[event]).astype(int)
    kept = (rank >= trimmed) & (rank < counts[event] - trimmed) & (counts[event] >= settings.min_stations)
    event, values = event[kept], values[kept]
    median = group_median(event, values, events)
    smad = SMAD_SCALE * group_median(event, np.abs(values - median[event]), events)
    return NetworkMagnitudes(median, smad, np.where(np.isnan(median), np.nan, counts))
