"""What ISF adds to IMS1.0: mechanisms, phase blocks of other origins, and phase information."""

import gzip
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from formats.samples import PHASE, put, read
from hypothesis import given, settings
from hypothesis import strategies as st

from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.tables import MECHANISM, with_columns

SEED = Path(__file__).parents[1] / "seeds/bulletins/isf/synthetic-1.txt"
TEXT = SEED.read_text()
DIALECTS = ("isf2.1", "ims1.0")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("extensions") / "bulletin.isf"


@pytest.fixture(scope="module")
def sample():
    bulletin, problems = read(SEED)
    assert problems == []
    return bulletin


def read_changed(path, old, new):
    assert old in TEXT
    path.write_text(TEXT.replace(old, new))
    return read(path)


def edited(bulletin, table, **columns):
    return replace(bulletin, **{table: with_columns(getattr(bulletin, table), columns)})


def again(bulletin, path, dialect="isf2.1"):
    write_isf([bulletin], path, dialect)
    found, problems = read(path)
    assert problems == []
    return found


def given_values(row):
    return {name: value for name, value in row.items() if value is not None}


def mechanisms(bulletin):
    return [given_values(one) for some in bulletin.origins["mechanisms"].to_pylist() for one in some or ()]


def blocks(text):
    return re.findall(r"(?m)^ \(#(?:MOMTENS|FAULT_PLANE|PRINAX).*\n(?: \([#+] .*\n)*", text)


def test_mechanisms_are_read_with_their_scale_factors(sample):
    assert mechanisms(sample) == [
        {"author": "SYNTH", "method": "BDC", "moment_n_m": 2.5e16}
        | {"mrr_n_m": 2.1e16, "mtt_n_m": -4e15, "mpp_n_m": -1.7e16}
        | {"mrt_n_m": 3e15, "mtp_n_m": -6e15, "mrp_n_m": 9e15}
        | {"strike1_deg": 20, "dip1_deg": 35, "rake1_deg": 100}
        | {"strike2_deg": 188, "dip2_deg": 56, "rake2_deg": 83}
        | {"t_n_m": 9.4e15, "t_azimuth_deg": 73, "t_plunge_deg": 78}
        | {"n_n_m": -2e14, "n_azimuth_deg": 192, "n_plunge_deg": 6}
        | {"p_n_m": -9.2e15, "p_azimuth_deg": 283, "p_plunge_deg": 10},
        {"author": "OTHER", "method": "FM", "polarities": 23}
        | {"strike1_deg": 15, "dip1_deg": 40, "rake1_deg": -110},
    ]
    assert sample.origins["centroid"].to_pylist() == [True, None]
    assert re.findall(r"#\w+", sample.origins["comments"][0].as_py()) == ["#MECHANISM"] * 2 + ["#PARAM"]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_mechanisms_are_written_as_they_came(sample, path, dialect):
    assert again(sample, path, dialect).origins == sample.origins
    assert blocks(path.read_text()) == blocks(TEXT)
    assert "#MECHANISM" not in path.read_text()


@pytest.mark.parametrize("name", ["as-served/peru-2010.isf21.gz", "catalogues/isc-regional.isf.gz"])
def test_the_iscs_mechanisms(data, path, name):
    bulletin, problems = read(data / name)
    assert not [problem for problem in problems if "mechanism" in problem.reason]
    write_isf([bulletin], path)
    theirs = blocks(gzip.decompress((data / name).read_bytes()).decode())
    assert blocks(path.read_text()) == theirs
    tensors = [one for one in mechanisms(bulletin) if "mrr_n_m" in one]
    assert len(tensors) == sum("#MOMTENS" in block for block in theirs) > 0
    for one in (one for one in tensors if "t_n_m" in one):
        rows = (("rr", "rt", "rp"), ("rt", "tt", "tp"), ("rp", "tp", "pp"))
        values, vectors = np.linalg.eigh([[one[f"m{axes}_n_m"] for axes in row] for row in rows])
        plunge, azimuth = np.radians([one["t_plunge_deg"], one["t_azimuth_deg"]])
        t_axis = [-np.sin(plunge), -np.cos(plunge) * np.cos(azimuth), np.cos(plunge) * np.sin(azimuth)]
        assert values[2] == pytest.approx(one["t_n_m"], rel=0.05)
        assert abs(vectors[:, 2] @ t_axis) > 0.99


