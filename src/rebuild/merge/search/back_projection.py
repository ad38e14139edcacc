"""The hypocentre that explains one onset, the anchor, and as many of the following ones as can be.

The trial points lie on rings around the anchor's station. They are dense near it and sparse far away, so
one grid serves local networks and the globe. The anchor gives each point its origin time.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from rebuild.common.compiled import Array, Record, entry_point, inner_kernel, kernel, record_type
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.merge.search.onsets import CHORD_STEPS, DEEPEST_KM, DEPTH_STEP_KM

TRIAL = record_type(
    **dict.fromkeys(("x", "y", "z", "depth_km", "time_s", "step_deg", "score", "log_chance"), np.float64)
)
Vector: TypeAlias = tuple[float, float, float]

LONGEST_TRAVEL_S = 1260.0
# The coarse steps look at no more onsets than this, which bounds the cost of an anchor.
_PARTNERS = 40
_STARTS = 6
_CLEARLY_BETTER = 0.5  # of one onset's full score
_BEAM_PRIORITY = 1000.0  # more than any stack
_START_DEPTHS_KM = (10.0, 200.0)
_RETRY_DEPTHS_KM = (10.0, 50.0, 120.0, 250.0, 400.0, 580.0)
_FINEST_STEP_DEG, _POLISH_STEP_DEG, _RETRY_STEP_DEG = 0.03, 0.5, 2.0
_NEIGHBOURS = (*((n, e, 0) for n in (-1, 0, 1) for e in (-1, 0, 1) if n or e), (0, 0, -1), (0, 0, 1))
# How far a residual may be off at a point that is one degree from the best.
_BLUR_S_PER_DEG = 9.0
# Onsets near a predicted time give the rate of a burst; those of a longer time give the steady rate.
_BURST_S, _STEADY_S = 15.0, 1800.0
# About how many distinguishable values latitude, longitude and depth each offer to a chance fit.
_FREEDOMS = (100.0, 100.0, 10.0)
_SLOWNESS_RANGE_S_PER_DEG = 10.0


class Scan(NamedTuple):
    """What a back-projection needs besides the onsets."""

    curves: Array
    rings: Array
    tolerance_s: float
    azimuth_tolerance_deg: float
    slowness_tolerance_s_per_deg: float
    log_max_chance: float


def ring_grid() -> Array:
    """A row for each point out to the core's shadow: its parts up, north and east, and step in degrees."""
    points, distance_deg = [], 0.05
    while distance_deg < 100:
        step_deg, distance = min(max(0.1, 0.3 * distance_deg), 6.0), np.radians(distance_deg)
        count = int(np.ceil(360 * np.sin(distance) / step_deg))
        for azimuth in np.arange(count) * 2 * np.pi / count:
            north, east = np.sin(distance) * np.cos(azimuth), np.sin(distance) * np.sin(azimuth)
            points.append((np.cos(distance), north, east, step_deg))
        distance_deg += step_deg
    return np.array(points)


@entry_point
def back_project(scan: Scan, onsets: Array, wanted: Array, trials: Array) -> None:
    """Fill in the best trial of each wanted anchor. Onsets that fit a significant trial anchor no other."""
    times_s = np.array([onset.time_s for onset in onsets])
    covered = ~wanted
    for k in range(len(onsets)):
        trials[k].log_chance = 0.0
        if covered[k]:
            continue
        stop = np.searchsorted(times_s, times_s[k] + LONGEST_TRAVEL_S)
        partners = _partners(scan, onsets, k, stop)
        if len(partners) < 2:
            continue
        starts = _starts(scan, partners)
        best = 0
        for j in range(len(starts)):
            _refine(scan, partners, onsets[k], starts[j])
            best = j if starts[j].score > starts[best].score else best
        trials[k] = starts[best]
        trial = trials[k]
        first = np.searchsorted(times_s, trial.time_s)
        if stop - first > _PARTNERS:
            trial.step_deg = _POLISH_STEP_DEG
            _refine(scan, onsets[first:stop], onsets[k], trial)
        trial.log_chance = _log_chance(scan, onsets, times_s, trial)
        if trial.log_chance <= scan.log_max_chance:
            trials[k : k + 1] = _best_depth(scan, onsets[first:stop], onsets[k], trial)
            trial.log_chance = _log_chance(scan, onsets, times_s, trial)
        if trial.log_chance <= scan.log_max_chance:
            for j in range(k, stop):
                covered[j] |= abs(_residual_s(scan, onsets[j], trial)) <= scan.tolerance_s


