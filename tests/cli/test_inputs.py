"""Inputs of every kind through the commands: counts, archives, shards, overlaps and damage."""

import gzip
import zipfile

import pyarrow.parquet as pq
import pytest
from pipeline.samples import rebuild, rows, run_here, settings_for, write_copies
from support import read, relocate

from rebuild.common.errors import InputError
from rebuild.common.storage import read_json
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.formats.bulletins.quakeml.writer import write_quakeml
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.stages.folder import RunFolder
from rebuild.tables import ARRIVALS, BulletinTables

# Events and phase lines, as the notes that come with the files count them.
COUNTS = {
    "as-served/2010-01-01a.isf.gz": (15, 3946),
    "as-served/2010-01-01b.isf.gz": (16, 2489),
    "as-served/2010-12-20.isf.gz": (64, 9465),
    "as-served/tunisia-1961-2018.txt": (215, 7860),
    "as-served/van-2011.isf.gz": (1, 6174),
    "as-served/peru-2010.isf21.gz": (1, 3378),
    "as-served/hungary-2017.isf": (1, 11),
    "as-served/tonga-2022-no-headers.isf": (1, 12),
    "as-served/arrivals-2016.html": (2, 967),
    "as-served/isc-2022.xml.gz": (780, 0),
    "catalogues/gcmt.ndk.gz": (4010, 0),
    "catalogues/isc-gem-v3.csv.gz": (24375, 0),
    "catalogues/isc-africa.isf": (21, 0),
    "catalogues/isc-regional.isf.gz": (705, 0),
}


def converted(tmp_path, *arguments):
    result = rebuild("convert", *arguments, "-o", tmp_path / "out.csv")
    assert result.returncode == 0, result.stderr
    return rows(tmp_path / "out.csv"), result.stderr


@pytest.mark.parametrize("name", COUNTS)
def test_real_files_convert_whole(data, tmp_path, name):
    events, _ = converted(tmp_path, data / name, "--strict")
    assert (len(events), sum(int(event["nass"]) for event in events)) == COUNTS[name]


def test_a_zip_of_several_formats(caucasus, tmp_path):
    write_quakeml([read(write_copies(caucasus, tmp_path / "b", [("b", "1970/01/01")]))], tmp_path / "b.xml")
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../old/a.gz", gzip.compress(caucasus.read_bytes()))
        archive.write(tmp_path / "b.xml", "b.xml")
        archive.writestr("README", "Nothing seismic here.")
        archive.writestr("__MACOSX/._b.xml", b"\0\5")
    events, warnings = converted(tmp_path, tmp_path / "all.zip")
    assert [(event["event_id"], event["nass"]) for event in events] == [("840268", "255"), ("b", "255")]
    assert "all.zip/README: not a bulletin" in warnings
    assert len(rows(tmp_path / "out.csv.problems.csv")) == 1
    (tmp_path / "cut.zip").write_bytes((tmp_path / "all.zip").read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "cut.zip")


def test_shards_and_runs_are_inputs(caucasus, tmp_path):
    source = write_copies(caucasus, tmp_path / "in/a.isf", [("a", "1970/01/01"), ("b", "1970/02/01")])
    run_here(settings_for(tmp_path, "output.quakeml=true", "output.isf=ims1.0"))
    folder = RunFolder(tmp_path / "out")
    assert converted(tmp_path, folder.root / "shards") == converted(tmp_path, source)
    assert [row["event_id"] for row in converted(tmp_path, folder.shard("arrivals", "197002"))[0]] == ["b"]
    places = [(row["event_id"], round(float(row["latitude"]), 3)) for row in rows(folder.catalogue(".csv"))]
    for written in (folder.root, folder.root / "bulletin/quakeml"):
        found = converted(tmp_path, written)[0]
        assert [(row["event_id"], pytest.approx(float(row["latitude"]), abs=1e-3)) for row in found] == places
    assert b"IMS1.0" in gzip.decompress(folder.isf("197001").read_bytes())

    assert run_here(settings_for(tmp_path)) == [(0, 0), (0, 0)]
    assert not folder.quakeml("197001").exists()
    origins = pq.read_table(folder.shard("origins", "197001"))
    pq.write_table(origins.slice(0, 1), folder.shard("origins", "197001"))
    with pytest.raises(InputError, match="exactly one prime"):
        read(folder.shard("events", "197001"))


def test_overlapping_downloads_count_an_event_once(caucasus, tmp_path):
    event = read(caucasus)
    brief = BulletinTables(event.events, event.primes(), event.magnitudes, ARRIVALS.empty_table())
    write_isf([brief], tmp_path / "brief.isf")
    write_quakeml([event], tmp_path / "same.xml")
    events, _ = converted(tmp_path, tmp_path / "brief.isf", caucasus, tmp_path / "same.xml", "--strict")
    assert [(event["event_id"], event["nass"]) for event in events] == [("840268", "255")]


@pytest.mark.parametrize("command", ["convert {} -o b.csv", "locate {} -o b.csv", "compare {} {}"])
def test_a_cut_file_is_loud_and_an_error_if_strict(caucasus, tmp_path, command):
    whole = write_copies(caucasus, tmp_path / "a.isf", [(str(n), "1970/01/01") for n in range(3)])
    (tmp_path / "cut.gz").write_bytes(gzip.compress(whole.read_bytes(), 0)[:-20_000])
    words = command.replace("{}", "cut.gz").split()
    strict = rebuild(*words, "--strict", cwd=tmp_path)
    assert (strict.returncode, "cut short" in strict.stderr) == (2, True)
    assert not (tmp_path / "b.csv").exists()
    lenient = rebuild(*words, cwd=tmp_path)
    assert (lenient.returncode, "INCOMPLETE INPUT" in lenient.stderr) == (0, True)


def test_a_run_notes_a_short_count_and_stops_once_made_strict(caucasus, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.isf").write_text("Events found: 3\n" + caucasus.read_text())
    run_here(settings_for(tmp_path))
    (message,) = read_json(RunFolder(tmp_path / "out").manifest("compile"))["summary"]["cut_short"]
    assert "a.isf" in message
    with pytest.raises(InputError, match="leave out --strict"):
        run_here(settings_for(tmp_path, "strict=true"))


@pytest.mark.parametrize("text", ["Sorry, but your request cannot be processed", "No events were found"])
def test_an_error_page_is_named(tmp_path, text):
    (tmp_path / "page").write_text(f"<html><body><pre>{text}.</pre></body></html>")
    with pytest.raises(InputError, match=f'an ISC page that says "{text}'):
        list(read_bulletin(tmp_path / "page", []))


def test_converting_with_a_station_list_puts_coordinates_on_the_lines(caucasus, tmp_path):
    (tmp_path / "stations.csv").write_text("TIF, TIF, 41.719, 44.79, 442\n")
    words = ("convert", caucasus, "--stations", "stations.csv", "-o", "b.isf")
    assert rebuild(*words, cwd=tmp_path).returncode == 0
    placed = read(tmp_path / "b.isf")
    assert placed.arrivals["station_elevation_m"][0].as_py() == 442
    assert relocate(placed).catalogue["status"].to_pylist() == ["located"]


def test_a_bulletin_cut_between_two_phase_lines_is_not_whole(caucasus, tmp_path):
    (tmp_path / "cut.isf").write_text("".join(caucasus.read_text().splitlines(keepends=True)[:100]))
    result = rebuild("convert", "cut.isf", "--strict", "-o", "b.csv", cwd=tmp_path)
    assert (result.returncode, "cut.isf, line 100" in result.stderr) == (2, True)
