"""Regional models: their times against the 1979 report, TauP and formulae, and what they do to a location."""

from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from synthetic import event, hypocentre, moved, picks

from rebuild.common.errors import InputError
from rebuild.config import Settings, load_settings
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, distance_azimuth
from rebuild.earth.layout import DEPTH_SLOPE, DISTANCES_DEG, SLOWNESS, TIME
from rebuild.earth.models import model_file
from rebuild.earth.phases import CURVE_NAMES
from rebuild.earth.regional_curves import regional_curves
from rebuild.earth.travel_times import load_travel_times
from rebuild.locator.forward.base import make_model
from rebuild.stages.relocate.loading import load_relocator

EXAMPLE = Path(__file__).parents[2] / "examples/regional.yaml"
BOX = [[95, 15], [105, 15], [105, 25], [95, 25]]
LINE = {"phase": "Pn", "intercept_s": 8.5, "slope_s_per_km": 0.121, "distance_km": [235, 1250]}


def crust(*layers, **rest):
    keys = ("bottom_km", "vp_km_s", "vs_km_s")
    layers = [dict(zip(keys, layer, strict=True)) for layer in layers]
    return {"name": "synthetic", "polygon": BOX, "layers": layers, **rest}


SLOW = crust((15, 5.2, 3.0), (48, 6.1, 3.5), max_distance_km=1200)
AK135 = crust((20, 5.8, 3.46), (35, 6.5, 3.85))
HALF_SPACE = crust((30, 6.0, 3.5), mantle={"vp_km_s": 8.0, "vs_km_s": 4.6}, max_depth_km=20, taper_km=20)


def settings_with(*models):
    return load_settings(overrides={"regional.models": models})


@cache
def tables_of(model):
    """ak135's tables, with a regional model's in place."""
    tables = load_travel_times("ak135")
    curves = np.array(tables.curves)
    for name, table in regional_curves(model, "ak135", tables.curves, tables.depths_km).items():
        curves[CURVE_NAMES.index(name)] = table
    return tables._replace(curves=curves)


def timed(model, phase, distance_km, depth_km, quantity=TIME):
    """By a model as the settings give it, or by ak135 if that is None."""
    model = settings_with(model).regional.models[0] if isinstance(model, dict) else model
    tables = tables_of(model) if model else load_travel_times("ak135")
    distance_deg = np.asarray(distance_km) / KM_PER_DEGREE
    return make_model(Settings(), tables, np.zeros((2, 2))).tabulated(
        CURVE_NAMES.index(phase), distance_deg, depth_km, quantity
    )


@pytest.fixture(scope="module")
def slow_taup(tmp_path_factory):
    """TauP on ObsPy's ak135.tvel, with the slow crust written over its top."""
    from obspy.taup import TauPyModel
    from obspy.taup.taup_create import build_taup_model

    folder = tmp_path_factory.mktemp("slow")
    lines = model_file("ak135").with_suffix(".tvel").read_text().splitlines()
    top = ["0 5.2 3 3", "15 5.2 3 3", "15 6.1 3.5 3", "48 6.1 3.5 3", "48 8.0415 4.4831 3.3"]
    below = [line for line in lines[2:] if float(line.split()[0]) > 48]
    (folder / "slow.tvel").write_text("\n".join([*lines[:2], *top, *below]) + "\n")
    build_taup_model(folder / "slow.tvel", folder, verbose=False)
    return TauPyModel(str(folder / "slow.npz"))


def first_s(taup, wave, distance_deg, depth_km):
    return taup.get_travel_times(depth_km, distance_deg, [wave.lower(), wave])[0].time


@pytest.mark.parametrize(
    ("phase", "intercept_s", "slope_s_per_km", "from_km", "to_km"),
    [
        ("Pg", -0.3, 0.167, 115, 490),
        ("Pn", 8.5, 0.121, 235, 1250),
        ("Sg", -1.2, 0.283, 115, 1400),
        ("Sn", 13.0, 0.213, 350, 1360),
    ],
)
def test_the_example_gives_the_hagfors_lines_of_the_report(
    phase, intercept_s, slope_s_per_km, from_km, to_km
):
    model, km = load_settings([EXAMPLE]).regional.models[0], np.linspace(from_km, to_km, 50)
    np.testing.assert_allclose(timed(model, phase, km, 0.0), intercept_s + slope_s_per_km * km, atol=0.002)
    np.testing.assert_allclose(timed(model, phase, km, 0.0, SLOWNESS), slope_s_per_km * KM_PER_DEGREE, 1e-4)
    own_s, usual_s = (timed(m, phase, 400.0, 12.0) - timed(m, phase, 400.0, 0.0) for m in (model, None))
    assert own_s == pytest.approx(usual_s, abs=0.002)


