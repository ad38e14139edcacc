"""Synthetic catalogues and station lists as people save them: the clean result, or a message."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.catalogues.events import read_catalogue_events
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.formats.files.tabular.lines import table_lines
from rebuild.formats.stations.registry import read_stations

CATALOGUE = [
    ["id", "time", "latitude", "longitude", "depth", "mb", "place"],
    ["a", "2024-01-02 03:04:05.5", "36.5", "-5.25", "10.5", "4.5", "Sétif"],
    ["b", "2024-02-15 23:14:45", "-12.125", "166.75", "-1.5", "", "Vanuatu"],
]
ISC_LIST = [["AAA", "AAA", "41.5", "-70.25", "12.5"], ["BB", "AAA", "-3.25", "150.5", "1457"]]
STATIONS = [
    ["Network", "Station", "Latitude", "Longitude", "Elevation", "StartTime", "EndTime"],
    ["XX", "AAA", "34.5", "-106.25", "1850.5", "1989-08-29", "1995-07-04"],
    ["XX", "AAA", "34.75", "-106.5", "1820", "1995-07-04", "2599-12-31"],
]


def joined(rows, separator=",", cell="{}"):
    return "".join(separator.join(map(cell.format, row)) + "\n" for row in rows)


FORMS = {
    "decimal commas": lambda rows: joined(rows, ";").replace(".", ","),
    "quoted decimal commas": lambda rows: joined(rows, ",", '"{}"').replace(".", ","),
    "tabs": lambda rows: joined(rows, "\t"),
    "bars": lambda rows: joined(rows, " | "),
    "titles": lambda rows: "Our list, 2024\nSaved by hand,,,,\n\n" + joined(rows),
    "empty rows": lambda rows: joined(rows).replace("\n", "\n,,,,\n \n"),
    "separator hint": lambda rows: "sep=;\n" + joined(rows, ";"),
    "padding": lambda rows: joined(rows, ",", " \xa0{}\xa0  "),
    "empty last columns": lambda rows: joined(rows).replace("\n", ",,\n"),
    "upper case": lambda rows: joined(rows[:1]).replace("l", "L").replace("t", "T") + joined(rows[1:]),
    "minus signs": lambda rows: joined(rows).replace(",-", ",−"),
    "page": lambda rows: (
        f"<html><body>\n<p>A list, by us</p><pre>{joined(rows)}</pre>\n&copy; Us, here</html>"
    ),
    "fence": lambda rows: f"```\n{joined(rows)}```\n",
    "no last line end": lambda rows: joined(rows).rstrip(),
}


def catalogue(path, text):
    path.write_text(text)
    problems = []
    return read_catalogue(path, problems).to_pylist(), problems


def stations(path, text):
    path.write_text(text)
    problems = []
    return read_stations([path], problems).to_pylist(), problems


SAMPLES = pytest.mark.parametrize(
    ("read", "rows"),
    [(catalogue, CATALOGUE), (stations, ISC_LIST), (stations, STATIONS)],
    ids=["catalogue", "ISC list", "headed stations"],
)


@SAMPLES
@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_result(tmp_path, read, rows, form):
    clean, _ = read(tmp_path / "a", joined(rows))
    assert len(clean) == 2
    assert read(tmp_path / "b", FORMS[form](rows)) == (clean, [])


@SAMPLES
def test_files_end_to_end(tmp_path, read, rows):
    other = rows if rows is ISC_LIST else [[*row[::-1], "more"] for row in rows]
    clean, _ = read(tmp_path / "a", joined(rows))
    assert read(tmp_path / "b", joined(rows) * 2 + joined(other, ";")) == (clean * 3, [])


@SAMPLES
@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_last_row_cut_in_the_middle(tmp_path, read, rows, separator):
    found, problems = read(tmp_path / "a", joined([*rows[:-1], rows[-1][:4]], separator)[:-2])
    assert (len(found), [(problem.line, problem.harm) for problem in problems]) == (
        1,
        [(len(rows), "cut short")],
    )


def test_line_breaks_in_a_cell_and_stray_quotes(tmp_path):
    text = 'id,time,lat,lon,place\na,2010-01-01,1,2,"x,\n\n""y"""\nb,"2010-01-01,1,2,x\nc,2010-01-01,1,2,x\n'
    found, problems = catalogue(tmp_path / "a", text + 'd,2010-01-01",1,2,x\n')
    assert [(row["event_id"], row["region_name"]) for row in found] == [("a", 'x,\n\n"y"'), ("c", "x")]
    assert [problem.line for problem in problems] == [5, 7]


