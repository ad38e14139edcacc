"""What each part of a three-dimensional model does on real data: `python -m benchmarks.structure`."""

from itertools import product
from time import process_time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.places import places, pooled, scored
from benchmarks.residuals import DATA, read, with_answers
from rebuild.analysis.scores import figures
from rebuild.config import Settings
from rebuild.earth.phases import EARLIEST
from rebuild.formats.stations.registry import read_stations
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import reals
from rebuild.tables.groups import group_median

MODELS = DATA / "earth-models"
CRUST = {"crust": MODELS / "crust1.0"}
HMSL = {"mantle": [MODELS / "HMSL-P06_dvp.nc", MODELS / "HMSL-S06_dvs.nc"]}
SPANI = {"mantle": [MODELS / "SPani_dvp.nc", MODELS / "SPani_dvs.nc"]}
RECOMMENDED = CRUST | SPANI | {"crust_weight": 0.4, "mantle_weight": 0.3}
CHOICES = {
    "1-D": {},
    "crust": CRUST,
    "HMSL": HMSL,
    "SPani": SPANI,
    "crust 0.4": CRUST | {"crust_weight": 0.4},
    "HMSL 0.3": HMSL | {"mantle_weight": 0.3},
    "SPani 0.3": SPANI | {"mantle_weight": 0.3},
    "crust 0.4, HMSL 0.3": RECOMMENDED | HMSL,
    "crust 0.4, SPani 0.3": RECOMMENDED,
}
BANDS_DEG = ((0, 2), (2, 20), (20, 100), (0, 100))
WILD_S = 6.0


def first_p_variances_s2(model: dict[str, object]) -> list[float]:
    """About the ISC's hypocentres of 2010, less each event's median, of the picks within 6 s in 1-D."""
    bulletin, stations = with_answers("global-2010"), read_stations([DATA / "reference/stations.csv"], [])
    plain, fits = (
        load_relocator(Settings(model=each, locator={"method": "refined", "fix_hypocentre": "ISC"}), stations)
        .relocate(bulletin, [])
        .fits
        for each in ({}, model)
    )
    kept = np.asarray(
        pc.and_(*(pc.is_in(each["phase"], pa.array(EARLIEST["first P"])) for each in (plain, fits)))
    )
    kept &= (np.abs(reals(plain["residual_s"])) < WILD_S) & np.asarray(plain["time_defining"])
    event, distance_deg = bulletin.event_of(bulletin.arrivals)[kept], reals(fits["distance_deg"])[kept]
    residual_s = reals(fits["residual_s"])[kept]
    residual_s -= group_median(event, residual_s, len(bulletin))[event]
    return [
        float(np.nanmean(residual_s[(low <= distance_deg) & (distance_deg < high)] ** 2))
        for low, high in BANDS_DEG
    ]


def main() -> None:
    known, alaska = places(), read(DATA / "alaska-2018/blind.isf.gz").take(np.arange(0, 385, 3))
    print("median km at", ", ".join(known), "| all places | first-P variance by band | CPU")
    for method, (name, model) in product(("refined", "isc2011"), CHOICES.items()):
        relocator = load_relocator(Settings(model=model, locator={"method": method}))
        each = [figures(scored(relocator, *place)) for place in known.values()]
        overall = {
            key: pooled(key, np.array([place[key] for place in each]))
            for key in ("median_km", "score_km", "coverage")
        }
        started_s = process_time()
        relocator.relocate(alaska, [])
        spent_s = process_time() - started_s
        columns = (
            [place["median_km"] for place in each],
            overall.values(),
            first_p_variances_s2(model),
            [spent_s],
        )
        print(
            f"{method} {name:21}",
            " | ".join(" ".join(f"{value:5.2f}" for value in values) for values in columns),
            flush=True,
        )


if __name__ == "__main__":
    main()
