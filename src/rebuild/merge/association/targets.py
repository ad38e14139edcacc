"""What each event offers a loose reading: a hypocentre, how sure that is, and how far it can be heard.

A reported prime may be tens of kilometres off. So it is refitted to the event's own first P and S picks,
and the covariance of that fit tells how closely a time at any other station can be predicted.
"""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from rebuild.earth.phases import CURVE_NAMES, FIRST_P, FIRST_S
from rebuild.locator.forward.correction import Sensors, ray_ends
from rebuild.locator.forward.model import ForwardModel
from rebuild.merge.association.picks import describe_picks, scatter_s
from rebuild.merge.context import Context
from rebuild.merge.loose import LooseKind
from rebuild.tables import BulletinTables, Indices, reals, seconds
from rebuild.tables.groups import group_median, group_quantile, text_codes
from rebuild.tables.rejections import accepted_values, is_rejected

_TIME_ERROR_S, _DEPTH_ERROR_KM, _UNKNOWN_DEPTH_ERROR_KM = 3.0, 25.0, 100.0
_USUAL_DEPTH_KM, _DEEPEST_KM = 10.0, 700.0
_REFITS = 5
# Neighbouring stations share their errors, so many picks are worth no more than this many independent ones.
_INDEPENDENT_PICKS = 20
_EVENTS_AT_ONCE = 2000

# Distances, and the magnitude that half the stations there report. Rough figures for today's networks.
BODY_WAVE_REACH = (
    (0, 1, 3, 10, 20, 30, 95, 105, 115, 145, 180),
    (0.0, 1.3, 2.3, 3.3, 3.8, 4.1, 4.3, 5.2, 4.7, 4.2, 4.9),
)
SURFACE_WAVE_REACH = ((0, 3, 20, 60, 180), (2.0, 2.8, 3.7, 4.3, 5.0))
# One magnitude unit below that, about one station in a hundred and fifty does.
_REACH_SPREAD = 0.2


class Targets(NamedTuple):
    """By event."""

    time_s: Array
    latitude: Array
    longitude: Array
    depth_km: Array
    covariance: Array
    """Of origin time (s), and of the shifts north, east and down (km)."""
    magnitude: Array
    rank: Indices
    """The alphabetical place of the event's id, which settles ties."""


class Timer(NamedTuple):
    """Times the rays from targets to the stations of some phase lines."""

    model: ForwardModel
    sensors: Sensors
    targets: Targets

    def __call__(
        self, line: Indices, event: Indices, curve: Array, azimuth_deg: Array
    ) -> tuple[Array, Array]:
        """Travel times, and how arrivals change with origin time and the shifts north, east and down."""
        sources = ray_ends(*self.targets[1:4])[event]
        time_s, per_deg, down, _ = self.model.predict(self.sensors.take(line), sources, curve)
        along, azimuth = -per_deg / KM_PER_DEGREE, np.radians(azimuth_deg)
        columns = [np.ones(len(down)), along * np.cos(azimuth), along * np.sin(azimuth), down]
        return time_s, np.nan_to_num(np.stack(columns, axis=1))


def describe_targets(bulletin: BulletinTables, context: Context) -> Targets:
    """The events as targets. The bulletin's own origins are not changed."""
    settings, primes = context.settings.merge.association, bulletin.primes()
    picks, event = describe_picks(bulletin.arrivals), bulletin.event_of(bulletin.arrivals)
    places = context.places(bulletin) if len(picks) else ()
    if places:
        picks["latitude"], picks["longitude"] = places[:2]
    sensors = Sensors.of(bulletin.arrivals, places)
    is_first = np.isin(
        picks["kind"],
        (LooseKind.P, LooseKind.PB, LooseKind.PG, LooseKind.CORE_P, LooseKind.REGIONAL_S, LooseKind.S),
    )
    usable = is_first & ~np.isnan(picks["time_s"] + picks["latitude"] + picks["longitude"])
    picks, event = picks[usable], event[usable]
    targets = Targets(
        seconds(primes["time"]),
        reals(primes["latitude"]).copy(),
        reals(primes["longitude"]).copy(),
        np.clip(np.nan_to_num(reals(primes["depth_km"]), nan=_USUAL_DEPTH_KM), 0, _DEEPEST_KM),
        _prior_errors(bulletin, settings.epicentre_error_km)[:, None] ** 2 * np.eye(4),
        _magnitudes(bulletin, picks, event, settings.default_magnitude),
        text_codes(bulletin.events["event_id"])[0],
    )
    for start in range(0, len(bulletin), _EVENTS_AT_ONCE):
        part = slice(start, start + _EVENTS_AT_ONCE)
        rows = slice(*np.searchsorted(event, [part.start, part.stop]))
        some = Targets(*(field[part] for field in targets))
        _refit(some, picks[rows], event[rows] - start, Timer(context.model, sensors, some))
    return targets


def chance_of_report(reach: tuple[tuple[float, ...], ...], magnitude: Array, distance_deg: Array) -> Array:
    """How likely a station this far away is to report an event of this magnitude."""
    half = np.interp(distance_deg, reach[0], reach[1])
    return np.asarray(0.5 + 0.5 * np.tanh((magnitude - half) / (2 * _REACH_SPREAD)))


def variance_s2(slope: Array, covariance: Array) -> Array:
    """The variance that the hypocentre's error gives to times with these slopes."""
    return np.asarray(np.einsum("ni,nij,nj->n", slope, covariance, slope))


