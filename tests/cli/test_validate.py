"""`rebuild validate`, on real ground truth."""

import csv
import runpy
from dataclasses import replace

import lxml.html
import numpy as np
import pyarrow.compute as pc
import pytest
from typer.testing import CliRunner

from rebuild.cli.commands import app
from rebuild.cli.validate import validate
from rebuild.common.errors import InputError
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.tables import reals, with_columns
from tests.support import km_between, read, relocate

METHODS = ["isc2011", "legacy", "refined"]


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_figures_are_those_of_an_independent_scorer(data, tmp_path):
    truth = data / "wells-gt/truth.csv"
    words = ["validate", data / "wells-gt/blind.isf.gz", "--truth", truth, "--out", tmp_path, "--cores", 1]
    result = CliRunner().invoke(app, [*map(str, words), *(f"--method={method}" for method in METHODS)])
    assert result.exit_code == 0, result.output
    score = runpy.run_path(str(data.parent / "tools/score.py"))["score"]
    summary = rows(tmp_path / "summary.csv")
    assert [row["method"] for row in summary] == METHODS
    assert len({row["median_km"] for row in summary}) == 3
    for row in summary:
        theirs = score(tmp_path / f"catalogue-{row['method']}.csv", truth)
        assert int(row["located"]) == theirs["located"] * theirs["events"] > 0
        for name in (
            "median_km",
            "p90_km",
            "median_depth_km",
            "median_time_s",
            "coverage",
            "median_area_km2",
        ):
            assert float(row[name]) == pytest.approx(theirs[name], rel=1e-4, abs=1e-5), name
        assert f"{float(row['median_km']):.2f}" in result.output
    assert len(rows(tmp_path / "events.csv")) == 75
    assert sum(int(row["events"]) for row in rows(tmp_path / "by_grade.csv")) == sum(
        int(row["located"]) for row in summary
    )
    assert "take the 95% ellipses of legacy for 90% ones" in result.output
    page = lxml.html.parse(tmp_path / "validation.html").getroot()
    assert len(page.xpath("//img")) == 2
    assert all(link.startswith(("data:", "#")) for _, _, link, _ in page.iterlinks())


@pytest.mark.parametrize("place", ["wells-gt", "hukkakero-gt", "nevada-tests-gt", "network-gt"])
def test_the_scores_are_those_of_the_independent_scorer_of_places(data, tmp_path, monkeypatch, place):
    truth = data / place / "truth.csv"
    validate(tmp_path, [str(data / place / "blind.isf.gz")], truth, ["legacy", "refined"], cores=1)
    monkeypatch.syspath_prepend(data.parent / "tools")
    figures = runpy.run_path(str(data.parent / "tools/places.py"))["figures"]
    for row in rows(tmp_path / "summary.csv"):
        for theirs, value in figures(tmp_path / f"catalogue-{row['method']}.csv", truth).items():
            name = "located_share" if theirs == "located" else theirs
            # Its offsets are on a plane, and ours on a sphere.
            assert float(row[name]) == pytest.approx(value, rel=2e-3, abs=1e-5), name
            assert float(row[f"{name}_low"]) <= float(row[name]) <= float(row[f"{name}_high"])


def test_with_no_file_the_truth_is_the_inputs_iaspei_origin(caucasus, tmp_path):
    validate(tmp_path, [str(caucasus)], cores=1)
    (event,) = rows(tmp_path / "events.csv")
    (found,) = relocate(read(caucasus)).catalogue.to_pylist()
    expected_km = km_between(found, {"latitude": 41.0502, "longitude": 44.2685})
    assert float(event["mislocation_km"]) == pytest.approx(expected_km, rel=0.01)
    assert event["gt_km"] == "5"


@pytest.mark.parametrize("others", [[], ["MOS"]])
def test_a_true_prime_places_the_stations_but_never_seeds(caucasus, tmp_path, others):
    bulletin = read(caucasus)  # whose stations have only a Dist and an EvAz, about the ISC's origin
    origins = bulletin.origins.filter(np.isin(bulletin.origins["author"], ["ISC", *others]))
    origins = with_columns(origins, {"author": pc.replace_substring(origins["author"], "ISC", "IASPEI")})
    write_isf([replace(bulletin, origins=origins)], tmp_path / "gt.isf")
    assert np.isnan(reals(bulletin.arrivals["station_latitude"])).all()

    def mislocation_km(*assignments):
        validate(tmp_path / "out", [str(tmp_path / "gt.isf")], assignments=list(assignments), cores=1)
        return float(rows(tmp_path / "out/events.csv")[0]["mislocation_km"] or "inf")

    assert mislocation_km() < 15
    assert mislocation_km("locator.fix_epicentre=true") > 15  # held at its seed


def test_true_events_that_the_inputs_lack_are_listed_and_not_scored(caucasus, tmp_path, capsys):
    truth, header = tmp_path / "truth.csv", "event_id,time,latitude,longitude\n"
    truth.write_text(f"{header}840268,1967-01-30T01:20:28,41.05,44.27\nother,1970-01-01T00:00:00,0,0\n")
    validate(tmp_path / "out", [str(caucasus)], truth, cores=1)
    assert "Not scored: 1 true event" in capsys.readouterr().out
    assert "other" in [row["event"] for row in rows(tmp_path / "out/problems.csv")]
    assert rows(tmp_path / "out/summary.csv")[0]["events"] == "1"
    truth.write_text(f"{header}other,1970-01-01T00:00:00,0,0\n")
    with pytest.raises(InputError, match=r"none of its ids.*other.*840268"):
        validate(tmp_path / "out", [str(caucasus)], truth, cores=1)


def test_what_cannot_be_done_is_refused(caucasus, tmp_path):
    inputs = [str(caucasus)]
    with pytest.raises(InputError, match="not one of isc2011"):
        validate(tmp_path, inputs, method=["best"])
    with pytest.raises(InputError, match="no origin by NOBODY"):
        validate(tmp_path, inputs, assignments=["locator.start.truth_agencies=[NOBODY]"], cores=1)
    with pytest.raises(InputError, match="both an input and an output"):
        validate(tmp_path, inputs, tmp_path / "events.csv")
