import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from pipeline.samples import rebuild as command
from promises.stored import EVENTS, INPUT, STORED, unpacked

import rebuild

MONTHS = INPUT / "*.isf.gz"
PAGE = Path(__file__).parents[2] / "docs/python.md"


@pytest.fixture(scope="module")
def reported():
    return rebuild.read(MONTHS)


@pytest.fixture(scope="module")
def relocated(reported):
    return rebuild.locate(reported)


def python(code, cwd):
    """As a script with no main guard, and without the thread limits that commands in this process leave."""
    (cwd / "script.py").write_text(code, encoding="utf-8")
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    words = [sys.executable, "script.py"]
    result = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_importing_the_package_loads_nothing_heavy(tmp_path):
    loaded = python("import sys, rebuild; print(*sys.modules)", tmp_path).split()
    assert "rebuild" in loaded
    assert not {*loaded} & {"numpy", "pyarrow", "pydantic", "rebuild.api"}


def test_the_manual_runs_as_written_and_leaves_the_process_as_it_was(tmp_path):
    unpacked(tmp_path).rename(tmp_path / "results")
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    before = """
import os, sys, matplotlib
def state():
    return dict(os.environ), os.getcwd(), repr(dict.items(matplotlib.rcParams))
before = state()
"""
    after = """
rebuild.locate(reported, cores=2, settings={"jobs.small_lines": 0, "jobs.chunk_lines": 1})
assert state() == before
assert "distributed" not in sys.modules
"""
    assert "'latitude': 41." in python("\n".join([before, *blocks, after]), tmp_path)
    assert rebuild.read(tmp_path / "caucasus.isf").events.num_rows == 1


def test_the_manual_names_all_that_is_public():
    text = PAGE.read_text(encoding="utf-8")
    assert [name for name in rebuild.__all__ if not re.search(f"`{name}[`(]", text)] == ["__version__"]


def test_type_checkers_see_every_name():
    source = Path(rebuild.__file__).read_text(encoding="utf-8")
    imported = ", ".join(re.findall(r"from rebuild\.[\w.]+ import (.*)", source)).split(", ")
    assert sorted([*imported, "__version__"]) == sorted(rebuild.__all__)


