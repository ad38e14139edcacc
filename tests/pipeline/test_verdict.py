"""A real network's bulletin, run with sound and with faulty settings, and judged."""

import gzip
import re

import numpy as np
import pytest
from pipeline.samples import rebuild, rows

from rebuild.analysis.twins.splitting import split_events
from rebuild.config import Settings
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import BulletinTables

EVENTS = 240


@pytest.fixture(scope="module")
def network(data, tmp_path_factory):
    """A folder with the first events of Amatrice, and a function that runs them into it."""
    folder, source = tmp_path_factory.mktemp("verdict"), data / "networks/amatrice"
    events = gzip.decompress((source / "bulletin.pha.gz").read_bytes()).decode().split("#")
    (folder / "some.pha").write_text("#".join(events[: EVENTS + 1]))

    def run(name, *options):
        done = rebuild(
            "run", "some.pha", "--stations", source / "stations.csv", "--out", name, *options, cwd=folder
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    sound = ("--set", "locator.method=refined", "--model", source / "model.csv")
    return folder, run, sound, run("sound", *sound)


def test_twins_share_no_station_and_know_nothing_of_the_order_of_the_input(data, network):
    bulletin = BulletinTables.concat(list(read_bulletin(network[0] / "some.pha", [])))
    relocator = load_relocator(Settings(stations=[data / "networks/amatrice/stations.csv"]))

    def halves(some):
        return {
            (split, side, row["event_id"], row["station"])
            for split, twins in split_events(some, relocator.places(some, [])).items()
            for side, twin in enumerate(twins)
            for row in twin.arrivals.select(["event_id", "station"]).to_pylist()
        }

    found = halves(bulletin)
    assert len(found) > 2000 and not found & {(split, 1 - side, *rest) for split, side, *rest in found}
    assert halves(bulletin.take(np.arange(len(bulletin))[::-1])) == found


def test_the_defaults_are_advised_against_and_judged_worse(network):
    folder, run, _, said = network
    assert (
        re.search(r"Twins of 80 events.* \d\.\d+ km apart.*cannot see a bias", said) and "Advice" not in said
    )
    said = run("default", "--set", "comparison.old=sound")
    assert "locator.method=refined" in said and "The new run is worse" in said
    assert "<p>The new run is worse" in (folder / "default/report.html").read_text()
    worse = rebuild("compare", "default", "sound", "--fail-if-worse", "--out", "c", cwd=folder)
    assert worse.returncode == 1 and worse.stdout.startswith("The new run is worse")
    assert rows(folder / "c/verdict.csv") == rows(folder / "default/comparison/verdict.csv")
    better = rebuild("compare", "sound", "default", "--fail-if-worse", cwd=folder)
    assert better.returncode == 0 and better.stdout.startswith("The new run is better")


def test_joint_twins_are_closer(network):
    folder, run, sound, _ = network
    run("joint", *sound, "--joint")
    alone, joint = (
        float(rows(folder / name / "twins/summary.csv")[0]["across_km"]) for name in ("sound", "joint")
    )
    assert joint < 0.9 * alone


def test_a_run_without_twins_cannot_be_judged_and_says_so(network):
    folder, run, sound, _ = network
    assert "twins.enabled is false" in run("off", *sound, "--set", "twins.enabled=false")
    assert (folder / "off/bulletin/catalogue.csv").read_bytes() == (
        folder / "sound/bulletin/catalogue.csv"
    ).read_bytes()
    done = rebuild("compare", "sound", "off", "--fail-if-worse", cwd=folder)
    assert "the old side has no twins" in done.stdout and "checked nothing" in done.stderr
