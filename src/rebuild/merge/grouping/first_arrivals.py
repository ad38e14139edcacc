"""What two reports' first arrivals say about whether they are one event."""

import numpy as np

from rebuild.earth.phases import CURVE_NAMES, FIRST_P
from rebuild.locator.forward.correction import Sensors, ray_ends
from rebuild.locator.picks.names import FIRST_P_NAMES, UNNAMED, report_number, standard_name
from rebuild.locator.picks.readings import reported_names
from rebuild.merge.context import Context
from rebuild.merge.grouping.linking import BEST_PROXIMITY, VETO, ReportPairs
from rebuild.tables import BulletinTables, Indices, ranges, reals, seconds
from rebuild.tables.groups import Reals, group_best, group_median, text_codes

_FIRST_CURVES = (FIRST_P, CURVE_NAMES.index("PKPdf"))
_FIRST_NAMES = (*FIRST_P_NAMES, "PKP")
_NOMINAL_DEPTH_KM = 10.0
# Each kind of evidence adds up to 1 to its base, so shared picks outrank a fit, and a fit outranks nearness.
_BY_FIT, _BY_SHARED_PICKS = BEST_PROXIMITY, BEST_PROXIMITY + 1


class FirstArrivals:
    """Each report's earliest P at each station. `by_fit` marks the reports that are grouped by their fit."""

    def __init__(self, reports: BulletinTables, by_fit: np.ndarray, context: Context) -> None:
        self._settings, self._model = context.settings.merge.grouping, context.model
        arrivals = reports.arrivals
        name, names = text_codes(reported_names(arrivals))
        is_first = [report_number(text) == UNNAMED or standard_name(text) in _FIRST_NAMES for text in names]
        station, stations = text_codes(arrivals["station"])
        time_s = seconds(arrivals["time"])
        lines = np.flatnonzero(np.array(is_first, bool)[name] & ~np.isnan(time_s))
        self._stations = len(stations)
        keys = reports.event_of(arrivals)[lines] * self._stations + station[lines]
        self._keys, key = np.unique(keys, return_inverse=True)
        lines = lines[group_best(key, -time_s[lines], len(self._keys))]
        self._time_s = time_s[lines]
        self._offsets = np.searchsorted(self._keys, np.arange(len(reports) + 1) * self._stations)
        self._counts = np.diff(self._offsets)
        self._by_fit = by_fit & (self._counts >= self._settings.min_stations)
        if self._by_fit.any():
            self._sensors = Sensors.of(arrivals, context.places(reports)).take(lines)
            primes = reports.primes()
            depth_km = np.nan_to_num(reals(primes["depth_km"]), nan=_NOMINAL_DEPTH_KM)
            place = (reals(primes["latitude"]), reals(primes["longitude"]))
            self._primes = np.stack([seconds(primes["time"]), *place, depth_km])

    def scores(self, pairs: ReportPairs) -> Reals:
        """The pairs' scores, changed where their arrivals have something to say."""
        first, second, score = pairs
        settings = self._settings
        misfit_s = np.fmin(self._misfit_s(first, second), self._misfit_s(second, first))
        fit = np.where(misfit_s <= settings.max_misfit_s, _BY_FIT + 1 / (1 + misfit_s), np.nan)
        score = np.where(np.isnan(misfit_s), score, fit)
        if settings.compare_picks:
            apart_s = self._picks_apart_s(first, second)
            score = np.where(apart_s <= settings.same_picks_s, _BY_SHARED_PICKS + 1 / (1 + apart_s), score)
            score = np.where(apart_s > settings.different_picks_s, VETO, score)
        return score

    def _picks_apart_s(self, first: Indices, second: Indices) -> Reals:
        """The median difference at the stations that both reports read."""
        fewer = self._counts[first] <= self._counts[second]
        small, large = np.where(fewer, first, second), np.where(fewer, second, first)
        pair, pick = self._picks_of(small, self._counts[small])
        wanted = self._keys[pick] + (large - small)[pair] * self._stations
        match = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        apart_s = np.where(self._keys[match] == wanted, self._time_s[pick] - self._time_s[match], np.nan)
        return self._median_size(pair, apart_s, len(first))

    def _misfit_s(self, report: Indices, other: Indices) -> Reals:
        """The median absolute residual of each `report` that goes by fit, about the prime of the `other`."""
        pair, pick = self._picks_of(report, self._counts[report] * self._by_fit[report])
        if not len(pair):
            return np.full(len(report), np.nan)
        origin_s, *source = self._primes[:, other[pair]]
        ends = self._sensors.take(pick), ray_ends(*source)
        travel_s = np.stack([self._model.predict(*ends, curve).time_s for curve in _FIRST_CURVES])
        residual_s = np.fmin.reduce(np.abs(self._time_s[pick] - origin_s - travel_s))
        return self._median_size(pair, residual_s, len(report))

    def _picks_of(self, reports: Indices, counts: Indices) -> tuple[Indices, Indices]:
        return np.repeat(np.arange(len(reports)), counts), ranges(self._offsets[reports], counts)

    def _median_size(self, pair: Indices, values_s: Reals, pairs: int) -> Reals:
        enough = np.bincount(pair[~np.isnan(values_s)], minlength=pairs) >= self._settings.min_stations
        return np.where(enough, group_median(pair, np.abs(values_s), pairs), np.nan)
