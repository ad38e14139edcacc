"""The grade, and the setting that leaves poor solutions out."""

import lxml.html
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pipeline.samples import rebuild as command
from pipeline.samples import run_here, settings_for, synthetic_event, write_february
from support import relocate
from synthetic import event, hypocentre, moved, picks

import rebuild
from rebuild.config import Settings
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.locator.grade import graded
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import BELOW_GRADE, CATALOGUE, FITS_IN_ARRIVALS, PREDICTION

BARELY_A = {
    "status": "located",
    "nsta": 8,
    "gap_deg": 100.0,
    "secondary_gap_deg": 180.0,
    "smaj_km": 10.0,
    "ellipse_confidence": 0.9,
}


def poor_event():
    truth = hypocentre(latitude=21.0)
    return event([moved(truth, 0.1)], picks(truth)[::2], "poor")


@pytest.mark.parametrize(
    ("change", "grade"),
    [
        ({}, "A"),
        ({"nsta": 7}, "B"),
        ({"misfit": 1.5}, "A"),
        ({"misfit": 1.6}, "B"),
        ({"misfit": 2.1}, "C"),
        ({"misfit": 3.1}, "D"),
        ({"secondary_gap_deg": 180.1}, "B"),
        ({"smaj_km": 10.01}, "B"),
        ({"smaj_km": 11.4, "ellipse_confidence": 0.95}, "A"),
        ({"smaj_km": 11.5, "ellipse_confidence": 0.95}, "B"),
        ({"nsta": 6, "gap_deg": 220.0, "secondary_gap_deg": 360.0, "smaj_km": 25.0}, "B"),
        ({"gap_deg": 220.1, "secondary_gap_deg": 300.0}, "C"),
        ({"smaj_km": 25.01}, "C"),
        ({"nsta": 5, "smaj_km": 60.0}, "C"),
        ({"smaj_km": 60.01}, "D"),
        ({"nsta": 4}, "D"),
        ({"guided": True}, "D"),
        ({"smaj_km": None, "ellipse_confidence": None}, None),
        ({"status": "no convergence"}, None),
    ],
)
def test_the_rule_at_its_limits(change, grade):
    given = BARELY_A | change
    (row,) = graded(pa.Table.from_pylist([given], CATALOGUE), "B").to_pylist()
    assert (row["quality"], row["guided"]) == (grade, "guided" in change)
    assert row["status"] == (BELOW_GRADE if grade in ("C", "D") else given["status"])


@pytest.mark.parametrize("method", ["isc2011", "legacy", "refined"])
def test_an_event_below_the_grade_keeps_all_that_was_reported(method):
    bulletin, relocator = (
        poor_event(),
        load_relocator(Settings(locator={"method": method, "min_quality": "B"})),
    )
    (solved,) = relocate(bulletin, method=method).catalogue.to_pylist()
    catalogue, fits = relocator.relocate(bulletin, [])
    kept = {name: solved[name] for name in ("quality", "grid_latitude", "grid_longitude")}
    assert kept["quality"] in ("C", "D")
    assert (kept["grid_latitude"] is None) == (solved["depth_type"] == "free")
    assert catalogue.to_pylist() == [
        relocator.reported(bulletin).to_pylist()[0] | kept | {"status": BELOW_GRADE}
    ]
    assert fits.to_pylist() == [
        row | dict.fromkeys(PREDICTION) for row in bulletin.arrivals.select(FITS_IN_ARRIVALS).to_pylist()
    ]
    assert f"quality {solved['quality']}, and locator.min_quality is B" in relocator.explain(bulletin)
    assert f"Quality {solved['quality']}" in load_relocator(Settings(locator={"method": method})).explain(
        bulletin
    )


def test_a_held_epicentre_has_no_grade_and_is_not_left_out():
    (row,) = relocate(poor_event(), fix_epicentre=True, min_quality="A").catalogue.to_pylist()
    assert (row["status"], row["quality"]) == ("located", None)


def test_run_locate_and_the_api_agree_and_count_the_grades(tmp_path):
    write_february(tmp_path / "in")
    # It is at February's place, so that the second pass tries it again.
    on_grid = synthetic_event(30)
    write_isf(
        [event(on_grid.origins.to_pylist(), on_grid.arrivals.to_pylist()[::2], "poor")], tmp_path / "in/p.isf"
    )
    assignment, out = "locator.min_quality=B", tmp_path / "out"
    assert run_here(settings_for(tmp_path, assignment), "report")[1] == (1, 1)
    catalogue = pq.read_table(out / "bulletin/catalogue.parquet")
    assert catalogue["status"].to_pylist() == ["located"] * 5 + [BELOW_GRADE]
    grades = catalogue["quality"].to_pylist()

    grid, csv = out / "default_depth.zarr", tmp_path / "again.csv"
    done = command("locate", tmp_path / "in", "-o", csv, "--depth-grid", grid, "--set", assignment)
    assert csv.read_bytes() == (out / "bulletin/catalogue.csv").read_bytes()
    counts = ", ".join(f"{grade} {grades.count(grade)}" for grade in "ABCD")
    assert f"Quality: {counts}; 1 event below locator.min_quality left as reported." in done.stdout
    for path in (csv, out / "bulletin/catalogue.parquet"):
        assert read_catalogue(path, []).select(["quality", "guided"]) == catalogue.select(
            ["quality", "guided"]
        )

    found = rebuild.locate(tmp_path / "in", depth_grid=grid, settings={"locator.min_quality": "B"})
    assert found.catalogue.to_pylist() == catalogue.to_pylist()
    assert found.origins["event_id"].to_pylist().count("poor") == 1

    rows = [[cell.text for cell in row] for row in lxml.html.parse(out / "report.html").iter("tr")]
    assert [grades[-1], "1", "0", "1"] in rows
    assert ["The old bulletin", "0", "1"] in rows
