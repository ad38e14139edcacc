"""The constants of `refined`'s error model, fitted without ground truth: `python -m benchmarks.ellipses`.

A well-recorded event is located from two disjoint sets of its stations, at one depth. The two epicentres then
differ by the sum of two errors, and the constants are those under which the differences are likeliest.
Stations are divided by distance, and into small random sets against the stations far from those, so that the
two sets share little of their model error. Four networks add their twins, with free depths.
Each bulletin has one vote, however many events it holds.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.optimize import minimize
from scipy.stats import chi2

from benchmarks.residuals import DATA, SERVED, read
from rebuild.analysis.twins.splitting import split_events
from rebuild.config import Settings
from rebuild.earth.geodesy import EARTH_RADIUS_KM, distance_azimuth
from rebuild.formats.stations.registry import read_stations
from rebuild.locator.driver import Outcome, Task, locate_once
from rebuild.locator.picks.stations import Places
from rebuild.locator.records import Method
from rebuild.locator.refined import OPTIONS
from rebuild.locator.results import epicentres
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import ORIGINS, TIME, BulletinTables, make_table, reals

PATTERNS = ("near_share", "regional_share", "far_share", "speed_error")
BANDS_DEG = ((0, 1.5), (1.5, 6), (6, 20), (20, 181))
SECTOR_DEG, SECTORS = 120, 3
MOST_TWINS = 1000
MOST_EVENTS, LEAST_STATIONS, WIDEST_KM = 150, 5, 150.0
FREEDOM = 5  # of the Student distribution that the differences are taken to follow
NINETY = FREEDOM * (10 ** (2 / FREEDOM) - 1)
GAUSSIAN_NINETY = -2 * np.log(0.1)
_EDGES = np.array([0, 0.001, 0.01, 0.05, 0.15, 0.35, 0.65, 1])
SIZES, CHANCES = FREEDOM / chi2.ppf((_EDGES[1:] + _EDGES[:-1]) / 2, FREEDOM), np.diff(_EDGES)
WILD_PER_KM2 = 0.01 / 300**2  # one pair in a hundred is hundreds of km apart, whatever its ellipses


class Solved(NamedTuple):
    """By event; NaN where these stations gave no solution."""

    offset_km: np.ndarray
    """East and north of the solution from all stations."""
    parts_km2: np.ndarray
    """The covariance from the prior errors, then that from each of `PATTERNS` at unit size."""
    by_depth_km: np.ndarray
    """How far one standard error of the held depth moves it."""
    misfit: np.ndarray
    freedom: np.ndarray


class Sample:
    """A bulletin whose events start from their solutions with all stations."""

    def __init__(self, bulletin: BulletinTables, stations: pa.Table) -> None:
        relocator = load_relocator(Settings(locator={"method": "refined"}), stations)
        bulletin = bulletin.take(np.sort(np.random.default_rng(0).permutation(len(bulletin))[:MOST_EVENTS]))
        self.task = relocator.task(bulletin)
        self.places, self.method, self.settings = self.task.places, self.task.method, self.task.settings
        whole = locate_once(self.task)
        self.event, self.site, self.centre = whole.event, whole.readings.site, epicentres(whole.solutions)
        latitude, longitude = np.nan_to_num(self.centre)
        origins = {
            "event_id": bulletin.events["event_id"],
            "time": pa.array(((whole.seeds.time_s + whole.solutions["time_s"]) * 1e6).astype(np.int64), TIME),
            "prime": np.full(len(bulletin), True),
            "latitude": latitude,
            "longitude": longitude,
            "depth_km": whole.solutions["depth_km"].copy(),
        }
        self.bulletin = replace(bulletin, origins=make_table(ORIGINS, origins))
        deeper_km = origins["depth_km"] + np.sqrt(whole.solutions["depth_variance"])
        self.deeper = replace(bulletin, origins=make_table(ORIGINS, origins | {"depth_km": deeper_km}))
        self.distance_deg, self.azimuth_deg = distance_azimuth(
            *(values[self.event] for values in self.centre), self.places.latitude, self.places.longitude
        )

    def pairs(self) -> Iterator[tuple[Solved, Solved]]:
        bands = [(low <= self.distance_deg) & (self.distance_deg < high) for low, high in BANDS_DEG]
        inner = [self.solve(band) for band in bands]
        for k, band in enumerate(bands):
            rest = self.solve(~band)
            yield inner[k], rest
            yield from ((inner[k], other) for other in inner[k + 1 :])
            yield self.solve(band & self._few_of(band, k)), rest
        for k in range(SECTORS):
            turn_deg = (self.azimuth_deg - 360 * k / SECTORS) % 360
            yield self.solve(turn_deg < SECTOR_DEG), self.solve((turn_deg > 150) & (turn_deg < 330))

    def _few_of(self, lines: np.ndarray, seed: int) -> np.ndarray:
        """About eight of these stations for each event."""
        _, first, station = np.unique(self.event * 2**20 + self.site, return_index=True, return_inverse=True)
        counts = np.bincount(self.event[first], lines[first], len(self.bulletin))
        return np.random.default_rng(seed).random(len(first))[station] * counts[self.event] < 8

    def solve(self, lines: np.ndarray) -> Solved:
        runs = [self._locate(self.bulletin, lines, pattern) for pattern in (None, *PATTERNS)]
        found, offset_km = runs[0].solutions, _offset_km(self.centre, runs[0])
        parts = np.stack([_covariance(run.solutions) for run in runs], axis=1)
        parts[:, 1:] -= parts[:, :1]
        usable = runs[0].networks["nsta"][:, 0] >= LEAST_STATIONS
        usable &= GAUSSIAN_NINETY * np.trace(parts[:, 0], axis1=1, axis2=2) < WIDEST_KM**2
        offset_km[~usable] = np.nan
        by_depth_km = np.nan_to_num(
            _offset_km(self.centre, self._locate(self.deeper, lines, None)) - offset_km
        )
        return Solved(
            offset_km, parts, by_depth_km, found["misfit"].copy(), np.maximum(found["independent"] - 3.0, 0)
        )

    def _locate(self, whole: BulletinTables, lines: np.ndarray, pattern: str | None) -> Outcome:
        bulletin = replace(whole, arrivals=whole.arrivals.filter(lines))
        places = Places(*(values[lines] for values in self.places))
        held = self.settings.model_copy(update={"fix_depth": True})
        return locate_once(
            Task(
                bulletin,
                places,
                self.task.model,
                _with_only(pattern, self.method, search=False, few_sites=0),
                held,
            )
        )


def _with_only(pattern: str | None, method: Method, **others: float) -> Method:
    """The errors are the prior ones, and this pattern at unit size."""
    options, neutral = (
        method.options.copy(),
        {"variance_scale": 1, "shared_bias": 0, "prior_freedom": 1e12, "max_semi_axis_km": np.inf},
    )
    for name, value in (neutral | {name: name == pattern for name in PATTERNS} | others).items():
        options[name] = value
    return method._replace(options=options)


def twins(folder: Path, model: Path | None) -> Iterator[tuple[Solved, Solved]]:
    """Those of a network's bulletin, with free depths, as a run has them."""
    settings = Settings(
        locator={"method": "refined"}, model={"local": model}, stations=[folder / "stations.csv"]
    )
    relocator, bulletin = load_relocator(settings), read(folder / "bulletin.pha.gz")
    bulletin = bulletin.take(np.sort(np.random.default_rng(0).permutation(len(bulletin))[:MOST_TWINS]))

    def solved(task: Task, centre: tuple[np.ndarray, np.ndarray]) -> Solved:
        usual = locate_once(task)
        runs = [
            locate_once(task._replace(method=_with_only(p, task.method, few_sites=0)))
            for p in (None, *PATTERNS)
        ]
        parts = np.stack([_covariance(run.solutions) for run in runs], axis=1)
        parts[:, 1:] -= parts[:, :1]
        found, offset_km = runs[0].solutions, _offset_km(centre, runs[0])
        offset_km[usual.solutions["guided"]] = np.nan  # these rest on their made-up origins
        return Solved(
            offset_km,
            parts,
            np.zeros_like(offset_km),
            found["misfit"].copy(),
            np.maximum(found["independent"] - 4.0, 0),
        )

    for first, second in split_events(bulletin, relocator.places(bulletin, [])).values():
        centre = reals(first.origins["latitude"]), reals(first.origins["longitude"])
        yield solved(relocator.task(first), centre), solved(relocator.task(second), centre)


