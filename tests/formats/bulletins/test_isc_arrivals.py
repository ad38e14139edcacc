"""The rows written here are synthetic."""

import csv
import re
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth

from rebuild.common.errors import InputError
from rebuild.formats.bulletins.isc_arrivals import reader as isc_arrivals
from rebuild.formats.bulletins.isc_arrivals.reader import is_isc_arrivals, read_isc_arrivals
from rebuild.formats.files.opening import head
from rebuild.tables import BulletinTables

HEADER = (
    "EVENTID  ,REPORTER ,STA  ,LAT     ,LON      ,ELEV   ,CHN,DIST  ,BAZ  ,ISCPHASE,REPPHASE,DATE      ,"
    "TIME       ,RES  ,TDEF,AMPLITUDE,PER  ,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,"
    "AUTHOR   ,TYPE  ,MAG "
)


def row(event, station, latitude=10.5):
    return (
        f"{event},NEIC ,{station}, 12.2500, 200.5000, 58.0,BHZ, 1.85,333.3,Pn ,P ,2016-03-21,00:00:08.90,"
        f" -1.3,True, 2.5, 0.44,ISC ,2016-03-20,23:59:44.39, {latitude}, -158.9520, 51.7, ISC,mb , 3.5"
    )


ROWS = [row(event, station) for event in ("11", "22") for station in ("AAA", "BBB", "CCC")]
BARE = "\n".join([HEADER, *ROWS]) + "\n"


def page(rows, prose=""):
    table = "\n".join(["DATA_TYPE ARRIVAL:ASSOCIATED CSV", "--EVENT--|--ARRIVAL DATA--", HEADER, *rows])
    return f"<html>\n<p>Arrivals, by the ISC.</p>{prose}<pre>\n{table}\n\nSTOP\nThatcham, UK</pre>\n</html>\n"


def chunks(folder, text):
    path, problems = folder / "arrivals.txt", []
    path.write_text(text)
    assert is_isc_arrivals(head(path))
    return list(read_isc_arrivals(path, problems)), problems


def read(folder, text):
    found, problems = chunks(folder, text)
    return BulletinTables.concat(found), problems


def in_a_spreadsheet(text, date=r"\3.\2.\1"):
    text = re.sub(r" *, *", ";", text).replace(".", ",").replace("True", "WAHR").replace("\n", ";;\r\n")
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", date, text)


def test_the_real_page_agrees_with_the_csv_module(data, tmp_path):
    text = (data / "as-served/arrivals-2016.html").read_text()
    bulletin, problems = read(tmp_path, text)
    assert (len(bulletin), len(bulletin.arrivals), problems) == (2, 967, [])
    lines = [line for line in text.splitlines() if line[:9].isdigit()]
    primes = {origin["event_id"]: origin for origin in bulletin.primes().to_pylist()}
    for ours, cells in zip(bulletin.arrivals.to_pylist(), csv.reader(lines), strict=True):
        cells = [cell.strip() for cell in cells]
        texts = [ours[name] or "" for name in ("event_id", "station", "phase", "reported_phase")]
        assert texts == [cells[0], cells[2], cells[9], cells[10]]
        assert ours["time"] == datetime.fromisoformat(f"{cells[11]}T{cells[12]}Z")
        assert ours["amplitude_nm"] == (float(cells[15]) if cells[15] else None)
        origin = primes[ours["event_id"]]
        ends = origin["latitude"], origin["longitude"], ours["station_latitude"], ours["station_longitude"]
        assert abs((gps2dist_azimuth(*ends)[1] - ours["azimuth_deg"] + 180) % 360 - 180) < 1
    assert bulletin.magnitudes["magnitude"].to_pylist() == [3.5, 4.9]
    assert read(tmp_path, in_a_spreadsheet(text)) == (bulletin, [])


def test_each_column_reaches_its_place(tmp_path):
    bulletin, _ = read(tmp_path, BARE)
    expected = {
        "reporter": "NEIC",
        "station_latitude": 12.25,
        "station_longitude": -159.5,
        "station_elevation_m": 58,
        "channel": "BHZ",
        "distance_deg": 1.85,
        "residual_s": -1.3,
        "time_defining": True,
        "period_s": 0.44,
        "time": datetime(2016, 3, 21, 0, 0, 8, 900_000, UTC),
    }
    assert bulletin.arrivals.select(list(expected)).to_pylist()[0] == expected
    assert bulletin.primes()["time"][0].as_py() == datetime(2016, 3, 20, 23, 59, 44, 390_000, UTC)
    assert bulletin.primes()["depth_km"].to_pylist() == [51.7, 51.7]
    assert bulletin.magnitudes["magnitude_type"].to_pylist() == ["mb", "mb"]


