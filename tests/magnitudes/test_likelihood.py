"""Maximum-likelihood magnitudes, on synthetic bulletins whose true magnitudes are known."""

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binom, norm

from rebuild.common.errors import InputError
from rebuild.config import Settings
from rebuild.earth.geodesy import distance_azimuth, unit_vectors
from rebuild.formats.stations.thresholds import THRESHOLDS, read_thresholds, write_thresholds
from rebuild.magnitudes import censored
from rebuild.magnitudes.likelihood import likelihood_columns
from rebuild.magnitudes.reporting import survey
from rebuild.magnitudes.scales.attenuation import body_wave_magnitude, surface_wave_magnitude
from rebuild.simulate.schedule import plan_months
from rebuild.simulate.simulator import Simulator
from rebuild.stages.compile.likelihood import find_listeners
from rebuild.tables import (
    ARRIVALS,
    CATALOGUE,
    EVENTS,
    FITS,
    FITS_IN_ARRIVALS,
    LOCATED,
    MAGNITUDES,
    ORIGINS,
    TIME,
    BulletinTables,
    Relocation,
    make_table,
    reals,
)
from rebuild.tables.groups import group_median

SETTINGS, NONE_GIVEN = Settings(), THRESHOLDS.empty_table()


def as_located(bulletin, hypocentres, magnitude, scale):
    """A relocation that leaves the events where they are."""
    catalogue = {name: hypocentres[name] for name in ("time", "latitude", "longitude", "depth_km")}
    fits = {name: bulletin.arrivals[name] for name in FITS_IN_ARRIVALS}
    fits |= {"magnitude": magnitude.round(1), "magnitude_type": pa.repeat(scale, len(magnitude))}
    return Relocation(
        make_table(CATALOGUE, catalogue | {"status": [LOCATED] * len(bulletin)}), make_table(FITS, fits)
    )


def estimate(bulletin, relocation, given=NONE_GIVEN):
    thresholds, network = find_listeners([survey(bulletin, relocation, SETTINGS.magnitudes)], given, SETTINGS)
    return likelihood_columns(bulletin, relocation, network, SETTINGS), thresholds


def medians(bulletin, relocation):
    event, magnitude = bulletin.event_of(bulletin.arrivals), reals(relocation.fits["magnitude"])
    count = np.bincount(event[~np.isnan(magnitude)], minlength=len(bulletin))
    return group_median(event, magnitude, len(bulletin)), count


@pytest.fixture(scope="module")
def simulated():
    simulator, month = Simulator(SETTINGS, 3), plan_months(60_000, range(1970, 1971), 3)[0]
    bulletins, truths = zip(*simulator.month(month), strict=True)
    bulletin = BulletinTables.concat(bulletins)
    lines, primes = bulletin.arrivals, bulletin.primes()
    period_s, depth_km = reals(lines["period_s"]), reals(primes["depth_km"])[bulletin.event_of(lines)]
    nm_per_s = np.where(period_s < 3, reals(lines["amplitude_nm"]) / period_s, np.nan)
    mb = body_wave_magnitude(nm_per_s, reals(lines["distance_deg"]), depth_km)
    true = {"station": simulator.stations.code, "threshold_nm_per_s": simulator.stations.threshold_nm_per_s}
    given = make_table(THRESHOLDS, true | {"scale": pa.repeat("mb", len(true["station"]))})
    return bulletin, as_located(bulletin, primes, mb, "mb"), reals(pa.concat_tables(truths)["mb"]), given


@pytest.mark.parametrize("thresholds", ["estimated", "given"])
def test_half_the_bias_of_mb_near_the_threshold_is_removed(simulated, thresholds):
    bulletin, relocation, true_mb, given = simulated
    columns, used = estimate(bulletin, relocation, given if thresholds == "given" else NONE_GIVEN)
    median, count = medians(bulletin, relocation)
    near = (count >= 3) & (count < 10)
    assert set(used["source"].to_pylist()) == {thresholds}
    assert near.sum() > 30
    assert np.isfinite(columns["mb_mle"][near]).mean() > 0.9
    before, after = np.median((median - true_mb)[near]), np.nanmedian((columns["mb_mle"] - true_mb)[near])
    assert before > 0.3
    assert abs(after) < before / 2


