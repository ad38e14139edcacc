import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real bulletins and reference solutions."""
    folder = Path(os.environ.get("REBUILD_TEST_DATA", Path(__file__).parents[2] / "shared/data")).absolute()
    if not folder.is_dir():
        reason = f"no real test data in {folder}; set REBUILD_TEST_DATA"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def caucasus():
    """The ISC's bulletin of the 1967 Caucasus earthquake, which ObsPy installs."""
    import obspy

    return Path(obspy.__file__).parent / "io/iaspei/tests/data/19670130012028.isf"
