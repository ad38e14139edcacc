"""The small catalogues here are synthetic."""

import csv
from collections import Counter
from pathlib import Path

import pytest
from typer import Typer
from typer.testing import CliRunner

from rebuild.cli.homogenise import homogenise
from rebuild.common.errors import InputError
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.stages.catalogue import reported_catalogue

AFRICA = Path(__file__).parents[2] / "examples/africa.yaml"
HEADER = "event_id,time,latitude,longitude,author,mag,magtype"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(*words):
    app = Typer()
    app.command()(homogenise)
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def merged(*words, **settings):
    command(*words, "-o", "out.csv", *(f"--set=homogenise.{key}={value}" for key, value in settings.items()))
    return rows_of(Path("out.csv"))


def sources(*words, **settings):
    return {row["event_id"]: row["source_ids"] for row in merged(*words, **settings)}


def catalogue(name, *rows):
    Path(name).write_text("\n".join([HEADER, *rows, ""]))
    return name


def test_the_real_catalogues_merge_in_any_order_and_lose_nothing(data):
    files = sorted((data / "catalogues").iterdir())
    rows = merged(*files)
    assert merged(*reversed(files)) == rows
    given = {
        i for file in files for part in read_bulletin(file, []) for i in part.events["event_id"].to_pylist()
    }
    listed = Counter(name for row in rows for name in row["source_ids"].split(";"))
    assert listed == Counter(given)
    (nias,) = (row for row in rows if row["time"].startswith("2005-03-28T16:09"))
    assert (nias["author"], nias["mw_agency"]) == ("ISC-GEM", "GCMT")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "isf", "xml"])
def test_a_copy_in_any_format_adds_no_event_and_changes_no_mw(data, suffix):
    original = data / "catalogues/isc-regional.isf.gz"
    command(original, "-o", f"copy.{suffix}")
    names = ("event_id", "mw", "mw_agency", "mw_type", "mw_value", "mw_relation")
    alone, copy, both = (
        [[row[name] for name in names] for row in merged(*files)]
        for files in ([original], [f"copy.{suffix}"], [original, f"copy.{suffix}"])
    )
    assert len(alone) == 705
    assert [row[0] for row in alone] == [row[0] for row in copy] == [row[0] for row in both]
    assert alone == copy == both


@pytest.mark.parametrize("suffix", ["csv", "parquet", "isf", "xml"])
def test_a_converted_mw_is_not_read_back_as_a_direct_one(suffix):
    command(catalogue("a.csv", "a,2001-01-01T05:00,0,0,ISC,5.0,MS"), "-o", f"b.{suffix}")
    (row,) = merged(f"b.{suffix}")
    assert (row["mw"], row["mw_type"], row["mw_relation"]) == ("5.45", "MS", "weatherill2016-isc-ms")
    if suffix in ("isf", "xml"):
        assert "Homogenised from ISC MS 5 relation weatherill2016-isc-ms" in Path(f"b.{suffix}").read_text()


def test_a_nearer_aftershock_does_not_take_the_main_shocks_duplicate():
    one = catalogue("a.csv", "main,2001-01-01T05:00:00,0,0,A,7,Mw", "after,2001-01-01T05:00:40,0.3,0,A,5,Mw")
    other = catalogue("b.csv", "b,2001-01-01T05:00:02,0.3,0,A,7,Mw")
    assert sources(one, other) == {"main": "b;main", "after": "after"}


@pytest.mark.parametrize(
    ("row", "settings", "events"),
    [
        ("05:01:59,0.44,0,B,6", {}, 1),
        ("05:02:01,0,0,B,5", {}, 2),
        ("05:00:00,0.46,0,B,5", {}, 2),
        ("05:00:00,0,0,B,6", {"window_magnitude": 0.5}, 2),
        ("05:09:00,0,0,B,5", {"periods": "[{before: 2002, window_s: 600}]"}, 1),
        ("05:09:00,0,0,B,5", {"periods": "[{before: 2001, window_s: 600}]"}, 2),
    ],
)
def test_windows(row, settings, events):
    one = catalogue("a.csv", "a,2001-01-01T05:00:00,0,0,A,5,Mw")
    assert len(merged(one, catalogue("b.csv", f"b,2001-01-01T{row},Mw"), **settings)) == events