def _offset_km(centre: tuple[np.ndarray, np.ndarray], outcome: Outcome) -> np.ndarray:
    distance_deg, azimuth_deg = distance_azimuth(*centre, *epicentres(outcome.solutions))
    turn = np.radians(azimuth_deg)
    return (EARTH_RADIUS_KM * np.radians(distance_deg) * np.array([np.sin(turn), np.cos(turn)])).T


def _covariance(solutions: np.ndarray) -> np.ndarray:
    east, north, both = (
        solutions[name] for name in ("east_variance", "north_variance", "east_north_covariance")
    )
    return np.array([[east, both], [both, north]]).transpose(2, 0, 1)


def covariance_km2(solved: Solved, constants: dict[str, float]) -> np.ndarray:
    """As `rebuild.locator.inversion.error_model` has it, but for the floor, which twins cannot see."""
    prior = constants["prior_freedom"]
    own = ((prior + solved.misfit / constants["usual_misfit"]) / (prior + solved.freedom)) ** constants[
        "misfit_power"
    ]
    sizes = [constants["variance_scale"], *(constants[name] ** 2 for name in PATTERNS)]
    return np.einsum("e,k,ekij->eij", own, sizes, solved.parts_km2)


def judge(pair: tuple[Solved, Solved], constants: dict[str, float]) -> np.ndarray:
    """Less the log of each difference's likelihood. A Student error is a Gaussian one of uncertain size."""
    east, north = (pair[0].offset_km - pair[1].offset_km).T
    by_depth_km = pair[0].by_depth_km - pair[1].by_depth_km
    one, other = (GAUSSIAN_NINETY / NINETY * covariance_km2(solved, constants) for solved in pair)
    total = np.multiply.outer(SIZES, one)[:, None] + np.multiply.outer(SIZES, other)
    total += np.einsum("ei,ej->eij", by_depth_km, by_depth_km)
    ee, nn, en = total[..., 0, 0], total[..., 1, 1], total[..., 0, 1]
    determinant = ee * nn - en**2
    squared = (nn * east**2 - 2 * en * east * north + ee * north**2) / determinant
    density = np.einsum("a,b,abe->e", CHANCES, CHANCES, np.exp(-squared / 2) / np.sqrt(determinant))
    return -np.log(density + WILD_PER_KM2)