@pytest.mark.parametrize("has_values", [False, True])
def test_comments_of_format_version_1_come_out_once(sample, path, has_values):
    lines = TEXT[TEXT.index(" (#CENTROID") : TEXT.index("\n2010", TEXT.index("#PARAM"))].split("\n")
    old = edited(sample, "origins", comments=["\n".join(line[2:-1] for line in lines), None])
    if not has_values:
        old = edited(old, "origins", mechanisms=None, centroid=None)
    assert again(old, path).origins == sample.origins
    assert path.read_text().count("#CENTROID") == 1


def test_several_solutions_under_one_header(path):
    second = " (#        17 1.000        1.000  0.000 -1.000  0.000  0.000  0.000           OTHER    )\n"
    bulletin, problems = read_changed(path, "1.20 )\n", f"1.20 )\n{second}")
    found = [(one["author"], one.get("moment_n_m"), one.get("strike1_deg")) for one in mechanisms(bulletin)]
    assert (found, problems) == ([("SYNTH", 2.5e16, 20), ("OTHER", 1e17, None), ("OTHER", None, 15)], [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("2.100", "2.1x0", "mrr_n_m"), ("16 2.500", "   2.500", "scale"), ("35.00", "95.00", "dip1_deg")],
)
def test_a_bad_block_stays_a_comment(path, old, new, cause):
    bulletin, (problem,) = read_changed(path, old, new)
    assert cause in problem.reason
    assert new in bulletin.origins["comments"][0].as_py()


@pytest.mark.parametrize("width", [8, 4])
def test_tabs_for_blanks(sample, path, width):
    def tabbed(line):
        cells = (line[at : at + width] for at in range(0, len(line), width))
        return "".join(re.sub("  +$", "\t", cell) if len(cell) == width else cell for cell in cells)

    path.write_text("\n".join(map(tabbed, TEXT.split("\n"))))
    assert read(path) == (sample, [])


def _values(name, kind):
    if name.endswith("_n_m"):
        return st.integers(-999, 999).map(lambda figures: float(f"{figures}e12"))
    if name.endswith("_deg"):
        return st.integers(-40000, 40000).map(lambda hundredths: hundredths / 100)
    texts = st.sampled_from(["FM", "BDC", "A", "#PRIME", "é &=)", "smi:local/long/name"])
    return {"string": texts, "bool": st.just(True), "int32": st.integers(0, 5000)}[str(kind)]


ANY_MECHANISM = st.fixed_dictionaries({}, optional={f.name: _values(f.name, f.type) for f in MECHANISM})


@settings(max_examples=40, derandomize=True)
@given(st.lists(ANY_MECHANISM, min_size=1, max_size=3))
def test_any_mechanisms_read_back(sample, path, some):
    bulletin = edited(sample, "origins", mechanisms=[some, None], comments=None)
    assert again(bulletin, path).origins == bulletin.origins


def test_a_tensor_and_planes_that_are_apart_stay_apart(sample, path):
    some = [{"moment_n_m": 1e17}, {"strike1_deg": 5.0}, {"mechanism_id": "a"}, {"t_plunge_deg": 3.0}]
    assert mechanisms(again(edited(sample, "origins", mechanisms=[some, None], comments=None), path)) == some


def test_phase_blocks_name_their_origins(sample, path):
    assert sample.arrivals["origin_id"].to_pylist() == ["21", "21", None]
    assert sample.events["comments"].to_pylist() == [None]
    bulletin, _ = read_changed(path, "#OrigID       21", "#ORIGID 22")
    assert bulletin.arrivals["origin_id"].to_pylist() == [None] * 3


def test_a_block_of_an_unknown_origin_is_remarked_on():
    bulletin, problems = read(Path(obspy.__file__).parent / "io/iaspei/tests/data/ipe202409sel_ims.txt")
    assert [(p.line, p.harm) for p in problems if "origin" in p.reason] == [(50, "none")]
    assert bulletin.arrivals["origin_id"].to_pylist() == [None] * 13 + ["2032690"] * 8


def test_a_pick_in_two_blocks_counts_once(path):
    bulletin, (problem,) = read_changed(path, "\nGHI", f"\n{put(PHASE, 114, '     101')}\nGHI")
    assert bulletin.arrivals.select(["station", "origin_id", "weight"]).to_pydict() == {
        "station": ["DEF", "ABC", "GHI"],
        "origin_id": ["21", None, None],
        "weight": [None, 0, 0.75],
    }
    assert problem.harm == "none"


