"""The residuals that events lend to one another: as a table, and as the arrays that kriging searches."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rebuild.common.compiled import Array
from rebuild.common.fingerprints import checksum, fingerprint
from rebuild.common.sources import source_digest
from rebuild.common.storage import cached_arrays
from rebuild.common.versions import FORMAT_VERSION, FORMAT_VERSION_KEY
from rebuild.corrections.kriging import RESIDUAL, SOURCE
from rebuild.corrections.paths import KINDS, taken_paths
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE
from rebuild.earth.layout import DISTANCES_DEG
from rebuild.earth.phases import CURVE_NAMES
from rebuild.locator.driver import Outcome, Task
from rebuild.locator.records import Errors
from rebuild.tables import REAL, TEXT, Indices, make_table
from rebuild.tables.groups import group_median, text_codes

_OF_SOURCE = ("x_km", "y_km", "z_km", "error_km", "blur_km")
_OF_PATH = ("x", "y", "z", "time_s", "prior_s", "source_error_s")
RESIDUALS = pa.schema(
    dict.fromkeys(("event_id", "station", "phase"), TEXT)
    | dict.fromkeys(_OF_SOURCE, REAL)
    | dict.fromkeys(_OF_PATH, pa.float32()),
    {FORMAT_VERSION_KEY: str(FORMAT_VERSION)},
)
"""A row for each event, station and phase. See `kriging.SOURCE` and `kriging.RESIDUAL` for the numbers."""
_UNKNOWN_DEPTH_KM = 10.0  # a typical error of a depth that no data resolve


class IndexedResiduals(NamedTuple):
    sources: Array
    residuals: Array
    """Those of one source after another, each one's in order of path."""
    stations: Array
    """A path is its station's place here, times `KINDS`, plus its curve."""


def residuals_of(task: Task, outcome: Outcome, added_s: Array, error_km: Array, deep_km: Array) -> pa.Table:
    """Each located event's median residual on each path, as `RESIDUALS`.

    `added_s` is, by pick, the correction to take back out. `error_km` and `deep_km` are, by event, the
    standard errors of the epicentre's coordinates and of the depth.
    """
    paths = taken_paths(outcome, task.model.earth)
    event, station = outcome.event[outcome.line[paths.pick]], outcome.stations.take(paths.pick)
    number, names = text_codes(station)
    key = (event * len(names) + number) * KINDS + paths.kind
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    time_s = (outcome.picks["residual_s"] + added_s)[paths.pick] + paths.lag_s
    picks, event = outcome.picks[paths.pick[first]], event[first]
    of_source = *hypocentres_km(outcome.solutions).T, error_km, blur_km(error_km, deep_km)
    of_path = (
        *(picks[axis] for axis in "xyz"),
        group_median(group, time_s, len(first)),
        _prior_errors_s(picks, task.model.errors),
        np.hypot(
            error_km[event] * picks["dt_ddist_s_per_deg"] / KM_PER_DEGREE,
            deep_km[event] * picks["dt_ddepth_s_per_km"],
        ),
    )
    columns = {
        "event_id": task.bulletin.events["event_id"].take(event),
        "station": station.take(first),
        "phase": pa.array(CURVE_NAMES).take(paths.kind[first]),
        **{name: values[event] for name, values in zip(_OF_SOURCE, of_source, strict=True)},
        **{name: values.astype(np.float32) for name, values in zip(_OF_PATH, of_path, strict=True)},
    }
    return make_table(RESIDUALS, columns)


def index_residuals(tables: Iterable[pa.Table], room: Array) -> IndexedResiduals:
    """Tables of `RESIDUALS`, each with whole events. `room` has a `RESIDUAL` record for every row."""
    sources, stations, start = [np.zeros(0, SOURCE)], dict[str, int](), 0
    for table in tables:
        (number, names), (phase, phases) = text_codes(table["station"]), text_codes(table["phase"])
        station = np.array([stations.setdefault(name.upper(), len(stations)) for name in names], int)[number]
        path = station * KINDS + np.array([CURVE_NAMES.index(name) for name in phases], int)[phase]
        first = np.flatnonzero(np.diff(text_codes(table["event_id"])[0], prepend=-1))
        own = np.zeros(len(first), SOURCE)
        own["identity"] = identities_of(table["event_id"].take(first))
        own["residuals"] = np.diff(first, append=len(table))
        for name in _OF_SOURCE:
            own[name] = np.asarray(table[name])[first]
        order = np.lexsort((path, np.repeat(first, own["residuals"])))
        rows = room[start : (start := start + len(table))]
        rows["path"] = path[order]
        for name in _OF_PATH:
            rows[name] = np.asarray(table[name])[order]
        sources.append(own)
    return IndexedResiduals(np.concatenate(sources).view(SOURCE), room, np.array(list(stations), str))


def read_residuals(folder: Path) -> IndexedResiduals:
    """From a folder of Parquet files. They are indexed once, and a machine's processes share that."""
    files = sorted(folder.glob("[!.]*.parquet"))

    def build(index: Path) -> dict[str, Any]:
        count = sum(pq.read_metadata(path).num_rows for path in files)
        room = np.lib.format.open_memmap(index / "residuals.npy", "w+", RESIDUAL, (count,))
        found = index_residuals((pq.ParquetFile(path).read(use_threads=False) for path in files), room)
        return {"sources": found.sources, "stations": found.stations}

    key = fingerprint(list(map(checksum, files)), source_digest(__name__))
    found = cached_arrays(folder / "index" / key, build)
    return IndexedResiduals(
        found["sources"].view(SOURCE), found["residuals"].view(RESIDUAL), found["stations"]
    )


def position_errors_km(solutions: Array) -> tuple[Array, Array]:
    """The standard errors of each of the epicentre's coordinates, and of the depth."""
    deep_km = np.where(
        solutions["depth_variance"] > 0, np.sqrt(solutions["depth_variance"]), _UNKNOWN_DEPTH_KM
    )
    return np.sqrt((solutions["east_variance"] + solutions["north_variance"]) / 2), deep_km


def blur_km(error_km: Array, deep_km: Array) -> Array:
    """How far a hypocentre with these errors typically is from the true one."""
    return np.asarray(np.sqrt(2 * error_km**2 + deep_km**2))


def hypocentres_km(records: Array) -> Array:
    """From the Earth's centre, for records with a unit vector and a depth."""
    return np.column_stack([records[axis] * (EARTH_RADIUS_KM - records["depth_km"]) for axis in "xyz"])


def identities_of(ids: pa.ChunkedArray) -> Indices:
    """A 64-bit hash of each event id."""
    return np.frombuffer(
        b"".join(hashlib.sha256(text.encode()).digest()[:8] for text in ids.to_pylist()), np.int64
    )


def _prior_errors_s(picks: Array, errors: Errors) -> Array:
    """From the method's tables, since a pick's own errors are those left by its corrections."""
    node = np.searchsorted(DISTANCES_DEG, picks["distance_deg"], "right") - 1
    model_s = np.sqrt(errors.covariance_s2[0]) * errors.model_scale[picks["block"], node]
    return np.asarray(np.hypot(errors.pick_s[picks["block"], picks["distance_deg"].astype(int)], model_s))
