"""Every release opens the run that format version 1 stored. Mend the reader, never the stored files."""

import csv
import hashlib
import json
import re
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pipeline.samples import rebuild as command
from promises.stored import EVENTS, INPUT, STORED, unpacked

import rebuild
from rebuild.common.versions import FORMAT_VERSION

KEY = "rebuild_format_version"
TABLES = ("events", "origins", "magnitudes", "arrivals", "unassociated")
NEWER = "newer format; upgrade"


@pytest.fixture
def run(tmp_path):
    return unpacked(tmp_path)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def succeeds(*arguments, cwd=None):
    result = command(*arguments, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result


def rewrite(paths, change):
    for path in paths:
        pq.write_table(change(pq.read_table(path)), path)


def assert_holds(table, stored):
    assert table.select(stored.column_names).equals(stored)


def test_the_stored_files_are_as_they_were_made():
    sums = (STORED / "SHA256SUMS").read_bytes()
    assert (
        hashlib.sha256(sums).hexdigest() == "a9c7777fb7865c584aa79c9552d3e8f43863a21dcd6a5cc38b861aab3b7de710"
    )
    for digest, name in map(str.split, sums.decode().splitlines()):
        assert hashlib.sha256((STORED / name).read_bytes()).hexdigest() == digest, name


def test_the_api_opens_every_table(run):
    opened = rebuild.open_run(run)
    assert opened.catalogue.num_rows == EVENTS
    assert_holds(opened.catalogue, pq.read_table(run / "bulletin/catalogue.parquet"))
    for name in TABLES:
        assert_holds(opened.shards[name].to_table(), pq.read_table(run / "shards" / name))
    node = opened.depth_grid.sel(latitude=19.0, longitude=-101.5)
    assert [float(node[name]) for name in ("depth_km", "count", "iqr_km")] == pytest.approx(
        [68.33, 5, 10.59], abs=0.01
    )
    assert opened.problems["line"].to_pylist() == [3, None]
    assert opened.problems["reason"].to_pylist() == [row["reason"] for row in rows(run / "problems.csv")]
    mexico = opened.entropy.to_pylist()[4]
    assert (mexico["name"], mexico["events"], mexico["difference"]) == ("Mexico-Guatemala Area", 7, -0.1222)
    assert opened.provenance["settings"]["grid"]["min_events"] == 1


def test_the_shards_are_read_with_every_value(run):
    bulletin = rebuild.read(run / "shards")
    for name in TABLES:
        assert_holds(getattr(bulletin, name), pq.read_table(run / "shards" / name))


@pytest.mark.parametrize(
    "part", [".", "bulletin/isf", "bulletin/quakeml", "bulletin/catalogue.csv", "bulletin/catalogue.parquet"]
)
def test_each_form_of_the_bulletin_converts_and_compares(run, tmp_path, part):
    succeeds("convert", run / part, "-o", tmp_path / "converted.csv", "--strict")
    converted, stored = rows(tmp_path / "converted.csv"), rows(run / "bulletin/catalogue.csv")
    assert len(converted) == EVENTS
    for new, old in zip(converted, stored, strict=True):
        assert new["event_id"] == old["event_id"]
        for name, rounding in {"latitude": 1e-4, "longitude": 1e-4, "depth_km": 0.06, "mb": 0.06}.items():
            assert float(new[name] or 0) == pytest.approx(float(old[name] or 0), abs=rounding)
    limits = "--max-shift-km 0.02 --max-median-time-s 0.01 --max-lost 0 --max-gained 0 --strict"
    succeeds("compare", run / part, run, *limits.split())


@pytest.mark.parametrize("grid", ["default_depth.zarr", "default_depth.grid"])
def test_its_grid_gives_default_depths(run, tmp_path, grid):
    succeeds("locate", run / "shards", "--event", 7, "--depth-grid", run / grid, "-o", tmp_path / "7.csv")
    (event,) = rows(tmp_path / "7.csv")
    assert (event["depth_type"], event["depth_km"]) == ("default grid", "68.33")


def test_its_recorded_settings_are_still_settings(run):
    settings = rebuild.open_run(run).provenance["settings"]
    assert rebuild.read(INPUT / "197501.isf.gz", settings=settings).events.num_rows == 15


@pytest.mark.slow
def test_a_run_goes_on_in_its_folder_and_records_the_format(run):
    assert "Traceback" not in succeeds("status", run).stderr
    succeeds("run", "synthetic", "--out", "run", "--set", "grid.min_events=1", "--cores", 1, cwd=run.parent)
    again = rebuild.open_run(run)
    assert rebuild.compare(again, STORED / "run").shifts.num_rows == EVENTS
    assert again.provenance["format_version"] == again.depth_grid.attrs[KEY] == FORMAT_VERSION
    tables = [*run.glob("shards/*/*.parquet"), run / "bulletin/catalogue.parquet"]
    assert {pq.read_schema(path).metadata[KEY.encode()] for path in tables} == {b"%d" % FORMAT_VERSION}


def test_columns_that_came_later_or_are_unknown_do_no_harm(run, tmp_path):
    def changed(table):
        kept = table.drop_columns([name for name in ("comments", "mb_lg") if name in table.column_names])
        return kept.append_column("of_a_later_release", pa.repeat(1.5, len(table)))

    rewrite([*run.glob("shards/*/*.parquet"), run / "bulletin/catalogue.parquet"], changed)
    (run / "problems.csv").write_text("later,file,reason\n1,'=a,NA\n")
    opened = rebuild.open_run(run)
    assert opened.catalogue["mb_lg"].null_count == EVENTS
    assert opened.shards["events"].to_table()["comments"].null_count == EVENTS
    assert opened.problems.to_pylist() == [{"file": "=a", "line": None, "event": None, "reason": "NA"}]
    for part in ("shards", "bulletin/catalogue.parquet"):
        assert rebuild.read(run / part).events.num_rows == EVENTS
    succeeds("compare", run, STORED / "run", "--max-shift-km", 0, "--max-lost", 0)


def make_newer(run):
    newer = FORMAT_VERSION + 1
    rewrite(run.rglob("*.parquet"), lambda table: table.replace_schema_metadata({KEY: str(newer)}))
    for name in (".zattrs", ".zmetadata"):
        path = run / "default_depth.zarr" / name
        path.write_text(re.sub(f'("{KEY}": *)1', rf"\g<1>{newer}", path.read_text()))


def declare_newer(run):
    path = run / "provenance.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format_version": FORMAT_VERSION + 1}))


