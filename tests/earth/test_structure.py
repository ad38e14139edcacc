"""Corrections for synthetic 3-D models, against scikit-fmm's solution of the eikonal equation."""

import numpy as np
import pytest
import skfmm
from earth.made_up import DEPTHS_KM, mantle, saved, write_crust
from obspy.taup import TauPyModel
from synthetic import taup_arrival

from rebuild.config import Settings
from rebuild.corrections.structure import load_structure
from rebuild.earth.geodesy import distance_azimuth
from rebuild.earth.relief import load_relief
from rebuild.earth.structure.oceans import ocean_map, oceanic_share, rayleigh_s_per_km
from rebuild.locator.forward.correction import Rays, Sensors, ray_ends
from rebuild.locator.records import ROUTE_FIELDS
from rebuild.stages.relocate.loading import load_relocator

RADIUS_KM, STEP_AT_DEG = 6371.0, 4.0


def moho_km(longitude):
    """It drops by 15 km between the middles of two cells."""
    return np.interp(longitude, [STEP_AT_DEG - 0.5, STEP_AT_DEG + 0.5], [35, 50])


def anomaly(depth_km, latitude, longitude):
    """Per cent. It is 3 at its middle, and about 1,600 km wide and 400 km thick."""
    return 3 * np.exp(-(((longitude - 6) / 7) ** 2) - ((depth_km - 200) / 200) ** 2)


def corrections(model, depth_km, longitudes, is_s=False):
    """For a source and stations on the equator."""
    count, model = len(longitudes), load_relocator(Settings(model=model)).model
    sensors = Sensors(None, ray_ends(0, longitudes, 0), None, None)
    rays = Rays(sensors, ray_ends(np.zeros(count), 0, depth_km), np.full(count, is_s), np.zeros(count, int))
    return dict(zip(ROUTE_FIELDS, model.corrections["structure_s"].times_s(model.earth, rays).T, strict=True))


def eikonal_s(wave, depth_km, longitudes, has_step, has_anomaly):
    """First arrivals in the equator's plane, which a conformal map makes flat."""
    speeds = TauPyModel("ak135").model.s_mod.v_mod
    down_km, along_km, base_km = (0.5, 1.5, 350) if max(longitudes) < 13 else (1.25, 6.0, 2500)
    flat_km = np.arange(0, base_km, down_km)
    depth, longitude = (
        (RADIUS_KM * (1 - np.exp(-flat_km / RADIUS_KM)))[:, None],
        np.degrees(np.arange(-300, RADIUS_KM * np.radians(max(longitudes)) + 200, along_km) / RADIUS_KM),
    )
    moho = moho_km(longitude) if has_step else np.full(len(longitude), 35.0)
    crust = speeds.evaluate_below(np.minimum(depth[:, 0], 34), wave)[:, None]
    below = speeds.evaluate_below(np.maximum(depth[:, 0], 35), wave)[:, None]
    below = below * (1 + has_anomaly * anomaly(depth, 0, longitude) / 100)
    in_crust = np.clip((moho - depth) / down_km + 0.5, 0, 1)
    speed = RADIUS_KM / (RADIUS_KM - depth) / (in_crust / crust + (1 - in_crust) / below)
    front = np.hypot(depth - depth_km, RADIUS_KM * np.radians(longitude)) - 1.5 * along_km
    times_s = skfmm.travel_time(front, np.ascontiguousarray(speed), dx=[down_km, along_km])
    return np.interp(longitudes, longitude, times_s[0])


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic-earth")
    files = [saved(mantle(anomaly, name), folder / f"{name}.nc") for name in ("dvp", "dvs")]
    return {"crust": write_crust(folder / "crust", moho_km), "mantle": files}


REGIONAL, FAR = np.arange(2.5, 12.1, 0.5), np.arange(30.0, 71, 4)


