"""What we do to private parts of other libraries must fit them, and be done without where it does not."""

import asyncio
import os
import subprocess
import sys

import pytest
import snakemake_executor_plugin_slurm as plugin

from rebuild.common import linking, notices
from rebuild.engine.scheduler.slurm_states import mend_job_states

KERNELS = """
from rebuild.common.compiled import entry_point, inner_kernel

@inner_kernel
def twice(x):
    return 2 * x

@entry_point
def more(x):
    return twice(x) + 1
"""
CHANGED_NUMBA = """
from numba.core.codegen import CPUCodeLibrary
usual = CPUCodeLibrary._finalize_final_module
CPUCodeLibrary._finalize_final_module = lambda self: (len("another step"), usual(self))[1]
import kernels, rebuild.common.linking
print(kernels.more(20), rebuild.common.linking.FITS)
"""


def test_the_pinned_numba_takes_the_quicker_way():
    assert linking.FITS


def test_kernels_compile_with_a_numba_whose_insides_have_changed(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    environment = os.environ | {"REBUILD_CACHE": str(tmp_path)}
    command = [sys.executable, "-c", CHANGED_NUMBA]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout == "41 False\n"
    assert "takes longer" in done.stderr


@pytest.mark.parametrize(
    ("answer", "mended"),
    [
        (({"7": "CANCELLED by 1000"}, 0.1), ({"7": "CANCELLED"}, 0.1)),
        ((None, None), (None, None)),
        (({"7": ("CANCELLED", "why")}, 0.1), ({"7": ("CANCELLED", "why")}, 0.1)),
        ({"7": "RUNNING"}, {"7": "RUNNING"}),
    ],
)
def test_only_an_answer_of_the_known_form_is_mended(monkeypatch, answer, mended):
    async def query(command, logger):
        return answer

    assert asyncio.iscoroutinefunction(plugin.query_job_status)
    monkeypatch.setattr(plugin, "query_job_status", query)
    mend_job_states()
    assert asyncio.run(plugin.query_job_status("sacct", logger=None)) == mended


def test_a_plugin_without_the_function_is_left_alone(monkeypatch, capsys):
    monkeypatch.setattr(notices, "_listeners", [])
    monkeypatch.delattr(plugin, "query_job_status")
    mend_job_states()
    assert "left as it is" in capsys.readouterr().err
