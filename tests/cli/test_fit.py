"""`rebuild fit`, on a synthetic bulletin and a real one."""

import numpy as np
import pyarrow as pa
import pytest
import yaml
from PIL import Image

from rebuild.cli.fit import fit
from rebuild.common.errors import InputError
from rebuild.config import Settings, load_settings
from rebuild.config.sections.mw import Rule
from rebuild.formats.bulletins.registry import write_bulletin
from rebuild.magnitudes.moment import mw_columns
from rebuild.tables import ARRIVALS, EVENTS, MAGNITUDES, ORIGINS, TIME, BulletinTables, make_table
from rebuild.tasks.fit import Request, fit_bulletin

NAME = "a: b\n- #${HOME} 'é\""


def bulletin(**magnitudes):
    """Each keyword is AGENCY_TYPE, with a value for each event."""
    count = len(next(iter(magnitudes.values())))
    ids, place = np.arange(1, count + 1).astype(str), np.full(count, 10.0)
    origins = {"event_id": ids, "origin_id": ids, "author": ["SYNTHETIC"] * count, "prime": [True] * count}
    origins |= {"time": pa.array(np.arange(count) * 10**9, TIME), "latitude": place, "longitude": place}
    authors, types = zip(*(name.split("_") for name in magnitudes), strict=True)
    rows = {
        "event_id": ids.repeat(len(types)),
        "author": list(authors * count),
        "magnitude_type": list(types * count),
        "magnitude": np.column_stack(list(magnitudes.values())).ravel().astype(float),
    }
    tables = make_table(EVENTS, {"event_id": ids}), make_table(ORIGINS, origins), make_table(MAGNITUDES, rows)
    return BulletinTables(*tables, ARRIVALS.empty_table())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    random, path = np.random.default_rng(1), tmp_path_factory.mktemp("fit") / "synthetic.isf"
    true = random.uniform(4, 7.5, 1000)
    ms = true + random.normal(0, 0.2, 1000)
    mw = 6.1 + np.where(true < 6, 0.65, 1.2) * (true - 6) + random.normal(0, 0.1, 1000)
    write_bulletin([bulletin(ABC_MS=ms.round(1), GCMT_MW=mw.round(1))], path, Settings().output)
    return [str(path)]


def test_what_is_printed_loads_and_gives_the_fitted_mw(inputs, tmp_path, capsys):
    fit("abc:Ms", "GCMT:Mw", inputs, hinge=True, name=NAME, plot=tmp_path / "fit.png")
    (tmp_path / "mw.yaml").write_text(capsys.readouterr().out)
    rules = load_settings([tmp_path / "mw.yaml"], [], {}).mw
    found = mw_columns(bulletin(ABC_MS=[5, 7, 5, 9], GCMT_MW=[0, 0, 4.4, 0]), rules, "REBUILD")
    assert found["mw_relation"].to_pylist() == [NAME, NAME, "direct", NAME]
    assert found["mw_extrapolated"].to_pylist() == [False, False, False, True]
    assert found["mw"][:3] == pytest.approx([5.45, 7.3, 4.4], abs=0.05)
    assert found["mw_error"][:2] == pytest.approx(np.hypot(0.1, [0.65 * 0.2, 1.2 * 0.2]), abs=0.025)
    with Image.open(tmp_path / "fit.png") as image:
        assert len(image.getcolors()) > 10


def test_a_relation_to_another_scale_gets_no_rule(inputs, capsys):
    fit("Mw", "Ms", inputs)
    assert list(yaml.safe_load(capsys.readouterr().out)["mw"]) == ["relations"]


def test_too_few_pairs_lists_those_that_there_are(inputs):
    with pytest.raises(InputError, match=r"(?s)ISC:mb and GCMT:Mw: 0.*1,000  ABC:MS and GCMT:MW"):
        fit("ISC:mb", "GCMT:Mw", inputs)


def test_two_catalogues_pair_with_one_another(tmp_path, capsys):
    mb = np.linspace(4, 6.9, 30).round(1)
    write_bulletin([bulletin(ABC_mb=mb)], tmp_path / "a.isf", Settings().output)
    write_bulletin([bulletin(GCMT_Mw=mb + 0.3)], tmp_path / "b.isf", Settings().output)
    fit("ABC:mb", "GCMT:Mw", [str(tmp_path)])
    (piece,) = yaml.safe_load(capsys.readouterr().out)["mw"]["relations"]["fitted-ABC-mb"]
    assert piece == {"coefficients": [0.3, 1.0], "min": 4.0, "max": 6.9, "sigma": 0.0}


def test_our_own_converted_mw_is_not_fitted_to():
    mb, rules = np.linspace(4, 6, 30), (Rule(type=scale, relation="direct") for scale in ("mb", "Mw"))
    with pytest.raises(InputError, match="No event has two kinds"):
        fit_bulletin(bulletin(ISC_mb=mb, REBUILD_Mw=mb), Settings(), Request(*rules))


def test_a_magnitude_is_not_paired_with_itself():
    values, rule = np.linspace(4, 6, 30), Rule(type="mb", relation="direct")
    fitted = fit_bulletin(bulletin(A_mb=values + 0.3, B_mb=values), Settings(), Request(rule, rule))
    assert fitted.pieces()[0].coefficients == pytest.approx((0.3, 1))


@pytest.mark.parametrize(
    "options", [{"error_ratio": 0}, {"error_ratio": np.nan}, {"name": "direct"}, {"hinge_at": np.nan}]
)
def test_bad_options_are_refused(inputs, options):
    with pytest.raises(InputError):
        fit("Ms", "Mw", inputs, **options)
