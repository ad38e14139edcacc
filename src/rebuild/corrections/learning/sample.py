"""The events that are learnt from: their first P and S, and hypocentres that follow the model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from rebuild.common.compiled import Array
from rebuild.corrections.learning.basis import Waves
from rebuild.corrections.paths import named_picks
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.earth.phases import CURVE_NAMES
from rebuild.locator.driver import Outcome, sources_of
from rebuild.locator.forward.model import LOCAL_DEPTH_KM, ForwardModel
from rebuild.locator.records import BY_USER, DUPLICATE, NO_PHASE, SURFACE_EVENT
from rebuild.tables import Indices
from rebuild.tables.groups import text_codes

LEAST_PICKS, _FEW_EVENTS = 7, 50
CRUSTAL_DEPTH_KM = 40.0
_FIRST, _UPPER, _LOWER = (
    np.array([CURVE_NAMES.index(form.format(wave)) for wave in "PS"]) for form in ("first {}", "{}g", "{}b")
)


@dataclass
class Sample:
    picks: Array
    """`PICK` records, by event. Their times count from the origin times of the first solutions."""
    event: Indices
    station: Indices
    wave: Indices
    stations: list[str]
    chosen: Indices
    """By event, as are the rest: its place in the outcome."""
    sources: Array
    late_s: Array
    first_depth_km: Array
    reported_km: Array
    """The depth that it started from."""
    is_held: Array
    """In depth."""
    moved_km: Array | float = 0.0
    """East and north, since the first solutions."""

    @classmethod
    def of(cls, outcome: Outcome, model: ForwardModel) -> Self:
        """Each site's first direct P and S, in the located events that have `LEAST_PICKS`, with no delays."""
        rows, phases = named_picks(outcome), model.earth.phases
        picks = outcome.picks[rows]
        is_direct = (phases["earliest_curve"][picks["phase"]] != NO_PHASE) & (picks["use"] != DUPLICATE)
        rows = rows[is_direct & ~picks["weighted_out"]]
        wave = phases["arrives_as_s"][outcome.picks["phase"]].astype(np.int64)
        rows = np.sort(rows[np.unique(2 * outcome.picks["site"][rows] + wave[rows], return_index=True)[1]])
        event = outcome.event[outcome.line]
        rows = rows[np.bincount(event[rows])[event[rows]] >= LEAST_PICKS]
        chosen, event = np.unique(event[rows], return_inverse=True)
        picks, solutions = outcome.picks[rows], outcome.solutions[chosen]
        picks["time_s"] -= solutions["time_s"][event]
        picks["time_s"] += outcome.corrections_s.get("delay_s", np.zeros(len(outcome.picks)))[rows]
        picks["first_term"] = picks["stop_term"] = 0
        station, names = text_codes(outcome.stations.take(rows))
        is_held = np.isin(solutions["depth_type"], (BY_USER, SURFACE_EVENT))
        sources = sources_of(solutions)
        return cls(
            picks,
            event,
            station,
            wave[rows],
            names,
            chosen,
            sources,
            np.zeros(len(chosen)),
            sources[:, 3].copy(),
            outcome.seeds.depth_km[chosen],
            is_held,
        )

    def choose_bases(self, model: ForwardModel) -> None:
        """Give the model's layers the rays that no regional model has, within their range."""
        is_near = (KM_PER_DEGREE * self.picks["distance_deg"] < model.local_km) & (
            self.sources[self.event, 3] <= LOCAL_DEPTH_KM
        )
        self.picks = self.picks.copy()
        is_regional = (self.picks["curve_set"] > 0) & (self.picks["curve_set"] <= len(model.regional))
        self.picks["curve_set"][~is_regional] = (model.earth.local_set * is_near)[~is_regional]

    def branches(self, model: ForwardModel) -> tuple[Array, Array]:
        """By branch (first, crustal), pick and `Predicted` field: time less the pick's, and its derivatives.

        Also gives the two branches' curves.
        """
        sources = self.sources[self.event]
        curves = np.array([_FIRST[self.wave], _UPPER[self.wave]])
        first, upper = (np.column_stack(model.follow(self.picks, sources, curve)[:3]) for curve in curves)
        rest = np.flatnonzero(np.isnan(upper[:, 0]) & (self.picks["curve_set"] != model.earth.local_set))
        curves[1, rest] = _LOWER[self.wave[rest]]
        upper[rest] = np.column_stack(model.follow(self.picks[rest], sources[rest], curves[1, rest])[:3])
        return np.array([first, upper]), curves

    def paths(self, is_crustal: Array) -> Waves:
        distance_km = KM_PER_DEGREE * self.picks["distance_deg"]
        return Waves(self.station, 2 * self.wave + is_crustal, distance_km, self.sources[self.event])

    def slopes(self, predicted: Array) -> Array:
        """Of each time, by origin time and by kilometres east, north and down."""
        along = -predicted[:, 1] / KM_PER_DEGREE
        return np.column_stack(
            [np.ones(len(along)), along * self.picks["east"], along * self.picks["north"], predicted[:, 2]]
        )

    def by_event(self, slopes: Array) -> csr_array:
        """The slopes as a matrix with four columns for each event."""
        columns, shape = 4 * self.event[:, None] + np.arange(4), (len(slopes), 4 * len(self.chosen))
        return csr_array((slopes.ravel(), columns.ravel(), 4 * np.arange(len(slopes) + 1)), shape)

    def move(self, steps: Array, top_km: float) -> None:
        up = self.sources[:, :3]
        turn = np.arctan2(up[:, 1], up[:, 0])
        east = np.column_stack([-np.sin(turn), np.cos(turn), np.zeros(len(turn))])
        up = up + (east * steps[:, 1:2] + np.cross(up, east) * steps[:, 2:3]) / EARTH_RADIUS_KM
        depth_km = np.clip(self.sources[:, 3] + steps[:, 3], top_km, MAX_DEPTH_KM)
        self.sources = np.column_stack([up / np.linalg.norm(up, axis=1, keepdims=True), depth_km])
        self.late_s, self.moved_km = self.late_s + steps[:, 0], self.moved_km + steps[:, 1:3]

    def cells(self, chosen: Array, cell_km: float) -> csr_array:
        """The matrix that averages over each cell's `chosen` events. A cell with few counts for less."""
        cell = np.unique(
            np.rint(self.sources[:, :3] * EARTH_RADIUS_KM / cell_km), axis=0, return_inverse=True
        )[1]
        share = chosen / (np.bincount(cell, chosen) + _FEW_EVENTS)[cell]
        return csr_array((share, (cell, np.arange(len(cell)))))
