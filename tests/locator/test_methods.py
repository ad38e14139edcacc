"""`legacy` and `refined` beside `isc2011`."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest
from locator.real_sets import apart_km, station_halves, without_near_stations
from support import assert_scores, km_between, read, relocate
from synthetic import RING, event, hypocentre, moved, picks

from rebuild.config import Settings
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.formats.stations.registry import read_stations
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import reals

WELLS = (41.15, -114.87)


@pytest.fixture(scope="module")
def located_by(data):
    stations = read_stations([data / "reference/stations.csv"], [])
    grid = data / "reference/isc-default-depth.grid"
    relocator = cache(
        lambda method: load_relocator(Settings(locator={"method": method, "depth_grid": grid}), stations)
    )
    return lambda method, bulletin: relocator(method).relocate(bulletin, []).catalogue


def test_refined_finds_the_wells_truth(data, located_by, tmp_path):
    catalogue = located_by("refined", read(data / "wells-gt/blind.isf.gz"))
    bars = "located>=1 median_km<=2 coverage>=0.8 median_area_km2<=40"
    assert_scores(data, catalogue, data / "wells-gt/truth.csv", bars, tmp_path)


def test_refined_is_no_worse_with_no_station_near_wells(data, located_by, tmp_path):
    far = without_near_stations(read(data / "wells-gt/blind.isf.gz"), *WELLS)
    usual, truth = located_by("isc2011", far), read_catalogue(data / "wells-gt/truth.csv", [])
    usual_km = np.median(apart_km(usual.take(far.event_of(truth)), truth))
    bars = f"median_km<={usual_km} coverage>=0.8"
    assert_scores(data, located_by("refined", far), data / "wells-gt/truth.csv", bars, tmp_path)


@pytest.mark.parametrize(("name", "splits"), [("global-2010", 6), ("alaska-2018", 3)])
def test_refined_locates_as_many_and_its_halves_agree_as_well(data, located_by, name, splits):
    bulletin, located, median_km = read(data / name / "blind.isf.gz"), {}, {}
    halves = [station_halves(bulletin, salt) for salt in range(splits)]
    for method in ("isc2011", "refined"):
        located[method] = located_by(method, bulletin)["status"].to_pylist().count("located")
        median_km[method] = np.median(
            [apart_km(*(located_by(method, half) for half in two)) for two in halves]
        )
    assert located["refined"] >= located["isc2011"]
    assert median_km["refined"] <= median_km["isc2011"]


@pytest.mark.parametrize("method", ["legacy", "refined"])
def test_a_wild_pick_does_not_move_a_synthetic_event(method):
    truth = hypocentre()
    lines = picks(truth, RING + [(distance + 2, azimuth + 150) for distance, azimuth in RING])
    lines[5]["time"] += timedelta(seconds=4)
    (found,) = relocate(
        event([moved(truth, 0.3)], lines), method=method, fix_depth=True
    ).catalogue.to_pylist()
    plain = relocate(event([moved(truth, 0.3)], lines), fix_depth=True, inversion={"huber_sigmas": 99})
    assert km_between(found, truth) < min(4, km_between(plain.catalogue.to_pylist()[0], truth))


def test_legacy_defines_by_direct_waves_alone_and_starts_from_the_smallest_gap():
    truth = hypocentre()
    lines = (
        picks(truth, phases="PS")
        + picks(truth, RING[-3:], ["pP", "PcP"])
        + picks(truth, [(150, 0)], ["PKIKP"])
    )
    origins = [
        truth | {"gap_deg": 200.0, "depth_km": 90.0},
        truth | {"gap_deg": 50.0, "depth_km": 30.0},
        truth,
    ]
    catalogue, fits = relocate(event(origins, lines), method="legacy", fix_depth=True)
    assert set(fits.filter(fits["time_defining"])["phase"].to_pylist()) == {"Pn", "Sn", "P", "S"}
    assert fits["residual_s"].null_count == 0
    assert catalogue["depth_km"].to_pylist() == [30.0]


def test_the_legacy_ellipse_shrinks_as_neighbours_are_added_and_the_others_do_not():
    truth, random = hypocentre(), np.random.default_rng(1)

    def area_km2(method, copies):
        lines = picks(
            truth, [(distance, azimuth + n / 10) for distance, azimuth in RING for n in range(copies)]
        )
        for line in lines:
            line["time"] += timedelta(seconds=random.normal(0, 0.8))
        catalogue = relocate(event([truth], lines), method=method, fix_depth=True).catalogue
        return (reals(catalogue["smaj_km"]) * reals(catalogue["smin_km"]))[0]

    assert area_km2("legacy", 20) < area_km2("legacy", 2) / 5
    assert area_km2("isc2011", 20) > area_km2("isc2011", 2) / 2
    assert area_km2("refined", 20) > area_km2("refined", 2) / 2
