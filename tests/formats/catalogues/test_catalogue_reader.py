"""Catalogues as input."""

import csv
import gzip
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import read

from rebuild.common.errors import InputError
from rebuild.common.versions import FORMAT_VERSION_KEY
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.formats.catalogues.writer import write_catalogue
from rebuild.stages.catalogue import reported_catalogue
from rebuild.tables import CATALOGUE, with_columns

CLEAN = "event_id,time,latitude,longitude,depth_km\nSétif,2010-01-02T03:04:05.5Z,36.5,-5.25,10\n"


def rows(path, content, problems=None):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    found = [] if problems is None else problems
    table = read_catalogue(path, found)
    assert table.schema == CATALOGUE
    assert problems is not None or not found
    return table.to_pylist()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("event_id", ["007", '=A1,"x"', "'-1", "#5", "NA"])
def test_our_own_catalogue_comes_back(caucasus, tmp_path, suffix, event_id):
    ours = with_columns(reported_catalogue(read(caucasus)), {"event_id": [event_id], "gt5_candidate": [True]})
    write_catalogue([ours], tmp_path / f"a{suffix}")
    assert read_catalogue(tmp_path / f"a{suffix}", []).to_pylist() == ours.to_pylist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode("utf-8-sig"), mtime=0),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        "# remark\n\n#EventID | Time | Latitude | Longitude | Depth/km\n"
        "Sétif|2010-01-02T03:04:05.5|36.5|-5.25|10",
        'LON,"Lat",Depth,TIME,id,status\n'
        '354.75, "36.5",1e1,2010/01/02 04:04:05.5+01:00,Sétif,reviewed\n,,,,,\n',
    ],
)
def test_another_spelling_gives_the_same(tmp_path, content):
    (row,) = rows(tmp_path / "a.csv", content)
    assert [row] == rows(tmp_path / "b.csv", CLEAN)
    assert (row["status"], row["time"]) == ("located", datetime(2010, 1, 2, 3, 4, 5, 500_000, UTC))


def test_bad_rows_are_listed_by_line_and_the_rest_go_on(tmp_path):
    lines = ["a,2010-02-30,1,2,3", "b,2010-01-01,91,2,3", 'c,"2010-01-01,1,2,3', "", "d,2010-01-01,1,,3"]
    lines += ["e,2010-01-01,1,2,deep", "f,2016-12-31T23:59:60.5,1,2,NaN"]
    problems = []
    found = rows(tmp_path / "a.csv", CLEAN + "\n".join(lines), problems)
    assert [(row["event_id"], row["depth_km"]) for row in found] == [("Sétif", 10), ("e", None), ("f", None)]
    assert found[2]["time"].year == 2017
    causes = [(problem.line, problem.reason.split()[0]) for problem in problems]
    assert causes == [(3, "time"), (4, "latitude"), (5, "expected"), (7, "longitude"), (8, "depth_km")]


@given(st.lists(st.text('0123456789-.,:"eT\x00é', max_size=12), min_size=4, max_size=4))
def test_any_row_is_read_or_listed(tmp_path_factory, cells):
    problems = []
    content = "id,time,lat,lon,ndef\nx," + ",".join(cells)
    assert rows(tmp_path_factory.getbasetemp() / "any.csv", content, problems) or problems


def test_files_that_are_no_catalogue(tmp_path):
    for content, message in [
        ("", "not a catalogue"),
        ("lat,lon\n1,2", "no column is time"),
        ("PAR1", "Parquet"),
    ]:
        with pytest.raises(InputError, match=message):
            rows(tmp_path / "a.csv", content)
    pq.write_table(CATALOGUE.with_metadata({FORMAT_VERSION_KEY: "99"}).empty_table(), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="newer format"):
        read_catalogue(tmp_path / "a.parquet", [])


def test_another_programs_parquet(tmp_path):
    time = datetime(1960, 5, 22, 19, 11, 20, tzinfo=UTC)
    columns = {"id": [7], "Time": pa.array([time], pa.timestamp("ns")), "lat": [-38], "lon": [-73.5]}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    table = read_catalogue(tmp_path / "a.parquet", [], ["event_id", "time", "latitude"])
    assert table.to_pylist() == [{"event_id": "7", "time": time, "latitude": -38}]


def test_a_real_catalogue_reads_as_with_the_standard_library(data):
    path = data / "alaska-2018/isc.csv"
    expected = list(csv.DictReader(path.read_text().splitlines()))
    assert read_catalogue(path, [])["longitude"].to_pylist() == [float(row["longitude"]) for row in expected]
