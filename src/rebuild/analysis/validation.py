"""Solutions against ground truth: their errors, and their coverage (Bondár & Storchak 2011, equation 2)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.analysis.scores import estimates, quantile
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.tables import LOCATED, Indices, reals, seconds
from rebuild.tables.groups import Reals, group_best

MATCHED_ON = ["event_id", "source_ids", "time", "nass"]
_KEPT = ["depth_type", "nsta", "gap_deg", "smaj_km", "smin_km", "strike_deg"]
COLUMNS = [
    *MATCHED_ON,
    "status",
    "latitude",
    "longitude",
    "depth_km",
    *_KEPT,
    "depth_error_km",
    "quality",
    "guided",
]

_REMOVED = "removed by an edit"


class Validation(NamedTuple):
    events: pa.Table
    """A row for each method and true event."""
    summary: pa.Table
    """A row for each method."""
    by_depth_type: pa.Table
    """The same figures, for the located events of each method and depth type."""
    by_grade: pa.Table
    """All the figures of `summary`, for the located events of each method and grade."""


def match_truth(truth: pa.Table, catalogue: pa.Table) -> Indices:
    """For each true event, the catalogue's row that has its id, as its own or as a source id; or -1.

    Of several such rows, one with phase lines wins, and then the nearest in time.
    """
    joined = pc.binary_join_element_wise(
        catalogue["event_id"], catalogue["source_ids"], ";", null_handling="skip"
    )
    ids = pc.split_pattern(joined.combine_chunks(), ";")
    found = pc.index_in(ids.flatten(), truth["event_id"].combine_chunks())
    row = np.asarray(pc.list_parent_indices(ids).filter(found.is_valid()), np.int64)
    event = np.asarray(found.drop_null(), np.int64)
    apart_s = np.abs(seconds(catalogue["time"])[row] - seconds(truth["time"])[event])
    fitness = (reals(catalogue["nass"])[row] > 0) + 1 / (2 + apart_s)
    return np.asarray(np.append(row, -1)[group_best(event, fitness, truth.num_rows)])


def validate(
    truth: pa.Table, catalogues: Mapping[str, pa.Table], confidence: Mapping[str, float]
) -> Validation:
    """Score each method's catalogue. `confidence` is the level of its ellipses."""
    scored = {method: score_events(truth, catalogue) for method, catalogue in catalogues.items()}
    summary, by_depth_type, by_grade = [], [], []
    for method, events in scored.items():
        summary.append(
            {"method": method, **summarise(events), "confidence": confidence[method], **_scores(events)}
        )
        located = events.filter(pc.equal(events["status"], LOCATED))
        for grade in sorted(pc.unique(located["quality"]).drop_null().to_pylist()):
            some = located.filter(pc.equal(located["quality"], grade))
            by_grade.append({"method": method, "quality": grade, **summarise(some), **_scores(some)})
        for kind in sorted(pc.unique(events["depth_type"]).drop_null().to_pylist()):
            some = events.filter(pc.equal(events["depth_type"], kind))
            by_depth_type.append({"method": method, "depth_type": kind, **summarise(some)})
    named = [events.add_column(0, "method", pa.repeat(name, len(events))) for name, events in scored.items()]
    names = ["method", "depth_type", *summarise(named[0])]
    grade_names = [
        "method",
        "quality",
        *(name for name in summary[0] if name not in ("method", "confidence")),
    ]
    return Validation(
        pa.concat_tables(named),
        pa.Table.from_pylist(summary),
        pa.table({name: [row[name] for row in by_depth_type] for name in names}),
        pa.table({name: [row[name] for row in by_grade] for name in grade_names}),
    )


def _scores(events: pa.Table) -> dict[str, float | None]:
    """Each of `scores.FIGURES` with the ends of its interval. Some are among those of `summarise` too."""
    columns: dict[str, float] = {"depth_intervals": len(events["depth_covered"].drop_null())}
    for name, (value, low, high) in estimates(events).items():
        columns |= {name: value, f"{name}_low": low, f"{name}_high": high}
    return {name: None if math.isnan(value) else value for name, value in columns.items()}


