"""The corrections that many events' residuals give at another hypocentre."""

import numpy as np

from rebuild.common.compiled import Array
from rebuild.config.sections.calibration import FieldSettings
from rebuild.corrections.kriging import ESTIMATE, WANTED, Kriging, Neighbours, krige
from rebuild.corrections.paths import KINDS, Paths, named_picks, possible_paths
from rebuild.corrections.residuals import (
    IndexedResiduals,
    blur_km,
    hypocentres_km,
    identities_of,
    position_errors_km,
)
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.locator.driver import Outcome
from rebuild.locator.forward.correction import PICK_TERM, Correction
from rebuild.locator.picks.station_list import match_stations
from rebuild.locator.records import Earth
from rebuild.tables import BulletinTables, Indices

_SHORTEST_PATH_KM = 1.0
_OCTAVES = 16  # of length, from the shortest path to the longest


class ResidualField(Correction):
    """Kriges each path's term from the residuals of nearby events. No event's own go into its terms."""

    def __init__(self, known: IndexedResiduals, settings: FieldSettings) -> None:
        from scipy.spatial import KDTree

        self._known, self._neighbours = known, settings.neighbours
        self._kriging = Kriging(
            settings.reach_km, settings.correlation_km, settings.repeatable_share, settings.max_residuals
        )
        self._starts = np.append(0, np.cumsum(known.sources["residuals"]))
        self._tree = KDTree(np.stack([known.sources[f"{axis}_km"] for axis in "xyz"], axis=-1))

    def reaches(self, places_km: Array, margin_km: float = 0.0) -> Array:
        """Whether a source is within reach of each of these places, given from the Earth's centre."""
        limit_km = self._kriging.reach_km + margin_km
        return np.asarray(np.isfinite(self._tree.query(places_km, distance_upper_bound=limit_km)[0]))

    def terms(self, earth: Earth, bulletin: BulletinTables, outcome: Outcome) -> Array:
        named, is_near = named_picks(outcome), self.reaches(np.nan_to_num(hypocentres_km(outcome.solutions)))
        paths = possible_paths(outcome, earth, named[is_near[outcome.event[outcome.line[named]]]])
        terms = np.zeros(len(paths.pick), PICK_TERM)
        if len(terms):
            estimates = self._estimates(bulletin, outcome, paths)
            terms["pick"], terms["phase"], terms["is_measured"] = *paths[:2], estimates["residuals"] > 0
            for name in ("time_s", "model_share", "error_s", "source_error_km"):
                terms[name] = estimates[name]
        return terms

    def _estimates(self, bulletin: BulletinTables, outcome: Outcome, paths: Paths) -> Array:
        """An `ESTIMATE` for each row of `paths`."""
        # A pick's candidates are often all one path.
        is_new = (np.diff(paths.pick, prepend=-1) != 0) | (np.diff(paths.kind, prepend=-1) != 0)
        pick = paths.pick[is_new]
        events, event = np.unique(outcome.event[outcome.line[pick]], return_inverse=True)
        solutions, wanted = outcome.solutions[events], np.zeros(len(pick), WANTED)
        station = match_stations(outcome.stations, self._known.stations.tolist())[pick]
        wanted["path"], wanted["event"] = station * KINDS + paths.kind[is_new], event
        for axis in "xyz":
            wanted[axis] = outcome.picks[axis][pick]
        across_km = outcome.picks["distance_deg"][pick] * KM_PER_DEGREE
        wanted["length_km"] = np.maximum(np.hypot(across_km, solutions["depth_km"][event]), _SHORTEST_PATH_KM)
        others = self._others(solutions, identities_of(bulletin.events["event_id"].take(events)))
        wanted["mean_s"] = _means_s(wanted, self._krige(others, wanted))
        return np.asarray(self._krige(others, wanted)[np.cumsum(is_new) - 1])

    def _krige(self, others: Neighbours, wanted: Array) -> Array:
        (sources, residuals, _), estimates = self._known, np.zeros(len(wanted), ESTIMATE)
        krige(self._kriging, sources, self._starts, residuals, others, wanted, estimates)
        return estimates

    def _others(self, solutions: Array, identities: Indices) -> Neighbours:
        """Separations include both hypocentres' errors: two events may seem close for sharing a bias."""
        separation_km, source = self._tree.query(
            hypocentres_km(solutions), self._neighbours + 1, distance_upper_bound=self._kriging.reach_km
        )
        source = np.where(np.isfinite(separation_km), source, 0)
        own_km = blur_km(*position_errors_km(solutions))[:, None]
        separation_km = np.hypot(separation_km, np.hypot(own_km, self._known.sources["blur_km"][source]))
        separation_km[self._known.sources["identity"][source] == identities[:, None]] = np.inf
        order = np.argsort(separation_km, axis=1, kind="stable")[:, :-1]
        return Neighbours(*(np.take_along_axis(values, order, 1) for values in (source, separation_km)))


def _means_s(wanted: Array, about_zero: Array) -> Array:
    """What an event's other paths say of one that has few residuals, or none.

    A slow region makes every path late. Were only the well-known paths corrected, the rest would pull the
    event away. So the mean is taken over all of its paths, then over those of one phase, then over those of
    like length too; each counts as one path in the next.
    """
    octave = np.log2(wanted["length_km"]).astype(np.int64)
    by_phase = wanted["event"] * KINDS + wanted["path"] % KINDS
    mean_s = np.zeros(len(wanted))
    for key in (wanted["event"], by_phase, by_phase * _OCTAVES + octave):
        group = np.unique(key, return_inverse=True)[1]
        total_s, weight = (np.bincount(group, about_zero[name])[group] for name in ("time_s", "weight"))
        mean_s = (total_s + mean_s) / (np.maximum(weight, 0) + 1)
    return mean_s
