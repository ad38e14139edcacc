import shutil

import pytest
from pipeline.samples import run_here, settings_for, write_three_months


@pytest.fixture(scope="session")
def three_months(tmp_path_factory):
    """A folder with the synthetic bulletin in `in` and its results in `out`. Not to be changed."""
    home = tmp_path_factory.mktemp("three-months")
    write_three_months(home / "in")
    assert run_here(settings_for(home)) == [(3, 8), (1, 1)]
    return home


@pytest.fixture
def finished(three_months, tmp_path):
    """A copy of it to change. Moving a run relocates nothing."""
    home = shutil.copytree(three_months, tmp_path / "home")
    assert run_here(settings_for(home)) == [(0, 0), (0, 0)]
    return home
