"""`--learn` and `--learnt`, on a synthetic network with a planted crust and planted delays."""

import shutil
from datetime import timedelta

import numpy as np
import pytest
from pipeline.samples import rebuild, rows
from support import km_between
from synthetic import NOON, event, hypocentre, moved

from rebuild.config import Settings
from rebuild.formats.bulletins.registry import write_bulletin
from rebuild.tables import BulletinTables

SPEEDS_KM_S = {"P": 5.2, "S": 2.85}
CENTRE = hypocentre(58.0, 10.0)
SITES = [moved(CENTRE, 0.03 + 0.02 * k, 137 * k) for k in range(16)]
DELAYS_S = np.random.default_rng(1).normal(0, 0.1, (len(SITES), 2)) * [1, 1.7]


def write_events(path, numbers, prefix="S"):
    """Straight rays with 20 ms of noise. The reported origins are 2 km off. Returns the truths by id."""
    events, truths = [], {}
    for number in numbers:
        random = np.random.default_rng(number)
        truth = moved(CENTRE, 0.2 * np.sqrt(random.random()), random.uniform(0, 360))
        truth |= {"depth_km": random.uniform(3, 12), "time": NOON + timedelta(hours=number)}
        lines = []
        for site, place in enumerate(SITES):
            for wave, (phase, speed) in enumerate(SPEEDS_KM_S.items()):
                travel_s = (
                    np.hypot(km_between(truth, place), truth["depth_km"]) / speed + DELAYS_S[site, wave]
                )
                time = truth["time"] + timedelta(seconds=travel_s + random.normal(0, 0.02))
                where = {f"station_{name}": place[name] for name in ("latitude", "longitude")}
                lines.append(
                    {"station": f"{prefix}{site}", "phase": phase, "time": time, "station_elevation_m": 0.0}
                    | where
                )
        events.append(
            event([moved(truth, 0.02, random.uniform(0, 360)) | {"depth_km": 7.0}], lines, str(number))
        )
        truths[str(number)] = truth
    write_bulletin([BulletinTables.concat(events)], path, Settings().output)
    return truths


def errors_km(path, truths):
    """The median error of the epicentres, and the mean error of the depths."""
    found = [
        ({name: float(row[name]) for name in ("latitude", "longitude", "depth_km")}, truths[row["event_id"]])
        for row in rows(path)
    ]
    return np.median([km_between(*pair) for pair in found]), np.mean(
        [a["depth_km"] - b["depth_km"] for a, b in found]
    )


def done(home, *words):
    outcome = rebuild(*words, cwd=home)
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    home = tmp_path_factory.mktemp("learning")
    truths = write_events(home / "year.isf", range(1, 301))
    return home, truths, done(home, "run", "year.isf", "--out", "run", "--learn")


@pytest.mark.xfail(strict=True, reason="from a start that is far too fast, the layers stop 5% short")
def test_the_planted_crust_is_found_and_depths_do_not_drift(taught):
    home, truths, _ = taught
    assert abs(errors_km(home / "run/bulletin/catalogue.csv", truths)[1]) < 0.5
    crossed = [row for row in rows(home / "run/learnt/model.csv") if 1 < float(row["depth_km"]) < 8]
    for name, speed in zip(("vp", "vs"), SPEEDS_KM_S.values(), strict=True):
        assert np.mean([float(row[name]) for row in crossed]) == pytest.approx(speed, rel=0.03)


def test_the_planted_delays_are_found(taught):
    home, _, said = taught
    assert "Learnt from 300 events" in said and "layers, station delays" in said
    found = {
        row["station"]: [float(row["p"]), float(row["s"])] for row in rows(home / "run/learnt/delays.csv")
    }
    missed_s = np.array([found[f"S{site}"] for site in range(len(SITES))]) - DELAYS_S
    assert (missed_s.std(axis=0) < DELAYS_S.std(axis=0) / 2).all()


def test_epicentres_improve_by_a_third(taught):
    home, truths, _ = taught
    done(home, "locate", "year.isf", "-o", "plain.csv", "--set", "locator.method=refined")
    across_km, _ = errors_km(home / "run/bulletin/catalogue.csv", truths)
    assert across_km < errors_km(home / "plain.csv", truths)[0] * 2 / 3


def test_what_was_learnt_gives_the_run_again_and_serves_new_events(taught):
    home, _, _ = taught
    done(home, "locate", "year.isf", "-o", "again.csv", "--learnt", "run/learnt", "--cores", 1)
    assert (home / "again.csv").read_bytes() == (home / "run/bulletin/catalogue.csv").read_bytes()
    truths = write_events(home / "day.isf", range(400, 430))
    done(home, "locate", "day.isf", "-o", "day.csv", "--learnt", "run/learnt")
    assert errors_km(home / "day.csv", truths)[0] < 0.3
    files = "--model", "run/learnt/model.csv", "--set", "model.delays=run/learnt/delays.csv"
    done(home, "locate", "day.isf", "-o", "files.csv", *files, "--set", "locator.method=refined")
    assert errors_km(home / "files.csv", truths)[0] < 0.3


def test_a_small_bulletin_gives_refined_s_result_and_says_why(tmp_path):
    write_events(tmp_path / "few.isf", range(1, 30))
    assert "Learnt nothing: that needs" in done(tmp_path, "run", "few.isf", "--out", "a", "--learn")
    done(tmp_path, "run", "few.isf", "--out", "b", "--set", "locator.method=refined")
    assert rows(tmp_path / "a/bulletin/catalogue.csv") == rows(tmp_path / "b/bulletin/catalogue.csv")


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("terms.parquet", "terms.parquet: missing, damaged"),
        ("learnt.json", "learnt.json: damaged"),
        ("stations", "was learnt for other stations"),
    ],
)
def test_a_damaged_folder_or_one_for_other_stations_is_refused(taught, tmp_path, fault, message):
    shutil.copytree(taught[0] / "run/learnt", tmp_path / "learnt")
    write_events(tmp_path / "day.isf", range(400, 403), "X" if fault == "stations" else "S")
    if fault != "stations":
        (path := tmp_path / "learnt" / fault).write_bytes(path.read_bytes()[:200])
    outcome = rebuild("locate", "day.isf", "-o", "out.csv", "--learnt", "learnt", cwd=tmp_path)
    assert outcome.returncode == 2 and message in outcome.stderr and "Traceback" not in outcome.stderr
