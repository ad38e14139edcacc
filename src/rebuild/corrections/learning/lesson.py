"""All that was learnt, as values, and the correction that it makes."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.common.errors import Problem
from rebuild.config import Settings
from rebuild.corrections.learning.basis import (
    BRANCHES,
    DELAYS,
    FIELDS,
    Terms,
    Waves,
    anomalies_s,
    design,
    functions,
)
from rebuild.corrections.learning.pick_errors import PickErrors
from rebuild.corrections.paths import named_picks, possible_paths
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.formats.models.learnt import Parts, read_about, read_parts
from rebuild.locator.driver import Outcome, sources_of
from rebuild.locator.forward.correction import PICK_TERM, Correction
from rebuild.locator.picks.station_list import match_stations
from rebuild.locator.records import NO_PHASE, Earth
from rebuild.tables import BulletinTables

_ERRORS = ("errors by distance", "errors by station")
_TAILS, _MODEL_LEFT = 0.8, 0.05
SITE = "sites"
"""The part that marks where the events were that were learnt from."""


class Lesson(NamedTuple):
    """But for the layers and the delays, which any run can take from a file."""

    stations: list[str]
    cell_km: float
    parts: Mapping[str, Terms]
    errors: PickErrors


def stored_parts(lesson: Lesson) -> Parts:
    errors = {
        name: (np.arange(each.size), each.ravel()) for name, each in zip(_ERRORS, lesson.errors, strict=True)
    }
    return {**lesson.parts, **errors}


def load(settings: Settings, learnt: Mapping[str, Path], problems: list[Problem]) -> Correction | None:
    if not (folder := settings.learning.learnt) or not (about := read_about(folder))["kept"]:
        return None
    parts = {name: Terms(*each) for name, each in read_parts(folder).items()}
    by_distance, by_station = (parts.pop(name).values for name in _ERRORS)
    errors = PickErrors(by_distance.reshape(len(BRANCHES), -1), by_station.reshape(-1, 2))
    return Learnt(Lesson([name for name, *_ in about["stations"]], about["cell_km"], parts, errors))


class Learnt(Correction):
    """It is taken at the event's first solution, and fades to nothing a cell away from the data."""

    options = {"late_name_penalty_s": 1.0, "max_crustal_error_km": 2.0, "variance_scale": 2.3}  # noqa: RUF012

    def __init__(self, lesson: Lesson) -> None:
        self._lesson = lesson

    def terms(self, earth: Earth, bulletin: BulletinTables, outcome: Outcome) -> Array:
        named = named_picks(outcome)
        direct = named[earth.phases["earliest_curve"][outcome.picks["phase"][named]] != NO_PHASE]
        pick, phase, *_ = possible_paths(outcome, earth, direct)
        kind, terms = earth.phases[phase], np.zeros(len(pick), PICK_TERM)
        # A pick's candidates are two branches at most.
        both, row = np.unique(4 * pick + 2 * kind["arrives_as_s"] + kind["is_crustal"], return_inverse=True)
        own, lesson = both // 4, self._lesson
        paths = Waves(
            match_stations(outcome.stations, lesson.stations)[own],
            both % 4,
            KM_PER_DEGREE * outcome.picks["distance_deg"][own],
            sources_of(outcome.solutions)[outcome.event[outcome.line[own]]],
        )
        near, anomaly_s = nearness(lesson, paths), anomalies_s(paths)
        share = sum(
            design(*functions(part, paths, lesson.cell_km), keys) @ values
            for part, (keys, values) in lesson.parts.items()
            if part not in (DELAYS, SITE)
        )
        terms["pick"], terms["phase"], terms["is_measured"] = pick, phase, (near > 0)[row]
        terms["time_s"], terms["pick_s"] = (
            (near * anomaly_s * share)[row],
            _TAILS * lesson.errors.of(paths)[row],
        )
        terms["model_share"] = np.maximum(1 - near, _MODEL_LEFT)[row]
        terms["error_s"] = (anomaly_s * (paths.station < 0))[row]
        return terms


def site_functions(paths: Waves, cell_km: float) -> tuple[Array, Array]:
    return functions(FIELDS[0], paths._replace(station=0 * paths.station, branch=0 * paths.branch), cell_km)


def nearness(lesson: Lesson, paths: Waves) -> Array:
    """From 1 among the events that were learnt from, to 0 a cell or two away."""
    keys, values = lesson.parts[SITE]
    return np.asarray(design(*site_functions(paths, lesson.cell_km), keys) @ values)
