"""Guards against regression on ground truth: ellipses, few stations, depth intervals and the start.

A limit here is what a method gave when it last changed, with a margin. It is no goal, and passing it proves
no accuracy. The goals are in `benchmarks/places.py`.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from docs.manual import text
from locator.real_sets import apart_km
from support import km_between, read, relocate
from synthetic import RING, event, hypocentre, moved, picks

from benchmarks.places import places as read_places
from benchmarks.places import pooled, scored, scored_with_few
from rebuild.analysis.scores import figures
from rebuild.config import Settings
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.formats.stations.registry import read_stations
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import reals, with_columns


@pytest.fixture(scope="module")
def places(data):
    return read_places()


@pytest.fixture(scope="module")
def refined():
    return load_relocator(Settings(locator={"method": "refined"}))


@pytest.mark.parametrize("method", ["legacy", "isc2011", "refined"])
def test_the_manuals_figures_for_all_places_have_not_drifted(places, method):
    relocator = load_relocator(Settings(locator={"method": method}))
    each = [figures(scored(relocator, *place)) for place in places.values()]
    table = manual_figures("Epicentres and ellipses")
    for name, row in zip(("median_km", "coverage", "inside_50", "score_km"), table, strict=True):
        found = pooled(name, np.array([place[name] for place in each]))
        assert found == pytest.approx(row[method], rel=0.02, abs=0.011), name


def manual_figures(heading):
    """The rows of the first table under this heading of docs/accuracy.md, by method."""
    table = text("docs/accuracy.md").split(f"## {heading}")[1].split("\n\n")[2]
    methods, _, *rows = ([cell.strip(" `") for cell in line.split("|")[2:-1]] for line in table.splitlines())
    firsts = ([cell.split()[0] for cell in row] for row in rows)
    return [
        {
            m: float(cell.rstrip("%")) / (100 if "%" in cell else 1)
            for m, cell in zip(methods, row, strict=True)
        }
        for row in firsts
    ]


def test_four_stations_do_no_harm(places, refined):
    events = pa.concat_tables([scored_with_few(refined, place, 4) for place in places.values()])
    found = figures(events)
    assert found["over_100_km"] <= 0.01
    assert found["located_share"] >= 0.8
    assert 0.85 <= found["coverage"] <= 0.97
    assert {row["quality"] for row in events.to_pylist() if row["guided"]} == {"D"}


def test_every_earthquake_has_a_depth_interval_that_mostly_holds(places, refined):
    events = pa.concat_tables([scored(refined, *places[n]) for n in ("wells-gt", "wells-far", "network-gt")])
    assert events["depth_error_km"].null_count == 0
    assert figures(events)["depth_coverage"] >= 0.8


@pytest.mark.parametrize(("method", "bar"), [("refined", 0.01), ("isc2011", 0.05)])
def test_a_start_moved_by_10_km_moves_few_well_recorded_events(data, method, bar):
    stations, shifted = read_stations([data / "reference/stations.csv"], []), []
    for name in ("global-2010", "wells-gt", "network-gt"):
        bulletin = read(data / name / "blind.isf.gz")
        usual = relocate(bulletin, stations, method=method).catalogue
        for step_km in (-10, 10):
            latitude = reals(bulletin.origins["latitude"]) + step_km / KM_PER_DEGREE
            other = replace(bulletin, origins=with_columns(bulletin.origins, {"latitude": latitude}))
            found = relocate(other, stations, method=method).catalogue
            shifted += list(apart_km(usual, found)[reals(usual["nsta"]) >= 10] > 1)
    assert np.mean(shifted) <= bar


def test_stations_in_a_line_leave_the_choice_of_side_to_the_report():
    truth = hypocentre(0.3, 20.0, 10.0)
    on_equator = [(2.02, 98.6), (1.04, 106.7), (1.04, 253.3), (2.02, 261.4)]
    lines = picks(truth, on_equator)
    for side in (0.3, -0.3):
        report = truth | {"latitude": side}
        (found,) = relocate(event([report], lines), method="refined").catalogue.to_pylist()
        assert km_between(found, report) < 15
        assert (found["guided"], found["quality"]) == (True, "D")


def test_good_picks_overrule_a_report_that_is_far_off():
    truth = hypocentre()
    (found,) = relocate(
        event([moved(truth, 1.5)], picks(truth, RING[:8], "PS")), method="refined"
    ).catalogue.to_pylist()
    assert km_between(found, truth) < 10
    assert not found["guided"]


def test_the_prior_depth_has_no_step_at_the_edge_of_a_cell(tmp_path):
    grid = tmp_path / "two.grid"
    grid.write_text("0.5\n2\n40.0 20.0 10 5 8 12 15 50 4\n40.0 20.5 40 30 36 44 50 50 8\n")
    depths_km = []
    for longitude in np.arange(20.0, 20.51, 0.05):
        truth = hypocentre(40.0, longitude, 20.0)
        lines = picks(truth, [(40 + 3 * k, 30 * k) for k in range(12)])
        (found,) = relocate(event([truth], lines), method="refined", depth_grid=grid).catalogue.to_pylist()
        assert found["depth_type"] == "prior"
        assert found["depth_error_km"] > 5
        depths_km.append(found["depth_km"])
    assert depths_km[-1] - depths_km[0] > 5
    assert np.abs(np.diff(depths_km)).max() < 2
