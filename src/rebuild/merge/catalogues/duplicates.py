"""Which events of several catalogues are one earthquake (Poggi et al. 2016, section 4)."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rebuild.config import Settings
from rebuild.config.sections.homogenise import HomogeniseSettings
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth
from rebuild.magnitudes.moment import mw_columns, observed_magnitudes
from rebuild.merge.agencies import number_agencies
from rebuild.merge.grouping.duplicates import number_rows, number_solutions
from rebuild.merge.grouping.linking import (
    BEST_PROXIMITY,
    NO_AGENCY,
    Hypocentres,
    Judge,
    ReportPairs,
    group_standing,
)
from rebuild.tables import BulletinTables, Indices, is_true, reals, seconds
from rebuild.tables.groups import Reals, group_best
from rebuild.tables.rejections import is_rejected, is_withdrawn

_CENTROID_AGENCIES = ("GCMT", "HRVD")
# Between rival duplicates, each of these weighs as much as the whole window in distance. Catalogues agree
# on an origin time to seconds, and an aftershock is often nearer in place than the main shock's duplicate.
_TELLING_PART_OF_WINDOW_S = 1 / 12
_TELLING_MAGNITUDE = 0.5
_DAY_S = 86_400


@dataclass(frozen=True)
class Reported:
    """The events of all catalogues end to end, under serial numbers, as their own ids may clash."""

    bulletin: BulletinTables
    ids: pa.Array
    """By event: the id that its catalogue gave."""
    file: Indices
    """By event: its place in `files`."""
    files: list[str]
    lines: Indices
    """By event: its phase lines, which `bulletin` need not hold."""


def largest_magnitudes(bulletin: BulletinTables) -> Reals:
    """Each event's largest magnitude of any type, or NaN."""
    observed, largest = observed_magnitudes(bulletin, ""), np.full(len(bulletin), np.nan)
    np.fmax.at(largest, observed.event, observed.value)
    return largest


def find_duplicates(reported: Reported, settings: Settings) -> Indices:
    """A label for each event. Those of one file differ, unless the file repeats an event under one id."""
    bulletin = reported.bulletin
    origins, report = bulletin.origins, bulletin.event_of(bulletin.origins)
    solution, prime = number_solutions(origins), np.asarray(origins["prime"])
    rejected, withdrawn = is_rejected(origins), is_withdrawn(bulletin.events)
    content = number_rows([reported.file, reported.ids, solution[prime], withdrawn])
    _, firsts, content = np.unique(content, return_index=True, return_inverse=True)
    original = firsts[content]
    if len(reported.files) == 1:
        return original
    mw = mw_columns(bulletin, settings.mw, settings.locator.author)["mw"]
    time_s = seconds(origins["time"])
    window_s, window_km, window_magnitude = _windows(time_s, settings.homogenise)
    hypocentres = Hypocentres(
        original[report],
        time_s,
        reals(origins["latitude"]),
        reals(origins["longitude"]),
        window_s,
        window_km / KM_PER_DEGREE,
        # Catalogues relay different solutions of one agency, so these do not tell events apart.
        np.full(len(report), NO_AGENCY),
        solution,
        np.where(np.isnan(mw), largest_magnitudes(bulletin), mw)[report],
        window_magnitude,
    )
    is_centroid = number_agencies(origins["author"]).among(_CENTROID_AGENCIES) | is_true(origins["centroid"])
    placed = np.isfinite(hypocentres.latitude + hypocentres.longitude)
    merit = 8 * ~rejected + 4 * placed + 2 * ~is_centroid + prime
    onsets = hypocentres.take(group_best(report, merit, len(bulletin)))
    files = [frozenset([number]) for number in range(len(reported.files))]
    judge = Judge(lambda pairs: _likeness(pairs, onsets), 0, 0)
    sources = [files[n] for n in reported.file.tolist()]
    return group_standing(hypocentres, rejected, withdrawn, sources, judge)[original]


def _windows(time_s: Reals, settings: HomogeniseSettings) -> list[Reals]:
    windows = []
    for name in ("window_s", "window_km", "window_magnitude"):
        usual = getattr(settings, name)
        window = np.full(len(time_s), np.inf if usual is None else usual)
        for period in sorted(settings.periods, key=lambda period: -period.before):
            if (value := getattr(period, name)) is not None:
                window[_years(time_s) < np.datetime64(f"{period.before:04}")] = value
        windows.append(window)
    return windows


def _years(time_s: Reals) -> np.ndarray:
    return np.floor(time_s).astype("datetime64[s]").astype("datetime64[Y]")


def _likeness(pairs: ReportPairs, onsets: Hypocentres) -> Reals:
    """New scores, by where each rupture began, for the pairs that have any origins within the windows."""
    one, other = onsets.take(pairs.first), onsets.take(pairs.second)
    window_s, apart_s = np.maximum(one.window_s, other.window_s), np.abs(one.time_s - other.time_s)
    # An event with only a year stands at the year's first moment, but fits any day of it as well.
    early_s, late_s = np.minimum(one.time_s, other.time_s), np.maximum(one.time_s, other.time_s)
    year_s = _years(late_s).astype("datetime64[s]").astype(float)
    apart_s[(early_s == year_s) & (window_s > _DAY_S)] = 0
    apart_deg = distance_azimuth(one.latitude, one.longitude, other.latitude, other.longitude)[0]
    misfit = (
        apart_s / (window_s * _TELLING_PART_OF_WINDOW_S)
        + np.nan_to_num(apart_deg / np.maximum(one.window_deg, other.window_deg), nan=1)
        + np.nan_to_num(np.abs(one.magnitude - other.magnitude) / _TELLING_MAGNITUDE, nan=0.5)
    )
    return np.where(np.isnan(pairs.score), np.nan, BEST_PROXIMITY / (1 + misfit))
