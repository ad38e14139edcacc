"""The search for new events among the readings that no event took.

Each round back-projects the free onsets, takes the significant candidates from the strongest down, and has
the locator confirm them. The next round looks again only where onsets were taken.
"""

import base64
import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import positions
from rebuild.merge.association.assigning import associate
from rebuild.merge.context import Context
from rebuild.merge.loose import number_readings, with_lines
from rebuild.merge.search.back_projection import (
    LONGEST_TRAVEL_S,
    TRIAL,
    Scan,
    back_project,
    measure,
    ring_grid,
)
from rebuild.merge.search.onsets import (
    arc_deg,
    first_onsets,
    independent,
    onset_curves,
    site_numbers,
    vectors_of,
)
from rebuild.merge.search.plausibility import Heard, KnownEvents, meets_minimum
from rebuild.tables import (
    ARRIVALS,
    EVENTS,
    LOCATED,
    MAGNITUDES,
    ORIGINS,
    SEARCH_AUTHOR,
    BulletinTables,
    Indices,
    make_table,
    reals,
    with_columns,
)

# A candidate takes the readings within this many tolerances, and leaves the locator to weigh them.
_GATHERED_TOLERANCES = 2.0


class Candidate(NamedTuple):
    trial: Array
    """One `TRIAL`, as an array of length 1."""
    support: Indices
    """The onsets that fit, one for each site."""
    gathered: Indices
    """The onsets whose readings it takes."""
    event_id: str


def find_events(bulletin: BulletinTables, context: Context) -> BulletinTables:
    """The same events, then those found among the loose lines, which lose the readings that these took."""
    if not bulletin.loose.num_rows:
        return bulletin
    search = _Search(bulletin, context)
    found = BulletinTables.concat([])
    # This ends, since a candidate's onsets are no longer free even if the locator refuses it.
    while candidates := search.candidates(KnownEvents(found, context)):
        found = BulletinTables.concat([found, search.confirm(candidates)])
    if not len(found):
        return bulletin
    found = found.take(np.asarray(pc.sort_indices(found.primes()["time"]), dtype=np.int64))
    found = replace(found, loose=bulletin.loose.filter(~search.taken[search.reading]))
    if context.settings.merge.associate:
        found = associate(found, context)
    return BulletinTables.concat([replace(bulletin, loose=ARRIVALS.empty_table()), found])


