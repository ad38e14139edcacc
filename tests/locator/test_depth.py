"""Depth resolution and the order of default depths, on synthetic events."""

import pytest
from support import km_between, relocate
from synthetic import RING, event, hypocentre, moved, picks

from rebuild.common.errors import InputError

FAR = RING[4:]


def locate(origins, lines, **locator):
    return relocate(event(origins, lines), **locator).catalogue.to_pylist()[0]


@pytest.mark.parametrize(
    ("stations", "phases", "needed"),
    [
        ([(0.1, 20)], ("P", "S"), 1),
        ([(1.0 + i / 5, 70 * i) for i in range(5)], ("P", "S"), 5),
        ([(35 + 5 * i, 70 * i + 5) for i in range(5)], ("P", "pP"), 5),
        ([(30 + i, 70 * i + 5) for i in range(5)], ("P", "PcP", "S"), 5),
    ],
    ids=["local station", "S-P pairs", "depth phases", "core reflections"],
)
def test_each_test_frees_the_depth_and_one_station_fewer_does_not(stations, phases, needed):
    truth = hypocentre(depth_km=120.0)
    seed = moved(truth, 0.2) | {"depth_km": 105.0}
    row = locate([seed], picks(truth) + picks(truth, stations, phases))
    assert row["depth_type"] == "free"
    assert row["depth_km"] == pytest.approx(120, abs=8)
    assert 0 < row["depth_error_km"] < 60
    row = locate([seed | {"depth_km": 117.0}], picks(truth) + picks(truth, stations[: needed - 1], phases))
    assert (row["depth_type"], row["depth_km"], row["depth_error_km"]) == ("reported", 117, None)


def test_near_stations_that_pass_no_test_may_still_refute_a_default_depth():
    truth = hypocentre(depth_km=120.0)
    near = picks(truth, [(1.0 + i / 5, 70 * i) for i in range(4)], ("P", "S"))
    row = locate([truth | {"depth_km": 105.0}], picks(truth) + near)
    assert (row["depth_type"], row["depth_km"]) == ("best fit", pytest.approx(120, abs=2))


def test_depth_phases_need_two_agencies_where_reporters_are_known():
    truth = hypocentre(depth_km=120.0)
    one, other = (
        picks(truth, some, ("P", "pP"), reporter=who) for some, who in ((FAR[:3], "A"), (FAR[3:], "B"))
    )
    assert locate([truth], one + other)["depth_type"] == "free"
    row = locate([truth], one + [line | {"reporter": "A"} for line in other])
    assert row["depth_type"] == "reported"
    assert row["depth_phase_km"] == pytest.approx(120, abs=3)
    assert 0 < row["depth_phase_error_km"] < 6


def test_the_stack_finds_the_depth_from_a_seed_far_too_shallow():
    truth = hypocentre(depth_km=300.0)
    row = locate([truth | {"depth_km": 10.0}], picks(truth, FAR, ("P", "pP", "sP")))
    assert row["depth_km"] == pytest.approx(300, abs=4)


@pytest.fixture
def grid(tmp_path):
    def write(depth_km):
        (tmp_path / "grid").write_text(f"# synthetic\n0.5\n1\n 20.0 100.0 {depth_km} 0 0 0 0 5 0\n")
        return tmp_path / "grid"

    return write


def test_the_order_of_fixed_depths(grid):
    def fixed(reported_km, origin=None, **locator):
        truth = hypocentre(**(origin or {}))
        row = locate([truth | {"depth_km": reported_km}], picks(truth, FAR), **locator)
        return row["depth_type"], row["depth_km"]

    assert fixed(150.0, {"event_type": "kn"}, depth_grid=grid(22)) == ("surface event", 0)
    assert fixed(150.0, depth_grid=grid(22)) == ("default grid", 22)
    assert fixed(150.0) == ("reported", 150)
    assert fixed(60.0) == ("nominal", 35)
    assert fixed(None, {"latitude": 48.0, "longitude": 12.0}) == ("nominal", 10)
    assert fixed(60.0, depth={"off_grid": "reported"}) == ("reported", 60)
    assert fixed(60.0, fix_depth=True, start={"depth_km": 7}) == ("fixed by user", 7)


def test_a_slab_is_not_the_default_depth_of_an_event_that_several_agencies_put_far_above_it(grid):
    truth = hypocentre(depth_km=10.0)
    assert locate([truth], picks(truth, FAR), depth_grid=grid(500))["depth_km"] == 500
    assert locate([truth, dict(truth)], picks(truth, FAR), depth_grid=grid(500))["depth_type"] == "nominal"


def test_epicentre_and_time_can_each_be_fixed_alone():
    truth = hypocentre()
    seed = moved(truth, 0.1)
    row = locate([seed], picks(truth), fix_epicentre=True)
    assert km_between(row, seed) < 0.01
    assert row["smaj_km"] is None and row["time_error_s"] > 0
    row = locate([seed], picks(truth), fix_time=True)
    assert (row["time"], row["time_error_s"]) == (truth["time"], None)
    assert km_between(row, seed) > 5


def test_a_bad_grid_is_refused_by_line(grid):
    with pytest.raises(InputError, match=r"grid, line 4: .*deep"):
        locate([hypocentre()], [], depth_grid=grid("deep"))
