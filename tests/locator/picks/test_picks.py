"""Names, duplicates, seeds, stations and the explanation."""

from datetime import timedelta

import numpy as np
import pytest
from support import km_between, read, relocate
from synthetic import RING, event, hypocentre, moved, picks

from rebuild.config import Settings
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.locator.picks.names import standard_name
from rebuild.stages.compile.write_back import relocated_bulletin
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import STATIONS, make_table


@pytest.mark.parametrize(
    ("reported", "standard"),
    [
        *(("PN", "Pn"), ("pn", "Pn"), ("P*", "Pb"), ("PKIKP", "PKPdf"), ("PKP2", "PKPab"), ("PKP", "PKP")),
        *(
            ("AP", "pP"),
            ("XP", "sP"),
            ("Pdiff", "Pdif"),
            ("eP", "P"),
            ("(P)", "P"),
            ("P?", "P"),
            ("iSg", "Sg"),
        ),
        *(("P/PKP", "P"), ("pP", "pP"), ("PP", "PP"), ("PCP", "PcP"), ("sS", "sS"), ("SS", "SS")),
        *(("LR", None), ("PFAKE", None), ("pmax", None), ("AML", None), ("PPP", None)),
    ],
)
def test_spellings(reported, standard):
    assert standard_name(reported) == standard


def names_at_one_station(truth, lines):
    fits = relocate(event([truth], lines), fix_hypocentre="SYN").fits
    return list(zip(fits["phase"].to_pylist(), fits["time_defining"].to_pylist(), strict=True))


def test_naming_rules():
    truth = hypocentre(depth_km=200.0)
    p, pp, s, rare = picks(truth, [(60, 0)], ("P", "pP", "S", "PKiKP"))
    assert names_at_one_station(truth, [p | {"phase": None}, pp | {"phase": "PcP"}]) == [
        ("P", True),
        ("pP", True),
    ]
    assert names_at_one_station(truth, [pp]) == [("pP", False)], "a depth phase needs a P"
    assert names_at_one_station(truth, [pp | {"phase": "P"}]) == [("P", False)], "a first pick is no pP"
    assert names_at_one_station(truth, [p | {"phase": "S"}]) == [("S", False)], "types never swap"
    assert names_at_one_station(truth, [p, s | {"phase": "Sn"}, rare])[1:] == [("S", True), ("PKiKP", True)]


def test_a_rare_phase_is_a_candidate_only_where_reported():
    truth = hypocentre()
    p, rare = picks(truth, [(60, 0)], ("P", "PKIKPPKIKP"))
    assert names_at_one_station(truth, [p, rare | {"phase": "PKPPKP"}])[1] == ("P'P'df", True)
    assert names_at_one_station(truth, [p, rare | {"phase": "PP"}])[1] == ("PP", False)


def test_pwp_needs_deep_water():
    ocean, land = hypocentre(30.0, -170.0, 100.0), hypocentre(depth_km=100.0)
    for truth, expected in ((ocean, True), (land, False)):
        p, pp = picks(truth, [(60, 0)], ("P", "pP"))
        late = pp | {"time": pp["time"] + timedelta(seconds=5.3)}  # 5.4 km of water, and that much less rock
        assert (names_at_one_station(truth, [p, late])[1][0] == "pwP") == expected


def test_duplicates_count_once():
    truth = hypocentre()
    lines = picks(truth)
    copies = [line | {"time": line["time"] + timedelta(seconds=0.05)} for line in lines]
    once, twice = (
        relocate(event([truth], some)).catalogue.to_pylist()[0] for some in (lines, lines + copies)
    )
    assert (twice["nass"], twice["ndef"]) == (2 * len(RING), len(RING))
    assert twice["smaj_km"] == once["smaj_km"]


def test_a_dense_cluster_of_stations_does_not_shrink_the_ellipse_as_independent_ones_would():
    truth = hypocentre()
    few = [(40, azimuth) for azimuth in (0, 90, 180, 270)]
    many = [(40, azimuth + i / 50) for _, azimuth in few for i in range(25)]
    sparse, dense = (
        relocate(event([truth], picks(truth, some))).catalogue.to_pylist()[0] for some in (few, many)
    )
    assert 0.7 < dense["smaj_km"] / sparse["smaj_km"] < 0.9  # independent errors would give 0.2
    # Four stations at right angles: each coordinate has the variance (sill + pick²) / (2 p²).
    assert sparse["smaj_km"] == pytest.approx(np.sqrt(4.605 * (1.2 + 0.64) / 2) * 111.195 / 8.3, rel=0.02)


