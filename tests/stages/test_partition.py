import pyarrow.dataset as ds
import pytest
from pipeline.samples import contents, rewritten, run_stage, write_copies, write_times

from rebuild.common.errors import InputError
from rebuild.common.storage import read_json
from rebuild.common.versions import FORMAT_VERSION_KEY
from rebuild.config import Settings
from rebuild.stages.folder import RunFolder
from rebuild.tables import BULLETIN_SCHEMAS

LINES = 255  # the Caucasus event's phase lines, as ObsPy counts them


def partitioned(out, *inputs):
    run_stage("partition", Settings(inputs=tuple(map(str, inputs)), out=out))
    return ds.dataset(out / "shards/events").to_table().to_pydict()


def reasons(out):
    return [row[3] for row in read_json(RunFolder(out).reading_problems)]


def shard_names(month):
    return {f"shards/{table}/{month}.parquet" for table in BULLETIN_SCHEMAS}


def test_shards_are_datasets_in_order_of_time_and_id(caucasus, tmp_path):
    copies = [("c", "1970/02/03"), ("z", "1969/12/31"), ("b", "1970/02/03"), ("d", "1970/02/01")]
    events = partitioned(tmp_path / "out", write_copies(caucasus, tmp_path / "a.isf", copies))
    assert events["event_id"] == ["z", "d", "b", "c"]
    assert set(write_times(tmp_path / "out")) == shard_names("196912") | shard_names("197002")
    arrivals = ds.dataset(tmp_path / "out/shards/arrivals")
    assert arrivals.to_table()["event_id"].to_pylist() == [name for name in "zdbc" for _ in range(LINES)]
    assert FORMAT_VERSION_KEY.encode() in arrivals.schema.metadata


def test_only_a_changed_month_is_rewritten_and_a_vanished_one_goes(caucasus, tmp_path):
    out, source = tmp_path / "out", tmp_path / "a.isf"
    copies = [("a", "1970/01/01"), ("b", "1970/02/01"), ("c", "1970/03/01")]
    partitioned(out, write_copies(caucasus, source, copies))
    (out / "shards/events/notes.txt").write_text("mine")
    before = write_times(out)
    write_copies(caucasus, source, [copies[0], ("x", "1970/02/01")])
    run_stage("partition", Settings(inputs=(str(source),), out=out))
    assert rewritten(before, write_times(out)) == shard_names("197002")
    assert set(before) - set(write_times(out)) == shard_names("197003")


def test_a_repeat_counts_once_and_rivals_for_an_id_are_told_apart(caucasus, tmp_path):
    first = [("7", "1970/03/01"), ("7-2", "1970/05/01"), ("8", "1970/03/02")]
    second = [("8", "1970/03/02"), ("7", "1970/01/01"), ("7", "1970/03/01"), ("7", "1970/03/09")]
    for name, (a, b) in {"one": (first, second), "two": (second, first[::-1])}.items():
        files = [write_copies(caucasus, tmp_path / f"{n}.isf", some) for n, some in enumerate((a, b))]
        events = partitioned(tmp_path / name, *files)
        assert events["event_id"] == ["7", "7-3", "8", "7-4", "7-2"]
        assert events["source_ids"] == ["7", "7", "8", "7", "7-2"]
        assert ds.dataset(tmp_path / name / "shards/arrivals").count_rows() == 5 * LINES
        assert sum("repeat" in reason for reason in reasons(tmp_path / name)) == 2
    assert contents(tmp_path / "one/shards") == contents(tmp_path / "two/shards")


def test_events_that_differ_in_one_pick_are_both_kept(caucasus, tmp_path):
    changed = tmp_path / "changed.isf"
    changed.write_text(caucasus.read_text().replace("\nTIF ", "\nTIX ", 1))
    assert len(partitioned(tmp_path / "out", caucasus, changed)["event_id"]) == 2


def test_a_stray_file_is_set_aside_in_a_folder_but_refused_by_name(caucasus, tmp_path):
    write_copies(caucasus, tmp_path / "deep/a.isf", [("a", "1970/01/01")])
    (tmp_path / "README").write_text("Nothing seismic here.")
    for _ in range(2):  # the second time, the results are inside the input folder
        assert partitioned(tmp_path / "out", tmp_path)["event_id"] == ["a"]
        assert [reason[:14] for reason in reasons(tmp_path / "out")] == ["not a bulletin"]
    with pytest.raises(InputError, match="README: not a bulletin"):
        partitioned(tmp_path / "out", tmp_path / "README")


def test_globs_and_names_that_look_like_globs(caucasus, tmp_path):
    odd = write_copies(caucasus, tmp_path / "a[1].isf", [("a", "1970/01/01")])
    write_copies(caucasus, tmp_path / "b.isf", [("b", "1970/01/02")])
    assert partitioned(tmp_path / "out", odd)["event_id"] == ["a"]
    assert partitioned(tmp_path / "out", tmp_path / "*.isf", odd)["event_id"] == ["a", "b"]
    assert reasons(tmp_path / "out") == []
