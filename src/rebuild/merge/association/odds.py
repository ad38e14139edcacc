"""The logarithm of the odds that a reading is an event's, against its fitting by chance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth, wrap_longitude
from rebuild.earth.layout import DISTANCES_DEG, TIME
from rebuild.earth.structure.oceans import oceanic_share, rayleigh_s_per_km
from rebuild.merge.association.picks import choices, density, scatter_s
from rebuild.merge.association.targets import (
    BODY_WAVE_REACH,
    SURFACE_WAVE_REACH,
    Targets,
    Timer,
    chance_of_report,
    variance_s2,
)
from rebuild.tables import Indices, ranges
from rebuild.tables.groups import group_best

# A station is taken to report an unrelated body wave, or surface wave, this often.
_STRAY_PICK_EVERY_S, _STRAY_SURFACE_WAVE_EVERY_S = 2000.0, 10000.0
# A reading's later pick that is not what it is called may be anywhere in a span this long.
_LATER_PICK_SPAN_S, _MISNAMED_SHARE = 60.0, 0.2
# Love waves travel at about 3.8 km/s. Both kinds vary this much about what is expected of them.
_LOVE_S_PER_KM, _SPREAD_S_PER_KM = 0.26, 0.03
_SLOWEST_S_PER_KM, _FASTEST_S_PER_KM, _SURFACE_SCATTER_S = 0.45, 0.2, 15.0
LONGEST_SURFACE_WAVE_S = 180 * KM_PER_DEGREE * _SLOWEST_S_PER_KM
_BACK_AZIMUTH_SCATTER_DEG, _WILD_BACK_AZIMUTH_SHARE = 15.0, 0.3
_SCREEN_MARGIN_S = 60.0
_PAIRS_AT_ONCE = 200_000


class _Fit(NamedTuple):
    """Picks on the curves that suit them best."""

    density_per_s: Array
    residual_s: Array
    slope: Array


def pairs_in_window(
    time_s: Array, targets: Targets, before_s: float, after_s: float
) -> Iterator[tuple[Indices, Indices]]:
    """Batches of (position in `time_s`, event) for the origins from `before_s` before to `after_s` after."""
    order = np.argsort(targets.time_s)
    first, last = (
        np.searchsorted(targets.time_s[order], time_s + shift_s) for shift_s in (-before_s, after_s)
    )
    counts = last - first
    batch = np.cumsum(counts) // _PAIRS_AT_ONCE
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(batch)) + 1):
        yield np.repeat(rows, counts[rows]), order[ranges(first[rows], counts[rows])]


class BodyWaves:
    """Weighs readings of body waves."""

    def __init__(self, timer: Timer) -> None:
        self._timer, self._targets = timer, timer.targets
        # By curve and whole degree, the span of travel times over all depths.
        times_s = timer.model.earth.curves[..., TIME]
        degree_starts = np.searchsorted(DISTANCES_DEG, np.arange(180))
        self._earliest_s, self._latest_s = (
            extreme.reduceat(extreme.reduce(times_s, axis=1), degree_starts, axis=1)
            for extreme in (np.fmin, np.fmax)
        )

    def log_odds(self, picks: Array, start: Indices, count: Indices, event: Indices, shift_s: float) -> Array:
        """For readings that are `count` picks from `start`, with `shift_s` added to their times."""
        targets = self._targets
        places = picks["latitude"][start], picks["longitude"][start]
        bearing = np.stack(distance_azimuth(targets.latitude[event], targets.longitude[event], *places))
        origin_s = targets.time_s[event] - shift_s
        first = self._fit(picks[start], picks["time_s"][start] - origin_s, event, bearing)
        chance = chance_of_report(BODY_WAVE_REACH, targets.magnitude[event], bearing[0])
        odds = chance * first.density_per_s * _STRAY_PICK_EVERY_S
        # Later picks are judged by their delay after the first, as in S-P, which neither an error in the
        # origin time nor one in the clock changes. They cannot save a first pick that is far out.
        near = np.flatnonzero(odds > 1e-3)
        pair, later = np.repeat(near, count[near] - 1), ranges(start[near] + 1, count[near] - 1)
        delay_s = picks["time_s"][later] - origin_s[pair] - first.residual_s[pair]
        fit = self._fit(picks[later], delay_s, event[pair], bearing[:, pair], first.slope[pair])
        support = _MISNAMED_SHARE + (1 - _MISNAMED_SHARE) * fit.density_per_s * _LATER_PICK_SPAN_S
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(odds) + np.bincount(pair, np.log(support), len(event)))

    def _fit(
        self,
        picks: Array,
        travel_s: Array,
        event: Indices,
        bearing: Array,
        first_slope: Array | None = None,
    ) -> _Fit:
        report = picks["report"]
        pick, column = self._possible_curves(report, travel_s, bearing[0])
        curve, weight = (table[report[pick], column] for table in choices())
        distance_deg, azimuth_deg = bearing[:, pick]
        predicted_s, slope = self._timer(picks["line"][pick], event[pick], curve, azimuth_deg)
        residual_s = travel_s[pick] - predicted_s
        relative = slope if first_slope is None else slope - first_slope[pick]
        unsure_s2 = variance_s2(relative, self._targets.covariance[event[pick]])
        scale_s = np.sqrt(scatter_s(curve, distance_deg) ** 2 + unsure_s2)
        density_per_s = np.nan_to_num(weight * density(residual_s, scale_s))
        best = group_best(pick, density_per_s, len(report))
        # The row added at the end serves the picks that have no curve.
        padded = (np.insert(field, len(pick), 0, axis=0) for field in (density_per_s, residual_s, slope))
        return _Fit(*(field[best] for field in padded))

    def _possible_curves(self, report: Indices, travel_s: Array, distance_deg: Array) -> tuple[Array, ...]:
        """(Pick, column of `choices()`) wherever some depth brings the curve near the pick."""
        curve, weight = (table[report] for table in choices())
        degree, time_s = np.fmin(distance_deg, 179).astype(int)[:, None], travel_s[:, None]
        not_early = time_s > self._earliest_s[curve, degree] - _SCREEN_MARGIN_S
        not_late = time_s < self._latest_s[curve, degree] + _SCREEN_MARGIN_S
        return np.nonzero((weight > 0) & not_early & not_late)


def surface_wave_log_odds(picks: Array, targets: Targets, event: Indices, oceans: Array) -> Array:
    """By the group velocity of its path, the event's size and, where there is one, the back azimuth."""
    distance_deg, towards_deg = distance_azimuth(
        picks["latitude"], picks["longitude"], targets.latitude[event], targets.longitude[event]
    )
    distance_km, travel_s = distance_deg * KM_PER_DEGREE, picks["time_s"] - targets.time_s[event]
    share = oceanic_share(oceans, picks["latitude"], picks["longitude"], distance_deg, towards_deg)
    slowness_s_km = np.where(picks["is_love"], _LOVE_S_PER_KM, rayleigh_s_per_km(share, picks["period_s"]))
    residual_s = travel_s - distance_km * slowness_s_km
    density_per_s = density(residual_s, np.hypot(distance_km * _SPREAD_S_PER_KM, _SURFACE_SCATTER_S))
    possible = (travel_s > distance_km * _FASTEST_S_PER_KM) & (
        travel_s < distance_km * _SLOWEST_S_PER_KM + 3 * _SURFACE_SCATTER_S
    )
    turn_deg = wrap_longitude(picks["back_azimuth_deg"] - towards_deg)
    pointing = 360 * density(turn_deg, np.asarray(_BACK_AZIMUTH_SCATTER_DEG))
    support = np.nan_to_num(_WILD_BACK_AZIMUTH_SHARE + (1 - _WILD_BACK_AZIMUTH_SHARE) * pointing, nan=1)
    chance = chance_of_report(SURFACE_WAVE_REACH, targets.magnitude[event], distance_deg)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(possible * chance * support * density_per_s * _STRAY_SURFACE_WAVE_EVERY_S))