def test_a_table_is_joined_by_straight_lines():
    curve = {"phase": "Pn", "table": [[200, 32], [500, 71], [900, 119]]}
    model = {"name": "table", "stations": "A", "curves": [curve]}
    np.testing.assert_allclose(timed(model, "Pn", [200, 350, 700, 900], 0.0), [32, 51.5, 95, 119], atol=0.002)


@pytest.mark.parametrize("wave", "PS")
def test_a_crust_gives_the_first_arrivals_of_taup(slow_taup, wave):
    for depth_km, km in [(0, 30), (7, 90), (15, 160), (22, 400), (41, 60), (44, 1150), (70, 20), (95, 700)]:
        expected_s = first_s(slow_taup, wave, km / KM_PER_DEGREE, depth_km)
        assert timed(SLOW, f"first {wave}", km, depth_km) == pytest.approx(expected_s, abs=0.05)


def test_a_layer_over_a_half_space_gives_the_direct_wave_and_the_head_wave():
    km, depth_km = np.array([120.0, 200, 300]), 10
    inner_km, angle = EARTH_RADIUS_KM - depth_km, km / EARTH_RADIUS_KM
    chord_km = np.sqrt(EARTH_RADIUS_KM**2 + inner_km**2 - 2 * EARTH_RADIUS_KM * inner_km * np.cos(angle))
    np.testing.assert_allclose(timed(HALF_SPACE, "Pg", km, depth_km), chord_km / 6, atol=0.005)
    along_moho_km_s = 8 * EARTH_RADIUS_KM / (EARTH_RADIUS_KM - 30)
    head_s = km / along_moho_km_s + (2 * 30 - depth_km) * np.sqrt(1 / 6**2 - 1 / along_moho_km_s**2)
    np.testing.assert_allclose(timed(HALF_SPACE, "Pn", km, depth_km), head_s, atol=0.04)
    assert np.isnan(timed(HALF_SPACE, "Pb", km, depth_km)).all()


def test_a_slow_layer_does_not_delay_the_wave_above_it():
    model = crust((15, 6.3, 3.6), (30, 6.0, 3.4), max_depth_km=10, taper_km=10)
    km, depth_km = np.meshgrid(np.arange(20.0, 600, 15), [0, 1, 3.5, 10])
    inner_km, angle = EARTH_RADIUS_KM - depth_km, km / EARTH_RADIUS_KM
    chord_km = np.sqrt(EARTH_RADIUS_KM**2 + inner_km**2 - 2 * EARTH_RADIUS_KM * inner_km * np.cos(angle))
    # TauP has only two rays in the top layer here, some 870 km apart, and the curve is a cubic between them.
    np.testing.assert_allclose(timed(model, "Pg", km, depth_km), chord_km / 6.3, atol=0.02)
    np.testing.assert_allclose(timed(model, "Sg", km, depth_km), chord_km / 3.6, atol=0.035)


def test_names_follow_the_regional_boundaries():
    def names(depth_km):
        return [name for name in ("Pg", "Pb", "Pn") if not np.isnan(timed(SLOW, name, 10.0, depth_km))]

    assert [names(depth_km) for depth_km in (8.0, 18.0, 42.0, 65.0)] == [["Pg"], ["Pb"], ["Pb"], ["Pn"]]


@pytest.mark.parametrize("phase", ["Pn", "first P", "first S"])
def test_times_fade_into_the_global_model_and_their_slopes_say_so(phase):
    km = DISTANCES_DEG[(DISTANCES_DEG > 9) & (DISTANCES_DEG < 14)] * KM_PER_DEGREE
    excess_s = timed(SLOW, phase, km, 10.0) - timed(None, phase, km, 10.0)
    assert excess_s[0] > 2 and not excess_s[km > 1320].any()
    assert np.abs(np.diff(excess_s)).max() < excess_s[0] / 3
    slope = timed(SLOW, phase, km, 10.0, SLOWNESS) - timed(None, phase, km, 10.0, SLOWNESS)
    assert np.trapezoid(slope, km / KM_PER_DEGREE) == pytest.approx(-excess_s[0], rel=0.05)

    depths_km = np.arange(100.0, 221, 10)
    excess_s, slope = (
        timed(SLOW, phase, 300.0, depths_km, q) - timed(None, phase, 300.0, depths_km, q)
        for q in (TIME, DEPTH_SLOPE)
    )
    assert excess_s[0] > 1 and excess_s[-1] == 0
    assert np.trapezoid(slope, depths_km) == pytest.approx(-excess_s[0], rel=0.1)


def one_sided_event(taup=None):
    """Synthetic: 12 km deep, with all its stations to the east."""
    truth, stations = hypocentre(depth_km=12.0), [(0.15 + 0.5 * i, 40 + 53 * i % 100) for i in range(12)]
    lines = picks(truth, stations, "PS")
    for line, (distance_deg, _) in zip(lines, np.repeat(stations, 2, axis=0), strict=True):
        if taup:
            line["time"] = truth["time"] + timedelta(seconds=first_s(taup, line["phase"], distance_deg, 12.0))
    return truth, event([moved(truth, 0.1)], lines)


