"""Locating through a three-dimensional model."""

from datetime import timedelta

import numpy as np
import pyarrow.parquet as pq
import pytest
from earth.made_up import mantle, saved, write_crust
from pipeline.samples import run_here, settings_for
from support import km_between, read
from synthetic import event, hypocentre, moved, picks

from benchmarks.structure import RECOMMENDED, first_p_variances_s2
from rebuild.analysis.statistics import RESIDUAL_STEP_S, STATION_RESIDUALS
from rebuild.config import Settings
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import reals

TRUTH = hypocentre(0.0, 0.0, 10.0)
STATIONS = [(distance, azimuth) for distance in (4, 6, 9) for azimuth in (45, 90, 135, 225, 270, 315)]


@pytest.fixture(scope="module")
def thick_east(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic-earth") / "crust"
    return {"crust": write_crust(folder, lambda longitude: np.where(longitude > 1, 50, 35))}


def late_in_the_east(start, day=0):
    """Pn loses 15 km times the vertical slowness of the lower crust under the eastern stations."""
    delay = timedelta(seconds=15 * np.sqrt(6.5**-2 - 8.04**-2))
    time = {"time": TRUTH["time"] + timedelta(days=day)}
    lines = picks(TRUTH | time, STATIONS)
    return event(
        [start | time],
        [line | {"time": line["time"] + delay * (line["station_longitude"] > 0)} for line in lines],
        str(day),
    )


@pytest.mark.parametrize("method", ["legacy", "isc2011", "refined"])
@pytest.mark.parametrize("off_deg", [0.1, 0.6])
def test_every_method_loses_the_bias_of_a_moho_step(thick_east, method, off_deg):
    bulletin = late_in_the_east(moved(TRUTH, off_deg, 90))
    plain, corrected = (
        load_relocator(Settings(model=model, locator={"method": method})).relocate(bulletin, [])
        for model in ({}, thick_east)
    )
    assert km_between(plain.catalogue.to_pylist()[0], TRUTH) > 4
    assert km_between(corrected.catalogue.to_pylist()[0], TRUTH) < 1
    is_east = reals(bulletin.arrivals["station_longitude"]) > 0
    assert reals(corrected.fits["correction_s"]) == pytest.approx(1.3 * is_east, abs=0.15)


def test_the_explanation_gives_each_correction(thick_east):
    story = load_relocator(Settings(model=thick_east)).explain(late_in_the_east(moved(TRUTH, 0.1)))
    rows = story.split("Corrections added to the predicted times")[1].splitlines()
    assert (
        sum("+1.3" in row or "+1.2" in row for row in rows) == sum("leaving" in row for row in rows) / 2 == 9
    )


def test_a_model_equal_to_the_one_dimensional_one_changes_no_result(tmp_path, caucasus):
    flat = saved(mantle(lambda depth_km, *_: 0 * depth_km), tmp_path / "flat.nc")
    plain, same = (
        load_relocator(Settings(model=model)).relocate(read(caucasus), [])
        for model in ({}, {"crust": write_crust(tmp_path / "crust"), "mantle": [flat]})
    )
    assert same.catalogue.equals(plain.catalogue)
    assert same.fits.drop_columns("structure_s").equals(plain.fits.drop_columns("structure_s"))
    assert set(same.fits["structure_s"].drop_null().to_pylist()) == {0}


@pytest.mark.usefixtures("data")
def test_the_real_models_explain_part_of_the_real_residuals():
    assert first_p_variances_s2(RECOMMENDED)[-1] < 0.95 * first_p_variances_s2({})[-1]


def test_the_report_maps_the_stations_residuals_before_and_after(thick_east, tmp_path):
    bulletins = [late_in_the_east(moved(TRUTH, 0.1), day) for day in range(3)]
    write_isf(bulletins, tmp_path / "in/synthetic.isf")
    run_here(settings_for(tmp_path, f"model.crust={thick_east['crust']}"), until="report")
    assert "First P at 18 stations" in (tmp_path / "out/report.html").read_text()
    bins = pq.read_table(
        tmp_path / "out/.rebuild/statistics.parquet", filters=[("histogram", "=", STATION_RESIDUALS)]
    )
    before, after = (
        np.ptp(reals(bins["y_bin"])[reals(bins["x_bin"]) == side]) * RESIDUAL_STEP_S for side in (0, 1)
    )
    assert before > 1.2 and after < 0.3