def score_events(truth: pa.Table, catalogue: pa.Table) -> pa.Table:
    """A row for each true event. An error is the solution less the truth, and null if it was not located."""
    rows = match_truth(truth, catalogue)
    matched = catalogue.take(pa.array(rows, mask=rows < 0))
    status = pc.fill_null(matched["status"], _REMOVED)
    found = catalogue.take(pa.array(rows, mask=np.asarray(pc.not_equal(status, LOCATED))))
    east_km, north_km = _offset_km(found, truth)
    major_km, minor_km, strike_deg = (reals(found[name]) for name in ("smaj_km", "smin_km", "strike_deg"))
    kappa = coverage_parameter(east_km, north_km, major_km, minor_km, strike_deg, reals(truth["gt_km"]))
    with np.errstate(invalid="ignore"):
        eccentricity = np.sqrt(1 - (minor_km / major_km) ** 2)
    depth_km = reals(found["depth_km"]) - reals(truth["depth_km"])
    spare_km = reals(found["depth_error_km"]) - np.abs(depth_km)
    figures = {
        "mislocation_km": np.hypot(east_km, north_km),
        "east_km": -east_km,
        "north_km": -north_km,
        "depth_difference_km": depth_km,
        "time_difference_s": seconds(found["time"]) - seconds(truth["time"]),
        "coverage_parameter": kappa,
        "covered": kappa <= 1,
        "area_km2": np.pi * major_km * minor_km,
        "eccentricity": eccentricity,
    }
    return pa.table(
        {
            "event_id": pc.coalesce(matched["event_id"], truth["event_id"]),
            "truth_id": truth["event_id"],
            "status": status,
            "gt_km": truth["gt_km"],
            **{name: pa.array(values, from_pandas=True) for name, values in figures.items()},
            **{name: found[name] for name in _KEPT},
            "depth_error_km": found["depth_error_km"],
            # An interval often ends at the very surface, where rounding must not decide.
            "depth_covered": pa.array(spare_km >= -1e-9, mask=np.isnan(spare_km)),
            "quality": matched["quality"],
            "guided": found["guided"],
        }
    )


def coverage_parameter(
    east_km: Reals, north_km: Reals, major_km: Reals, minor_km: Reals, strike_deg: Reals, gt_km: Reals
) -> Reals:
    """κ of κ² = x² / (smaj² + GT²) + y² / (smin² + GT²), with x along the major axis. Up to 1 is covered."""
    sine, cosine = np.sin(np.radians(strike_deg)), np.cos(np.radians(strike_deg))
    along_km, across_km = east_km * sine + north_km * cosine, east_km * cosine - north_km * sine
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.hypot(along_km / np.hypot(major_km, gt_km), across_km / np.hypot(minor_km, gt_km))


def _offset_km(start: pa.Table, end: pa.Table) -> tuple[Reals, Reals]:
    """East and north along the great circle of a sphere, in the frame of the ellipse at `start`."""
    here, there = np.radians(reals(start["latitude"])), np.radians(reals(end["latitude"]))
    turn = np.radians(reals(end["longitude"]) - reals(start["longitude"]))
    east = np.cos(there) * np.sin(turn)
    north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(turn)
    up = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(turn)
    distance_km, azimuth = EARTH_RADIUS_KM * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)


def summarise(events: pa.Table) -> dict[str, float | None]:
    """An event that was not located is infinitely far off, and not covered."""
    mislocation_km = np.nan_to_num(reals(events["mislocation_km"]), nan=np.inf)
    depth_km, time_s = (np.abs(reals(events[name])) for name in ("depth_difference_km", "time_difference_s"))
    figures = {
        "events": events.num_rows,
        "located": int(np.isfinite(mislocation_km).sum()),
        "median_km": quantile(mislocation_km, 0.5),
        "p90_km": quantile(mislocation_km, 0.9),
        "median_depth_km": quantile(depth_km, 0.5),
        "p90_depth_km": quantile(depth_km, 0.9),
        "median_time_s": quantile(time_s, 0.5),
        "p90_time_s": quantile(time_s, 0.9),
        "coverage": float(np.mean(np.asarray(events["covered"]))),
        "median_area_km2": quantile(reals(events["area_km2"]), 0.5),
    }
    return {name: None if math.isnan(value) else value for name, value in figures.items()}
