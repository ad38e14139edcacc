"""What the agencies report of the truth: picks with their faults, amplitudes, origins and magnitudes."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import distance_azimuth, unit_vectors
from rebuild.earth.phases import PHASE_NAMES
from rebuild.magnitudes.scales.attenuation import body_wave_magnitude, surface_wave_magnitude
from rebuild.simulate import network
from rebuild.simulate.detection import Candidates
from rebuild.simulate.picks import DUPLICATE, FIRST, SURFACE_WAVE
from rebuild.simulate.seismicity import TrueHypocentres, scattered
from rebuild.tables import ARRIVALS, MAGNITUDES, ORIGINS, TIME, make_table

_BLUNDER_SHARE, _MINUTE_SHARE, _BLUNDER_S = 0.01, 0.3, (5.0, 40.0)
_MISNAMED_SHARE, _UNNAMED_SHARE = 0.1, 0.02
_MISTAKES = {
    **{"Pg": "P", "Pb": "Pg", "Pn": "P", "P": "Pn", "Pdif": "P", "Sg": "S", "Sb": "Sg", "Sn": "S", "S": "Sn"},
    **{"pP": "sP", "sP": "pP", "PcP": "pP", "PKPdf": "P", "PKPbc": "PKP", "PKPab": "PKP2", "SKSac": "S"},
}
# The true names, then the mistaken ones, then these two.
_NAMES = (*PHASE_NAMES, *(_MISTAKES.get(name, name) for name in PHASE_NAMES), "LR", None)
_LR, _NO_NAME = len(_NAMES) - 2, len(_NAMES) - 1

_MB_DISTANCE_DEG, _MB_SHARE = (21.0, 100.0), 0.5
_MS_SCATTER = 0.2
_GLOBAL_LINES = (15, 60)  # from which each global agency reports an event
_ORIGIN_ERROR_KM, _ORIGIN_ERROR_LINES = 12.0, 10.0
_ORIGIN_KM_PER_S = 8.0
_FIXED_DEPTH_SHARE, _FIXED_DEPTH_KM, _SHALLOW_KM = 0.3, 33.0, 70.0
_MAGNITUDE_ERROR, _MW_ABOVE_MB = 0.15, 0.25
_AGENCY_BIAS = np.append(np.linspace(-0.2, 0.2, len(network.AGENCIES) - 1), 0)


class Truth(NamedTuple):
    event_id: pa.Array
    hypocentres: TrueHypocentres
    mb: Array
    ms: Array
    """NaN for a deep event."""


def timestamps(time_s: Array, decimals: int) -> pa.Array:
    return pa.array(np.rint(time_s * 10**decimals).astype(np.int64) * 10 ** (6 - decimals), TIME)


def report_origins(
    random: np.random.Generator, truth: Truth, lines: Array, event_type: str
) -> tuple[pa.Table, pa.Table]:
    """Origins and magnitudes. None is the truth; the more `lines` an event has, the nearer they come."""
    count, true = len(lines), truth.hypocentres
    regional = network.nearest_agency(unit_vectors(true.latitude, true.longitude))
    event, slot = np.nonzero(lines[:, None] >= [0, *_GLOBAL_LINES, 0])
    others = np.array([0, network.FIRST_GLOBAL, network.SECOND_GLOBAL, network.COMPILER])
    agency = np.where(slot == 0, regional[event], others[slot])
    error_km = _ORIGIN_ERROR_KM * (_ORIGIN_ERROR_LINES / np.maximum(lines[event], 1)) ** 0.15
    found = scattered(random, TrueHypocentres(*(values[event] for values in true)), error_km, error_km)
    fixed = (found.depth_km < _SHALLOW_KM) & (random.random(len(event)) < _FIXED_DEPTH_SHARE)
    event_id = truth.event_id.take(event)
    shared = {
        "event_id": event_id,
        "origin_id": pa.array(np.asarray(event_id.cast(pa.int64())) * len(others) + slot),
        "author": pa.array(network.AGENCIES).take(agency),
    }
    origins = {
        "prime": agency == network.COMPILER,
        "time": timestamps(random.normal(found.time_s, error_km / _ORIGIN_KM_PER_S), 2),
        "latitude": found.latitude.round(4),
        "longitude": found.longitude.round(4),
        "depth_km": np.where(fixed, _FIXED_DEPTH_KM, found.depth_km.round(1)),
        "depth_flag": pa.array([None, "f"]).take(fixed.astype(int)),
        "event_type": pa.repeat(event_type, count).take(event),
    }
    has_ms = (slot > 0) & (lines[event] >= _GLOBAL_LINES[1]) & ~np.isnan(truth.ms[event])
    origin, is_ms = np.nonzero(np.column_stack([np.ones(len(event), bool), has_ms]))
    size = np.where(is_ms, truth.ms[event[origin]], truth.mb[event[origin]]) + _AGENCY_BIAS[agency[origin]]
    magnitudes = {
        **{name: values.take(origin) for name, values in shared.items()},
        "magnitude_type": pa.array(["ML", "mb", "MS"]).take((slot[origin] > 0) + is_ms),
        "magnitude": random.normal(size, _MAGNITUDE_ERROR).round(1),
    }
    moment = np.flatnonzero(agency == network.SECOND_GLOBAL)
    mw = random.spawn(1)[0].normal(truth.mb[event[moment]] + _MW_ABOVE_MB, _MAGNITUDE_ERROR).round(1)
    moments = {name: values.take(moment) for name, values in shared.items()}
    moments |= {"magnitude_type": pa.repeat("Mw", len(mw)), "magnitude": mw}
    both = pa.concat_tables([make_table(MAGNITUDES, columns) for columns in (magnitudes, moments)])
    return make_table(ORIGINS, shared | origins), both.take(
        np.argsort(np.append(origin, moment), kind="stable")
    )


def report_arrivals(
    random: np.random.Generator,
    truth: Truth,
    primes: pa.Table,
    stations: network.Stations,
    candidates: Candidates,
    lines: Array,
    pick_errors_s: Array,
) -> pa.Table:
    """The lines, by event and distance."""
    event, station = candidates.event[lines["candidate"]], candidates.station[lines["candidate"]]
    latitude, longitude = stations.latitude[station], stations.longitude[station]
    distance_deg, azimuth_deg = distance_azimuth(
        np.asarray(primes["latitude"])[event], np.asarray(primes["longitude"])[event], latitude, longitude
    )
    time_s = truth.hypocentres.time_s[event] + lines["travel_time_s"]
    amplitude_nm, period_s = _amplitudes(random, truth, stations, candidates, lines)
    agency = np.where(lines["role"] == DUPLICATE, network.FIRST_GLOBAL, stations.agency[station])
    order = np.lexsort((lines["candidate"], event * 360 + distance_deg))
    reporter = pa.array(network.AGENCIES).take(agency[order])
    numbers = {
        "distance_deg": distance_deg.round(2),
        "azimuth_deg": azimuth_deg.round(1),
        "amplitude_nm": amplitude_nm,
        "period_s": period_s,
        "station_latitude": latitude,
        "station_longitude": longitude,
        "station_elevation_m": stations.elevation_m[station],
    }
    columns = {
        "event_id": truth.event_id.take(event[order]),
        "station": stations.code.take(station[order]),
        "phase": pa.array(_NAMES).take(_names(random, lines)[order]),
        "time": timestamps((time_s + _reading_errors_s(random, lines, pick_errors_s))[order], 2),
        "author": reporter,
        "reporter": reporter,
    }
    return make_table(ARRIVALS, columns | {name: values[order] for name, values in numbers.items()})


def _reading_errors_s(random: np.random.Generator, lines: Array, pick_errors_s: Array) -> Array:
    """Gaussian errors, and blunders: a wrong minute or a wrong onset. A duplicate repeats its original's."""
    errors_s = random.normal(0, pick_errors_s[lines["phase"], lines["distance_deg"].astype(int)])
    wrong = np.flatnonzero(random.random(len(lines)) < _BLUNDER_SHARE)
    size_s = np.where(random.random(len(wrong)) < _MINUTE_SHARE, 60, random.uniform(*_BLUNDER_S, len(wrong)))
    errors_s[wrong] += random.choice([-1, 1], len(wrong)) * size_s
    return np.asarray(errors_s[lines["original"]])


