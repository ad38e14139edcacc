"""The lines of each reading, with their true travel times and the model's errors."""

import math
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, Record, entry_point, inner_kernel, record_type
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.earth.layout import TIME
from rebuild.earth.phases import EARLIEST, PHASE_NAMES
from rebuild.locator.forward.prediction import Cell, depth_cell, distance_cell, interpolate, predict
from rebuild.locator.geometry import Source, measure_from
from rebuild.locator.records import NO_PHASE, PICK, Earth
from rebuild.simulate.detection import MIN_STATIONS, Candidates
from rebuild.simulate.model_errors import model_error_s
from rebuild.simulate.network import Stations

FIRST, LATER, SURFACE_WAVE, DUPLICATE = range(4)

_RAYLEIGH_KM_S = 3.0
_FIRST_P = EARLIEST["first P"]


class _Rule(NamedTuple):
    """A line that a reading may have: the earliest of these phases."""

    role: int
    phases: tuple[str, ...]
    distance_deg: tuple[float, float]
    chance: float
    depth_km: tuple[float, float] = (0, math.inf)


_RULES = (
    _Rule(FIRST, _FIRST_P, (0, 114), 1.0),
    _Rule(FIRST, ("PKPdf", "PKiKP"), (114, 181), 1.0),
    _Rule(LATER, ("Pg",), (2, 6), 0.15),
    _Rule(LATER, ("PKPbc",), (147, 155), 0.5),
    _Rule(LATER, ("PKPab",), (150, 175), 0.4),
    _Rule(LATER, ("pP",), (28, 98), 0.15, (12, math.inf)),
    _Rule(LATER, ("sP",), (28, 98), 0.07, (12, math.inf)),
    _Rule(LATER, ("pPKPdf",), (120, 175), 0.08, (40, math.inf)),
    _Rule(LATER, ("PcP",), (26, 65), 0.06),
    _Rule(LATER, ("PP",), (40, 160), 0.06),
    _Rule(LATER, EARLIEST["first S"], (0, 6), 0.75),
    _Rule(LATER, EARLIEST["first S"], (6, 20), 0.35),
    _Rule(LATER, EARLIEST["first S"], (20, 80), 0.12),
    _Rule(LATER, ("ScS",), (15, 60), 0.03),
    _Rule(LATER, ("SKSac",), (86, 125), 0.08),
    _Rule(SURFACE_WAVE, (), (20, 160), 0.2, (0, 60)),
    _Rule(DUPLICATE, (), (0, 181), 0.15),
)
_RULE = record_type(
    role=np.int64,
    phases=(np.int64, len(_FIRST_P)),
    distance_deg=(float, 2),
    chance=float,
    depth_km=(float, 2),
)
LINE = record_type(
    candidate=np.int64,
    role=np.int64,
    phase=np.int64,
    original=np.int64,  # the line itself or, for a duplicate, the one that it repeats
    distance_deg=float,
    travel_time_s=float,  # with the model's error, but not the pick's
)


def draw_lines(
    random: np.random.Generator,
    earth: Earth,
    waves: Array,
    sources: Array,
    stations: Stations,
    candidates: Candidates,
    quota: int,
) -> Array:
    """Read the candidates in turn until there are `quota` lines and each event has its fewest stations."""
    picks = np.zeros(len(stations.vectors), PICK)
    picks["x"], picks["y"], picks["z"] = stations.vectors.T
    picks["elevation_km"] = stations.elevation_m / 1000
    rules = np.array([_as_record(rule) for rule in _RULES], _RULE)
    lines = np.empty(quota + len(rules) * (MIN_STATIONS * len(sources) + 1), LINE)
    return lines[: _fill_lines(random, earth, waves, rules, sources, picks, candidates, quota, lines)]


def _as_record(rule: _Rule) -> tuple[object, ...]:
    phases = [PHASE_NAMES.index(name) for name in rule.phases]
    return rule.role, phases + [NO_PHASE] * (len(_FIRST_P) - len(phases)), *rule[2:]


@entry_point
def _fill_lines(
    random: np.random.Generator,
    earth: Earth,
    waves: Array,
    rules: Array,
    sources: Array,
    picks: Array,
    candidates: Candidates,
    quota: int,
    lines: Array,
) -> int:
    count = 0
    for candidate in range(len(candidates.event)):
        if count >= quota and candidate >= MIN_STATIONS * len(sources):
            break
        event, station = candidates.event[candidate], candidates.station[candidate]
        source = Source(0.0, sources[event, 0], sources[event, 1], sources[event, 2], sources[event, 3])
        measure_from(source, picks[station : station + 1])
        pick, first = picks[station], count
        for rule in rules:
            if not _applies(rule, pick.distance_deg, source.depth_km) or random.random() >= rule.chance:
                continue
            line = lines[count]
            line.candidate, line.role, line.distance_deg = candidate, rule.role, pick.distance_deg
            line.original = count
            if rule.role == SURFACE_WAVE:
                line.phase, line.travel_time_s = NO_PHASE, pick.distance_deg * KM_PER_DEGREE / _RAYLEIGH_KM_S
            elif rule.role == DUPLICATE:
                line.phase, line.travel_time_s = lines[first].phase, lines[first].travel_time_s
                line.original = first
            else:
                _time_line(earth, waves, rule, source, pick, line)
            if count == first and (rule.role != FIRST or math.isnan(line.travel_time_s)):
                break
            is_first_again = rule.role == LATER and line.phase == lines[first].phase
            count += not (is_first_again or math.isnan(line.travel_time_s))
    return count


@inner_kernel
def _applies(rule: Record, distance_deg: float, depth_km: float) -> bool:
    in_reach = rule.distance_deg[0] <= distance_deg < rule.distance_deg[1]
    return bool(in_reach and rule.depth_km[0] <= depth_km < rule.depth_km[1])


@inner_kernel
def _time_line(earth: Earth, waves: Array, rule: Record, source: Source, pick: Record, line: Record) -> None:
    """The time is NaN where none of the rule's phases exists."""
    row = depth_cell(earth.depths_km, source.depth_km)
    line.phase = _earliest(earth.curves, rule, row, distance_cell(pick.distance_deg))
    line.travel_time_s = math.nan
    if line.phase != NO_PHASE:
        time_s = predict(earth, line.phase, line.phase, source, row, pick).time_s
        line.travel_time_s = time_s + model_error_s(waves, line.phase, source, pick)


@inner_kernel
def _earliest(curves: Array, rule: Record, row: Cell, column: Cell) -> int:
    earliest, earliest_s = NO_PHASE, math.inf
    for i in range(len(rule.phases)):
        if rule.phases[i] != NO_PHASE:
            time_s = interpolate(curves, rule.phases[i], row, column, TIME)
            if time_s < earliest_s:
                earliest, earliest_s = rule.phases[i], time_s
    return earliest
