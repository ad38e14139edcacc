from dataclasses import replace

import numpy as np
import pytest
from merge.contexts import context
from synthetic import RING, event, hypocentre, moved, picks

from rebuild.config import Settings, load_settings
from rebuild.stages.catalogue import reported_catalogue, thresholded_catalogue
from rebuild.stages.compile.write_back import relocated_bulletin
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import MAGNITUDES, SEARCH_AUTHOR, BulletinTables, make_table

TRUTH = hypocentre()
NEAR = RING[:3]
AROUND, ASIDE = [(2, 36 * i) for i in range(10)], [(2, 20 * i) for i in range(10)]


def reported(authors, magnitude, stations, reporters="A", event_id="e", measured_by="A"):
    """The stations are dealt among the reporters."""
    reporters = reporters.split() or [None]
    lines = [
        line | {"reporter": reporters[i % len(reporters)]} for i, line in enumerate(picks(TRUTH, stations))
    ]
    bulletin = event([moved(TRUTH, 0.1) | {"author": name} for name in authors.split()], lines, event_id)
    columns = {"event_id": [event_id] * 2, "author": [measured_by] * 2}
    magnitudes = make_table(MAGNITUDES, columns | {"magnitude": [magnitude, magnitude and 1.0]})
    return replace(bulletin, magnitudes=magnitudes)


@pytest.fixture(scope="module")
def places():
    return context().places


@pytest.mark.parametrize(
    ("report", "to_review", "review_rule", "to_locate", "location_rule"),
    [
        (("idc", 2.0, RING[:6]), True, "by IDC", True, "by IDC"),
        (("IDC REBUILD", 2.0, RING[:5]), True, "by IDC", False, "IDC alone"),
        (("IDC A", 2.0, RING[:5]), True, "by IDC", True, "by IDC"),
        (("A", 3.5, RING), True, "3.5 or more", True, "20 degrees"),
        (("A", 3.5, NEAR), True, "3.5 or more", False, "one reporter"),
        (("A", 3.5, NEAR, "A B"), True, "3.5 or more", True, "two or more"),
        (("A B", 3.5, []), True, "3.5 or more", False, "no arrivals"),
        (("A B", 2.4, RING), False, "below 2.5", False, "not reviewed"),
        (("A B C", None, RING[:4]), True, "no M: three", True, "two or more"),
        (("A", None, RING[:4], "A B C"), True, "no M: three", True, "two or more"),
        (("A B C", None, NEAR), False, "no M: few", False, "not reviewed"),
        (("A B NEIC", None, RING, "A B CSEM"), False, "no M: few", False, "not reviewed"),
        (
            ("A SEARCH START REBUILD", 5.0, RING, "A", "e", "REBUILD"),
            False,
            "no M: few",
            False,
            "not reviewed",
        ),
        (("A", 2.5, RING), False, "one author", False, "not reviewed"),
        (("A B", 3.4, AROUND), False, "local network", False, "not reviewed"),
        (("A B", 3.4, ASIDE), True, "several authors", True, "two or more"),
        (("A B", 3.4, AROUND, "A B"), True, "several authors", True, "two or more"),
        (("A B", 3.4, AROUND, ""), True, "several authors", True, "two or more"),
    ],
)
def test_each_rule_of_the_summary(places, report, to_review, review_rule, to_locate, location_rule):
    bulletin = reported(*report)
    [row] = thresholded_catalogue(bulletin, places(bulletin), Settings()).to_pylist()
    assert (row["to_review"], row["to_locate"]) == (to_review, to_locate)
    assert review_rule in row["review_rule"] and location_rule in row["location_rule"]


@pytest.mark.parametrize(("choice", "located"), [("to_review", [1, 2]), ("to_locate", [2])])
def test_relocation_can_be_restricted(choice, located):
    reports = ("SEARCH", None, RING, "A", "0"), ("A", 4, AROUND, "A", "1"), ("A", 4, RING, "A", "2")
    bulletin = BulletinTables.concat([reported(*report) for report in reports])
    everything = load_relocator(Settings()).relocate(bulletin, [])
    assert everything.catalogue["status"].to_pylist() == ["located"] * 3
    assert everything.catalogue["found_by_search"].to_pylist() == [True, False, False]
    assert reported_catalogue(bulletin)["found_by_search"].to_pylist() == [True, False, False]

    relocator = load_relocator(load_settings([], [f"thresholding.relocate={choice}"], {}))
    some = relocator.relocate(bulletin, [])
    assert some.catalogue.take(located) == everything.catalogue.take(located)
    lines = bulletin.rows_of(bulletin.arrivals, np.array(located))
    assert some.fits.take(lines) == everything.fits.take(lines)
    row = some.catalogue.to_pylist()[0]
    assert row["status"].startswith("below the threshold") and row["author"] == SEARCH_AUTHOR
    small = np.array([0])
    assert relocated_bulletin(bulletin, some).take(small) == bulletin.take(small)
    assert row["review_rule"] in relocator.explain(bulletin.take(small))