@entry_point
def measure(scan: Scan, onsets: Array, trials: Array, residual_s: Array, beam_agrees: Array) -> None:
    """Fill in how each onset fits the first trial."""
    trial = trials[0]
    for k in range(len(onsets)):
        residual_s[k] = _residual_s(scan, onsets[k], trial)
        beam_agrees[k] = _beam_misfit(scan, onsets[k], _place(trial), trial.depth_km) <= 1


@inner_kernel
def _place(record: Record) -> Vector:
    return record.x, record.y, record.z


@inner_kernel
def _chord(onset: Record, place: Vector) -> float:
    return float(np.sqrt((onset.x - place[0]) ** 2 + (onset.y - place[1]) ** 2 + (onset.z - place[2]) ** 2))


@inner_kernel
def _time_s(curves: Array, curve: int, chord: float, depth_km: float) -> float:
    steps, row = chord * (CHORD_STEPS / 2), int(depth_km / DEPTH_STEP_KM + 0.5)
    column = int(steps)
    near_s = curves[curve, row, column]
    return float(near_s + (steps - column) * (curves[curve, row, column + 1] - near_s))


@inner_kernel
def _residual_s(scan: Scan, onset: Record, trial: Record) -> float:
    travel_s = _time_s(scan.curves, onset.curve, _chord(onset, _place(trial)), trial.depth_km)
    return float(onset.time_s - trial.time_s - travel_s)


@inner_kernel
def _offset(place: Vector, up: float, north: float, east: float) -> Vector:
    """The direction with these parts in the frame of a place."""
    x, y, z = place
    across = max(np.sqrt(x * x + y * y), 1e-12)
    cosine, sine = (x / across, y / across) if across > 1e-12 else (1.0, 0.0)
    outward, z = up * across - north * z, up * z + north * across
    length = np.sqrt(outward * outward + east * east + z * z)
    return (outward * cosine - east * sine) / length, (outward * sine + east * cosine) / length, z / length


@inner_kernel
def _beam_misfit(scan: Scan, onset: Record, place: Vector, depth_km: float) -> float:
    """The worse of the azimuth's and the slowness's residuals, in tolerances; NaN if there is no beam."""
    if np.isnan(onset.back_azimuth_deg + onset.slowness_s_per_deg):
        return np.nan
    east = onset.x * place[1] - onset.y * place[0]
    north = place[2] - onset.z * (onset.x * place[0] + onset.y * place[1] + onset.z * place[2])
    turn_deg = (np.degrees(np.arctan2(east, north)) - onset.back_azimuth_deg + 180) % 360 - 180
    chord = min(_chord(onset, place), 1.998)
    rise_s = _time_s(scan.curves, onset.curve, chord + 0.001, depth_km)
    rise_s -= _time_s(scan.curves, onset.curve, chord, depth_km)
    slowness = rise_s / np.degrees(0.001 / np.sqrt(1 - chord * chord / 4))
    off = abs(slowness - onset.slowness_s_per_deg) / scan.slowness_tolerance_s_per_deg
    return float(max(abs(turn_deg) / scan.azimuth_tolerance_deg, off))


