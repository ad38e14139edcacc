"""No command writes over a file that it reads, or leaves one that could pass for its own."""

import pytest
from pipeline.samples import rebuild, settings_for, write_february

from rebuild.common.errors import InputError
from rebuild.engine.plan import Plan
from rebuild.stages.workflow import WORKFLOW


@pytest.mark.parametrize(
    "key", ["likelihood.thresholds", "calibration.truth", "model.relief", "model.name", "merge.edits"]
)
def test_a_run_refuses_a_setting_that_names_one_of_its_results(tmp_path, key):
    write_february(tmp_path / "in")
    with pytest.raises(InputError, match="both an input and an output; copy it elsewhere"):
        Plan(WORKFLOW, settings_for(tmp_path, f"{key}={tmp_path / 'out/bulletin/thresholds.csv'}"))


@pytest.mark.parametrize("key", ["likelihood.thresholds", "locator.depth_grid"])
def test_a_command_refuses_an_output_that_a_setting_names(tmp_path, key):
    write_february(tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    done = rebuild("convert", "feb.isf", "--set", f"{key}=mine.csv", "-o", "mine.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "mine.csv").read_text()) == (2, "mine")
    assert "both an input and an output" in done.stderr


def test_an_earlier_outputs_loose_readings_go_unless_they_are_an_input(tmp_path):
    write_february(tmp_path)
    earlier = tmp_path / "a.csv.unassociated.csv"
    earlier.write_text("station,phase,time\nAAA,P,2001-02-03T00:00:00\n")
    done = rebuild("convert", "feb.isf", earlier.name, "-o", "a.csv", cwd=tmp_path)
    assert "both an input and an output" in done.stderr
    assert earlier.exists()
    assert rebuild("convert", "feb.isf", "-o", "a.csv", cwd=tmp_path).returncode == 0
    assert not earlier.exists()