@pytest.mark.parametrize("name", ["21", "smi:local/origin/21", "with a blank"])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_origin_ids_read_back(sample, path, dialect, name):
    bulletin = edited(sample, "origins", origin_id=[name, "22"])
    bulletin = edited(bulletin, "events", comments=["a note"])
    bulletin = edited(bulletin, "arrivals", origin_id=[name, "absent", name])
    found = again(bulletin, path, dialect)
    assert (found.events, found.arrivals["origin_id"]) == (bulletin.events, bulletin.arrivals["origin_id"])


def test_obspy_reads_our_blocks(sample, path):
    bulletin = edited(sample, "origins", origin_id=["smi:local/origin/21", "22"])
    bulletin = edited(bulletin, "events", comments=["a note"], type_name=["sonic boom"])
    time = sample.arrivals["time"][0].as_py()
    bulletin = edited(
        bulletin, "arrivals", origin_id=["smi:local/origin/21", "absent", None], time=[time] * 3
    )
    write_isf([bulletin], path, "ims1.0")
    with warnings.catch_warnings(action="error"):
        (event,) = obspy.read_events(str(path), "IMS10BULLETIN")
    assert event.preferred_origin().latitude == 12.8
    assert [len(origin.arrivals) for origin in event.origins] == [1, 2]
    assert [(pick.waveform_id.station_code, pick.time) for pick in event.picks] == [
        (station, obspy.UTCDateTime(time)) for station in ("ABC", "DEF", "GHI")
    ]


def test_phase_information(sample):
    weighted_out, timed, described = sample.arrivals.to_pylist()
    assert (weighted_out["weight"], timed["weight"], timed["coda_duration_s"]) == (0, None, 48.5)
    names = ("deployment", "location", "channel", "reported_phase", "author", "time_uncertainty_s", "weight")
    assert [described[name] for name in names] == ["XB", "10", "HHZ", "Pg", "PICKER", 0.05, 0.75]
    assert str(described["time"]) == "2011-01-02 00:01:50.250000+00:00"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.750", "1.750", "weight"),
        ("0.050 0.750", "0.0x0 0.750", "time_uncertainty_s"),
        ("01/02", "02/30", "date"),
        ("PICKER         103", "PICKER         104", "arrival id"),
    ],
)
def test_bad_phase_information_is_set_aside(path, old, new, cause):
    bulletin, (problem,) = read_changed(path, old, new)
    assert (cause in problem.reason, problem.harm) == (True, "set aside")
    assert bulletin.arrivals["weight"].to_pylist() == [0, None, None]


@pytest.mark.parametrize("ids", [["1", "2", "3"], [None, "2", "2"], ["12345678901", "123456789012", "3"]])
def test_every_column_reads_back(sample, path, ids):
    bulletin = edited(sample, "events", type_name=["not existing"])
    bulletin = edited(bulletin, "origins", evaluation_status=["rejected", "final"])
    bulletin = edited(
        bulletin,
        "arrivals",
        arrival_id=ids,
        weight=[0, 1 / 3, 1],
        time_uncertainty_s=[0.05, 120, 0.0004],
        clock_in_doubt=[True, None, None],
        amplitude_type=[None, "MLv", None],
        amplitude_rejected=[None, None, True],
        coda_duration_s=[12, 1e-7, 5.5],
        comments=["#OrigID 21", None, "#MEASURE CODA_DURATION=5.5+0.2"],
    )
    assert again(bulletin, path) == bulletin
    assert ("eTime wTime" in path.read_text()) == (ids[2] == "3")
    loose = with_columns(bulletin.arrivals, dict.fromkeys(("event_id", "origin_id")))
    names = loose.column_names[loose.column_names.index("time_uncertainty_s") :]
    assert again(replace(bulletin, loose=loose), path).loose.select(names) == loose.select(names)


def test_flags_that_are_not_set_change_no_byte(sample, path):
    write_isf([sample], path)
    plain = path.read_bytes()
    bulletin = edited(sample, "arrivals", clock_in_doubt=[False] * 3, amplitude_rejected=[False] * 3)
    write_isf([edited(bulletin, "origins", centroid=[True, False])], path)
    assert path.read_bytes() == plain
