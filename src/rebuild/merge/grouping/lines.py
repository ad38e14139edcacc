"""The phase lines of an event that is made of several reports, or whose prime changes."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.earth.geodesy import distance_azimuth
from rebuild.locator.picks.readings import reported_names
from rebuild.merge.grouping.duplicates import combine_copies, number_copies, number_rows
from rebuild.merge.placing import PLACE_COLUMNS
from rebuild.tables import (
    SEARCH_AUTHOR,
    START_AUTHOR,
    TEXT,
    BulletinTables,
    Indices,
    is_true,
    reals,
    with_columns,
)
from rebuild.tables.groups import group_best, text_codes

_MEASURED = ("amplitude_nm", "period_s", "back_azimuth_deg", "slowness_s_per_deg")
_BEARING = ("distance_deg", "azimuth_deg")
_FIT = (
    *("residual_s", "back_azimuth_residual_deg", "slowness_residual_s_per_deg"),
    *("time_defining", "azimuth_defining", "slowness_defining"),
)


def with_primes(bulletin: BulletinTables, prime: np.ndarray) -> BulletinTables:
    """The bulletin with these origins as primes. A line goes on naming the origin that it was about."""
    changed = replace(bulletin, origins=with_columns(bulletin.origins, {"prime": prime}))
    event = bulletin.event_of(bulletin.arrivals)
    old, new = (each.primes()["origin_id"].take(event) for each in (bulletin, changed))
    about = pc.coalesce(bulletin.arrivals["origin_id"], old)
    about = pc.if_else(is_true(pc.equal(about, new)), None, about)
    return replace(changed, arrivals=with_columns(bulletin.arrivals, {"origin_id": about}))


def join_lines(reports: BulletinTables, leader: Indices, about: pa.Array, prime_ids: pa.Array) -> pa.Table:
    """The reports' lines, each once. Only the leaders' keep their residuals.

    `leader` and `prime_ids` are by report. `about` is by line: the origin that its distance is from.
    """
    arrivals = reports.arrivals
    report = reports.event_of(arrivals)
    leads = leader[report] == report
    columns = {name: pc.if_else(leads, arrivals[name], None) for name in _FIT}
    # A bearing from an origin that has no id could not be told from one from the prime.
    holds = leads | np.asarray(about.is_valid(), bool)
    columns |= {name: pc.if_else(holds, arrivals[name], None) for name in _BEARING}
    tells = ~np.isnan(np.fmax(reals(columns["distance_deg"]), reals(columns["residual_s"])))
    elsewhere = tells & ~is_true(pc.equal(about, prime_ids.take(leader[report])))
    columns["origin_id"] = pc.if_else(elsewhere, about, None)
    arrivals = _each_once(with_columns(arrivals, columns), leader[report], report, tells)

    report, primes = reports.event_of(arrivals), reports.primes()
    distance_deg, azimuth_deg = distance_azimuth(
        *(reals(primes[name])[leader[report]] for name in ("latitude", "longitude")),
        *(reals(arrivals[name]) for name in PLACE_COLUMNS[:2]),
    )
    has_residual_elsewhere = is_true(
        pc.and_(arrivals["origin_id"].is_valid(), arrivals["residual_s"].is_valid())
    )
    anew = ~np.isnan(distance_deg) & ~has_residual_elsewhere
    stand_in = pc.if_else(pc.is_null(arrivals["author"]), _sole_authors(reports).take(report), None)
    columns = {
        "distance_deg": np.where(anew, distance_deg.round(2), reals(arrivals["distance_deg"])),
        "azimuth_deg": np.where(anew, azimuth_deg.round(1) % 360, reals(arrivals["azimuth_deg"])),
        "origin_id": pc.if_else(anew, None, arrivals["origin_id"]),
        "reporter": pc.coalesce(arrivals["reporter"], stand_in),
    }
    return with_columns(arrivals, columns)


def _each_once(lines: pa.Table, event: Indices, report: Indices, tells: np.ndarray) -> pa.Table:
    """What an analyst has ruled out in one copy is ruled out in all. `tells` marks lines with a bearing."""
    pick = number_rows([event, pc.fill_null(reported_names(lines), ""), lines["station"], lines["time"]])
    same_pick = number_copies(pick, report)
    same_line = number_copies(number_rows([pick, *(lines[name] for name in _MEASURED)]), report)

    def spread(name: str, value: float | bool, copies: Indices) -> pa.ChunkedArray:
        ruled_out = copies[is_true(pc.equal(lines[name], value))]
        return pc.if_else(np.isin(copies, ruled_out), value, lines[name])

    verdicts = {
        "weight": spread("weight", 0.0, same_pick),
        "clock_in_doubt": spread("clock_in_doubt", True, same_pick),
        "amplitude_rejected": spread("amplitude_rejected", True, same_line),
    }
    combined, became = combine_copies(with_columns(lines, verdicts), same_line)
    # A bearing and the origin that it is from must come from one copy.
    source = group_best(became, tells.astype(int), combined.num_rows)
    return with_columns(combined, {name: lines[name].take(source) for name in (*_BEARING, "origin_id")})


def _sole_authors(reports: BulletinTables) -> pa.Array:
    """The agency of each report; null if it holds several agencies' origins, and so perhaps their picks."""
    author, authors = text_codes(reports.origins["author"])
    starts = reports.offsets(reports.origins)[:-1]
    first, last = np.minimum.reduceat(author, starts), np.maximum.reduceat(author, starts)
    agencies = [None if name in ("", SEARCH_AUTHOR, START_AUTHOR) else name for name in authors]
    return pa.array(agencies, TEXT).take(pa.array(first, mask=first != last))