def test_a_cell_broken_between_blocks():
    parts = list(table_lines([b'a,b\n1,"x\n', b'y"\n2,z\n']))
    assert [line for part in parts for line in part.text.to_pylist()] == ["a,b", '1,"x\ny"', "2,z"]
    assert [number for part in parts for number in part.numbers] == [1, 2, 4]


@pytest.mark.parametrize(
    ("names", "cells", "expected"),
    [
        ("time", "13/02/2024 1:04:05.5 PM", "2024-02-13T13:04:05.5"),
        ("time", "2/13/2024 12:04 AM", "2024-02-13T00:04"),
        ("time", "01.02.2024 03:04:05,5", "2024-02-01T03:04:05.5"),
        ("time (mm/dd/yyyy)", "01/02/2024", "2024-01-02"),
        ("time", "Tue, 13 Feb 2024 03:04:05 GMT", "2024-02-13T03:04:05"),
        ("time", "February 1, 2024 03:04:05-0130", "2024-02-01T04:34:05"),
        ("time", "20240201030405.25", "2024-02-01T03:04:05.25"),
        ("time", "2024-032T03:04:05", "2024-02-01T03:04:05"),
        ("time", "1556-01-23T24:00:00", "1556-01-24"),
        ("Date;Time (UTC)", "2016/12/31;23:59:60.5", "2017-01-01T00:00:00.5"),
        ("date;time", "1556;", "1556-01-01"),
        ("date;time", "2024-02-01;2024-02-01 03:04:05", "2024-02-01T03:04:05"),
        ("time;hour;minute", "2024-02-01;3;4", "2024-02-01T03:04"),
        ("year;month;day;time", "2024;Feb;1;030405", "2024-02-01T03:04:05"),
        ("yyyy;mm;dd;hh;mm;ss", "2024;2;1;24;0;60", "2024-02-02T00:01"),
        ("year;month;day;hour;minute;second", "856;0;0;;;", "0856-01-01"),
    ],
)
def test_spellings_of_a_time(tmp_path, names, cells, expected):
    found, problems = catalogue(tmp_path / "a", f"{names};lat;lon\n{cells};1;2\n")
    assert ([row["time"] for row in found], problems) == (
        [datetime.fromisoformat(expected).replace(tzinfo=UTC)],
        [],
    )


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("time", "01/02/2024", 'time "01/02/2024" may have the day or the month first'),
        ("time", "04:05.5", 'time "04:05.5" was cut to minutes and seconds'),
        ("date;time", "2024-02-01;04:05.5", "was cut to minutes and seconds"),
        ("time", "13/02/24", "no century"),
        ("time", "45323.5", "write it as 2024-02-01T"),
        ("time", "2024-02-01 03:04:05 JST", "in UTC"),
        ("year;month;day", "98;2;1", "no century"),
        ("year;month;day", "2023;2;29", "not a day of the calendar"),
        ("year;month;day;hour", "2023;2;1;25", 'hour "25" is not a number from 0 to 24'),
    ],
)
def test_a_doubtful_time_is_not_guessed(tmp_path, names, cells, message):
    found, (problem,) = catalogue(tmp_path / "a", f"{names};lat;lon\n{cells};1;2\n")
    assert (found, problem.line) == ([], 2)
    assert message in problem.reason


@pytest.mark.parametrize(("proof", "months"), [("13/02/2024", [2, 2]), ("02/13/2024", [1, 2])])
def test_a_later_day_above_twelve_settles_the_order(tmp_path, proof, months):
    found, _ = catalogue(tmp_path / "a", f"date,lat,lon\n01/02/2024,1,2\nlat,lon,date\n1,2,{proof}\n")
    assert [row["time"].month for row in found] == months


