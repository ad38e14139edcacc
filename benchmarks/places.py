"""The figures of docs/accuracy.md that rest on ground truth: `python -m benchmarks.places [METHOD ...]`.

Each place has one vote. An interval resamples the events within each place, and then the places.
"""

import sys
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.residuals import DATA, read
from rebuild.analysis.scores import RESAMPLES, estimates, figures, interval, resampled_figures
from rebuild.analysis.validation import score_events
from rebuild.config import Settings
from rebuild.earth.geodesy import distance_azimuth
from rebuild.formats.catalogues.truth import read_truth
from rebuild.stages.relocate.loading import load_relocator
from rebuild.stages.relocate.relocator import Relocator
from rebuild.tables import GRADES, BulletinTables, reals
from rebuild.tables.groups import text_codes

Place = tuple[BulletinTables, pa.Table]
SHOWN = ("median_km", "coverage", "inside_50", "score_km", "median_depth_km", "depth_coverage")
WITH_FOUR = ("located_share", "over_100_km", "coverage", "median_km")
DRAWS = 4
GOALS = {"refined": {"coverage": (0.85, 0.97), "inside_50": (0.4, 0.65), "score_km": (0, 3.4)}}


def places() -> dict[str, Place]:
    found = {
        folder.name: (read(folder / "blind.isf.gz"), read_truth(folder / "truth.csv", []))
        for folder in sorted(DATA.glob("*-gt"))
    }
    wells, truth = found["wells-gt"]
    lines, place = wells.arrivals, truth.take(pc.index_in(wells.arrivals["event_id"], truth["event_id"]))
    distance_deg, _ = distance_azimuth(
        *(reals(place[name]) for name in ("latitude", "longitude")),
        *(reals(lines[name]) for name in ("station_latitude", "station_longitude")),
    )
    return found | {"wells-far": (replace(wells, arrivals=lines.filter(~(distance_deg < 3))), truth)}


def with_few_stations(bulletin: BulletinTables, count: int, seed: int) -> BulletinTables:
    event, (station, names) = bulletin.event_of(bulletin.arrivals), text_codes(bulletin.arrivals["station"])
    key, random = event * len(names) + station, np.random.default_rng(seed)
    kept = [random.permutation(np.unique(key[event == k]))[:count] for k in range(len(bulletin))]
    return replace(bulletin, arrivals=bulletin.arrivals.filter(np.isin(key, np.concatenate(kept))))


def scored(relocator: Relocator, bulletin: BulletinTables, truth: pa.Table) -> pa.Table:
    return score_events(truth, relocator.relocate(bulletin, []).catalogue)


def scored_with_few(relocator: Relocator, place: Place, count: int) -> pa.Table:
    cut = (with_few_stations(place[0], count, seed) for seed in range(DRAWS))
    return pa.concat_tables([scored(relocator, bulletin, place[1]) for bulletin in cut])


def pooled(name: str, values: np.ndarray) -> np.ndarray:
    """Over the first axis: the geometric mean of a length, and the mean of a share."""
    is_length = name in ("median_km", "score_km")
    return np.exp(np.mean(np.log(values), axis=0)) if is_length else np.mean(values, axis=0)


def show(label: str, events: pa.Table, names: tuple[str, ...]) -> None:
    found = estimates(events)
    print(
        f"{label:16}{len(events):4}", *("{} {:.3g} ({:.3g} to {:.3g});".format(n, *found[n]) for n in names)
    )


def show_pooled(by_place: list[pa.Table], goals: dict[str, tuple[float, float]]) -> None:
    values, draws = [figures(events) for events in by_place], [resampled_figures(e) for e in by_place]
    chosen = np.random.default_rng(0).integers(len(by_place), size=(len(by_place), RESAMPLES))
    for name in SHOWN[:4]:
        value = pooled(name, np.array([place[name] for place in values]))
        resampled = np.take_along_axis(np.array([place[name] for place in draws]), chosen, axis=0)
        low, high = goals.get(name, (-np.inf, np.inf))
        missed = "" if low <= value <= high else f"; MISSES its goal of {low} to {high}"
        shown = "{} {:.3g} ({:.3g} to {:.3g})".format(name, value, *interval(pooled(name, resampled)))
        print(f"all places: {shown}{missed}")


def main(*methods: str) -> None:
    known = places()
    for method in methods or ("legacy", "isc2011", "refined"):
        print(f"\n{method}")
        relocator = load_relocator(Settings(locator={"method": method}))
        whole = {name: scored(relocator, *place) for name, place in known.items()}
        for name, events in whole.items():
            show(name, events, SHOWN)
        show_pooled(list(whole.values()), GOALS.get(method, {}))
        open_sets = [place for name, place in known.items() if name.endswith("-gt")]
        cut = {n: pa.concat_tables([scored_with_few(relocator, p, n) for p in open_sets]) for n in (4, 6, 10)}
        show("four stations", cut[4], WITH_FOUR)
        everything = pa.concat_tables([*whole.values(), *cut.values()])
        for grade in GRADES:
            events = everything.filter(pc.equal(everything["quality"], grade))
            show(f"grade {grade}", events, ("median_km", "coverage"))
            print(f"{'':20} 90% within {np.quantile(reals(events['mislocation_km']), 0.9):.3g} km")


if __name__ == "__main__":
    main(*sys.argv[1:])
