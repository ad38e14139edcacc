"""The neighbourhood algorithm (Sambridge 1999), which finds the basin where the inversion starts.

It fits a few dozen well-spread first arrivals in the L1 norm, for which the best origin time is the median
residual. So only the epicentre and the depth are sampled, each scaled to run from -1 to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, finite_kernel, inner_kernel, kernel
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.earth.layout import TIME
from rebuild.earth.phases import FIRST_P, FIRST_S
from rebuild.locator.forward.prediction import depth_cell, distance_cell, interpolate
from rebuild.locator.geometry import Source, arc_deg, offset
from rebuild.locator.journal import SEARCH, note
from rebuild.locator.ordering import median_of_few, well_spread
from rebuild.locator.picks.identification import first_onsets
from rebuild.locator.records import NO_PHASE, Earth, Event, Method

# No pick costs more than this, and one that a trial cannot predict costs this much. So a blunder does not
# steer the search, and a trial gains nothing by explaining few picks.
WORST_RESIDUAL_S = 20.0
MANTLE_RAYS_END_DEG = 80.0  # beyond it a pick's first name may be a core phase
# A best trial this far out suggests that the basin lies outside the region, which is then moved once.
RIM = 0.85
TINY = 1e-30

X, Y, Z, OBSERVED, WEIGHT, DISTANCE, RESIDUAL = range(7)


class Region(NamedTuple):
    """What the scaled coordinates mean."""

    centre: Source
    radius_km: float
    top_km: float
    bottom_km: float
    time_s: float


class Arrivals(NamedTuple):
    """The picks that the search fits, laid out so that its loops vectorise."""

    values: Array
    """By quantity (`X` to `RESIDUAL`) and pick."""
    curve: Array
    fallback: Array
    """The curve to use where the first does not exist."""


@kernel
def search(
    method: Method, event: Event, seed: Source, picks: Array, vary_depth: bool, journal: Array
) -> Source:
    """The best trial hypocentre about the seed, from which the picks were last identified."""
    options = method.options[0]
    arrivals = _first_arrivals(method, picks)
    if len(arrivals.curve) < 4 + int(vary_depth):
        return seed
    reach_km = options.search_depth_km if vary_depth else 0.0
    top_km = max(seed.depth_km - reach_km, 0.0)
    bottom_km = max(min(seed.depth_km + reach_km, options.max_depth_km), seed.depth_km)
    time_s = 0.0 if event.fix_time else options.search_time_s
    random = np.full(1, event.random_state)
    best = seed
    for _ in range(2):
        region = Region(best, options.search_radius_deg * KM_PER_DEGREE, top_km, bottom_km, time_s)
        best, outwards = _explore(method, region, arrivals, random, journal)
        if outwards < RIM and not abs(best.time_s - region.centre.time_s) > RIM * time_s:
            break
    return best


@kernel
def _first_arrivals(method: Method, picks: Array) -> Arrivals:
    """The first onsets, thinned to those far apart in distance and azimuth."""
    phases, reports = method.earth.phases, method.naming.reports
    usable = first_onsets(method, picks)
    count = len(usable)
    # A map about the seed on which near stations, which say the most, have the most room.
    places = np.empty((3, count))
    for k in range(count):
        pick = picks[usable[k]]
        radius = math.sqrt(math.sqrt(pick.distance_deg))
        places[0, k], places[1, k] = radius * pick.east, radius * pick.north
        places[2, k] = 0.3 * phases[pick.phase].is_first_s
    chosen = well_spread(places, method.options[0].search_picks)
    size = len(chosen)
    values, curve, fallback = (
        np.empty((RESIDUAL + 1, size)),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    for k in range(size):
        pick = picks[usable[chosen[k]]]
        report = reports[pick.reported]
        values[X, k], values[Y, k], values[Z, k] = pick.x, pick.y, pick.z
        values[OBSERVED, k], values[WEIGHT, k] = pick.time_s, 1 / pick.error_s
        fallback[k] = FIRST_S if report.is_s else FIRST_P
        curve[k] = pick.phase if pick.distance_deg > MANTLE_RAYS_END_DEG else fallback[k]
        if report.search_curve != NO_PHASE:
            curve[k] = report.search_curve
        curve_of = method.earth.curve_of[pick.curve_set]
        curve[k], fallback[k] = curve_of[curve[k]], curve_of[fallback[k]]
    return Arrivals(values, curve, fallback)


@kernel
def _explore(
    method: Method, region: Region, arrivals: Arrivals, random: Array, journal: Array
) -> tuple[Source, float]:
    """The best trial, and how far towards the rim it lies."""
    options = method.options[0]
    total = options.search_initial_samples + options.search_iterations * options.search_samples
    axes = 3 if region.bottom_km > region.top_km else 2
    trials, misfits, work = np.zeros((3, total)), np.empty(total), np.empty(total)
    if axes == 3:  # the first trial is the seed itself
        trials[2, 0] = 2 * (region.centre.depth_km - region.top_km) / (region.bottom_km - region.top_km) - 1
    for i in range(1, options.search_initial_samples):
        radius, angle = math.sqrt(_uniform(random)), 2 * math.pi * _uniform(random)
        trials[0, i], trials[1, i] = radius * math.sin(angle), radius * math.cos(angle)
        trials[2, i] = 2 * _uniform(random) - 1 if axes == 3 else 0.0
    done, known = 0, options.search_initial_samples
    best_trials = np.full(min(options.search_cells, known), -1)
    while True:
        for i in range(done, known):
            misfits[i] = _fit(method.earth, region, arrivals, trials, i)[0]
            _rank(misfits, i, best_trials)
        if known == total:
            break
        for i in range(options.search_samples):
            _sample_cell(trials, known, best_trials[i % len(best_trials)], known + i, axes, random, work)
        done, known = known, known + options.search_samples
    misfit, best = _fit(method.earth, region, arrivals, trials, best_trials[0])
    note(journal, SEARCH, best, float(len(arrivals.curve)), float(total), misfit / len(arrivals.curve))
    return best, math.sqrt(trials[0, best_trials[0]] ** 2 + trials[1, best_trials[0]] ** 2)


@inner_kernel
def _uniform(random: Array) -> float:
    """Lehmer's generator: the same numbers on every machine, compiled or not."""
    random[0] = random[0] * 48271 % 2147483647
    return float(random[0] / 2147483647)


