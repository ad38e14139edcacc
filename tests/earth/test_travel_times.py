import csv

import numpy as np
import pytest
import xarray as xr
from ellipticipy import ellipticity_correction
from obspy.taup import TauPyModel
from scipy.interpolate import RegularGridInterpolator
from support import relocate
from synthetic import event, hypocentre, picks

from rebuild.common.errors import InputError
from rebuild.earth.layout import DEPTH_SLOPE, DISTANCES_DEG, SLOWNESS, TIME
from rebuild.earth.models import load_model, model_digest
from rebuild.earth.phases import CURVE_NAMES
from rebuild.earth.travel_times import load_travel_times, table_store


def curve(name):
    tables = load_travel_times("ak135")
    values = tables.curves[CURVE_NAMES.index(name)].astype(float)
    return RegularGridInterpolator((tables.depths_km, DISTANCES_DEG), values)


def test_the_tables_match_the_iscs(data):
    with (data / "reference/ak135-samples.csv").open() as file:
        rows = list(csv.DictReader(file))
    curves = {name: curve(name) for name in {row["phase"] for row in rows}}
    found = [curves[row["phase"]]((float(row["depth_km"]), float(row["distance_deg"])))[TIME] for row in rows]
    assert len(curves) == 86
    assert np.mean(np.abs(np.array(found) - [float(row["time_s"]) for row in rows]) <= 0.1) >= 0.99


@pytest.mark.parametrize(
    ("name", "taup", "depth_km", "distance_deg"),
    [
        *(("Pg", "p", 8, 0.33), ("Pn", "P", 12, 7.7), ("P", "P", 333, 61.3), ("sP", "sP", 77, 44.4)),
        *(("PKPdf", "PKIKP", 520, 160.2), ("ScS", "ScS", 5, 20.1), ("PKKPdf", "PKIKKIKP", 90, 70.7)),
    ],
)
def test_times_match_taup_and_slopes_match_finite_differences(name, taup, depth_km, distance_deg):
    table = curve(name)
    here = table((depth_km, distance_deg))
    expected = TauPyModel("ak135").get_travel_times(depth_km, distance_deg, [taup])[0]
    assert here[TIME] == pytest.approx(expected.time, abs=0.02)
    further = table((depth_km, distance_deg + 0.05))[TIME] - table((depth_km, distance_deg - 0.05))[TIME]
    deeper = table((depth_km + 1, distance_deg))[TIME] - table((depth_km - 1, distance_deg))[TIME]
    assert here[SLOWNESS] == pytest.approx(further / 0.1, rel=0.02)
    assert here[DEPTH_SLOPE] == pytest.approx(deeper / 2, abs=0.005)


@pytest.mark.parametrize(("phase", "distance_deg"), [("P", 55), ("S", 72), ("PKIKP", 165)])
def test_ellipticity_and_elevation_corrections(phase, distance_deg):
    truth = hypocentre(50.0, 10.0, 200.0)
    ray = TauPyModel("ak135").get_ray_paths(200, distance_deg, [phase])[0]
    expected_s = ellipticity_correction(ray, azimuth=130, source_latitude=49.8)
    lines = picks(truth, [(distance_deg, 130)], (phase,))
    at_sea_level, on_a_mountain = (
        relocate(event([truth], [lines[0] | {"station_elevation_m": m}]), fix_hypocentre="SYN")
        .fits["residual_s"][0]
        .as_py()
        for m in (0.0, 3000.0)
    )
    assert -at_sea_level == pytest.approx(expected_s, abs=0.05)
    speed_km_s = 3.46 if phase == "S" else 5.8
    climb_s = 3 / speed_km_s * np.cos(np.radians(ray.incident_angle))
    assert at_sea_level - on_a_mountain == pytest.approx(climb_s, abs=0.015)


def test_the_store_opens_in_xarray():
    tables = xr.open_zarr(table_store("ak135"), consolidated=False)
    assert tables.attrs["rebuild_format_version"] == 1
    time_s = tables["curves"].sel(phase="P", quantity="time_s").interp(depth_km=100, distance_deg=90)
    assert float(time_s) == pytest.approx(
        TauPyModel("ak135").get_travel_times(100, 90, ["P"])[0].time, abs=0.02
    )


def test_a_model_that_is_missing_or_damaged_is_refused(tmp_path):
    with pytest.raises(InputError, match="iasp91"):
        model_digest("ak136")
    (tmp_path / "mine.tvel").write_text("not\na\nmodel\n")
    with pytest.raises(InputError, match=r"mine\.tvel"):
        load_model(str(tmp_path / "mine.tvel"))
