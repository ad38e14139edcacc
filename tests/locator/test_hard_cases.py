"""Synthetic events that break naive locators. Each must give a solution or a reason."""

import math
import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from support import km_between, read, relocate
from synthetic import RING, event, hypocentre, moved, picks

# TauP's times are for a sphere, and the locator corrects for the ellipsoid.
ELLIPTICITY_KM = 10


def locate(origins, lines, **locator):
    catalogue, fits = relocate(event(origins, lines), **locator)
    (row,) = catalogue.to_pylist()
    assert all(math.isfinite(value) for value in row.values() if isinstance(value, float))
    assert None not in (row["time"], row["latitude"], row["longitude"])
    return row, fits.to_pylist()


@pytest.mark.parametrize(
    "truth",
    [
        hypocentre(-17.0, 179.99),
        hypocentre(52.0, -180.0),
        hypocentre(90.0, 0.0),
        hypocentre(-89.9, 30.0),
        hypocentre(time=datetime(1999, 12, 31, 23, 59, 59, tzinfo=UTC)),
        hypocentre(time=datetime(1650, 1, 1, tzinfo=UTC)),
    ],
    ids=["date line", "on the date line", "north pole", "near the south pole", "midnight", "1650"],
)
def test_awkward_places_and_times(truth):
    row, _ = locate([moved(truth, 0.5, 90), moved(truth, 0.6, 265)], picks(truth, phases="PS"))
    assert row["status"] == "located"
    assert km_between(row, truth) < ELLIPTICITY_KM
    assert abs(row["time"] - truth["time"]) < timedelta(seconds=4)


@pytest.mark.parametrize("azimuth_deg", [0, 100, 200, 300])
def test_a_seed_three_degrees_off(azimuth_deg):
    truth = hypocentre()
    row, _ = locate([moved(truth, 3, azimuth_deg)], picks(truth, phases="PS"))
    assert km_between(row, truth) < ELLIPTICITY_KM


def test_few_stations_cannot_carry_an_event_far_from_its_seed():
    truth = hypocentre()
    far = [(60, azimuth) for azimuth in range(0, 360, 30)]
    assert km_between(locate([moved(truth, 6)], picks(truth, far))[0], truth) < ELLIPTICITY_KM
    assert (
        locate([moved(truth, 6)], picks(truth, far[::2]))[0]["status"]
        == "strayed too far on too few stations"
    )


def test_an_origin_with_no_epicentre_starts_from_the_first_station():
    truth = hypocentre()
    row, _ = locate([truth | {"latitude": None, "longitude": None}], picks(truth, phases="PS"))
    assert km_between(row, truth) < ELLIPTICITY_KM


def test_four_picks_are_enough_and_three_are_not():
    truth = hypocentre()
    stations = [(4, 0), (6, 90), (9, 180), (7, 270)]
    row, _ = locate([moved(truth, 0.3)], picks(truth, stations))
    assert (row["status"], row["ndef"]) == ("located", 4)
    assert km_between(row, truth) < ELLIPTICITY_KM
    row, _ = locate([moved(truth, 0.3)], picks(truth, stations[:3]))
    assert (row["status"], row["author"]) == ("too few defining phases", "SYN")
    assert km_between(row, truth) == pytest.approx(33.4, abs=0.1)


def test_one_station_locates_only_with_its_back_azimuth():
    truth = hypocentre()
    lines = picks(truth, [(40, 10)], ("P", "PcP", "PP", "S", "ScS"))
    assert locate([moved(truth, 0.5)], lines)[0]["status"] == "epicentre not constrained"
    row, fits = locate(
        [moved(truth, 0.5)], lines, phases={"azimuths_define": True, "slownesses_define": True}
    )
    assert row["status"] == "located"
    assert km_between(row, truth) < 2 * ELLIPTICITY_KM
    assert [fit["azimuth_defining"] for fit in fits] == [True, False, False, True, False]
    assert abs(fits[0]["back_azimuth_residual_deg"]) < 0.5
    assert abs(fits[0]["slowness_residual_s_per_deg"]) < 0.1


@pytest.mark.parametrize("offset_deg", [0, 0.3])
def test_stations_on_a_line_do_not_pretend_to_fix_the_place_across_it(offset_deg):
    truth = hypocentre()
    stations = [(distance, azimuth) for distance in (3, 5, 8) for azimuth in (0, 180)]
    row, _ = locate([moved(truth, offset_deg)], picks(truth, stations, "PS"))
    if row["status"] == "located":
        assert row["smaj_km"] > max(5 * row["smin_km"], km_between(row, truth))
        assert row["strike_deg"] == pytest.approx(90, abs=5)
    else:
        assert row["status"] == "epicentre not constrained"


@pytest.mark.parametrize(("late_s", "named"), [(3600, False), (20, True)])
def test_a_late_pick_does_not_define(late_s, named):
    truth = hypocentre()
    lines = picks(truth)
    lines[6]["time"] += timedelta(seconds=late_s)
    row, fits = locate([moved(truth, 0.5)], lines)
    assert km_between(row, truth) < ELLIPTICITY_KM
    assert [fit["time_defining"] for fit in fits] == [i != 6 for i in range(len(RING))]
    assert (fits[6]["residual_s"] is not None) == named


def test_events_without_usable_picks_say_why():
    truth = hypocentre()
    assert locate([truth], [])[0]["status"] == "no usable picks"
    nowhere = picks(truth, station_latitude=None, station_longitude=None)
    assert locate([truth], nowhere)[0]["status"] == "no station coordinates"
    assert (
        locate([truth], picks(truth), fix_hypocentre="ISC")[0]["status"]
        == "no origin by the agency to fix to"
    )


def test_the_kernels_give_the_same_answer_with_the_jit_off(caucasus, tmp_path):
    (compiled,) = relocate(read(caucasus)).catalogue.to_pylist()
    command = [sys.executable, "-m", "rebuild.cli", "locate", caucasus, "-o", tmp_path / "plain.isf"]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True, capture_output=True)
    (plain,) = read(tmp_path / "plain.isf").primes().to_pylist()
    assert km_between(plain, compiled) < 0.05
    assert plain["ndef"] == compiled["ndef"]
    assert plain["smaj_km"] == pytest.approx(compiled["smaj_km"], abs=0.02)