class _Search:
    """The onsets, and which of them are still free."""

    def __init__(self, bulletin: BulletinTables, context: Context) -> None:
        self.context, self.settings, self.loose = context, context.settings.merge.search, bulletin.loose
        self.known, self.heard = KnownEvents(bulletin, context), Heard(bulletin, context)
        self.ids = set(bulletin.events["event_id"].to_pylist())
        self.reading = number_readings(self.loose)
        self.taken = np.zeros(self.reading.max() + 1, bool)
        self.onsets = first_onsets(self.loose, self.reading)
        self.time_s = self.onsets["time_s"].copy()
        self.free, self.wanted = independent(self.onsets), np.ones(len(self.onsets), bool)
        self.scan = Scan(
            onset_curves(context.model),
            ring_grid(),
            self.settings.tolerance_s,
            self.settings.azimuth_tolerance_deg,
            self.settings.slowness_tolerance_s_per_deg,
            float(np.log(self.settings.max_chance)),
        )

    def candidates(self, found: KnownEvents) -> list[Candidate]:
        """The plausible candidates of one round. One that overlaps a stronger one waits for the next."""
        onsets = self.onsets[self.free]
        trials = np.zeros(len(onsets), TRIAL)
        back_project(self.scan, onsets, self.wanted[self.free], trials)
        trials = trials[(trials["log_chance"] <= self.scan.log_max_chance) & (trials["log_chance"] < 0)]
        self.wanted[:] = False
        claimed, chosen = np.zeros(len(self.onsets), bool), []
        for k in np.argsort(trials["log_chance"], kind="stable"):
            candidate, is_array = self._gather(trials[k : k + 1])
            if claimed[candidate.gathered].any():
                self.wanted[candidate.gathered] = True
            elif self._is_plausible(candidate, is_array, found):
                chosen.append(candidate)
                during = self._during(candidate.trial["time_s"][0])
                claimed[during] = self.wanted[during] = True
        return chosen

    def _during(self, origin_s: float) -> slice:
        return slice(*np.searchsorted(self.time_s, [origin_s - 10, origin_s + LONGEST_TRAVEL_S]))

    def _gather(self, trial: Array) -> tuple[Candidate, Array]:
        """A trial's candidate, and which of its supporting onsets have a beam that agrees."""
        during = self._during(trial["time_s"][0])
        onsets = self.onsets[during]
        residual_s, beam_agrees = np.zeros(len(onsets)), np.zeros(len(onsets), bool)
        measure(self.scan, onsets, trial, residual_s, beam_agrees)
        misfit = np.abs(residual_s) / self.scan.tolerance_s
        fitting = np.flatnonzero(self.free[during] & (misfit <= 1))
        support = np.sort(fitting[np.unique(onsets["site"][fitting], return_index=True)[1]])
        # Beyond the stations that detect it, a loose fit is more likely chance than the event's.
        distance_deg = arc_deg(vectors_of(onsets) @ vectors_of(trial)[0])
        near = (misfit <= _GATHERED_TOLERANCES) & (distance_deg <= distance_deg[support].max(initial=0) + 1)
        gathered = np.flatnonzero(near & ~self.taken[onsets["reading"]])
        candidate = Candidate(trial, support + during.start, gathered + during.start, _id_of(onsets[support]))
        return candidate, beam_agrees[support]

    def _is_plausible(self, candidate: Candidate, is_array: Array, found: KnownEvents) -> bool:
        onsets, trial = self.onsets[candidate.support], candidate.trial[0]
        distance_deg = arc_deg(vectors_of(onsets) @ vectors_of(trial))
        return (
            candidate.event_id not in self.ids
            and meets_minimum(distance_deg, is_array, self.settings)
            and all(e.explain(onsets).mean() <= self.settings.max_leftover_share for e in (self.known, found))
            and not self.known.too_many_silent(trial, float(np.median(distance_deg)), self.heard)
        )

    def confirm(self, candidates: list[Candidate]) -> BulletinTables:
        """The candidates that the locator locates with enough stations, at its hypocentres."""
        owner = np.full(len(self.taken), -1)
        for k, candidate in enumerate(candidates):
            owner[self.onsets["reading"][candidate.gathered]] = k
            self.ids.add(candidate.event_id)
        lines = np.flatnonzero(owner[self.reading] >= 0)
        lines, event = self.loose.take(lines), owner[self.reading[lines]]
        trial_events = with_lines(_as_events(candidates), lines, event)
        catalogue, fits = self.context.relocate(trial_events)
        offsets = trial_events.offsets(trial_events.arrivals)
        confirmed = np.array(pc.equal(catalogue["status"], LOCATED))
        for k in np.flatnonzero(confirmed).tolist():
            confirmed[k] = self._is_defined(fits.slice(offsets[k], offsets[k + 1] - offsets[k]))
        for candidate, is_event in zip(candidates, confirmed, strict=True):
            self.free[candidate.gathered if is_event else candidate.support] = False
            self.taken[self.onsets["reading"][candidate.gathered]] = is_event
        located = _at_solutions(_as_events(candidates), catalogue)
        return with_lines(located, lines, event).take(np.flatnonzero(confirmed))

    def _is_defined(self, fits: pa.Table) -> bool:
        """Whether the stations that the locator used still make an event."""
        fits = fits.filter(fits["time_defining"])
        site = site_numbers(reals(fits["station_latitude"]), reals(fits["station_longitude"]))
        _, first, site = np.unique(site, return_index=True, return_inverse=True)
        turn_deg = np.abs(reals(fits["back_azimuth_residual_deg"]))
        is_array = np.bincount(site, turn_deg <= self.settings.azimuth_tolerance_deg, len(first)) > 0
        return meets_minimum(reals(fits["distance_deg"])[first], is_array, self.settings)


def _id_of(onsets: Array) -> str:
    """Eleven characters from the places and times of an event's first arrivals."""
    content = np.stack([onsets["site"], np.rint(onsets["time_s"] * 1000)]).astype("<i8").tobytes()
    return "S" + base64.b32encode(hashlib.sha256(content).digest()).decode()[:10]


def _as_events(candidates: list[Candidate]) -> BulletinTables:
    """Events without lines, at the candidates' trial hypocentres."""
    ids = [candidate.event_id for candidate in candidates]
    trials = np.concatenate([candidate.trial for candidate in candidates])
    latitude, longitude = positions(vectors_of(trials))
    origins = {
        **{"event_id": ids, "origin_id": ids, "author": [SEARCH_AUTHOR] * len(ids)},
        **{"prime": [True] * len(ids), "analysis_type": ["a"] * len(ids)},
        **{"latitude": latitude, "longitude": longitude, "depth_km": trials["depth_km"].copy()},
        "time": np.rint(trials["time_s"] * 1e6).astype(np.int64),
    }
    events = make_table(EVENTS, {"event_id": ids, "source_ids": ids})
    return BulletinTables(
        events, make_table(ORIGINS, origins), MAGNITUDES.empty_table(), ARRIVALS.empty_table()
    )


def _at_solutions(events: BulletinTables, catalogue: pa.Table) -> BulletinTables:
    shared = set(ORIGINS.names) & set(catalogue.column_names) - {"event_id", "author"}
    depth_flag = pc.if_else(pc.equal(catalogue["depth_type"], "free"), None, "f")
    origins = with_columns(
        events.origins, {name: catalogue[name] for name in shared} | {"depth_flag": depth_flag}
    )
    return replace(
        events, events=with_columns(events.events, {"title": catalogue["region_name"]}), origins=origins
    )
