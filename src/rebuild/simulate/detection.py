"""Which stations hear which events: those where the first P stands above the station's threshold."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, entry_point
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.magnitudes.scales.attenuation import body_wave_magnitude
from rebuild.simulate.network import Stations

MIN_STATIONS = 5
STATION_SCATTER = 0.3  # of a station magnitude about the true one

_CHORD_STEPS = 2000
_DEPTH_STEP_KM = 10.0
_REGIONAL_DEG, _REGIONAL_DECAY = 20.0, 1.0
_SHADOW_DEG = (100, 105, 114, 120, 141, 144, 152, 160)
_SHADOW_LOSS = (0.0, 0.7, 0.7, 0.0, 0.0, -0.6, -0.6, 0.0)  # against 100°; PKP's caustic is bright
_SCATTER_POOL = 2**16


class Candidates(NamedTuple):
    """Pairs of event and station: each event's `MIN_STATIONS` best, then the rest from the loudest down."""

    event: Array
    station: Array
    scatter: Array
    """The station's magnitude less the true one."""
    needed: Array
    """The station hears the event if the smallest magnitude of the time is above this."""


def rank_candidates(
    random: np.random.Generator,
    sources: Array,
    excess: Array,
    stations: Stations,
    open_stations: int,
    wanted: int,
) -> Candidates:
    """`sources` has a row of x, y, z and depth for each event. `wanted` pairs follow the events' best."""
    # Each event takes a run of one pool, since a number drawn for every pair would cost more than the rest.
    pool = random.normal(0, STATION_SCATTER, _SCATTER_POOL + open_stations)
    pool_start = random.integers(_SCATTER_POOL, size=len(excess))
    needed = np.empty((len(excess), open_stations), np.float32)
    sites = np.vstack([stations.vectors.T, np.log10(stations.threshold_nm_per_s)])
    best = np.empty((len(excess), MIN_STATIONS), np.int64)
    _fill_needed(needed, best, sources, excess, np.ascontiguousarray(sites), _losses(), pool, pool_start)
    flat = needed.ravel()
    assured = (best + open_stations * np.arange(len(excess))[:, None]).ravel()
    last = min(wanted + len(assured), flat.size - 1)
    others = np.setdiff1d(np.flatnonzero(flat <= np.partition(flat, last)[last]), assured, assume_unique=True)
    pairs = np.concatenate([assured, others[np.argsort(flat[others], kind="stable")]])
    event, station = np.divmod(pairs, open_stations)
    return Candidates(event, station, pool[pool_start[event] + station], flat[pairs].astype(float))


@cache
def _losses() -> Array:
    """The magnitude that gives 1 nm/s, by depth and by chord. From 20° to 100° it is that of the mb scale."""
    distance_deg, depth_km = np.meshgrid(
        np.degrees(2 * np.arcsin(np.linspace(0, 1, _CHORD_STEPS + 1))),
        np.arange(0, MAX_DEPTH_KM + 1, _DEPTH_STEP_KM),
    )
    slant_deg = np.clip(np.hypot(distance_deg, depth_km / KM_PER_DEGREE), 0.1, _REGIONAL_DEG)
    teleseismic = body_wave_magnitude(np.ones_like(depth_km), distance_deg, depth_km)
    regional = _REGIONAL_DECAY * np.log10(slant_deg / _REGIONAL_DEG)
    return np.asarray(teleseismic + regional + np.interp(distance_deg, _SHADOW_DEG, _SHADOW_LOSS))


@entry_point
def _fill_needed(
    needed: Array,
    best: Array,
    sources: Array,
    excess: Array,
    sites: Array,
    losses: Array,
    pool: Array,
    pool_start: Array,
) -> None:
    steps = np.empty(needed.shape[1], np.uint32)
    least = np.empty(MIN_STATIONS, np.float32)
    for event in range(len(needed)):
        x, y, z = sources[event, 0], sources[event, 1], sources[event, 2]
        for i in range(len(steps)):
            cosine = x * sites[0, i] + y * sites[1, i] + z * sites[2, i]
            steps[i] = np.int32(_CHORD_STEPS * math.sqrt(abs(1 - cosine) / 2) + 0.5)
        loss = losses[int(sources[event, 3] / _DEPTH_STEP_KM + 0.5)]
        scatter, size, row = pool[pool_start[event] :], excess[event], needed[event]
        least[:] = np.inf
        worst = 0
        for i in range(len(steps)):
            row[i] = sites[3, i] + loss[steps[i]] - scatter[i] - size
            if row[i] < least[worst]:
                least[worst], best[event, worst] = row[i], i
                for place in range(MIN_STATIONS):
                    worst = place if least[place] > least[worst] else worst
