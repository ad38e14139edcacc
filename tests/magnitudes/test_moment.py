from dataclasses import replace

import numpy as np
import pytest
from pipeline.samples import rebuild, rows, run_here, settings_for
from support import read
from synthetic import event, hypocentre, picks

from rebuild.common.errors import InputError
from rebuild.config import load_settings
from rebuild.config.sections.mw import RELATIONS, MwSettings, Rule
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.formats.catalogues.reader import read_catalogue
from rebuild.magnitudes.moment import NO_MAGNITUDE, NO_RULE, OUT_OF_RANGE, convert, mw_columns
from rebuild.tables import MAGNITUDES, make_table

WITH_GCMT = (
    *("catalogues/isc-regional.isf.gz", "catalogues/isc-africa.isf", "as-served/isc-2022.xml.gz"),
    *(f"as-served/{name}.isf.gz" for name in ("2010-01-01a", "2010-01-01b", "2010-12-20", "van-2011")),
    *("as-served/tunisia-1961-2018.txt", "as-served/peru-2010.isf21.gz"),
)
ISC_RULES = {rule.type: rule for rule in MwSettings().rules if rule.agencies == ("ISC",)}


def with_magnitudes(*reported, depth_km=10.0, lines=()):
    """Each is "AGENCY TYPE VALUE"."""
    agencies, types, values = zip(*map(str.split, reported), strict=True) if reported else ((), (), ())
    columns = {"author": agencies, "magnitude_type": types, "magnitude": list(map(float, values))}
    magnitudes = make_table(MAGNITUDES, {"event_id": ["synthetic"] * len(values), **columns})
    return replace(event([hypocentre(depth_km=depth_km)], list(lines)), magnitudes=magnitudes)


def mw_of(bulletin, settings=None):
    columns = mw_columns(bulletin, settings or MwSettings(), "REBUILD")
    return {name: np.asarray(values)[0] for name, values in columns.items()}


@pytest.mark.parametrize(
    ("relation", "magnitude", "mw", "error"),
    [
        ("weatherill2016-isc-ms", 5.0, 5.449, 0.192),
        ("weatherill2016-isc-ms", 7.0, 7.058, 0.264),
        ("weatherill2016-neic-mb", 5.0, 5.136, 0.366),
        ("digiacomo2015-ms", 6.0, 6.104, 0.251),
        ("edwards2010-ml", 4.0, 3.694, 0.229),
        ("edwards2010-ml", 6.1, np.nan, np.nan),
    ],
)
def test_relations_worked_by_hand(relation, magnitude, mw, error):
    found = convert(RELATIONS[relation], np.array([magnitude]), np.array([0.2]))
    assert np.ravel(found) == pytest.approx([mw, error], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(
    ("reported", "chosen"),
    [
        (["ISC MS 5", "XYZ Mw 5.5", "GCMT MW 5.6"], "GCMT MW direct"),
        (["ISC mb 5", "NEIC Ms_20 5", "IDC MS 4"], "NEIC Ms_20 weatherill2016-neic-ms"),
        (["ISC MS 3.4", "ISC mb 4"], "ISC mb weatherill2016-isc-mb"),
        (["ISC mb 5", "REBUILD mb 5.1", "NEIC mb 5"], "REBUILD mb weatherill2016-isc-mb"),
        (["ISC mB 5", "ISC mbLg 4", "ISC Mwp 6", "X md 3"], "X md md-as-mw"),
        (["X Mw 0", "X ML 3"], "X ML edwards2010-ml"),
    ],
)
def test_the_first_rule_in_range_decides_whatever_the_order(reported, chosen):
    for order in (reported, reported[::-1]):
        found = mw_of(with_magnitudes(*order))
        assert f"{found['mw_agency']} {found['mw_type']} {found['mw_relation']}" == chosen
        assert found["mw_reason"] is None


@pytest.mark.parametrize(
    ("reported", "depth_km", "expected"),
    [
        (["ISC MS 8.4", "ISC mb 6.4"], 30, ("MS", 8.45, True)),
        (["ISC MS 8.0", "ISC mb 6.4"], 30, ("MS", 8.05, False)),
        (["ISC MS 8.6", "IDC MS 7.7", "X ML 5.9"], 30, ("MS", 8.65, True)),
        (["NEIC ms20 8.5", "NEIC mb 6.9"], 30, ("ms20", 8.52, True)),
        (["ISC MS 8.4", "GCMT Mw 9.1"], 30, ("Mw", 9.1, False)),
        (["ISC mb 7.2", "X ML 5.9", "X MD 5"], 500, ("mb", 7.66, True)),
        (["X ML 6.5", "X MD 5.2"], 10, ("ML", 6.15, True)),
        (["ISC MS 7.9", "ISC mb 6.3"], 70, ("MS", 7.95, True)),
        (["ISC MS 6.9", "ISC mb 6.3"], 70, ("mb", 6.69, False)),
        (["X MS 7.9", "ISC mb 4.0"], 70, ("mb", 4.19, False)),
        (["X Mwp 7.9", "ISC mb 6.3"], 30, ("Mwp", 7.9, False)),
    ],
)
def test_a_saturated_scale_does_not_stand_in_for_a_larger_one(reported, depth_km, expected):
    for order in (reported, reported[::-1]):
        found = mw_of(with_magnitudes(*order, depth_km=float(depth_km)))
        assert (found["mw_type"], found["mw"], found["mw_extrapolated"]) == expected


@pytest.mark.parametrize(
    ("scale", "reported", "expected"),
    [
        ("ML", ["X ML 4.4"], ("mine", 4.4)),
        ("ML", ["X ML 5"], ("edwards2010-ml", 4.61)),
        ("ML", ["X ML 6.8", "X MS 8.4"], ("weatherill2016-isc-ms", 8.45)),
        ("MJMA", ["X MJMA 7.9", "X mb 6.2"], ("mine", 7.9)),
        ("MJMA", ["X MJMA 1.5", "X mb 4"], ("weatherill2016-isc-mb", 4.19)),
    ],
)
def test_beyond_the_range_of_ones_own_rule(scale, reported, expected):
    relations = {"mine": [{"coefficients": [0, 1], "min": 2, "max": 4.5}]}
    settings = MwSettings(relations=relations, first_rules=[Rule(type=scale, relation="mine")])
    found = mw_of(with_magnitudes(*reported), settings)
    assert (found["mw_relation"], found["mw"]) == expected


def test_ones_own_first_rule_decides_until_its_scale_saturates():
    settings = MwSettings(first_rules=[Rule(type="mb", relation="direct")])
    assert mw_of(with_magnitudes("X mb 5", "X Mw 5.8"), settings)["mw"] == 5
    assert mw_of(with_magnitudes("X mb 6.4", "X Mw 8.8"), settings)["mw"] == 8.8


def test_a_curve_is_extrapolated_along_its_tangent():
    turning = {"mine": [{"coefficients": [0, 2, -0.125], "max": 6}]}  # 7.5 at 6, with a slope of 0.5
    settings = MwSettings(relations=turning, rules=[Rule(type="ML", relation="mine")])
    assert mw_of(with_magnitudes("X ML 9"), settings)["mw"] == 9.0


def test_an_event_that_no_rule_covers_says_why():
    cases = {(): NO_MAGNITUDE, ("X mbLg 4",): NO_RULE, ("X mb 3",): OUT_OF_RANGE, ("X MS 5",): OUT_OF_RANGE}
    for reported, reason in cases.items():
        found = mw_of(with_magnitudes(*reported, depth_km=300.0))
        assert (np.isnan(found["mw"]), found["mw_reason"]) == (True, reason)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mw.rules=[{type: mb, relation: mine}]", "no relation is named mine"),
        ("mw.relations={mine: [{coefficients: ['1 + M']}]}", "give a number"),
        ("mw.relations={mine: [{coefficients: [1], max: 6}, {coefficients: [2], min: 5}]}", "do not overlap"),
    ],
)
def test_unsound_rules_are_refused(setting, message):
    with pytest.raises(InputError, match=message):
        load_settings([], [setting])


