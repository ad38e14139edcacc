"""The residual statistics behind `refined`'s errors: `python -m benchmarks.residuals`.

Residuals are taken about the best hypocentre known: ground truth, or the ISC's. The total error is their
robust size about zero. The pick error is the part that neighbouring stations do not share, and the rest is
the model's.
The median of the sets is taken, so that the largest does not speak for the world.
"""

import os
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from scipy.spatial import KDTree

from rebuild.common.constants import SMAD_SCALE
from rebuild.config import Settings
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.earth.phases import CURVE_NAMES
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.formats.stations.registry import read_stations
from rebuild.locator.records import DUPLICATE, NO_PHASE
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import ORIGINS, BulletinTables, make_table

DATA = Path(os.environ.get("REBUILD_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
ANSWERS = {"global-2010": "isc.csv", "alaska-2018": "isc.csv", "wells-gt": "truth.csv"}
SERVED = ("tunisia-1961-2018.txt", "van-2011.isf.gz", "peru-2010.isf21.gz")
EDGES_DEG = (0, 0.4, 1, 2, 4, 8, 14, 20, 28, 60, 100, 181)
CLASSES = {
    "first P": ["first P"],
    "first S": ["first S"],
    "late Pg, Pb": ["Pg", "Pb"],
    "late Sg, Sb": ["Sg", "Sb"],
    "late Pn, P": ["Pn", "P"],
    "late Sn, S": ["Sn", "S"],
    "depth phases": ["pP", "sP", "pwP", "pPn", "sPn"],
    "PKP": ["PKPdf", "PKPbc", "PKPab", "PKiKP"],
    "PcP, ScP": ["PcP", "ScP"],
    "PP": ["PP", "PnPn"],
    "SKS, ScS, SS": ["SKSac", "ScS", "SS", "SnSn", "sS"],
}
MIN_PICKS_OF_EVENT, MIN_RESIDUALS = 20, 20
NEIGHBOUR_KM, FAR_KM = 50.0, 600.0


def read(path: Path) -> BulletinTables:
    return BulletinTables.concat(list(read_bulletin(path, [])))


def with_answers(name: str) -> BulletinTables:
    bulletin, answers = read(DATA / name / "blind.isf.gz"), read_catalogue(DATA / name / ANSWERS[name], [])
    bulletin = bulletin.take(bulletin.event_of(answers))
    columns = {key: answers[key] for key in ("event_id", "time", "latitude", "longitude", "depth_km")}
    count = len(bulletin)
    origins = make_table(ORIGINS, columns | {"author": ["ISC"] * count, "prime": [True] * count})
    return replace(bulletin, origins=origins)


def robust_size(values: np.ndarray) -> float:
    return SMAD_SCALE * float(np.median(np.abs(values))) if len(values) >= MIN_RESIDUALS else np.nan


def errors_s(picks: np.ndarray, event: np.ndarray) -> tuple[float, float, float]:
    """The total error of these picks, their pick error, and the error that far sites do not share."""
    points_km = np.column_stack([picks["x"], picks["y"], picks["z"], event, picks["block"]]) * EARTH_RADIUS_KM
    one, other = KDTree(points_km).query_pairs(NEIGHBOUR_KM, output_type="ndarray").T
    apart = picks["site"][one] != picks["site"][other]
    differences_s = (picks["residual_s"][one] - picks["residual_s"][other])[apart]
    order = np.lexsort((np.random.default_rng(0).random(len(picks)), picks["block"], event))
    separation_km = np.linalg.norm(np.diff(points_km[order], axis=0), axis=1)
    alike = ~np.diff(points_km[order, 3:], axis=0).any(axis=1)
    far_s = np.diff(picks["residual_s"][order])[alike & (separation_km > FAR_KM)]
    return robust_size(picks["residual_s"]), robust_size(differences_s) / 2**0.5, robust_size(far_s) / 2**0.5


def main() -> None:
    stations = read_stations([DATA / "reference/stations.csv"], [])
    relocator = load_relocator(Settings(locator={"method": "refined", "fix_hypocentre": "ISC"}), stations)
    sets = [
        *map(with_answers, ANSWERS),
        BulletinTables.concat([read(DATA / "as-served" / name) for name in SERVED]),
    ]
    found = []
    for bulletin in sets:
        outcome = relocator.locate(bulletin)
        event = outcome.event[outcome.line]
        fixed = np.asarray(pc.is_in(bulletin.events["event_id"], _with_isc_origin(bulletin)))
        kept = (outcome.picks["phase"] != NO_PHASE) & (outcome.picks["use"] != DUPLICATE)
        kept &= (fixed & (np.bincount(event, minlength=len(bulletin)) >= MIN_PICKS_OF_EVENT))[event]
        found.append((outcome.picks[kept], event[kept]))
    print("class, from degrees: pick error, model error, error between far sites; total error in each set")
    for name, curves in CLASSES.items():
        for low, high in pairwise(EDGES_DEG):
            by_set = []
            for picks, event in found:
                own = np.isin(picks["block"], [CURVE_NAMES.index(curve) for curve in curves])
                own &= (low <= picks["distance_deg"]) & (picks["distance_deg"] < high)
                by_set.append(errors_s(picks[own], event[own]))
            squares = np.ma.masked_invalid(by_set) ** 2
            if squares[:, 0].count():
                total_s2, pick_s2, far_s2 = np.ma.median(squares, axis=0).filled(np.nan)
                model_s = np.sqrt(max(total_s2 - pick_s2, 0))
                totals = " ".join(f"{total:5.2f}" for total, *_ in by_set)
                errors = " ".join(f"{value:5.2f}" for value in (pick_s2**0.5, model_s, far_s2**0.5))
                print(f"{name:13}{low:5}: {errors};  {totals}")


def _with_isc_origin(bulletin: BulletinTables) -> object:
    return bulletin.origins["event_id"].filter(pc.equal(bulletin.origins["author"], "ISC")).combine_chunks()


if __name__ == "__main__":
    main()