@pytest.mark.parametrize(
    ("names", "message"), [("Time (local)", "not in UTC"), ("year", "no column is month")]
)
def test_columns_that_give_no_time(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        catalogue(tmp_path / "a", f"{names},lat,lon\n2024,1,2\n")


@pytest.mark.parametrize(
    "text",
    [
        "time,Lat (°N),Lon (°W),Depth (km)\n2024-02-01,1.5,2.5,0.5",
        "time,lat,lon,depth_m\n2024-02-01,1.5,357.5,500",
        "time,lat,lon,depth\nUTC,deg,deg,m\n2024-02-01,1.5,-2.5,500",
        'time,lat,lon,"Depth\n[m]"\n2024-02-01,1.5°N,2.5 W,500 m',
    ],
)
def test_units(tmp_path, text):
    (row,), problems = catalogue(tmp_path / "a", text)
    assert (row["latitude"], row["longitude"], row["depth_km"], problems) == (1.5, -2.5, 0.5, [])


def test_metres_under_no_unit_are_not_taken_for_kilometres(tmp_path):
    text = "time,lat,lon,depth\n" + "".join(f"2024-02-01,1,2,{depth}\n" for depth in (500, 9000, 33000))
    found, problems = catalogue(tmp_path / "a", text)
    assert [row["depth_km"] for row in found] == [None] * 3
    assert "depth_m" in problems[0].reason


def test_thousands_are_read_only_where_they_cannot_be_decimals(tmp_path):
    text = "code;lat;lon;elev\nA;1,5;2,5;1.850\nB;1,5;2,5;1.850,5\nC;1,5;2,5;1 850\n"
    found, (problem,) = stations(tmp_path / "a", text)
    assert [row["elevation_m"] for row in found] == [None, 1850.5, 1850]
    assert "thousands" in problem.reason


def test_channels_become_one_row_an_epoch(tmp_path):
    text = "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|StartTime|EndTime\n"
    text += "".join(f"NA|A|00|BH{axis}|1.5|2.5|30|0|2001-02-03T00:00:00|\n" for axis in "ZNE")
    (row,), problems = stations(tmp_path / "a", text)
    assert [*row.values(), problems] == [
        "A",
        None,
        "NA",
        1.5,
        2.5,
        30,
        datetime(2001, 2, 3, tzinfo=UTC),
        None,
        "00",
        0,
        [],
    ]


def test_alternative_codes_and_bad_epochs(tmp_path):
    text = "code,alias,lat,lon,ondate,offdate\nA,B C,1,2,1990032,-1\n"
    text += "D,,1,2,soon,\nE,,1,2,2001-01-01,2000-01-01\n"
    found, problems = stations(tmp_path / "a", text)
    assert [(row["alternative"], row["start"].month, row["end"]) for row in found] == [
        ("B", 2, None),
        ("C", 2, None),
    ]
    assert [problem.line for problem in problems] == [3, 4]


def test_four_columns_with_no_header_are_not_shifted(tmp_path):
    found, problems = stations(tmp_path / "a", "A\t41.5\t-70.25\t12\t\nB\t41.5\t-70.25\t12\t\n")
    assert (found, [problem.line for problem in problems]) == ([], [1, 2])


PIECES = st.sampled_from(
    [*',;\t|"\n#.-/:0 9e\x00\x1fé٣', "", "<pre>", "&#10;", "lat,lon\n", "9" * 30, "1e999"]
)
SEEDS = [
    *map(joined, (CATALOGUE, ISC_LIST, STATIONS)),
    "year;month;day;hour;minute;second;lat;lon;mag;magType\n1556;1;23;5;6;7,5;34,5;109,7;8;Mw\n",
    'date,time,lat,lon,nst,place\n13/02/2024,1:04:05 PM,1.5N,2.5W,7,"a,\nb"\n',
]


@settings(max_examples=150)
@given(
    st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 200), st.integers(0, 6), PIECES), max_size=5)
)
def test_damaged_tables_give_sound_rows_or_a_message(tmp_path_factory, text, edits):
    for place, length, piece in edits:
        text = text[: place % (len(text) + 1)] + piece + text[place % (len(text) + 1) + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text)
    readers = {
        "time": lambda: [chunk.origins for chunk in read_catalogue_events(path, [])],
        "station": lambda: [read_stations([path], [])],
    }
    for needed, read in readers.items():
        try:
            rows = [row for table in read() for row in table.to_pylist()]
        except InputError as error:
            assert str(path) in str(error)
            continue
        assert all(
            row[needed] and abs(row["latitude"]) <= 90 and abs(row["longitude"]) <= 180 for row in rows
        )
