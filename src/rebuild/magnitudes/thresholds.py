"""Each station's reporting threshold, and the stations that were listening in each month."""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr

from rebuild.config.sections.likelihood import LikelihoodSettings
from rebuild.formats.stations.thresholds import THRESHOLDS
from rebuild.magnitudes.reporting import LEVEL_STEP
from rebuild.tables import Indices, make_table, reals, with_columns
from rebuild.tables.groups import Reals, group_best, text_codes

_LEVELS = np.arange(-60, 121) * LEVEL_STEP  # log A/T, from 0.001 to a million nm/s
_BETA = np.log(10)  # a b-value of 1
_STRAY_DENSITY = 0.002  # so that an amplitude in the wrong unit does not set a threshold
_NETWORK_SPREAD = 0.5  # of thresholds between stations
_NETWORK_REPORTS = 2  # the weight of the network's share against a station's own


def station_thresholds(levels: pa.Table, given: pa.Table, settings: LikelihoodSettings) -> pa.Table:
    """A `THRESHOLDS` row for each scale, period and station that has an amplitude."""
    tables = [THRESHOLDS.empty_table()]
    starts = np.asarray(levels["year"]) // settings.period_years * settings.period_years
    for start in np.unique(starts).tolist():
        period = levels.filter(starts == start)
        for scale in ("mb", "MS"):
            rows = period.filter(pc.field("scale") == scale)
            if rows["level"].null_count < rows.num_rows:
                found, own = _estimated(rows, settings), given.filter(pc.field("scale") == scale)
                years = range(start, start + settings.period_years)
                tables += [_for_year(found, own, scale, year, settings) for year in years]
    table = pa.concat_tables(tables)
    return table.filter(np.isin(table["first_year"], pc.unique(levels["year"])))


def fit_thresholds(counts: Indices, spread: float) -> tuple[Reals, Reals]:
    """Each station's log threshold and its standard error, from a row of counts by level.

    The network's median is the prior, and so prevails where a station has few amplitudes.
    """
    # Not a matrix product, whose rounding may change with the number of threads.
    fit = np.einsum("sl,lt->st", counts.astype(float), _log_densities(spread))
    typical = np.median(_LEVELS[fit.argmax(axis=1)])
    fit -= 0.5 * ((_LEVELS - typical) / _NETWORK_SPREAD) ** 2
    weights = np.exp(fit - fit.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * _LEVELS).sum(axis=1)
    return mean, np.sqrt((weights * (_LEVELS - mean[:, None]) ** 2).sum(axis=1))


def listening(activity: pa.Table, thresholds: pa.Table) -> pa.Table:
    """The thresholds month by month, of the stations that reported any event in the month."""
    code, codes = text_codes(activity["station"])
    month, events = np.asarray(activity["month"]), np.asarray(activity["events"])
    keys, group = np.unique(month * len(codes) + code, return_inverse=True)
    usual = group_best(group, events, len(keys))  # a station may have been given several positions
    months = activity.take(usual).drop_columns("events")
    months = months.append_column("events", pa.array(np.bincount(group, events).astype(int)))
    months = months.append_column("first_year", pa.array(month[usual] // 12, pa.int32()))
    joined = months.join(thresholds, ["station", "first_year"], join_type="inner", use_threads=False)
    return joined.sort_by([(name, "ascending") for name in ("month", "scale", "station")])


@cache
def _log_densities(spread: float) -> Reals:
    """By level and threshold: Gutenberg-Richter's fall-off times the chance of a report.

    This is the law of Kelly & Lacoss (1969), with the b-value and the spread held.
    """
    above = _LEVELS[:, None] - _LEVELS
    density = _BETA * np.exp(-_BETA * above - (_BETA * spread) ** 2 / 2) * ndtr(above / spread)
    return np.asarray(np.log(density + _STRAY_DENSITY))


def _estimated(rows: pa.Table, settings: LikelihoodSettings) -> pa.Table:
    station, codes = text_codes(rows["station"])
    level, events = reals(rows["level"]), np.asarray(rows["events"])
    measured = ~np.isnan(level)
    place = np.clip(np.rint(level[measured] - _LEVELS[0] / LEVEL_STEP), 0, len(_LEVELS) - 1).astype(int)
    counts = np.zeros((len(codes), len(_LEVELS)), np.int64)
    np.add.at(counts, (station[measured], place), events[measured])
    kept = counts.any(axis=1)
    threshold, error = fit_thresholds(counts[kept], settings.threshold_spread)
    amplitudes, reports = counts[kept].sum(axis=1), np.bincount(station, events)[kept]
    # A station is here because of one amplitude, which therefore says nothing of how often it gives them.
    usual = ((amplitudes - 1).sum() + 1) / ((reports - 1).sum() + 2)
    share = (amplitudes - 1 + _NETWORK_REPORTS * usual) / (reports - 1 + _NETWORK_REPORTS)
    columns = {
        "station": pa.array(codes).filter(kept),
        "threshold_nm_per_s": (10 ** threshold.round(2)).round(4),
        "spread": np.hypot(settings.threshold_spread, error).round(2),
        "amplitudes": amplitudes,
        "share": share.round(2),
    }
    return make_table(THRESHOLDS, columns)


def _for_year(
    estimated: pa.Table, given: pa.Table, scale: str, year: int, settings: LikelihoodSettings
) -> pa.Table:
    """A given threshold displaces the estimate. Of several for the year, the latest to start wins."""
    first, last = np.nan_to_num(reals(given["first_year"])), reals(given["last_year"])
    rows = np.flatnonzero((first <= year) & ~(last < year))
    given = given.take(rows[np.argsort(first[rows], kind="stable")[::-1]])
    row = pc.index_in(pc.utf8_upper(estimated["station"]), pc.utf8_upper(given["station"]).combine_chunks())
    is_given, given, count = pc.is_valid(row), given.take(row), estimated.num_rows
    spread = pc.fill_null(given["spread"], settings.threshold_spread)
    columns = {
        "scale": pa.repeat(scale, count),
        "first_year": np.full(count, year),
        "last_year": np.full(count, year),
        "threshold_nm_per_s": pc.coalesce(given["threshold_nm_per_s"], estimated["threshold_nm_per_s"]),
        "spread": pc.if_else(is_given, spread, estimated["spread"]),
        "source": pc.if_else(is_given, "given", "estimated"),
    }
    return with_columns(estimated, columns)