@pytest.mark.parametrize(
    "text",
    [
        page(ROWS),
        page(ROWS, "Events found: 2"),
        f"<html><pre>{BARE.strip()}</pre></html>",
        BARE.replace(HEADER, HEADER.lower()).replace("\n", "\n\n"),
        BARE.replace(",", "\t"),
        re.sub(r"(-?[\d:]+)\.(\d+)", r'"\1,\2"', BARE),
        re.sub(r"[^,\n]+", r'"\g<0>"', BARE),
        in_a_spreadsheet(page(ROWS)),
        in_a_spreadsheet(BARE, r"\2/\3/\1"),
        page(ROWS[:4]) + page(ROWS[2:]),
        BARE + page(ROWS) + in_a_spreadsheet(BARE),
        page([ROWS[position] for position in (0, 3, 1, 4, 5, 2)]),
    ],
    ids=lambda text: "",
)
def test_saved_forms_read_alike(tmp_path, text):
    assert read(tmp_path, text) == (read(tmp_path, BARE)[0], [])


def test_the_layout_with_event_types_and_networks(tmp_path):
    header = HEADER.replace(",REPORTER", ",TYPE,REPORTER").replace("STA  ,", "STA  ,NET,")
    rows = [row("11,ke", "AAA,II "), row("11,ke", "BBB,IR").replace("IR,", "IR "), row("11,ke", "CCC,  ")]
    bulletin, problems = read(tmp_path, "\n".join([header, *rows]))
    assert not problems
    assert bulletin.arrivals["deployment"].to_pylist() == ["II", "IR", None]
    assert bulletin.arrivals["station_latitude"].to_pylist() == [12.25] * 3
    assert bulletin.event_types().to_pylist() == ["ke"]


def test_an_event_stays_whole_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(isc_arrivals, "CHUNK_ROWS", 1)
    found, _ = chunks(tmp_path, page([ROWS[0], *ROWS[3:]]) + page(ROWS[1:3]))
    assert [chunk.arrivals["event_id"].to_pylist() for chunk in found] == [["22"] * 3, ["11"] * 3]


def test_different_events_with_one_id_are_both_kept(tmp_path):
    found, _ = chunks(tmp_path, page(ROWS[:3]) + page([row("11", "AAA", latitude=-40.5)]))
    assert [chunk.primes()["latitude"].to_pylist() for chunk in found] == [[10.5], [-40.5]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("12.2500", "12.2x00", "cannot read station_latitude"),
        ("12.2500", "92.2500", "beyond 90"),
        ("00:00:08.90", "00:08.9", "time is not hh:mm:ss"),
        ("2016-03-21", "2016-02-30", "cannot read the date"),
        ("2016-03-21", "03/04/2016", "day or its month first"),
        ("BBB", "", "no station"),
        ("BHZ,", "", "fewer than"),
        ("BHZ,", "BHZ,,", "more than"),
    ],
)
def test_a_bad_row_is_set_aside(tmp_path, old, new, cause):
    bulletin, (problem,) = read(tmp_path, BARE.replace(ROWS[1], ROWS[1].replace(old, new)))
    assert (len(bulletin.arrivals), problem.line, problem.event, problem.harm) == (5, 3, "11", "set aside")
    assert cause in problem.reason


@pytest.mark.parametrize(
    "text",
    [
        page(ROWS).partition("STOP")[0],
        page(ROWS).partition("STOP")[0] + page(ROWS),
        page(ROWS, "Events found: 3"),
        page(ROWS, "Arrivals found: 7"),
        BARE[:-30],
    ],
    ids=lambda text: "",
)
def test_a_file_cut_short_says_so(tmp_path, text):
    bulletin, problems = read(tmp_path, text)
    assert len(bulletin) == 2
    assert [problem.harm for problem in problems].count("cut short") == 1


def test_too_many_picks_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(isc_arrivals, "MAX_PICKS_PER_EVENT", 2)
    with pytest.raises(InputError, match="event 11 has more than 2 picks"):
        read(tmp_path, BARE)


def test_other_formats_are_not_taken_for_it(caucasus):
    assert not is_isc_arrivals(head(caucasus))
    assert not is_isc_arrivals(b"EVENTID,AUTHOR,DATE,TIME,LAT,LON,DEPTH\n\xff")


@given(st.lists(st.tuples(st.integers(0, 1400), st.integers(0, 9), st.binary(max_size=4)), max_size=4))
def test_mutations_lose_no_row_in_silence(tmp_path_factory, edits):
    text = bytearray(page(ROWS).encode())
    for start, length, new in edits:
        text[start : start + length] = new
    path, problems = tmp_path_factory.getbasetemp() / "mutated.html", []
    path.write_bytes(b"  " + text)
    found = list(read_isc_arrivals(path, problems))
    assert all(chunk.primes()["event_id"] == chunk.events["event_id"] for chunk in found)
    assert sum(len(chunk.arrivals) for chunk in found) == len(ROWS) or problems