def coverage(pair: tuple[Solved, Solved], constants: dict[str, float]) -> float:
    """The share of the differences that lie inside the sum of the two 90% ellipses."""
    apart_km, by_depth_km = pair[0].offset_km - pair[1].offset_km, pair[0].by_depth_km - pair[1].by_depth_km
    total = sum(covariance_km2(solved, constants) for solved in pair)
    total += np.einsum("ei,ej->eij", by_depth_km, by_depth_km)
    return float(
        np.mean(np.einsum("ei,eij,ej->e", apart_km, np.linalg.inv(total), apart_km) <= GAUSSIAN_NINETY)
    )


def joined(pairs: Iterator[tuple[Solved, Solved]]) -> tuple[Solved, Solved]:
    """All the pairs in which both sets gave a solution."""
    one, other = (Solved(*map(np.concatenate, zip(*side, strict=True))) for side in zip(*pairs, strict=True))
    both = ~np.isnan(one.offset_km + other.offset_km).any(axis=1)
    return Solved(*(values[both] for values in one)), Solved(*(values[both] for values in other))


def fit(sets: list[tuple[Solved, Solved]]) -> dict[str, float]:
    solved = [side for pair in sets for side in pair]
    usual = float(
        np.median([np.median((s.misfit / np.maximum(s.freedom, 1))[s.freedom >= 10]) for s in solved])
    )
    start = {"variance_scale": 0.7, "prior_freedom": 10.0, "misfit_power": 1.0}
    start |= dict(zip(PATTERNS, (0.5, 0.5, 0.3, 0.02), strict=True))

    def constants(logs: np.ndarray) -> dict[str, float]:
        return dict(zip(start, np.exp(logs).tolist(), strict=True)) | {"usual_misfit": usual}

    def cost(logs: np.ndarray) -> float:
        return float(np.mean([judge(pair, constants(logs)).mean() for pair in sets]))

    return constants(minimize(cost, np.log(list(start.values())), method="L-BFGS-B").x)


def samples() -> dict[str, Sample]:
    stations = read_stations([DATA / "reference/stations.csv"], [])
    bulletins = {
        "global 2010": read(DATA / "global-2010/blind.isf.gz"),
        "Alaska 2018": read(DATA / "alaska-2018/blind.isf.gz"),
        "Tunisia, Van, Peru": BulletinTables.concat([read(DATA / "as-served" / name) for name in SERVED]),
        "Colombia 2018": read(DATA / "local/colombia-2018-02.nordic.gz"),
    }
    return {name: Sample(bulletin, stations) for name, bulletin in bulletins.items()}


def main() -> None:
    sets = {name: joined(sample.pairs()) for name, sample in samples().items()}
    for folder in sorted((DATA / "networks").iterdir()):
        sets[folder.name] = joined(twins(folder, None))
        if (model := folder / "model.csv").exists():
            sets[f"{folder.name} with its model"] = joined(twins(folder, model))
    for left_out in (None, *sets):
        constants = fit([pair for name, pair in sets.items() if name != left_out])
        print(
            f"without {left_out}:"
            if left_out
            else f"{sum(len(one.misfit) for one, _ in sets.values())} pairs:",
            *(f"{k} {v:.3g}," for k, v in constants.items()),
        )
    for name, pair in sets.items():
        print(f"{name}: refined's ellipses hold {coverage(pair, OPTIONS):.0%} of {len(pair[0].misfit)} pairs")


if __name__ == "__main__":
    main()
