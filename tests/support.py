"""What tests of several packages share."""

import runpy

import numpy as np
import pyarrow as pa

from rebuild.config import Settings
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.catalogues.writer import write_catalogue
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import BulletinTables


def read(*paths):
    return BulletinTables.concat([chunk for path in paths for chunk in read_bulletin(path, [])])


def relocate(bulletin, stations=None, problems=None, **locator):
    return load_relocator(Settings(locator=locator), stations).relocate(
        bulletin, [] if problems is None else problems
    )


def km_between(a, b):
    return distance_azimuth(a["latitude"], a["longitude"], b["latitude"], b["longitude"])[0] * KM_PER_DEGREE


def texts(column):
    return np.array(pa.compute.fill_null(column, "").to_pylist())


def assert_scores(data, catalogue, reference, bars, folder):
    """Score with the tool that comes with the real data, which shares no code with us."""
    tool = runpy.run_path(str(data.parent / "tools/score.py"))
    write_catalogue([catalogue], folder / "scored.csv")
    figures = tool["score"](folder / "scored.csv", reference)
    assert not tool["missed"](figures, bars.split()), figures
