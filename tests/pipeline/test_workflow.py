"""The whole workflow, as a user starts it."""

import csv
import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from obspy.geodetics import gps2dist_azimuth
from pipeline.samples import contents, rebuild, rewritten, write_copies, write_times

CHECKOUT = Path(__file__).parents[2]
COPIES = [("a", "1970/01/05"), ("b", "1970/01/06"), ("c", "1970/02/05"), ("d", "1970/03/05")]
OUT = "it's {a} $(name); x"


def run(*arguments, cwd=None):
    result = rebuild("run", *arguments, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result.stdout


def catalogue(out):
    with (out / "bulletin/catalogue.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def first_run(caucasus, tmp_path_factory):
    home = tmp_path_factory.mktemp("first")
    write_copies(caucasus, home / "in {put}.isf", COPIES)
    assert "Located 4 of 4 events in 3 months" in run("in {put}.isf", "--out", OUT, "--cores", 1, cwd=home)
    return home


def test_plain_snakemake_puts_the_caucasus_event_near_its_ground_truth(tmp_path):
    shutil.copy(CHECKOUT / "config.yaml", tmp_path)
    command = [sys.executable, "-m", "snakemake", "--snakefile", CHECKOUT / "Snakefile", "--cores", "2"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    (event,) = catalogue(tmp_path / "results")
    assert (event["status"], event["author"]) == ("located", "REBUILD")
    assert gps2dist_azimuth(float(event["latitude"]), float(event["longitude"]), 41.0502, 44.2685)[0] < 10_000
    assert "Earlier results stood for 1 event" in run(cwd=tmp_path)


def test_a_run_leaves_its_results_and_nothing_else(first_run):
    out = first_run / OUT
    assert {path.name for path in first_run.iterdir()} == {"in {put}.isf", OUT}
    monthly = {f"isf/19700{month}.isf.gz" for month in "123"}
    assert set(contents(out / "bulletin")) == {"catalogue.csv", "catalogue.parquet", *monthly}
    assert (out / "problems.csv").read_text().startswith("file,line,event,reason")
    (source,) = json.loads((out / "provenance.json").read_text())["inputs"]
    assert source["sha256"] == hashlib.sha256((first_run / "in {put}.isf").read_bytes()).hexdigest()


def test_the_bytes_do_not_depend_on_cores_batches_chunks_or_input_order(first_run, caucasus, tmp_path):
    files = [write_copies(caucasus, tmp_path / f"{n}.isf", [copy]) for n, copy in enumerate(COPIES[::-1])]
    division = ["jobs.batch_lines=700", "jobs.chunk_lines=1", "jobs.small_lines=400"]
    run(*files, "--out", tmp_path / "out", "--cores", 2, *(f"--set={setting}" for setting in division))
    assert len(list(tmp_path.glob("out/.rebuild/manifests/relocate-*"))) == 2
    assert contents(tmp_path / "out/bulletin") == contents(first_run / OUT / "bulletin")


def test_locate_gives_the_same_catalogue(first_run, tmp_path):
    assert rebuild("locate", first_run / "in {put}.isf", "-o", tmp_path / "a.csv").returncode == 0
    assert (tmp_path / "a.csv").read_bytes() == (first_run / OUT / "bulletin/catalogue.csv").read_bytes()


def test_re_runs_do_only_what_changed(first_run, caucasus, tmp_path):
    home = shutil.copytree(first_run, tmp_path / "home")
    out, command = home / OUT, ("in {put}.isf", "--out", OUT)

    write_copies(caucasus, home / "in {put}.isf", [*COPIES[:2], ("c", "1970/02/07")])
    before = write_times(out)
    assert "Earlier results stood for 2 events" in run(*command, cwd=home)
    assert not [name for name in rewritten(before, write_times(out)) if "197001" in name]
    assert not list(out.rglob("197003*"))
    assert [event["time"][:10] for event in catalogue(out)] == ["1970-01-05", "1970-01-06", "1970-02-07"]

    before = write_times(out)
    plan = run(*command, "--dry-run", "--set", "model.name=iasp91", cwd=home)
    assert "rule relocate" in plan
    assert "checkpoint partition" not in plan
    assert "Earlier results stood for 3 events" in run(*command, cwd=home)
    assert write_times(out) == before

    whole = contents(out / "bulletin") | contents(out / "shards")
    (out / "shards/arrivals/197001.parquet").write_text("damaged")
    (out / "bulletin/isf/197002.isf.gz").unlink()
    assert "Earlier results stood for 3 events" in run(*command, cwd=home)
    assert contents(out / "bulletin") | contents(out / "shards") == whole
    assert rewritten(before, write_times(out)) == {
        "shards/arrivals/197001.parquet",
        "bulletin/isf/197002.isf.gz",
    }


def test_tunisia_without_a_station_file(data, tmp_path):
    summary = run(data / "as-served/tunisia-1961-2018.txt", "--out", tmp_path)
    events = catalogue(tmp_path)
    assert "of 215 events in 128 months" in summary
    assert len(events) == 215
    assert len(list(tmp_path.glob("bulletin/isf/*.isf.gz"))) == 128
    assert sum(event["status"] == "located" for event in events) >= 140
    assert [event["time"] for event in events] == sorted(event["time"] for event in events)