def test_the_api_refuses_a_newer_format(run):
    make_newer(run)
    for table in ("catalogue", "shards", "depth_grid"):
        with pytest.raises(rebuild.InputError, match=NEWER):
            getattr(rebuild.open_run(run), table)
    declare_newer(run)
    with pytest.raises(rebuild.InputError, match=NEWER):
        rebuild.open_run(run)


@pytest.mark.parametrize(
    "arguments",
    [
        "convert run/shards -o a.csv",
        "convert run/bulletin/catalogue.parquet -o a.csv",
        "compare run run",
        "locate synthetic --depth-grid run/default_depth.zarr -o a.csv",
        "run synthetic --out run --dry-run",
    ],
)
def test_the_commands_refuse_a_newer_format(run, arguments):
    make_newer(run)
    declare_newer(run)
    result = command(*arguments.split(), cwd=run.parent)
    assert result.returncode == 2
    assert NEWER in result.stderr


def test_a_run_that_is_not_whole_says_so(run):
    shutil.rmtree(run / "shards")
    with pytest.raises(rebuild.InputError, match="missing from the run"):
        _ = rebuild.open_run(run).shards
    (run / ".rebuild/manifests/compile.json").unlink()
    with pytest.raises(rebuild.InputError, match="finish it first"):
        rebuild.open_run(run)
    with pytest.raises(rebuild.InputError, match="not a run's folder"):
        rebuild.open_run(run.parent)
