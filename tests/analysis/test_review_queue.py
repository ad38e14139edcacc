from dataclasses import replace
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
from synthetic import NOON, event, hypocentre, moved

from rebuild.analysis.event_facts import event_facts
from rebuild.analysis.review_queue import GridDepths, merged_queue, queue_of_part
from rebuild.config.sections.review import QueueSettings
from rebuild.earth.depth_grid import empty_grid
from rebuild.stages.catalogue import reported_catalogue, reported_fits
from rebuild.tables import FITS, MAGNITUDES, BulletinTables, Relocation, make_table, with_columns

HERE = hypocentre()
FAR = moved(HERE, 4)
LATE = hypocentre(time=NOON + timedelta(seconds=50))


def facts(name="one", origins=(HERE,), *, undefining=0, stations=10, magnitude=4.0, **solution):
    """Of a synthetic event whose solution is `HERE`, but for these columns."""
    lines = [
        {
            "station": f"S{n}",
            "phase": "P",
            "time": NOON,
            "station_latitude": 0.0,
            "time_defining": n >= undefining,
        }
        for n in range(stations)
    ]
    magnitudes = make_table(MAGNITUDES, {"event_id": [name], "magnitude": [magnitude]})
    bulletin = replace(event(list(origins), lines, name), magnitudes=magnitudes)
    columns = HERE | {"rms_s": 1.0, "smaj_km": 5.0} | solution
    catalogue = with_columns(reported_catalogue(bulletin), {key: [value] for key, value in columns.items()})
    return event_facts(bulletin, Relocation(catalogue, reported_fits(bulletin)), QueueSettings())


def queue(*events, default_km=np.nan, **settings):
    grid = GridDepths(np.full_like(empty_grid(), default_km), empty_grid())
    limits = QueueSettings(**settings)
    return merged_queue([queue_of_part(pa.concat_tables(events), slice(None), grid, limits)], limits)[
        0
    ].to_pylist()


def by(author, origin):
    return origin | {"author": author}


@pytest.mark.parametrize(
    ("case", "reason", "evidence"),
    [
        ({"origins": [FAR]}, "large shift", "445 km"),
        ({"rms_s": 4.0}, "poor fit", "4.0 s"),
        ({"undefining": 6}, "poor fit", "6 of 10"),
        ({"origins": [LATE, HERE]}, "probable split", "SYN gives two hypocentres 0 km and 50 s"),
        (
            {"origins": [by("A", FAR), by("B", FAR), HERE]},
            "probable split",
            "A and B agree on a hypocentre 445",
        ),
        ({"origins": [hypocentre(depth_km=400.0)]}, "depth out of place", "400 km was reported"),
        ({"status": "no convergence", "rms_s": 9.0}, "not located", "10 stations"),
    ],
)
def test_each_reason_comes_with_its_figures(case, reason, evidence):
    (row,) = queue(facts(**case))
    assert row["reasons"] == reason
    assert evidence in row["evidence"]


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"origins": [FAR], "smaj_km": 200.0},
        {"origins": [by("A", FAR), HERE]},
        {"origins": [by("START", LATE), by("START", HERE)]},
        {"origins": [hypocentre(depth_km=400.0, depth_flag="f")]},
        {"depth_km": 400.0, "depth_type": "fixed by user"},
        {"status": "no usable picks", "stations": 0},
    ],
)
def test_an_event_with_an_excuse_is_not_queued(case):
    assert not queue(facts(**case))


def test_a_depth_is_held_against_the_default_depth():
    assert not queue(facts(), default_km=60)
    assert "default depth is 550 km" in queue(facts(), default_km=550)[0]["evidence"]


def test_duplicates_name_each_other_past_an_event_between_them():
    def at(name, after_s, origin):
        origin = origin | {"time": NOON + timedelta(seconds=after_s)}
        return facts(name, [origin], **origin)

    rows = queue(at("a", 0, HERE), at("late", 60, HERE), at("far", 2, FAR), at("b", 4, moved(HERE, 0.2)))
    assert {row["event_id"]: row["duplicate_of"] for row in rows} == {"a": "b", "b": "a"}
    assert rows[0]["evidence"] == "Event b is 22 km and 4.0 s away."


def test_larger_and_worse_events_come_first_and_the_queue_is_cut():
    cases = {"small": (3.0, 4.0), "worse": (3.0, 8.0), "large": (6.0, 4.0)}
    events = [
        facts(name, magnitude=magnitude, rms_s=rms_s, time=NOON + timedelta(days=day))
        for day, (name, (magnitude, rms_s)) in enumerate(cases.items())
    ]
    assert [(row["rank"], row["event_id"]) for row in queue(*events, length=2)] == [
        (1, "large"),
        (2, "worse"),
    ]


def test_a_month_with_no_event_has_no_queue():
    nothing = BulletinTables.concat([])
    relocation = Relocation(reported_catalogue(nothing), FITS.empty_table())
    assert not queue(event_facts(nothing, relocation, QueueSettings()))
