"""What `rebuild simulate` writes, and what it leaves alone."""

import csv
import gzip

import pytest
from typer.testing import CliRunner

from rebuild.cli.commands import app
from rebuild.cli.options import year_range
from rebuild.common.errors import InputError
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.tables import BulletinTables


def simulate(out, years="2001", seed=3, cores=1):
    options = f"simulate --events 90 --years {years} --seed {seed} --cores {cores} --out".split()
    return CliRunner().invoke(app, [*options, str(out)], catch_exceptions=False)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_files_read_back_and_say_that_they_are_synthetic(tmp_path):
    assert "90 synthetic events" in simulate(tmp_path).output
    paths, problems = sorted((tmp_path / "bulletin").iterdir()), []
    assert [path.name for path in paths] == [f"2001{month:02d}.isf.gz" for month in range(1, 13)]
    assert gzip.decompress(paths[0].read_bytes()).splitlines()[1].startswith(b"SYNTHETIC")
    bulletin = BulletinTables.concat([chunk for path in paths for chunk in read_bulletin(path, problems)])
    assert not problems and not bulletin.arrivals["station_latitude"].null_count
    assert {*bulletin.events["title"].to_pylist(), *bulletin.primes()["author"].to_pylist()} == {"SYNTHETIC"}
    truth = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    assert [row["event_id"] for row in truth] == bulletin.events["event_id"].to_pylist()
    assert {(row["synthetic"], row["gt_km"]) for row in truth} == {("true", "0")}


def test_the_seed_decides_the_bytes_and_the_cores_do_not(tmp_path):
    simulate(tmp_path / "one")
    simulate(tmp_path / "two", cores=2)
    simulate(tmp_path / "other", seed=4)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert not set(contents(tmp_path / "one").values()) & set(contents(tmp_path / "other").values())


def test_an_earlier_simulation_goes_and_the_users_files_stay(tmp_path):
    simulate(tmp_path, years="1999")
    mine = {"notes.txt": b"mine", "bulletin/198001.isf.gz": gzip.compress(b"DATA_TYPE BULLETIN\nReal\n")}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    simulate(tmp_path)
    after = contents(tmp_path)
    assert mine.items() <= after.items() and not any("1999" in name for name in after)


@pytest.mark.parametrize("name", ["truth.csv", "stations.csv", "bulletin/200103.isf.gz"])
def test_a_users_file_in_the_way_stops_it_before_anything_changes(tmp_path, name):
    simulate(tmp_path, years="1999")
    (tmp_path / name).write_text("event_id,time\n")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        simulate(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("text", ["2009-1960", "60-09", "", "1960-"])
def test_bad_years_are_refused(text):
    with pytest.raises(InputError, match="--years"):
        year_range(text)