def test_location_by_catalogue_then_agency():
    files = [
        catalogue(name, f"{name[0]}{number},2001-01-01T05:00:0{number},0,0,{author},5,Mw")
        for number, (name, author) in enumerate([("a.csv", "GCMT"), ("b.csv", "X"), ("local_2001.csv", "Y")])
    ]
    assert sources(*files) == {"b1": "a0;b1;l2"}
    assert [*sources(*files, agencies="[Y, X]")] == [*sources(*files, catalogues="local")] == ["l2"]
    assert [*sources(*files, catalogues="[gcmt, local]")] == ["a0"]


def test_one_id_for_different_events_and_a_repeat_within_a_file():
    one = catalogue("a.csv", *["1,2001-01-01T05:00,0,0,A,5,Mw"] * 2)
    assert sources(one, catalogue("b.csv", "1,2000-01-01T05:00,0,0,B,5,Mw")) == {"1": "1", "1-2": "1"}


def test_events_with_only_a_year():
    Path("old.csv").write_text(
        "id,year,month,day,lat,lon,Mw\na,1356,,,47,7,6.6\nb,1356,,,47,7,5\nc,1356,,,9,9,6\n"
    )
    dated = catalogue("z.csv", "d,1356-10-18T21:00,47.1,7,X,6.5,Mw", "e,1355-12-01T01:00,47.1,7,X,4,Mw")
    assert len(merged("old.csv", dated)) == 5
    found = sources("old.csv", dated, periods="[{before: 1500, window_s: 31622400}]")
    assert found["a"] == "a;d"
    assert found["c"] == "c"


def test_africa_selects_lists_and_exports():
    name = catalogue(
        "a.csv",
        "rift,2005-12-05T12:19:56.5,-6.2,29.8,BUL,5.0,ML",
        "offshore,2006-01-01T01:00,-36,20,UNKNOWN,4.0,ML",
        "small,2006-01-02T01:00,-6,30,BUL,3.4,ML",
        "crete,2006-01-03T01:00,35.3,25,ISC,5,mb",
        "late,2007-01-01T00:00,-6,30,ISC,5,mb",
    )
    said = command(name, "--config", AFRICA, "--set", "homogenise.end=2006", "--openquake", "oq.csv")
    assert "Read 5 events, selected 2" in said
    assert "1 with no Mw or epicentre" in said
    assert {row["event"]: row["reason"] for row in rows_of(Path("oq.csv.unselected.csv"))} == {
        "small": "no magnitude reaches the minimum",
        "crete": "outside the polygon",
        "late": "outside the time span",
    }
    (row,) = rows_of(Path("oq.csv"))
    assert [row[key] for key in ("eventID", "year", "minute", "second")] == ["rift", "2005", "19", "56.5"]
    assert float(row["magnitude"]) == pytest.approx(1.02 + 0.472 * 5 + 0.0491 * 25, abs=0.005)


def test_openquake_gets_ellipses_at_90_percent():
    """Tables of chi-squared with two degrees of freedom give 4.605 at 90% and 5.991 at 95%."""
    rows = [f"{year}-01-01T00:00,0,0,6,10,5,{level}" for year, level in enumerate([0.95, 0.9, "", 90], 2001)]
    Path("a.csv").write_text("\n".join(["time,lat,lon,mw,smaj_km,smin_km,ellipse_confidence", *rows, ""]))
    command("a.csv", "--openquake", "oq.csv")
    axes_km = [float(row["SemiMajor90"]) for row in rows_of(Path("oq.csv"))]
    assert axes_km == pytest.approx([10 * (4.605 / 5.991) ** 0.5, 10, 10, 10], abs=0.001)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "isf", "xml"])