@kernel
def _partners(scan: Scan, onsets: Array, anchor: int, stop: int) -> Array:
    """The anchor, and later onsets that can share its source: the next ones and a sample of the rest."""
    rows, count = np.full(stop - anchor, anchor), 1
    for k in range(anchor + 1, stop):
        apart_s = _time_s(scan.curves, 0, _chord(onsets[k], _place(onsets[anchor])), 0.0)
        if onsets[k].time_s - onsets[anchor].time_s <= 1.3 * apart_s + 2 * scan.tolerance_s:
            rows[count], count = k, count + 1
    partners, half = np.empty(min(count, _PARTNERS), onsets.dtype), _PARTNERS // 2
    for k in range(len(partners)):
        sampled = k > half and count > _PARTNERS
        partners[k] = onsets[rows[half + (k - half) * (count - half) // half if sampled else k]]
    return partners


@inner_kernel
def _stack(scan: Scan, onsets: Array, place: Vector, depth_km: float, time_s: float, width_s: float) -> float:
    """The sum of a parabola over the residuals within `width_s`."""
    total, curves, sharpness = 0.0, scan.curves, 1 / width_s**2
    for k in range(len(onsets)):
        onset = onsets[k]
        residual_s = onset.time_s - time_s - _time_s(curves, onset.curve, _chord(onset, place), depth_km)
        total += max(0.0, 1 - residual_s * residual_s * sharpness)
    return total


@kernel
def _starts(scan: Scan, partners: Array) -> Array:
    """The best points of the rings. If the anchor is an array's, its beam chooses half of them."""
    anchor, starts = partners[0], np.zeros(_STARTS, TRIAL)
    span_s = max(partners[-1].time_s - anchor.time_s, 60.0)
    for start in starts:
        start.x, start.y, start.z = _place(anchor)
        start.score = -np.inf
    for point in scan.rings:
        place = _offset(_place(anchor), point[0], point[1], point[2])
        width_s = scan.tolerance_s + _BLUR_S_PER_DEG * point[3]
        in_beam = _beam_misfit(scan, anchor, place, _START_DEPTHS_KM[0]) <= 1
        for depth_km in _START_DEPTHS_KM:
            travel_s = _time_s(scan.curves, anchor.curve, _chord(anchor, place), depth_km)
            # Far from the anchor, a cell's width hides the effect of depth.
            if travel_s > LONGEST_TRAVEL_S or (depth_km > _START_DEPTHS_KM[0] and not 0.25 < point[3] < 4):
                continue
            score = _stack(scan, partners, place, depth_km, anchor.time_s - travel_s, width_s) - 1
            # A fit in a narrow window is less likely to be chance.
            score *= np.log(2 + span_s / width_s)
            if in_beam:
                _keep(starts[: _STARTS // 2], place, depth_km, point[3], score + _BEAM_PRIORITY)
            else:
                _keep(starts, place, depth_km, point[3], score)
    for start in starts:
        start.time_s = anchor.time_s - _time_s(
            scan.curves, anchor.curve, _chord(anchor, _place(start)), start.depth_km
        )
    return starts


@inner_kernel
def _keep(starts: Array, place: Vector, depth_km: float, step_deg: float, score: float) -> None:
    """Let a point replace the worst start, if it is better."""
    worst = 0
    for k in range(len(starts)):
        worst = k if starts[k].score < starts[worst].score else worst
    start = starts[worst]
    if score > start.score:
        start.x, start.y, start.z = place
        start.depth_km, start.step_deg, start.score = depth_km, step_deg, score


@kernel
def _best_depth(scan: Scan, onsets: Array, anchor: Record, trial: Record) -> Array:
    """The best of a trial and its retries from other depths, as depth and epicentre trade off."""
    retries, best = np.zeros(len(_RETRY_DEPTHS_KM) + 1, TRIAL), 0
    retries[0] = trial
    for k in range(1, len(retries)):
        retries[k] = trial
        retry = retries[k]
        retry.depth_km, retry.step_deg = _RETRY_DEPTHS_KM[k - 1], _RETRY_STEP_DEG
        retry.time_s += _residual_s(scan, anchor, retry)
        _refine(scan, onsets, anchor, retry)
        best = k if retry.score > retries[best].score + _CLEARLY_BETTER else best
    return retries[best : best + 1]


@inner_kernel
def _refine(scan: Scan, onsets: Array, anchor: Record, trial: Record) -> None:
    """Climb to the best neighbour, with ever shorter steps and narrower windows."""
    while trial.step_deg >= _FINEST_STEP_DEG:
        width_s = scan.tolerance_s + _BLUR_S_PER_DEG * trial.step_deg / 2
        for _ in range(3):
            if not _climb(scan, onsets, anchor, trial, width_s):
                break
        if width_s < 2 * scan.tolerance_s:
            _centre(scan, onsets, trial, width_s)
        trial.step_deg /= 2
    trial.score = _stack(scan, onsets, _place(trial), trial.depth_km, trial.time_s, scan.tolerance_s)
    for onset in onsets:
        if abs(_residual_s(scan, onset, trial)) <= scan.tolerance_s:
            trial.score += _beam_misfit(scan, onset, _place(trial), trial.depth_km) <= 1


@inner_kernel
def _climb(scan: Scan, onsets: Array, anchor: Record, trial: Record, width_s: float) -> bool:
    """Move half a step, keeping the time predicted for the anchor. False if no neighbour is better."""
    centre, centre_km = _place(trial), trial.depth_km
    arrival_s, step = anchor.time_s - _residual_s(scan, anchor, trial), np.radians(trial.step_deg / 2)
    step_km = DEPTH_STEP_KM * min(np.ceil(trial.step_deg * KM_PER_DEGREE / DEPTH_STEP_KM), 15.0)
    best, moved = _stack(scan, onsets, centre, centre_km, trial.time_s, width_s), False
    for north, east, down in _NEIGHBOURS:
        place = _offset(centre, 1.0, north * step, east * step)
        depth_km = min(max(centre_km + down * step_km, 0.0), DEEPEST_KM)
        time_s = arrival_s - _time_s(scan.curves, anchor.curve, _chord(anchor, place), depth_km)
        score = _stack(scan, onsets, place, depth_km, time_s, width_s)
        if score > best + 1e-6:
            best, moved = score, True
            trial.x, trial.y, trial.z = place
            trial.depth_km, trial.time_s = depth_km, time_s
    return moved


@inner_kernel
def _centre(scan: Scan, onsets: Array, trial: Record, width_s: float) -> None:
    """Free the origin time from the anchor's own error."""
    total_s, count = 0.0, 0
    for onset in onsets:
        residual_s = _residual_s(scan, onset, trial)
        if abs(residual_s) < width_s:
            total_s, count = total_s + residual_s, count + 1
    trial.time_s += total_s / max(count, 1)


@kernel
def _log_chance(scan: Scan, onsets: Array, times_s: Array, trial: Record) -> float:
    """The logarithm of the probability that unrelated onsets fit some hypocentre as well as these do.

    The number that fit by chance is Poisson's. Its mean is the rate of the onsets that do not fit, at the
    times predicted for the stations in use, so a burst of picks is not in itself an event.
    """
    first = np.searchsorted(times_s, trial.time_s - _STEADY_S)
    stop = np.searchsorted(times_s, trial.time_s + _STEADY_S)
    others_s, others, fitting, reach, log_chance = np.empty(stop - first), 0, 0, 0.0, 0.0
    beam_chance = scan.azimuth_tolerance_deg / 180 * 2 * scan.slowness_tolerance_s_per_deg
    for onset in onsets[first:stop]:
        if abs(_residual_s(scan, onset, trial)) > scan.tolerance_s:
            others_s[others], others = onset.time_s, others + 1
            continue
        fitting, reach = fitting + 1, max(reach, _chord(onset, _place(trial)))
        misfit = _beam_misfit(scan, onset, _place(trial), trial.depth_km)
        if not np.isnan(misfit):
            log_chance += np.log(beam_chance / _SLOWNESS_RANGE_S_PER_DEG) if misfit <= 1 else 1.0
    if fitting < 2:
        return 0.0
    rate_per_s, others_s = 0.0, others_s[:others]
    for onset in onsets[first:stop]:
        chord = _chord(onset, _place(trial))
        if chord <= 1.5 * reach:
            due_s = trial.time_s + _time_s(scan.curves, 0, chord, trial.depth_km)
            near = np.searchsorted(others_s, due_s + _BURST_S) - np.searchsorted(others_s, due_s - _BURST_S)
            rate_per_s += max(near / (2 * _BURST_S), (others + 1) / (2 * _STEADY_S)) / (stop - first)
    expected = 2 * scan.tolerance_s * rate_per_s
    if expected >= fitting - 1:
        return 0.0
    for k in range(1, fitting):
        log_chance += np.log(expected / k * (_FREEDOMS[k - 1] if k <= len(_FREEDOMS) else 1.0))
    # The last term bounds the rest of the tail by a geometric series.
    return float(log_chance - expected - np.log(1 - expected / fitting))
