"""A damaged cache is noticed, made again and told of."""

import os
import subprocess
import sys

import numpy as np
import pytest

from rebuild.common import notices, sources
from rebuild.common.storage import cached
from rebuild.earth import ellipticity
from rebuild.earth.models import load_model
from rebuild.earth.phases import PHASE_NAMES, PHASES

DAMAGE = {
    "cut": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:99] + bytes(len(data) - 99),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_table_is_made_again(tmp_path, capsys, monkeypatch, damage):
    monkeypatch.setattr(notices, "_listeners", [])
    content, built = bytes(range(256)), []

    def build(folder):
        folder.mkdir()
        built.append((folder / "chunk").write_bytes(content))

    chunk = cached(cached(tmp_path / "table", build), build) / "chunk"
    assert (len(built), capsys.readouterr().err) == (1, "")
    chunk.unlink()
    chunk.write_bytes(damage(content))
    assert (cached(tmp_path / "table", build) / "chunk").read_bytes() == content
    assert "was damaged" in capsys.readouterr().err


def test_damaged_machine_code_is_compiled_again(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from rebuild.common.compiled import entry_point\n@entry_point\ndef twice(x):\n    return 2 * x\n"
    )

    def run():
        command, cache = (
            [sys.executable, "-c", "import twice; print(twice.twice(21))"],
            str(tmp_path / "cache"),
        )
        environment = os.environ | {"REBUILD_CACHE": cache}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    assert not run().stderr
    for suffix, damage in zip(("nbi", "nbc"), DAMAGE.values(), strict=True):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        again = run()
        assert (again.stdout, "was damaged" in again.stderr) == ("42\n", True)


def test_another_version_of_a_library_changes_the_fingerprints(monkeypatch):
    digest, usual = sources.source_digest.__wrapped__, sources.library_versions()
    before = digest("rebuild.locator.core")
    monkeypatch.setattr(sources, "library_versions", lambda: usual | {"numpy": "0.1"})
    assert digest("rebuild.locator.core") != before


@pytest.mark.parametrize("name", ["ak135", "iasp91"])
def test_the_shipped_ellipticity_is_what_tracing_gives(name):
    shipped, phase = np.load(ellipticity.SHIPPED)[ellipticity.shipped_key(name)], PHASE_NAMES.index("ScP")
    traced = ellipticity._coefficients(load_model(name).depth_correct(350.0), PHASES[phase])
    np.testing.assert_allclose(shipped[phase, 1], traced, atol=1e-4)
