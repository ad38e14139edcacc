from pathlib import Path

import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.stations.registry import read_stations

SEEDS = Path(__file__).parents[1] / "seeds"
SAMPLE = SEEDS / "stations/inventory/synthetic-1.xml"
OBSPY = Path(obspy.__file__).parent / "io/seiscomp/tests/data"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["EB_response_sc3ml", "channel_level.sc3ml"])
def test_stations_as_obspy_reads_them(name):
    problems = []
    rows = [row for row in read_stations([OBSPY / name], problems).to_pylist() if row["location"] is None]
    columns = ("deployment", "station", "latitude", "longitude", "elevation_m", "start")
    assert problems == []
    assert [tuple(row[column] for column in columns) for row in rows] == [
        (network.code, s.code, s.latitude, s.longitude, s.elevation, s.start_date)
        for network in obspy.read_inventory(OBSPY / name)
        for s in network
    ]


def test_networks_and_a_borehole():
    problems = []
    rows = read_stations([SAMPLE], problems).to_pylist()
    assert [
        (r["deployment"], r["location"], r["latitude"], r["burial_m"], r["start"].year) for r in rows
    ] == [
        ("ZZ", None, -12.1, None, 2005),
        ("ZZ", "10", -12.1, 150, 2008),
        ("ZY", None, 40, None, 2005),
    ]
    assert problems == []


def test_an_inventory_and_events_are_not_taken_for_each_other():
    with pytest.raises(InputError, match="--stations"):
        list(read_bulletin(SAMPLE, []))
    with pytest.raises(InputError, match="no inventory"):
        read_stations([SEEDS / "bulletins/seiscomp/synthetic-1.xml"], [])


@settings(max_examples=40, derandomize=True)
@given(st.integers(150, 1300), st.integers(0, 30), st.sampled_from(["", "<", "&", "NaN", "<station>", "999"]))
def test_damage_leaves_only_whole_rows(tmp_path_factory, start, length, scrap):
    text, path = SAMPLE.read_text(), tmp_path_factory.getbasetemp() / "inventory.xml"
    path.write_text(text[:start] + scrap + text[start + length :])
    problems = []
    rows = read_stations([path], problems).to_pylist()
    assert all(row["station"] and abs(row["latitude"]) <= 90 for row in rows)
    assert problems or sum(row["location"] is None for row in rows) == 2