@pytest.fixture(scope="module")
def from_gcmt(data):
    """Mw by these rules less GCMT's, for the real events that have both."""
    bulletins = [read(data / name) for name in WITH_GCMT]

    def mw(*rules):
        return np.concatenate([mw_columns(b, MwSettings(rules=rules), "REBUILD")["mw"] for b in bulletins])

    def differences(*rules):
        found = mw(*rules) - mw(Rule(type="Mw", agencies=("GCMT", "HRVD"), relation="direct"))
        return found[~np.isnan(found)]

    return differences


@pytest.mark.parametrize("scales", [("Ms", "mb"), ("Ms",)])
def test_converted_isc_magnitudes_agree_with_gcmt(from_gcmt, scales):
    differences = from_gcmt(*(ISC_RULES[scale] for scale in scales))
    assert len(differences) > 30
    assert abs(np.median(differences)) <= 0.2
    assert differences.std() <= 0.2


def test_mb_alone_scatters_no_more_than_its_relation_says(from_gcmt):
    differences = from_gcmt(ISC_RULES["mb"])
    assert abs(np.median(differences)) <= 0.2
    assert differences.std() <= RELATIONS[ISC_RULES["mb"].relation][0].sigma


def test_a_run_gives_mw_and_a_new_rule_relocates_nothing(tmp_path):
    write_isf([with_magnitudes("X ML 4", lines=picks(hypocentre()))], tmp_path / "in/a.isf")
    run_here(settings_for(tmp_path))
    assert rows(tmp_path / "out/bulletin/catalogue.csv")[0]["mw"] == "3.69"
    own = ("mw.relations={mine: [{coefficients: [0.5, 1]}]}", "mw.first_rules=[{type: ML, relation: mine}]")
    assert run_here(settings_for(tmp_path, *own)) == [(0, 0), (0, 0)]
    (row,) = rows(tmp_path / "out/bulletin/catalogue.csv")
    assert (row["mw"], row["mw_error"], row["mw_value"], row["mw_relation"]) == ("4.5", "0.2", "4", "mine")

    # Whatever form it is read back from, it is still an Mw, and still known to be converted.
    for source in ("catalogue.csv", "catalogue.parquet", "isf"):
        assert (
            rebuild("convert", tmp_path / "out/bulletin" / source, "-o", tmp_path / "b.csv").returncode == 0
        )
        (copy,) = rows(tmp_path / "b.csv")
        assert [copy[name] for name in row if name[:2] == "mw"] == [
            row[name] for name in row if name[:2] == "mw"
        ]
        assert mw_of(read(tmp_path / "b.csv"))["mw_relation"] == "edwards2010-ml"
    assert read_catalogue(tmp_path / "b.csv", [])["mw"].to_pylist() == [4.5]
