"""Mislocation and coverage of a run on a simulated bulletin: `python -m benchmarks.truth RUN TRUTH.csv`."""

import sys
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth
from rebuild.formats import read_catalogue
from rebuild.tables import LOCATED, reals

_POSITION = ["event_id", "latitude", "longitude", "depth_km"]


def main(run: str, truth_file: str) -> None:
    columns = [*_POSITION, "status", "depth_type", "smaj_km", "smin_km", "strike_deg"]
    found = read_catalogue(Path(run, "bulletin/catalogue.parquet"), [], columns)
    truth = read_catalogue(Path(truth_file), [], _POSITION)
    found = found.filter(pc.equal(found["status"], LOCATED))
    print(f"{found.num_rows:,} of {truth.num_rows:,} synthetic events located")
    truth = truth.take(pc.index_in(found["event_id"], truth["event_id"].combine_chunks()))
    places = (reals(table[name]) for table in (found, truth) for name in ("latitude", "longitude"))
    distance_deg, azimuth_deg = distance_azimuth(*places)
    off_km, turn = distance_deg * KM_PER_DEGREE, np.radians(azimuth_deg - reals(found["strike_deg"]))
    covered = (
        off_km * np.hypot(np.cos(turn) / reals(found["smaj_km"]), np.sin(turn) / reals(found["smin_km"])) <= 1
    )
    depth_off_km = np.abs(reals(found["depth_km"]) - reals(truth["depth_km"]))
    kinds = pc.unique(found["depth_type"]).to_pylist()
    groups = {kind: np.asarray(pc.equal(found["depth_type"], kind)) for kind in sorted(kinds)}
    for name, rows in {"all": np.full(len(off_km), True), **groups}.items():
        median_km, p90_km = np.quantile(off_km[rows], [0.5, 0.9])
        print(
            f"{name:13} {rows.sum():9,} events, median {median_km:.1f} km, 90% within {p90_km:.1f} km, "
            f"depth {np.median(depth_off_km[rows]):.1f} km, coverage {covered[rows].mean():.3f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