@pytest.mark.filterwarnings("ignore::rebuild.ProblemWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {"locator.method": "legacy", "jobs.chunk_lines": 200},
        {"locator.method": "refined", "likelihood.enabled": True, "merge.edits": "edits.txt"},
        {"calibration.truth": "truth.csv", "station_terms.enabled": True, "station_terms.rounds": 1},
    ],
    ids=lambda settings: next(iter(settings.values())),
)
def test_locate_gives_what_the_command_gives(reported, relocated, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("edits.txt").write_text("fix 4 depth=33\nban 9\n")
    known = relocated.catalogue.select(["event_id", "time", "latitude", "longitude", "depth_km"])[3:6]
    known.append_column("gt_km", [[1.0] * 3]).to_pandas().to_csv("truth.csv", index=False)
    grid = STORED / "run/default_depth.zarr"
    options = ["--depth-grid", grid, *(f"--set={key}={value}" for key, value in settings.items())]
    assert command("locate", MONTHS, "-o", "command.parquet", *options).returncode == 0
    found = rebuild.locate(reported, depth_grid=grid, settings=settings, cores=2)
    assert found.catalogue.equals(pq.read_table("command.parquet"))
    assert found.catalogue["mw"].null_count < found.catalogue.num_rows
    assert not found.catalogue["latitude"].equals(relocated.catalogue["latitude"])


@pytest.mark.parametrize("name", ["a.isf", "a.xml", "a.csv"])
def test_write_gives_the_bytes_of_the_command(relocated, tmp_path, name):
    assert command("locate", MONTHS, "-o", tmp_path / name).returncode == 0
    rebuild.write(relocated, tmp_path / "new földer" / name)
    assert (tmp_path / "new földer" / name).read_bytes() == (tmp_path / name).read_bytes()


def test_stations_and_a_settings_file(reported, relocated, tmp_path):
    places = ["station_latitude", "station_longitude", "station_elevation_m"]
    stations = reported.arrivals.select(["station", *places]).to_pandas().drop_duplicates()
    stations.to_csv(
        tmp_path / "s.csv", index=False, header=["station", "latitude", "longitude", "elevation_m"]
    )
    bare = replace(reported, arrivals=reported.arrivals.drop_columns([*places, "distance_deg"]))
    with pytest.warns(rebuild.ProblemWarning, match="no coordinates"):
        assert "located" not in rebuild.locate(bare).catalogue["status"].to_pylist()
    (tmp_path / "s.yaml").write_text("inputs: absent\nstations: absent\nlocator:\n  author: ME\n")
    found = rebuild.locate(bare, stations=tmp_path / "s.csv", settings=tmp_path / "s.yaml").catalogue
    assert found["latitude"].equals(relocated.catalogue["latitude"])
    assert set(found["author"].to_pylist()) == {"ME"}


def test_problems_are_a_warning_at_the_callers_line_and_a_table(tmp_path):
    with pytest.warns(rebuild.ProblemWarning, match="picks.csv, line 3") as caught:
        bulletin = rebuild.read([INPUT])
    assert [warning.filename for warning in caught] == [__file__]
    assert bulletin.problems["line"].to_pylist() == [3]
    assert rebuild.locate(bulletin).unassociated["station"].to_pylist() == ["SYN1"]
    rebuild.write(bulletin, tmp_path / "a.xml")
    assert "SYN1" in (tmp_path / "a.xml.unassociated.csv").read_text()
    with pytest.raises(rebuild.InputError, match="line 3"):
        rebuild.read(INPUT, settings={"strict": True})


def test_a_bulletin_may_be_filtered_sorted_and_taken_through_pandas(reported, relocated):
    origins = pa.Table.from_pandas(reported.origins.to_pandas())
    changed = replace(reported, events=reported.events[2:5], origins=origins.sort_by("author"))
    assert rebuild.compare(changed, reported).summary["events_new"].to_pylist() == [3]
    found = rebuild.locate(replace(changed, origins=origins)).catalogue
    assert found.equals(relocated.catalogue[2:5])
    assert len(rebuild.to_obspy(changed)) == 3


def test_compare_takes_tables_and_paths_alike(reported, relocated):
    bare = relocated.catalogue.select(["time", "latitude", "longitude"])
    north = bare.set_column(1, "latitude", pc.add(bare["latitude"], 0.1))
    assert rebuild.compare(north, relocated).shifts["shift_km"].to_pylist() == pytest.approx(
        [11.1] * EVENTS, abs=0.1
    )
    assert rebuild.compare(relocated, reported).shifts.equals(rebuild.compare(relocated, MONTHS).shifts)
    off = bare.set_column(1, "latitude", [[91.0, *bare["latitude"].to_pylist()[1:]]])
    with pytest.warns(rebuild.ProblemWarning, match="^old, line 1"):
        assert rebuild.compare(bare, off).gained.num_rows == 1


def test_obspy_both_ways(relocated):
    some = replace(relocated, events=relocated.events[:2])
    catalog = rebuild.to_obspy(some)
    latitudes = relocated.catalogue["latitude"].to_pylist()[:2]
    assert [event.preferred_origin().latitude for event in catalog] == pytest.approx(latitudes)
    catalog[1].origins, catalog[1].picks, catalog[1].amplitudes = [], [], []
    with pytest.warns(rebuild.ProblemWarning):
        back = rebuild.from_obspy(catalog)
    assert back.catalogue["latitude"].to_pylist() == pytest.approx(latitudes[:1])
    assert back.problems.num_rows == 1
    empty = rebuild.from_obspy(type(catalog)())
    assert len(rebuild.to_obspy(empty)) == empty.catalogue.num_rows == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: rebuild.read("absent.isf"), "no such file"),
        (lambda b: rebuild.read(""), "path is empty"),
        (lambda b: rebuild.locate(b, settings={"locator.metod": "legacy"}), "did you mean locator.method"),
        (lambda b: rebuild.locate(b, cores=0), "at least 1"),
        (lambda b: rebuild.locate(replace(b, events=b.events[:0])), "no event"),
        (lambda b: rebuild.locate(replace(b, origins=b.origins[:0])), "^the bulletin: .* one prime"),
        (lambda b: rebuild.write(b, "a.doc"), "ends in"),
        (lambda b: rebuild.write(b.catalogue, "a.isf"), "needs a Bulletin"),
        (lambda b: rebuild.write(b.events, "a.csv"), "no column is time"),
        (lambda b: rebuild.compare(b.events, b), "^new: "),
    ],
)
def test_bad_input_is_an_input_error(reported, call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rebuild.InputError, match=message):
        call(reported)