def test_nothing_selected_gives_an_empty_file(suffix):
    name = catalogue("a.csv", "a,2001-01-01T05:00,0,0,A,5,Mw")
    assert "0 of 0 events" in command(name, "-o", f"b.{suffix}", "--set", "homogenise.start=2002-01")
    assert Path(f"b.{suffix}").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.csv", "both an input and an output"),
        ("--openquake a.csv", "both an input and an output"),
        ("-o b.csv --openquake b.csv", "the same file"),
        ("-o b.csv --set homogenise.start=soon", "homogenise.start"),
        ("-o b.csv --set homogenise.polygon=[[0,0],[1,1]]", "three vertices"),
        ("-o b.csv --set homogenise.polygon_file=none.json", "none.json"),
        ("-o b.csv --strict", "a.csv"),
    ],
)
def test_bad_requests(words, message):
    with pytest.raises(InputError, match=message):
        command(catalogue("a.csv", "a,2001-01-01T05:00,0,0,A,5,Mw", "b,never,0,0,A,5,Mw"), *words.split())


def typed(*types):
    rows = (
        f"e{n}|{2001 + n}-01-01T00:00:00|1|2|3|AA|C|AA|{n}|ml|4.0|BB|Here|{kind}"
        for n, kind in enumerate(types)
    )
    header = "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|"
    Path("a.txt").write_text(
        "\n".join([header + "Magnitude|MagAuthor|EventLocationName|EventType", *rows, ""])
    )
    return "a.txt"


@pytest.mark.parametrize("by_way_of", [None, "b.csv", "b.parquet"])
def test_only_earthquakes_reach_a_hazard_catalogue(by_way_of):
    taken = ("earthquake", "", "Not_Reported", "se", "uk", "Suspected earthquake")
    name = typed(*taken, "quarry blast", "qb", "kn", "rocket launch", "ls", "not existing", "kz")
    if by_way_of:
        command(name, "-o", name := by_way_of)
    said = command(name, "--openquake", "oq.csv")
    assert [row["eventID"] for row in rows_of(Path("oq.csv"))] == [f"e{n}" for n in range(len(taken))]
    assert "2 with type quarry blast" in said
    left = [row["reason"].removeprefix("type ") for row in rows_of(Path("oq.csv.unexported.csv"))]
    assert left[2:] == ["nuclear explosion", "rocket launch", "landslide", "not existing", "kz"]


@pytest.mark.parametrize(("types", "ids"), [("mining explosion, Sonic boom", "e1 e2"), ("['*']", "e0 e1 e2")])
def test_a_setting_selects_the_types_but_no_withdrawn_event(types, ids):
    name = typed("earthquake", "quarry blast", "sonic boom", "not existing")
    command(name, "--openquake", "oq.csv", f"--set=homogenise.event_types={types}")
    assert [row["eventID"] for row in rows_of(Path("oq.csv"))] == ids.split()


def test_deleted_and_rejected_rows_are_kept_apart_and_not_exported():
    rows = ["gone,2001-01-01,1,2,7,Mw,deleted", "bad,2002-01-01,1,2,7,Mw,Rejected"]
    Path("isc.csv").write_text("\n".join(["id,time,lat,lon,mag,magType,status", *rows, ""]))
    real = catalogue("b.csv", "one,2001-01-01,1,2,AA,4,Mw", "two,2002-01-01,1,2,AA,5,Mw")
    found = {
        row["event_id"]: (row["status"], row["mw"])
        for row in merged("isc.csv", real, "--openquake", "oq.csv")
    }
    assert found == {
        "gone": ("not existing", ""),
        "bad": ("rejected", ""),
        "one": ("located", "4"),
        "two": ("located", "5"),
    }
    assert [row["eventID"] for row in rows_of(Path("oq.csv"))] == ["one", "two"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "isf", "xml"])
def test_an_extrapolated_mw_stays_marked(suffix):
    Path("a.csv").write_text("time,lat,lon,depth,author,MS,mb\n1950-08-15,28,96,20,ISC,8.6,6.5\n")
    assert "Extrapolated the Mw of 1 event" in command("a.csv", "-o", f"b.{suffix}")
    (bulletin,) = read_bulletin(Path(f"b.{suffix}"), [])
    (row,) = reported_catalogue(bulletin).to_pylist()
    names = ("mw", "mw_extrapolated", "mw_relation", "reported_magnitude", "mb")
    assert [row[name] for name in names] == [8.65, True, "weatherill2016-isc-ms", 8.6, 6.5]