def test_network_quality():
    truth = hypocentre(depth_km=10.0)
    local = [(0.05 if i == 0 else 0.8, 30 * i) for i in range(12)]
    lines = picks(truth, local) + picks(truth, [(40, 10), (50, 100), (60, 190)])
    row = relocate(event([truth], lines), fix_hypocentre="SYN").catalogue.to_pylist()[0]
    assert (row["local_nsta"], row["local_gap_deg"], row["local_secondary_gap_deg"]) == (12, 30, 60)
    assert (row["local_du"], row["gt5_candidate"], row["regional_nsta"]) == (0, True, 0)
    assert (row["teleseismic_gap_deg"], row["teleseismic_secondary_gap_deg"]) == (180, 270)
    assert (row["teleseismic_du"], row["teleseismic_min_distance_deg"]) == (0.22, 40)
    assert row["seismic_region"] == 25


def test_the_seed_is_the_median_of_the_fit_agencies_across_the_date_line():
    origins = [hypocentre(0.0, x, author=who) for x, who in ((179.0, "A"), (-179.5, "B"), (-179.0, "C"))]
    origins += [hypocentre(9.0, 0.0, author=who) for who in ("NAO", "IASPEI", "ISC")]
    for some, expected in ((origins, (0, -179.5)), (origins[3:], (9, 0))):
        seeds = load_relocator(Settings()).locate(event(some, [])).seeds
        assert (seeds.latitude[0], seeds.longitude[0]) == expected
    assert seeds.used.tolist() == [True, False, False]


def test_a_station_list_that_contradicts_the_bulletin_is_overruled_and_reported():
    truth = hypocentre()
    lines = picks(truth)
    listed = {"station": [line["station"] for line in lines]}
    listed |= {name: [line[f"station_{name}"] for line in lines] for name in ("latitude", "longitude")}
    listed["latitude"][5] += 3
    for line, (distance, azimuth) in zip(lines, RING, strict=True):
        line |= {
            "station_latitude": None,
            "distance_deg": distance,
            "azimuth_deg": azimuth % 360,
            "residual_s": 0,
        }
    problems = []
    row = relocate(event([truth], lines), make_table(STATIONS, listed), problems).catalogue.to_pylist()[0]
    assert row["ndef"] == len(RING)
    assert [(lines[5]["station"] in p.reason, p.phase_lines) for p in problems] == [(True, 1)]
    # Distances that are about some other origin say nothing against the list.
    listed["latitude"][5] -= 3
    row = relocate(event([moved(truth, 1)], lines), make_table(STATIONS, listed)).catalogue.to_pylist()[0]
    assert km_between(row, truth) < 10


def test_relocating_our_own_isf_gives_the_same_event_and_keeps_the_reported_names(caucasus, tmp_path):
    original = read(caucasus)
    first = relocate(original)
    write_isf([relocated_bulletin(original, first)], tmp_path / "once.isf")
    again = read(tmp_path / "once.isf")
    assert again.arrivals.select(["phase", "reported_phase"]).to_pylist()[0] == {
        "phase": "Pg",
        "reported_phase": "P*",
    }
    second = relocate(again)
    assert km_between(second.catalogue.to_pylist()[0], first.catalogue.to_pylist()[0]) < 0.02
    assert relocated_bulletin(again, second).origins["author"].to_pylist().count("REBUILD") == 1


def test_the_explanation_covers_every_step(caucasus):
    story = load_relocator(Settings()).explain(read(caucasus))
    expected = (
        "Seed:",
        "Search,",
        "stations within 0.2°: 0",
        "depth phases: ",
        "iteration:",
        "P* → Pg",
        "beyond 6",
    )
    assert [part for part in expected if part not in story] == []
    assert "* IASPEI" not in story and "* USCGS" in story