@inner_kernel
def _rank(misfits: Array, trial: int, best: Array) -> None:
    """Put a trial in its place among the best so far. Places not yet taken hold -1."""
    for k in range(len(best)):
        if best[k] < 0 or misfits[trial] < misfits[best[k]]:
            best[k], trial = trial, best[k]
            if trial < 0:
                return


@finite_kernel
def _sample_cell(
    trials: Array, known: int, cell: int, new: int, axes: int, random: Array, excess: Array
) -> None:
    """A random point in a trial's Voronoi cell, by one Gibbs step along each axis.

    `excess[j]` is the point's squared distance from trial j, less that from the cell's own trial. It
    changes linearly along an axis, and the cell ends where it first reaches zero.
    """
    east, north, down = trials[0], trials[1], trials[2]
    x, y, z = east[new], north[new], down[new] = east[cell], north[cell], down[cell]
    for j in range(known):
        excess[j] = (east[j] - x) ** 2 + (north[j] - y) ** 2 + (down[j] - z) ** 2 + TINY
    for axis in range(axes):
        along = trials[axis]
        own = along[cell]
        behind, ahead = -TINY, TINY  # the inverses of the distances to the cell's two walls
        for j in range(known):
            nearness = 2 * (along[j] - own) / excess[j]
            behind = nearness if nearness < behind else behind
            ahead = nearness if nearness > ahead else ahead
        edge = 1.0 if axis == 2 else math.sqrt(max(1 - trials[1 - axis, new] ** 2, 0.0))
        back, forth = max(1 / behind, -edge - own), min(1 / ahead, edge - own)
        step = back + _uniform(random) * (forth - back)
        along[new] = own + step
        for j in range(known):
            excess[j] = max(excess[j] - 2 * step * (along[j] - own), TINY)


@inner_kernel
def _fit(earth: Earth, region: Region, arrivals: Arrivals, trials: Array, trial: int) -> tuple[float, Source]:
    """A trial's misfit, and its hypocentre with the origin time that gives it."""
    x, y, z = offset(region.centre, trials[0, trial] * region.radius_km, trials[1, trial] * region.radius_km)
    depth_km = region.top_km + (trials[2, trial] + 1) / 2 * (region.bottom_km - region.top_km)
    row, values, count = depth_cell(earth.depths_km, depth_km), arrivals.values, len(arrivals.curve)
    for k in range(count):
        values[DISTANCE, k] = arc_deg(x * values[X, k] + y * values[Y, k] + z * values[Z, k])
    for k in range(count):
        column = distance_cell(values[DISTANCE, k])
        time_s = interpolate(earth.curves, arrivals.curve[k], row, column, TIME)
        if math.isnan(time_s):
            time_s = interpolate(earth.curves, arrivals.fallback[k], row, column, TIME)
        values[RESIDUAL, k] = 1e9 if math.isnan(time_s) else values[OBSERVED, k] - time_s
    median_s = median_of_few(values[RESIDUAL])
    origin_s = min(max(median_s, region.centre.time_s - region.time_s), region.centre.time_s + region.time_s)
    misfit = 0.0
    for k in range(count):
        misfit += values[WEIGHT, k] * min(abs(values[RESIDUAL, k] - origin_s), WORST_RESIDUAL_S)
    return misfit, Source(origin_s, x, y, z, depth_km)