def surface_waves(*, closed=False, picks_only=0):
    """Sixty stations with known thresholds, over a January and a February. The first 20 events are large.

    Half the stations may have `closed` after January. Some more may pick in January and measure nothing.
    """
    random, events, stations = np.random.default_rng(5), 4000, 60 + picks_only
    true = np.append(np.full(20, 7.5), 3 + random.exponential(1 / np.log(10), events - 20))
    february = np.arange(events) % 2 == 1
    sources = random.uniform(-10, 10, (2, events, 1))
    scatter, noise = random.normal(0, [[[0.35]], [[0.2]]], (2, events, 100))[:, :, :stations]
    latitude, longitude, threshold = random.uniform([-30, 50, 0.5], [30, 90, 1.5], (100, 3))[:stations].T
    distance_deg, _ = distance_azimuth(*sources, latitude, longitude)
    magnitude = true[:, None] + scatter
    heard = magnitude - surface_wave_magnitude(np.ones(1), distance_deg) > threshold + noise
    heard[np.ix_(february, np.arange(stations) >= (30 if closed else 60))] = False
    event, station = np.nonzero(heard)
    ids = np.arange(events).astype(str)
    lines = {
        "event_id": ids[event],
        "station": station.astype(str),
        "station_latitude": latitude[station],
        "station_longitude": longitude[station],
        "distance_deg": distance_deg[heard],
    }
    tables = make_table(EVENTS, {"event_id": ids}), ORIGINS.empty_table(), MAGNITUDES.empty_table()
    bulletin = BulletinTables(*tables, make_table(ARRIVALS, lines))
    hypocentres = {
        "time": pa.array(february * 40 * 86_400_000_000, TIME),
        "latitude": sources[0, :, 0],
        "longitude": sources[1, :, 0],
        "depth_km": np.full(events, 10.0),
    }
    measured = np.where(station < 60, magnitude[heard], np.nan)
    return bulletin, as_located(bulletin, hypocentres, measured, "MS"), true, threshold


def test_ms_loses_its_bias_and_large_events_are_left_alone():
    bulletin, relocation, true, threshold = surface_waves()
    (columns, used), (median, count) = estimate(bulletin, relocation), medians(bulletin, relocation)
    near = (count >= 3) & (count < 10)
    miss = (columns["ms_mle"] - true)[near]
    assert abs(np.nanmedian(miss)) < 0.1 < np.median((median - true)[near]) / 4
    assert 0.8 < np.mean(np.abs(miss) < 2 * columns["ms_mle_error"][near]) < 1
    assert abs(np.mean((columns["ms_mle"] - median)[:20])) < 0.02
    assert np.isnan(columns["ms_mle"][count < 3]).all()
    found = np.log10(reals(used["threshold_nm_per_s"]))
    assert np.median(np.abs(found - threshold[np.array(used["station"].to_pylist(), int)])) < 0.1


def test_a_station_that_has_closed_is_not_silent():
    bulletin, relocation, true, _ = surface_waves(closed=True)
    miss = estimate(bulletin, relocation)[0]["ms_mle"] - true
    assert abs(np.nanmedian(miss[1::2])) < 0.06


def test_a_station_that_never_gives_amplitudes_changes_nothing():
    without, beside = (estimate(*surface_waves(picks_only=more)[:2])[0]["ms_mle"] for more in (0, 40))
    np.testing.assert_array_equal(without, beside)


@pytest.mark.parametrize(("silent", "picked"), [(30, 0), (10, 20), (3000, 0)])
def test_the_peak_is_that_of_the_formula_in_scipy(silent, picked):
    magnitudes, stations = np.array([4.6, 4.8, 4.9]), 3 + picked + silent

    def misfit(m):
        chance = 0.9 * norm.cdf(m, 4.7, 0.4)
        fit = norm.logpdf(magnitudes, m, 0.35).sum() + silent * np.log1p(-chance)
        return binom.logsf(2, stations, chance) - fit

    states = np.where(np.arange(stations) < 3 + picked, censored.REPORTED, censored.SILENT).astype(np.int8)
    events = censored.Events(
        unit_vectors([0], [0]), np.full((1, 181), 3.7), np.array([4.8]), np.array([3]), states[None]
    )
    ones = np.ones(stations)
    listeners = censored.Listeners(unit_vectors(0 * ones, 50 * ones), ones, 0.4 * ones, 0.9 * ones)
    fit = norm.logpdf(magnitudes[:, None], 4.8 + censored.TRIALS, 0.35).sum(axis=0)
    shift, _ = censored.peaks(fit + censored.censoring(events, listeners, 21.0, 100.0))
    assert 4.8 + shift[0] == pytest.approx(minimize_scalar(misfit, bounds=(3, 6)).x, abs=0.015)


def test_written_thresholds_give_the_same_when_read_back(tmp_path):
    bulletin, relocation, *_ = surface_waves()
    columns, used = estimate(bulletin, relocation)
    write_thresholds(used, tmp_path / "thresholds.csv")
    again, _ = estimate(bulletin, relocation, read_thresholds(tmp_path / "thresholds.csv", []))
    np.testing.assert_array_equal(again["ms_mle"], columns["ms_mle"])


def test_bad_rows_of_thresholds_are_set_aside(tmp_path):
    path, problems = tmp_path / "thresholds.csv", []
    rows = "STATION;Scale;Threshold (nm/s)\nAAA;ms;2,5\nBBB;;7\nCCC;ML;3\nDDD;mb;0\nEEE;mb;loud\n"
    path.write_text(rows, "utf-16")
    table = read_thresholds(path, problems).select(["station", "scale", "threshold_nm_per_s"])
    assert [tuple(row.values()) for row in table.to_pylist()] == [("AAA", "MS", 2.5), ("BBB", "mb", 7)]
    assert sorted(problem.line for problem in problems) == [4, 5, 6]
    path.write_text("station,latitude\nAAA,3\n")
    with pytest.raises(InputError, match="threshold_nm_per_s"):
        read_thresholds(path, [])
