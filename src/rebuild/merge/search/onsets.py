"""The first arrivals of the loose readings, and their travel times in the form that the search scans."""

import numpy as np
import pyarrow as pa

from rebuild.common.compiled import Array, record_type
from rebuild.earth.geodesy import unit_vectors
from rebuild.earth.phases import CURVE_NAMES, FIRST_P
from rebuild.locator.forward.model import ForwardModel
from rebuild.locator.picks.names import standard_name
from rebuild.locator.picks.readings import reported_names
from rebuild.merge.loose import LooseKind, kind_of
from rebuild.tables import Indices, reals, seconds
from rebuild.tables.groups import group_best, text_codes

ONSET = record_type(
    **dict.fromkeys(("time_s", "x", "y", "z", "back_azimuth_deg", "slowness_s_per_deg"), np.float64),
    **dict.fromkeys(("site", "curve", "reading"), np.int64),
)

DEPTH_STEP_KM, DEEPEST_KM = 10.0, 700.0
CHORD_STEPS = 2048
NEVER_S = 1e6
"""The travel time of a phase at a distance where it is not seen."""

# The rows of `onset_curves` after the first, each with the distances at which a station can read it.
_NAMED_REACH_DEG = {
    **{"Pg": (0, 10), "Pb": (0, 10), "Pn": (0, 25)},
    **{"PKP": (105, 180), "PKPdf": (105, 180), "PKPbc": (140, 180), "PKPab": (140, 180)},
}
_CORE_SHADOW_DEG = 110.0
_SITE_STEP_DEG = 0.02
# Two reporters' first arrivals at one site, this close in time, are one observation.
_SAME_ONSET_S = 5.0


def site_numbers(latitude: Array, longitude: Array) -> Indices:
    """A number for each place, so that two codes or sensors at one position count once."""
    row, column = (np.rint(angle / _SITE_STEP_DEG).astype(int) for angle in (latitude + 90, longitude % 360))
    return np.asarray(row * 2**20 + column)


def vectors_of(records: Array) -> Array:
    """The geocentric directions in the fields `x`, `y` and `z`."""
    return np.stack([records[axis] for axis in "xyz"], axis=-1)


def arc_deg(cosine: Array) -> Array:
    """The distance between two directions with this dot product."""
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def first_onsets(loose: pa.Table, reading: Indices) -> Array:
    """Each reading's earliest line that may be a first P, if its station is known, in order of time."""
    name, names = text_codes(reported_names(loose))
    may_be_first = np.array([kind_of(text) <= LooseKind.UNNAMED for text in names], bool)[name]
    curve_of = {text: row for row, text in enumerate(_NAMED_REACH_DEG, 1)}
    curve = np.array([curve_of.get(standard_name(text) or "", 0) for text in names], int)[name]
    time_s = seconds(loose["time"])
    latitude, longitude = reals(loose["station_latitude"]), reals(loose["station_longitude"])
    line = np.flatnonzero(may_be_first & ~np.isnan(time_s + latitude + longitude))
    first = group_best(reading[line], -time_s[line], reading.max(initial=-1) + 1)
    line = line[first[first >= 0]]

    onsets = np.zeros(len(line), ONSET)
    onsets["time_s"], onsets["curve"], onsets["reading"] = time_s[line], curve[line], reading[line]
    onsets["x"], onsets["y"], onsets["z"] = unit_vectors(latitude[line], longitude[line]).T
    onsets["site"] = site_numbers(latitude[line], longitude[line])
    for field in ("back_azimuth_deg", "slowness_s_per_deg"):
        onsets[field] = reals(loose[field])[line]
    return onsets[np.lexsort([onsets[field] for field in ("reading", "curve", "site", "time_s")])]


def independent(onsets: Array) -> Array:
    """Which onsets stand for their site: of several opinions of one arrival, an array's or the earliest."""
    order = np.lexsort((onsets["time_s"], onsets["site"]))
    ordered = onsets[order]
    is_new = np.diff(ordered["site"], prepend=-1) != 0
    is_new |= np.diff(ordered["time_s"], prepend=-np.inf) > _SAME_ONSET_S
    has_beam = ~np.isnan(ordered["back_azimuth_deg"] + ordered["slowness_s_per_deg"])
    chosen = np.zeros(len(onsets), bool)
    chosen[order[group_best(np.cumsum(is_new) - 1, has_beam.astype(int), is_new.sum())]] = True
    return chosen


def onset_curves(model: ForwardModel) -> Array:
    """Travel time in s by an onset's `curve`, depth and chord, which unlike the arc needs no arccosine."""
    distance_deg = np.degrees(2 * np.arcsin(np.minimum(np.arange(CHORD_STEPS + 2) / CHORD_STEPS, 1)))
    depth_km = np.arange(0, DEEPEST_KM + 1, DEPTH_STEP_KM)[:, None]
    earliest = np.where(distance_deg < _CORE_SHADOW_DEG, FIRST_P, CURVE_NAMES.index("PKPdf"))
    first_s = model.tabulated(earliest, distance_deg, depth_km)
    grazing_s = model.tabulated(CURVE_NAMES.index("PKiKP"), distance_deg, depth_km)
    curves = [np.where(np.isnan(first_s), grazing_s, first_s)]
    for name, (nearest_deg, farthest_deg) in _NAMED_REACH_DEG.items():
        time_s = curves[0]
        if name not in ("Pn", "PKP"):
            own_s = model.tabulated(CURVE_NAMES.index(name), distance_deg, depth_km)
            time_s = np.where(np.isnan(own_s), time_s, own_s)
        curves.append(
            np.where((distance_deg >= nearest_deg) & (distance_deg <= farthest_deg), time_s, np.nan)
        )
    return np.nan_to_num(np.array(curves, np.float32), nan=NEVER_S)
