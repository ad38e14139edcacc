"""Ground truth from catalogues and bulletins."""

import pyarrow.parquet as pq
import pytest

from rebuild.common.errors import InputError
from rebuild.formats.catalogues.truth import read_any_truth, read_truth

ROWS = """EventID;Time;Lat;Lon;Depth;GT (m)
a;2008-02-21T14:16:02;41,1;-114,8;11;500
b;2008-02-22T14:16:02;41,2;-114,8;;
c;2008-02-23T14:16:02;41,3;-114,8;9;good
a;2008-02-24T14:16:02;41,4;-114,8;9;1
;2008-02-25T14:16:02;41,5;-114,8;9;1
"""


def test_a_catalogue_keeps_its_good_rows_and_lists_the_rest(tmp_path):
    (tmp_path / "truth.csv").write_text(ROWS, "utf-16")
    problems = []
    truth = read_truth(tmp_path / "truth.csv", problems)
    assert truth.select(["event_id", "latitude", "gt_km"]).to_pydict() == {
        "event_id": ["a", "b"],
        "latitude": [41.1, 41.2],
        "gt_km": [0.5, 0],
    }
    assert [problem.line for problem in problems] == [4, 6, None]
    pq.write_table(truth, tmp_path / "truth.parquet")
    assert read_truth(tmp_path / "truth.parquet", []).equals(truth)


def test_a_bulletin_gives_its_iaspei_origin_with_the_accuracy_in_its_comment(caucasus):
    (row,) = read_truth(caucasus, []).to_pylist()
    assert (row["event_id"], row["latitude"], row["depth_km"], row["gt_km"]) == ("840268", 41.0502, 5, 5)
    with pytest.raises(InputError, match="no origin by NOBODY"):
        read_truth(caucasus, [], ["NOBODY"])


def test_a_catalogue_needs_ids(tmp_path):
    (tmp_path / "truth.csv").write_text("time,latitude,longitude\n2008-02-21T14:16:02,41,-114\n")
    with pytest.raises(InputError, match="no column is event_id"):
        read_truth(tmp_path / "truth.csv", [])


def test_rows_with_no_time_follow_the_same_rules(tmp_path):
    (tmp_path / "truth.csv").write_text(
        "event_id,time,lat,lon,GT level\n"
        "a,2008-02-21T14:16:02,11,21,1\nb,,12,22,5\na,,13,23,2\nTotal,,36,66,8\n"
    )
    problems = []
    truth = read_any_truth(tmp_path / "truth.csv", problems, [])
    assert truth.select(["event_id", "gt_km"]).to_pydict() == {"event_id": ["a", "b"], "gt_km": [1, 5]}
    assert [problem.event for problem in problems] == ["Total", "a"]