@pytest.mark.parametrize(
    ("wave", "depth_km", "longitudes", "parts", "least_s", "tolerance_s"),
    [
        ("P", 10, REGIONAL, ["crust"], 1, 0.2),
        ("S", 10, REGIONAL, ["crust"], 1, 0.35),
        ("P", 10, REGIONAL, ["crust", "mantle"], 1, 0.2),
        ("P", 150, REGIONAL, ["crust", "mantle"], 2, 0.15),
        ("P", 10, np.arange(13.0, 29), ["crust", "mantle"], 3, 0.7),
        ("P", 10, FAR, ["crust", "mantle"], 0.5, 0.04),
        ("S", 200, FAR, ["crust", "mantle"], 0.25, 0.04),
    ],
)
def test_corrections_are_what_the_eikonal_equation_gives(
    models, wave, depth_km, longitudes, parts, least_s, tolerance_s
):
    plain_s = eikonal_s(wave, depth_km, longitudes, False, False)
    true_s = eikonal_s(wave, depth_km, longitudes, True, "mantle" in parts) - plain_s
    ours_s = corrections({part: models[part] for part in parts}, depth_km, longitudes, wave == "S")[
        "mantle_s"
    ]
    assert np.abs(true_s).max() > least_s
    assert np.abs(ours_s - true_s).max() < tolerance_s


def test_a_depth_phase_crosses_the_thicker_crust_twice_more(tmp_path):
    model = {
        "crust": write_crust(tmp_path / "crust", lambda longitude: np.where(abs(longitude) < 10, 50, 35))
    }
    pick = corrections(model, 200, [60.0])
    p_s_km = taup_arrival("pP", 200, 60).ray_param_sec_degree / 111.19

    def leg_s(crust_km_s, mantle_km_s):
        return 15 * (np.sqrt(crust_km_s**-2 - p_s_km**2) - np.sqrt(mantle_km_s**-2 - p_s_km**2))

    assert pick["mantle_s"] == pytest.approx(0, abs=1e-6)
    assert pick["p_bounce_s"] == pytest.approx(2 * leg_s(6.5, 8.04), abs=0.02)
    assert pick["s_bounce_s"] == pytest.approx(leg_s(3.85, 4.48) + leg_s(6.5, 8.04), abs=0.02)


@pytest.mark.parametrize("is_s", [False, True])
def test_a_model_equal_to_the_one_dimensional_one_corrects_nothing(tmp_path, is_s):
    speeds = TauPyModel("ak135").model.s_mod.v_mod.evaluate_below(DEPTHS_KM.clip(0, 2891), "P")
    same = mantle(lambda depth_km, *_: speeds[:, None, None] + 0 * depth_km, "vp")
    same["vp"].attrs["units"] = "km/s"
    model = {"crust": write_crust(tmp_path / "crust"), "mantle": saved(same, tmp_path / "ak135.nc")}
    for depth_km in (0, 12, 35, 100, 600):
        picks = corrections(model, depth_km, np.geomspace(0.01, 179.9, 200), is_s)
        assert max(np.abs(picks[name]).max() for name in ROUTE_FIELDS) < 1e-4


def test_a_regional_model_fades_into_the_global_one(tmp_path):
    world = saved(mantle(lambda depth_km, *_: -1 + 0 * depth_km), tmp_path / "world.nc")
    box = {"latitudes": np.arange(-8.0, 9), "longitudes": np.arange(-10.0, 7)}
    region = saved(mantle(lambda depth_km, *_: 2 + 0 * depth_km, **box), tmp_path / "region.nc")
    longitudes = np.arange(2, 12, 0.25)
    both, other_order, beneath = (
        corrections({"mantle": files}, 10, longitudes)["mantle_s"]
        for files in ([world, region], [region, world], [world])
    )
    rate = np.diff(both) / np.diff(beneath)
    assert np.array_equal(both, other_order)
    assert rate[0] == pytest.approx(-2, abs=0.1)
    assert rate[-1] == pytest.approx(1, abs=0.1)
    assert ((rate > -1.7) & (rate < 0.7)).sum() >= 3, "it passes through the speeds between"


def test_the_weights_scale_the_corrections(models):
    for part in models:
        whole, half = (
            corrections({part: models[part], f"{part}_weight": weight}, 10, REGIONAL[6:])["mantle_s"]
            for weight in (1, 0.5)
        )
        assert half == pytest.approx(whole / 2, rel=0.02)


def test_rayleigh_waves_cross_the_pacific_faster_than_asia(data):
    crust = load_structure(Settings(model={"crust": data / "earth-models/crust1.0"}).model)
    starts, ends = np.array([[-20, -170], [30, 100]]).T, np.array([[30, -130], [55, 40]]).T
    for structure in (None, crust):
        share = oceanic_share(
            ocean_map(load_relief(None), structure), *starts, *distance_azimuth(*starts, *ends)
        )
        assert share == pytest.approx([1, 0], abs=0.1)
    assert 1 / rayleigh_s_per_km(np.array([1, 0]), np.array([25, np.nan])) == pytest.approx([3.85, 2.95])