def _prior_errors(bulletin: BulletinTables, epicentre_error_km: float) -> Array:
    """The primes' errors (events × 4), widened where an event's origins disagree."""
    origins, primes, event = bulletin.origins, bulletin.primes(), bulletin.event_of(bulletin.origins)
    is_other = ~np.asarray(origins["prime"], dtype=bool) & ~is_rejected(origins)

    def widened(error: float, difference: Array) -> Array:
        typical = group_median(event[is_other], np.abs(difference[is_other]), len(bulletin))
        return np.asarray(np.hypot(error, np.minimum(np.nan_to_num(typical) / 2, 4 * error)))

    places = reals(origins["latitude"]), reals(origins["longitude"])
    apart_deg = distance_azimuth(
        *places, reals(primes["latitude"])[event], reals(primes["longitude"])[event]
    )[0]
    across_km, depth_km = widened(epicentre_error_km, apart_deg * KM_PER_DEGREE), reals(primes["depth_km"])
    down_km = widened(_DEPTH_ERROR_KM, reals(origins["depth_km"]) - depth_km[event])
    time_s = widened(_TIME_ERROR_S, seconds(origins["time"]) - seconds(primes["time"])[event])
    return np.stack(
        [time_s, across_km, across_km, np.where(np.isnan(depth_km), _UNKNOWN_DEPTH_ERROR_KM, down_km)], 1
    )


def _magnitudes(bulletin: BulletinTables, picks: Array, event: Indices, default: float) -> Array:
    """The median reported magnitude, raised if the event's own picks show it to be heard farther."""
    table, primes = bulletin.magnitudes, bulletin.primes()
    reported = group_median(bulletin.event_of(table), accepted_values(bulletin), len(bulletin))
    distance_deg, _ = distance_azimuth(
        reals(primes["latitude"])[event],
        reals(primes["longitude"])[event],
        picks["latitude"],
        picks["longitude"],
    )
    heard = group_quantile(event, np.interp(distance_deg, *BODY_WAVE_REACH), len(bulletin), 0.8)
    return np.asarray(np.fmax(np.nan_to_num(reported, nan=default), heard))


def _refit(targets: Targets, picks: Array, event: Indices, timer: Timer) -> None:
    """Move the targets, in place, by reweighted least squares with the primes as priors."""
    events = len(targets.time_s)
    prior, moved = np.linalg.inv(targets.covariance), np.zeros((events, 4))
    share = np.minimum(1, _INDEPENDENT_PICKS / np.bincount(event)[event])
    for _ in range(_REFITS):
        residual_s, slope, scale_s = _residuals(targets, picks, event, timer)
        # A residual is an outlier only beyond what the hypocentre's present error explains.
        expected_s2 = scale_s**2 + variance_s2(slope, targets.covariance[event])
        weight = np.nan_to_num(share / scale_s**2 / (1 + residual_s**2 / (4 * expected_s2)) ** 2)
        normal, pull = prior.copy(), -np.einsum("nij,nj->ni", prior, moved)
        for i in range(4):
            pull[:, i] += np.bincount(event, weight * slope[:, i] * np.nan_to_num(residual_s), events)
            for j in range(4):
                normal[:, i, j] += np.bincount(event, weight * slope[:, i] * slope[:, j], events)
        targets.covariance[:] = np.linalg.inv(normal)
        step = np.einsum("nij,nj->ni", targets.covariance, pull)
        step[:, 3] = np.clip(step[:, 3], -targets.depth_km, _DEEPEST_KM - targets.depth_km)
        _move(targets, step)
        moved += step


def _residuals(targets: Targets, picks: Array, event: Indices, timer: Timer) -> tuple[Array, Array, Array]:
    """Each pick's residual, slopes and scatter, as the first wave of its type or as the direct one."""
    distance_deg, azimuth_deg = distance_azimuth(
        targets.latitude[event], targets.longitude[event], picks["latitude"], picks["longitude"]
    )
    is_s = picks["kind"] >= LooseKind.REGIONAL_S
    pg, sg, pkp = (CURVE_NAMES.index(name) for name in ("Pg", "Sg", "PKPdf"))
    other = np.where(is_s, sg, np.where(distance_deg > 110, pkp, pg))
    curves = np.stack([np.where(is_s, FIRST_S, FIRST_P), other])
    times_s, slopes = map(
        np.stack, zip(*(timer(picks["line"], event, c, azimuth_deg) for c in curves), strict=True)
    )
    residuals_s = picks["time_s"] - targets.time_s[event] - times_s
    may_be_other = (picks["kind"] != LooseKind.P) | (distance_deg > 110)
    is_other = may_be_other & (np.abs(residuals_s[1]) < np.nan_to_num(np.abs(residuals_s[0]), nan=np.inf))
    chosen = is_other.astype(int), np.arange(len(picks))
    return residuals_s[chosen], slopes[chosen], scatter_s(curves[chosen], distance_deg)


def _move(targets: Targets, step: Array) -> None:
    later_s, north_km, east_km, down_km = step.T
    distance_deg, azimuth_deg = (
        np.hypot(north_km, east_km) / KM_PER_DEGREE,
        np.degrees(np.arctan2(east_km, north_km)),
    )
    targets.latitude[:], targets.longitude[:] = destination(
        targets.latitude, targets.longitude, distance_deg, azimuth_deg
    )
    targets.time_s[:] += later_s
    targets.depth_km[:] += down_km
