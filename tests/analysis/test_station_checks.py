from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pyarrow as pa
import pytest
from ellipticipy import ellipticity_correction
from support import read
from synthetic import NOON, event, hypocentre, taup_arrival

from rebuild.analysis.first_arrivals import first_arrivals
from rebuild.analysis.station_checks import check_stations
from rebuild.config import Settings
from rebuild.earth.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from rebuild.stages.catalogue import reported_catalogue, reported_fits
from rebuild.stages.relocate.loading import load_base_model, load_relocator
from rebuild.tables import TIME, BulletinTables, Relocation, reals, with_columns

SITE = (20.0, 100.0)
AROUND = [(distance, azimuth) for distance in (4, 8) for azimuth in range(0, 360, 45)]
ONE_SIDE = [(8, 90)] * 16


def checked(bulletin, relocation):
    model, settings = load_base_model(Settings()), Settings().review.stations
    first = first_arrivals(bulletin, relocation, model, settings.event_stations)
    return {row["station"]: row for row in check_stations(first, 2001, model, settings).to_pylist()}


@cache
def travel_s(phase, distance_deg, azimuth_deg):
    """To `SITE` from an event that lies this way from it, by TauP and EllipticiPy."""
    source, arrival = destination(*SITE, distance_deg, azimuth_deg), taup_arrival(phase, 10.0, distance_deg)
    towards_deg = distance_azimuth(*source, *SITE)[1]
    return arrival.time + ellipticity_correction(arrival, float(towards_deg), float(source[0]))


def one_station(paths, phases="PS", *, listed=SITE, late_s=lambda day: 0, names=None, nsta=20):
    """The row of a station at `SITE` that records a synthetic event a day, whose hypocentre is known."""
    events = []
    for day, (distance_deg, azimuth_deg) in enumerate(paths):
        place, time = destination(*SITE, distance_deg, azimuth_deg), NOON + timedelta(days=day)
        lines = [
            {
                "station": "ONE",
                "phase": (names or {}).get(phase, phase),
                "time": time + timedelta(seconds=travel_s(phase, distance_deg, azimuth_deg) + late_s(day)),
                "station_latitude": float(listed[0]),
                "station_longitude": float(listed[1]),
                "station_elevation_m": 0.0,
            }
            for phase in phases
        ]
        events.append(event([hypocentre(*map(float, place), 10.0, time, nsta=nsta)], lines, str(day)))
    bulletin = BulletinTables.concat(events)
    relocation = Relocation(reported_catalogue(bulletin), reported_fits(bulletin))
    return checked(bulletin, relocation).get("ONE")


def test_a_sound_station_has_its_count_median_and_scatter_and_no_flag():
    row = one_station(AROUND, late_s=lambda day: 1 + day % 2, names={"P": None})
    assert (row["arrivals"], row["flag"]) == (16, None)
    assert (row["median_residual_s"], row["smad_s"]) == pytest.approx((1.5, 0.74), abs=0.05)


def test_a_later_crustal_wave_and_a_weak_event_are_left_out():
    assert one_station(AROUND, names={"P": "Pg"}) is None
    assert one_station(AROUND, nsta=4) is None


@pytest.mark.parametrize("error_s", [60, -12, 3600])
def test_a_clock_that_is_wrong_for_a_week_is_flagged_with_its_dates(error_s):
    row = one_station(AROUND * 3, late_s=lambda day: error_s * (10 <= day < 17))
    assert (row["flag"], row["flagged_arrivals"]) == ("clock", 7)
    assert row["clock_error_s"] == pytest.approx(error_s, abs=0.1)
    assert [(row[name] - NOON).days for name in ("start", "end")] == [10, 16]


def test_a_short_run_must_stand_out_from_the_stations_usual_delay():
    assert one_station(AROUND * 3, late_s=lambda day: 5 if 10 <= day < 17 else 2)["flag"] is None


def test_a_drifting_clock_is_flagged_though_nothing_fits_it():
    assert one_station(AROUND, late_s=lambda day: 10 * day)["flag"] == "unexplained"


def test_scattered_blunders_are_no_clock_error():
    assert one_station(AROUND * 3, late_s=lambda day: 60 * (day % 5 == 0))["flag"] is None


@pytest.mark.parametrize("offset_deg", [1, 70])
def test_events_on_all_sides_give_a_better_position(offset_deg):
    row = one_station(AROUND, "P", listed=destination(*SITE, offset_deg, 200))
    assert row["flag"] == "coordinates"
    assert (row["better_latitude"], row["better_longitude"]) == pytest.approx(SITE, abs=0.03)
    assert row["offset_km"] == pytest.approx(offset_deg * KM_PER_DEGREE, abs=3)


def test_with_events_on_one_side_only_s_tells_a_move_from_a_clock():
    listed = destination(*SITE, 1, 90)
    moved = one_station(ONE_SIDE, listed=listed)
    assert (moved["flag"], moved["offset_km"], moved["better_latitude"]) == ("coordinates", 111, None)
    assert one_station(ONE_SIDE, late_s=lambda day: 13.7)["flag"] == "clock"
    doubtful = one_station(ONE_SIDE, "P", listed=listed)
    assert doubtful["flag"] == "clock or coordinates"
    assert "cannot tell" in doubtful["evidence"]


def test_faults_planted_in_the_gulf_of_alaska_are_flagged(data):
    """The twelve busiest stations: four get a wrong clock, and eight are moved towards each compass point."""
    whole = read(data / "alaska-2018/blind.isf.gz")
    bulletin = whole.take(np.arange(0, len(whole), 6))
    relocator, lines = load_relocator(Settings()), bulletin.arrivals
    clean = checked(bulletin, relocator.relocate(bulletin, []))
    busiest = sorted(clean, key=lambda code: -clean[code]["arrivals"])[:12]
    clocks = dict(zip(busiest[:4], (60, -60, 60, -60), strict=True))
    station, time_us = np.array(lines["station"]), np.array(lines["time"].cast(pa.int64())).copy()
    latitude, longitude = reals(lines["station_latitude"]).copy(), reals(lines["station_longitude"]).copy()
    for code, error_s in clocks.items():
        time_us[station == code] += error_s * 10**6
    visible = []
    for code, azimuth_deg in zip(busiest[4:], range(0, 360, 45), strict=True):
        own = station == code
        before_deg = distance_azimuth(56.2, -149.3, latitude[own][0], longitude[own][0])[0]
        latitude[own], longitude[own] = destination(latitude[own], longitude[own], 1, azimuth_deg)
        after_deg = distance_azimuth(56.2, -149.3, latitude[own][0], longitude[own][0])[0]
        # A move across the path to the sequence changes no travel time.
        visible += [code] * int(abs(after_deg - before_deg) > 0.5)
    columns = {"time": pa.array(time_us, TIME), "station_latitude": latitude, "station_longitude": longitude}
    planted = replace(bulletin, arrivals=with_columns(lines, columns))

    found = checked(planted, relocator.relocate(planted, []))
    assert not any(clean[code]["flag"] for code in busiest)
    for code, error_s in clocks.items():
        assert (found[code]["flag"], found[code]["clock_error_s"]) == ("clock", pytest.approx(error_s, abs=2))
    assert len(visible) >= 4
    assert all("coordinates" in (found[code]["flag"] or "") for code in visible)
    assert {code for code, row in found.items() if row["flag"] and not clean[code]["flag"]} <= set(busiest)
