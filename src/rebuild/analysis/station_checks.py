"""A year's residuals by station, with the faults that they show."""

from typing import Any

import numpy as np
import pyarrow as pa

from rebuild.analysis.station_faults import (
    EITHER,
    UNEXPLAINED,
    Fault,
    StationArrivals,
    StationMove,
    find_fault,
)
from rebuild.common.constants import SMAD_SCALE
from rebuild.config.sections.review import StationCheckSettings
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.locator.forward.model import ForwardModel
from rebuild.tables import COUNT, REAL, TEXT, TIME, make_table, reals
from rebuild.tables.groups import group_median, text_codes

STATION_CHECKS = pa.schema(
    {
        "station": TEXT,
        "year": COUNT,
        "arrivals": COUNT,
        "median_residual_s": REAL,
        "smad_s": REAL,
        "flag": TEXT,
        "flagged_arrivals": COUNT,
        "start": TIME,
        "end": TIME,
        "clock_error_s": REAL,
        "offset_km": REAL,
        "better_latitude": REAL,
        "better_longitude": REAL,
        "evidence": TEXT,
    }
)
# A position is offered only if it is known to this share of the offset, and to this many degrees.
_PLACED_SHARE, _PLACED_DEG = 0.25, 0.5


def check_stations(
    first: pa.Table, year: int, model: ForwardModel, settings: StationCheckSettings
) -> pa.Table:
    """A row for each station of a table of `first_arrivals`, in alphabetical order."""
    station, codes = text_codes(first["station"])
    order = np.lexsort((reals(first["time_s"]), station))
    station = station[order]
    arrivals = StationArrivals(
        *(reals(first[name])[order] for name in StationArrivals._fields[:-2]),
        *(
            np.column_stack([reals(first[f"{wave}_{name}"])[order] for wave in "ps"])
            for name in StationArrivals._fields[-2:]
        ),
    )
    residual_s, bounds = arrivals.residual_s[:, 0], np.searchsorted(station, np.arange(len(codes) + 1))
    median_s = group_median(station, residual_s, len(codes))
    smad_s = SMAD_SCALE * group_median(station, np.abs(residual_s - median_s[station]), len(codes))
    large = np.bincount(station[np.abs(residual_s) > settings.residual_s], minlength=len(codes))
    flags: list[dict[str, Any]] = [{}] * len(codes)
    far_off = (np.abs(median_s) > 2 * settings.residual_s) & (np.diff(bounds) >= settings.fewest_arrivals)
    for suspect in np.flatnonzero((large >= settings.fewest_arrivals) | far_off):
        own = arrivals.part(slice(bounds[suspect], bounds[suspect + 1]))
        if fault := find_fault(own, model, settings):
            flags[suspect] = _flag_columns(own.part(fault.rows), fault)
        elif far_off[suspect]:
            flags[suspect] = _flag_columns(own, Fault(UNEXPLAINED, slice(None), own.residual_s))
    columns = {
        "station": codes,
        "year": np.full(len(codes), year),
        "arrivals": np.diff(bounds),
        "median_residual_s": median_s.round(2) + 0.0,
        "smad_s": np.where(np.diff(bounds) > 1, smad_s.round(2), np.nan),
    }
    rest = {name: [flag.get(name) for flag in flags] for name in STATION_CHECKS.names if name not in columns}
    return make_table(STATION_CHECKS, columns | rest)


def _flag_columns(arrivals: StationArrivals, fault: Fault) -> dict[str, Any]:
    columns = {
        "flag": fault.kind,
        "flagged_arrivals": len(arrivals.time_s),
        "start": int(np.floor(arrivals.time_s[0])) * 10**6,
        "end": int(np.ceil(arrivals.time_s[-1])) * 10**6,
        "evidence": _evidence(arrivals, fault),
    }
    if fault.clock_s is not None:
        columns["clock_error_s"] = round(fault.clock_s, 1)
    if move := fault.move:
        placed = _is_placed(move) and fault.kind != EITHER
        columns["offset_km"] = round(KM_PER_DEGREE * (move.offset_deg if placed else abs(move.farther_deg)))
        if placed:
            columns["better_latitude"] = round(move.latitude, 2)
            columns["better_longitude"] = round(move.longitude, 2)
    return columns


def _is_placed(move: StationMove) -> bool:
    return move.error_deg < min(_PLACED_SHARE * move.offset_deg, _PLACED_DEG)


def _evidence(arrivals: StationArrivals, fault: Fault) -> str:
    p_s, s_s = arrivals.residual_s.T
    s_less_p_s = (s_s - p_s)[~np.isnan(s_s)]
    seen = f"P is off by {np.median(p_s):+.1f} s (median of {len(p_s)})"
    seen += f" and S-P by {np.median(s_less_p_s):+.1f} s ({len(s_less_p_s)})" if len(s_less_p_s) else ", no S"
    if fault.kind == UNEXPLAINED:
        return f"{seen}. Neither one steady clock error nor one position explains it."
    if not fault.move:
        cause = f"A clock {abs(fault.clock_s or 0):.1f} s {'fast' if (fault.clock_s or 0) > 0 else 'slow'}"
    elif _is_placed(fault.move) and fault.kind != EITHER:
        offset_km, azimuth_deg = fault.move.offset_deg * KM_PER_DEGREE, fault.move.azimuth_deg
        cause = f"A position {offset_km:.0f} km from the listed one, at azimuth {azimuth_deg:.0f}°,"
    else:
        way = "farther from" if fault.move.farther_deg > 0 else "nearer to"
        cause = f"A position {abs(fault.move.farther_deg) * KM_PER_DEGREE:.0f} km {way} the events"
    if fault.kind == EITHER:
        return f"{seen}. {cause} fits as well as a clock error; these arrivals cannot tell them apart."
    before_s, left_s = np.median(np.abs(p_s)), np.nanmedian(np.abs(fault.left_s[:, 0]))
    return f"{seen}. {cause} brings the typical P residual from {before_s:.1f} s to {left_s:.1f} s."