def located(bulletin, *models, search=True):
    settings = load_settings(overrides={"regional.models": models, "locator.search.enabled": search})
    return load_relocator(settings).relocate(bulletin, [])


def apart_km(first, second):
    places = (origin[key] for origin in (first, second) for key in ("latitude", "longitude"))
    return float(distance_azimuth(*places)[0]) * KM_PER_DEGREE


@pytest.mark.parametrize("search", [False, True])
def test_the_right_crust_removes_the_bias_of_a_one_sided_network(slow_taup, search):
    truth, bulletin = one_sided_event(slow_taup)
    before, after = (
        located(bulletin, *models, search=search).catalogue.to_pylist()[0] for models in ([], [SLOW])
    )
    assert apart_km(before, truth) > 5
    assert apart_km(after, truth) < 0.5
    assert after["depth_km"] == pytest.approx(12, abs=1)


def test_the_crust_of_ak135_changes_almost_nothing():
    for name in ("Pg", "Pb", "Pn", "Sg", "Sb", "Sn", "first P", "first S"):
        km, depth_km = np.meshgrid(np.arange(5.0, 1700, 37), [0, 11, 27, 36, 90, 150])
        np.testing.assert_allclose(
            timed(AK135, name, km, depth_km), timed(None, name, km, depth_km), atol=0.02
        )
    _, bulletin = one_sided_event()
    before, after = located(bulletin), located(bulletin, AK135)
    assert apart_km(*(result.catalogue.to_pylist()[0] for result in (before, after))) < 0.02
    assert before.fits["phase"] == after.fits["phase"]


@pytest.mark.parametrize(
    "limit",
    [{"polygon": [[0, 0], [9, 0], [9, 9]]}, {"stations": ["HFS"]}, {"min_distance_km": 800}],
)
def test_a_model_for_other_paths_changes_nothing(limit):
    _, bulletin = one_sided_event()
    assert located(bulletin, SLOW | limit) == located(bulletin) != located(bulletin, SLOW)


def test_each_line_takes_the_first_model_that_applies_from_the_seed():
    def sets(depth_km):
        truth = hypocentre(depth_km=depth_km, longitude=-179.5)
        lines = picks(truth, [(1, 0), (3, 0), (3, 90), (12, 0), (40, 0)])
        lines[2]["station"] = "Hfs"
        across = {"polygon": [[175, 15], [-175, 15], [-175, 25], [175, 25]]}
        settings = settings_with({"name": "one", "stations": ["hFS"], "curves": [LINE]}, SLOW | across)
        outcome = load_relocator(settings).locate(event([truth], lines))
        return outcome.picks["curve_set"][np.argsort(outcome.line)].tolist()

    assert sets(10.0) == [2, 2, 1, 0, 0]
    assert sets(120.0) == [0] * 5


def test_a_curve_names_a_pick_beyond_the_global_branch():
    truth = hypocentre(60.0, 20.0, 0.0)
    late = picks(truth, [(12, 200)], "S", station="HFS")[0] | {"phase": "Sg"}
    late["time"] = truth["time"] + timedelta(seconds=-1.2 + 0.283 * 12 * KM_PER_DEGREE)
    settings = load_settings([EXAMPLE], ["locator.fix_hypocentre=SYN"])
    fit = load_relocator(settings).relocate(event([truth], [*picks(truth), late]), []).fits.to_pylist()[-1]
    assert fit["phase"] == "Sg"
    assert abs(fit["residual_s"]) < 1  # the ellipticity correction


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (SLOW | {"polygon": []}, "needs a polygon, stations"),
        (SLOW | {"curves": [LINE]}, "either layers"),
        (SLOW | {"min_distance_km": 1300}, "nothing of the model"),
        (SLOW | {"mantle": {"vp_km_s": 6, "vs_km_s": 4}}, "faster than every layer"),
        (crust((20, 6, 3), (10, 7, 4)), "below the one before"),
        (crust((20, 3, 6)), "less than vp_km_s"),
        (crust((20, 6, 3), (60, 8.3, 4.7)), "must end at the Moho"),
        (crust(curves=[LINE, LINE]), "two curves"),
        (crust(curves=[LINE | {"slope_s_per_km": "0.121 * d"}]), "give a number"),
        (crust(curves=[{"phase": "Pn", "table": [[300, 40], [200, 30]]}]), "rising order"),
    ],
)
def test_a_faulty_model_is_refused_with_the_reason(model, reason):
    with pytest.raises(InputError, match=reason):
        load_relocator(settings_with(model))
