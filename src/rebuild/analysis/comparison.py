"""How events moved between two catalogues. Every shift is new less old."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.analysis.entropy import entropy_by_region
from rebuild.analysis.matching import Matches, is_located, located_in_both, match_events
from rebuild.analysis.twins.verdict import Side, judge
from rebuild.config.sections.comparison import ComparisonSettings
from rebuild.config.sections.magnitudes import SCALES
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth
from rebuild.earth.regions import SEISMIC_REGION_NAMES, geographic_region, seismic_region
from rebuild.tables import COUNT, REAL, TEXT, TIME, Indices, is_true, make_table, reals
from rebuild.tables.groups import group_median, group_quantile

MAGNITUDE_SCALES = tuple(dict.fromkeys(["mb", "ms", "mw", *SCALES, "reported_magnitude"]))
MAGNITUDE_COLUMNS = [*MAGNITUDE_SCALES, "reported_magnitude_type"]
_LISTED = ["event_id", "time", "latitude", "longitude", "depth_km", "mb", "ms", "mw"]
COLUMNS = list(dict.fromkeys([*_LISTED, "status", "nass", "ndef", "depth_error_km", *MAGNITUDE_COLUMNS]))
"""All that a comparison reads of a catalogue."""

_MAGNITUDE_SHIFTS = [f"{scale}_shift" for scale in MAGNITUDE_SCALES]
SHIFTS = pa.schema(
    {
        "event_id": TEXT,
        "old_event_id": TEXT,
        "time": TIME,
        "latitude": REAL,
        "longitude": REAL,
        "seismic_region": COUNT,
        **dict.fromkeys(
            ["shift_km", "azimuth_deg", "depth_shift_km", "time_shift_s", *_MAGNITUDE_SHIFTS], REAL
        ),
    }
)


class ComparisonTables(NamedTuple):
    """The tables of a comparison, named as their files are."""

    summary: pa.Table
    shifts: pa.Table
    by_region: pa.Table
    by_year: pa.Table
    gained: pa.Table
    lost: pa.Table
    largest_movers: pa.Table
    entropy: pa.Table
    verdict: pa.Table


class Unshared(NamedTuple):
    """The events that only one catalogue locates, by how they stand in the other."""

    absent_from_old: int
    not_located_in_old: int
    absent_from_new: int
    not_located_in_new: int


def compare_catalogues(new: pa.Table, old: pa.Table, settings: ComparisonSettings) -> ComparisonTables:
    """`compare_sides`, of two bare catalogues."""
    return compare_sides(Side(new), Side(old), settings)


def compare_sides(new: Side, old: Side, settings: ComparisonSettings) -> ComparisonTables:
    """Match two catalogues, which need only `COLUMNS`, say all that differs, and judge between them."""
    matches = match_events(new.catalogue, old.catalogue, settings)
    return tabulate(
        (new, old), matches, entropy_by_region(new.catalogue, old.catalogue, matches, settings), settings
    )


def tabulate(
    sides: tuple[Side, Side], matches: Matches, entropy: pa.Table, settings: ComparisonSettings
) -> ComparisonTables:
    """The same for the new and the old side, given their matches and their `ENTROPY` table."""
    new, old = (side.catalogue for side in sides)
    moved = shifts(new, old, matches)
    won, missed = gained(new, old, matches), lost(new, old, matches)
    counts = {
        "events_new": [new.num_rows],
        "events_old": [old.num_rows],
        "gained": [won.num_rows],
        "lost": [missed.num_rows],
    }
    apart = {name: [count] for name, count in count_unshared(new, old, matches)._asdict().items()}
    summary = pa.table(counts | _statistics(moved, np.zeros(moved.num_rows, np.int64), 1) | apart)
    movers = largest_movers(moved, settings.largest_movers)
    groups, verdict = (by_region(moved), by_year(moved)), judge(*sides, matches, entropy)
    return ComparisonTables(summary, moved, *groups, won, missed, movers, entropy, verdict)


def shifts(new: pa.Table, old: pa.Table, matches: Matches) -> pa.Table:
    """A `SHIFTS` row for each event that both catalogues locate, with its new time, place and region."""
    pairs = located_in_both(new, old, matches)

    def change(name: str) -> np.ndarray:
        return reals(new[name])[pairs.new] - reals(old[name])[pairs.old]

    latitude, longitude = reals(new["latitude"])[pairs.new], reals(new["longitude"])[pairs.new]
    distance_deg, azimuth_deg = distance_azimuth(
        reals(old["latitude"])[pairs.old], reals(old["longitude"])[pairs.old], latitude, longitude
    )
    time = new["time"].take(pairs.new)
    later_us = pc.subtract(time, old["time"].take(pairs.old)).cast(pa.int64())
    columns = {
        "event_id": new["event_id"].take(pairs.new),
        "old_event_id": old["event_id"].take(pairs.old),
        "time": time,
        "latitude": latitude,
        "longitude": longitude,
        "seismic_region": seismic_region(geographic_region(latitude, longitude)),
        "shift_km": distance_deg * KM_PER_DEGREE,
        "azimuth_deg": np.where(distance_deg > 0, azimuth_deg, np.nan),
        "depth_shift_km": change("depth_km"),
        "time_shift_s": reals(later_us) / 1e6,
        **{f"{scale}_shift": change(scale) for scale in MAGNITUDE_SCALES},
    }
    # The reporter's own may be of any scale, and says nothing against one of another.
    ours, theirs = (
        pc.utf8_lower(side["reported_magnitude_type"].take(rows))
        for side, rows in zip((new, old), pairs, strict=True)
    )
    columns["reported_magnitude_shift"][is_true(pc.not_equal(ours, theirs))] = np.nan
    return make_table(SHIFTS, columns)


def by_region(moved: pa.Table) -> pa.Table:
    """The statistics of `shifts` in each seismic region that has any."""
    regions, group = np.unique(np.asarray(moved["seismic_region"]), return_inverse=True)
    names = pa.array([SEISMIC_REGION_NAMES[region] for region in regions.tolist()], TEXT)
    return pa.table({"region": regions, "name": names, **_statistics(moved, group, len(regions))})


def by_year(moved: pa.Table) -> pa.Table:
    """The statistics of `shifts` in each year that has any."""
    years, group = np.unique(np.asarray(pc.year(moved["time"])), return_inverse=True)
    return pa.table({"year": years, **_statistics(moved, group, len(years))})


def largest_movers(moved: pa.Table, count: int) -> pa.Table:
    """The rows of `shifts` whose epicentres moved farthest, the farthest first."""
    shift_km = reals(moved["shift_km"])
    order = np.argsort(-shift_km, kind="stable")[:count]
    return moved.take(order[shift_km[order] > 0])


def gained(new: pa.Table, old: pa.Table, matches: Matches) -> pa.Table:
    """The events that only the new catalogue locates; `reason` is `absent` or their status in the old."""
    rows, partner = _only_new_locates(new, old, matches)
    status = old["status"].take(pa.array(partner, mask=partner < 0))
    events = new.select(_LISTED).take(rows)
    events = events.append_column("reason", pc.fill_null(status, "absent"))
    return events.append_column("in_both", pa.array(partner >= 0))


def lost(new: pa.Table, old: pa.Table, matches: Matches) -> pa.Table:
    """The events that only the old catalogue locates; `reason` is `absent` or their status in the new."""
    return gained(old, new, Matches(matches.old, matches.new))


def count_unshared(new: pa.Table, old: pa.Table, matches: Matches) -> Unshared:
    _, in_old = _only_new_locates(new, old, matches)
    _, in_new = _only_new_locates(old, new, Matches(matches.old, matches.new))
    return Unshared(*(int(chosen.sum()) for chosen in (in_old < 0, in_old >= 0, in_new < 0, in_new >= 0)))


def _only_new_locates(new: pa.Table, old: pa.Table, matches: Matches) -> tuple[Indices, Indices]:
    """Their rows in the new catalogue, and in the old, where -1 is none."""
    partner = np.full(new.num_rows, -1)
    partner[matches.new] = matches.old
    alone = is_located(new)
    alone[located_in_both(new, old, matches).new] = False
    return np.flatnonzero(alone), partner[alone]


def _statistics(moved: pa.Table, group: Indices, groups: int) -> dict[str, Any]:
    """A signed median shows a bias; an absolute one, the scatter."""
    shift_km = reals(moved["shift_km"])
    columns = {
        f"{name}_shift_km": group_quantile(group, shift_km, groups, fraction)
        for name, fraction in {"median": 0.5, "p90": 0.9, "max": 1.0}.items()
    }
    for name in ("depth_shift_km", "time_shift_s", *_MAGNITUDE_SHIFTS):
        values = reals(moved[name])
        columns[f"median_{name}"] = group_median(group, values, groups)
        columns[f"median_abs_{name}"] = group_median(group, np.abs(values), groups)
    figures = {name: pa.array(values, from_pandas=True) for name, values in columns.items()}
    return {"events": np.bincount(group, minlength=groups), **figures}