def _names(random: np.random.Generator, lines: Array) -> Array:
    chance = random.random(len(lines))
    name = lines["phase"] + len(PHASE_NAMES) * (chance < _MISNAMED_SHARE)
    name[(lines["role"] == FIRST) & (chance > 1 - _UNNAMED_SHARE)] = _NO_NAME
    return np.where(lines["role"] == SURFACE_WAVE, _LR, name)


def _amplitudes(
    random: np.random.Generator,
    truth: Truth,
    stations: network.Stations,
    candidates: Candidates,
    lines: Array,
) -> tuple[Array, Array]:
    """Amplitudes in nm and periods in s: of some teleseismic P above the threshold, and of surface waves."""
    event, distance_deg = candidates.event[lines["candidate"]], lines["distance_deg"]
    nm_per_s, period_s = np.full((2, len(lines)), np.nan)
    in_reach = (_MB_DISTANCE_DEG[0] <= distance_deg) & (distance_deg <= _MB_DISTANCE_DEG[1])
    body = np.flatnonzero((lines["role"] == FIRST) & in_reach & (random.random(len(lines)) < _MB_SHARE))
    candidate, depth_km = lines["candidate"][body], truth.hypocentres.depth_km[event[body]]
    loss = body_wave_magnitude(np.ones(len(body)), distance_deg[body], depth_km)
    signal = 10 ** (truth.mb[event[body]] + candidates.scatter[candidate] - loss)
    threshold = stations.threshold_nm_per_s[candidates.station[candidate]]
    nm_per_s[body] = np.where(signal >= threshold, signal, np.nan)
    period_s[body] = random.uniform(0.6, 1.4, len(body)).round(1)
    surface = np.flatnonzero(lines["role"] == SURFACE_WAVE)
    loss = surface_wave_magnitude(np.ones(len(surface)), distance_deg[surface])
    nm_per_s[surface] = 10 ** (random.normal(truth.ms[event[surface]], _MS_SCATTER) - loss)
    period_s[surface] = random.integers(18, 23, len(surface))
    return np.maximum((nm_per_s * period_s).round(2), 0.01), np.where(np.isnan(nm_per_s), np.nan, period_s)
