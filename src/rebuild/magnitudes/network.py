"""From readings to stations to the network (ISC Summary 3.4.8)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.config.magnitudes import MagnitudeSettings
from rebuild.constants import SMAD_SCALE
from rebuild.groups import Reals, group_median
from rebuild.magnitudes.amplitudes import Amplitudes, ReadingMagnitudes
from rebuild.magnitudes.body_wave import reading_mb
from rebuild.magnitudes.surface_wave import reading_ms
from rebuild.tables import Indices


class NetworkMagnitudes(NamedTuple):
    """By event; NaN where there are too few stations."""

    magnitude: Reals
    error: Reals
    nsta: Reals


def magnitude_columns(
    amplitudes: Amplitudes, events: int, lines: int, settings: MagnitudeSettings
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The catalogue's magnitude columns, and those of the phase lines that gave a reading's magnitude."""
    scales = {"mb": reading_mb(amplitudes, settings.mb), "MS": reading_ms(amplitudes, settings.ms)}
    catalogue: dict[str, Any] = {}
    line_magnitude, line_scale = np.full(lines, np.nan), np.full(lines, len(scales))
    for number, (scale, readings) in enumerate(scales.items()):
        found = network_magnitudes(*station_magnitudes(amplitudes, readings), events, settings)
        column = scale.lower()  # to a tenth of a unit, as bulletins publish it
        catalogue |= {
            column: found.magnitude.round(1),
            f"{column}_error": found.error.round(2),
            f"{column}_nsta": found.nsta,
        }
        line = amplitudes.line[readings.amplitude]
        line_magnitude[line], line_scale[line] = readings.magnitude.round(1), number
    return catalogue, {
        "magnitude": line_magnitude,
        "magnitude_type": pa.array([*scales, None]).take(line_scale),
    }


def station_magnitudes(amplitudes: Amplitudes, readings: ReadingMagnitudes) -> tuple[Indices, Reals]:
    """Each station's event, and the median of its readings' magnitudes."""
    sites, first, site = np.unique(
        amplitudes.site[readings.amplitude], return_index=True, return_inverse=True
    )
    return amplitudes.event[readings.amplitude[first]], group_median(site, readings.magnitude, len(sites))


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
