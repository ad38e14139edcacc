"""Twins' figures and the verdict, on synthetic catalogues whose errors are known."""

import numpy as np
import pyarrow as pa
import pytest

from rebuild.analysis.entropy import ENTROPY
from rebuild.analysis.matching import Matches
from rebuild.analysis.twins.pairs import PAIRS, pair_up, summarise_twins, twins_in_words
from rebuild.analysis.twins.verdict import MEASURES, Side, judge
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.tables import CATALOGUE, TIME, make_table

EVENTS = 400
IDS = [f"e{number}" for number in range(EVENTS)]


def catalogue(random, error_km=1.0, stated_km=None, held=False, lost=0.0, ndef=18):
    """Gaussian errors on the equator, with their 90% ellipses unless `stated_km` says otherwise."""
    east, north, down = random.normal(0, error_km, (3, EVENTS))
    axis_km = np.full(EVENTS, 2.146 * (stated_km or error_km))
    columns = {
        "event_id": IDS,
        "status": ["failed" if fails else "located" for fails in np.arange(EVENTS) < lost * EVENTS],
        "time": pa.array(np.zeros(EVENTS, np.int64), TIME),
        "latitude": north / KM_PER_DEGREE,
        "longitude": east / KM_PER_DEGREE,
        "depth_km": 10 + down * (not held),
        "depth_error_km": None if held else axis_km,
        **{"smaj_km": axis_km, "smin_km": axis_km, "strike_deg": np.zeros(EVENTS)},
        "quality": ["A", "B"] * (EVENTS // 2),
        **{"nass": np.full(EVENTS, 20), "ndef": np.full(EVENTS, ndef)},
    }
    return make_table(CATALOGUE, columns)


def run(seed=0, unused_s=0.3, **faults):
    random = np.random.default_rng(seed)
    whole = catalogue(random, **faults)
    pairs = [
        pair_up(
            whole,
            split,
            *(catalogue(random, **faults) for _ in "ab"),
            unused_s * random.lognormal(0, 0.3, EVENTS),
        )
        for split in ("mixed", "sided")
    ]
    return Side(whole, pa.concat_tables(pairs))


def verdict(new, old):
    rows = judge(new, old, Matches(np.arange(EVENTS), np.arange(EVENTS)), ENTROPY.empty_table())
    return {row["measure"]: row for row in rows.to_pylist()}


def test_the_figures_are_those_of_two_gaussian_errors():
    rows = summarise_twins(run().pairs).to_pylist()
    everything = next(row for row in rows if row["by"] == "all")
    # The medians of Rayleigh's distribution and of the half-normal, for a difference of variance 2.
    for name, true in {
        "across_km": np.sqrt(4 * np.log(2)),
        "down_km": 0.6745 * np.sqrt(2),
        "inside": 0.9,
    }.items():
        assert everything[f"{name}_low"] < true < everything[f"{name}_high"] < 1.25 * true
    assert [row["pairs"] for row in rows if row["by"] == "grade"] == [EVENTS // 2] * 4


def test_too_few_twins_judge_nothing():
    assert "nothing can be judged" in twins_in_words(run().pairs.slice(0, 19))
    assert "cannot see a bias" in twins_in_words(run().pairs)


def test_a_run_is_the_same_as_itself():
    rows = verdict(run(), run())
    assert list(rows) == [*MEASURES, "overall"]
    assert {row["verdict"] for name, row in rows.items() if name != "entropy"} == {"same"}


@pytest.mark.parametrize(
    "faults",
    [
        {"error_km": 1.5},
        {"unused_s": 0.4},
        {"stated_km": 0.5},
        {"lost": 0.1},
        {"error_km": 0.1, "unused_s": 0.6},
    ],
    ids=["blurred", "misfits", "overconfident", "drops events", "draws events together"],
)
def test_a_fault_is_worse_and_its_mending_is_not(faults):
    assert verdict(run(1, **faults), run())["overall"]["verdict"] == "worse"
    assert verdict(run(), run(1, **faults))["overall"]["verdict"] != "worse"


@pytest.mark.parametrize("short_cut", [{"held": True}, {"ndef": 12}, {"lost": 0.04}])
def test_closer_twins_do_not_win_by_a_short_cut(short_cut):
    assert verdict(run(1, error_km=0.6), run())["overall"]["verdict"] == "better"
    assert verdict(run(1, error_km=0.6, **short_cut), run())["overall"]["verdict"] == "same"


@pytest.mark.parametrize(
    ("pairs", "reason"), [(None, "bare catalogue"), (PAIRS.empty_table(), "earlier release")]
)
def test_what_cannot_be_taken_fairly_is_empty_and_says_why(pairs, reason):
    rows = verdict(run(), run()._replace(pairs=pairs))
    for name in ("twins_mixed_km", "unused_residual_s", "overall"):
        assert rows[name]["verdict"] is None and rows[name]["old"] is None and reason in rows[name]["note"]
