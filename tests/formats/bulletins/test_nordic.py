import gzip
from pathlib import Path

import obspy
import pytest
from formats.samples import put, read
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.bulletins.nordic.reader import is_nordic
from rebuild.formats.files import limits

SEEDS = Path(__file__).parents[1] / "seeds/bulletins"
OLD, NEW = ((SEEDS / f"nordic/synthetic-{number}.txt").read_text() for number in (1, 2))
IO = Path(obspy.__file__).parent / "io"
THEIRS = IO / "nordic/tests/data"


def read_as(folder, text, encoding="utf-8"):
    (folder / "in").write_bytes(text.encode(encoding))
    return read(folder / "in")


def columns(table, *names):
    return [tuple(row.values()) for row in table.select(names).to_pylist()]


def without(text, kinds):
    return "".join(line for line in text.splitlines(keepends=True) if line[79] not in kinds)


@pytest.fixture(scope="module")
def old():
    return read(SEEDS / "nordic/synthetic-1.txt")[0]


def test_the_event_has_its_own_id_and_type(old):
    assert columns(old.events, "event_id", "title", "type_name")[0] == (
        "20110630235948",
        "Top End",
        "explosion",
    )
    assert old.primes()["event_type"].to_pylist() == ["sh", "se"]


def test_origins_take_their_h_and_e_lines(old):
    main, other, centroid, unlocated = old.origins.to_pylist()
    assert f"{main['time']:%F %T.%f}" == "2011-06-30 23:59:50.234000"
    assert (main["latitude"], main["longitude"], main["depth_km"]) == (-12.34512, 130.67791, 7.512)
    assert (main["prime"], main["time_fixed"], main["epicentre_fixed"], main["depth_flag"]) == (
        *[True] * 3,
        "f",
    )
    assert (main["smaj_km"], main["smin_km"], main["strike_deg"], main["gap_deg"]) == (4, 3, 90, 140)
    assert (other["author"], other["gap_deg"], centroid["centroid"]) == ("PDE", None, True)
    assert (unlocated["time"].year, unlocated["latitude"], unlocated["prime"]) == (1987, None, True)


def test_an_h_line_of_an_earlier_location_does_not_move_the_event(tmp_path):
    bulletin, problems = read_as(tmp_path, OLD.replace("-12.34512", "-12.94512"))
    assert bulletin.origins["latitude"][0].as_py() == -12.345
    assert (problems[0].line, problems[0].harm) == (4, "none")


def test_magnitudes_go_with_their_origins(old):
    found = [
        (kind, size, name[-1])
        for kind, size, name in columns(old.magnitudes, "magnitude_type", "magnitude", "origin_id")
    ]
    assert found == [
        *[("ML", 2.8, "1"), ("Mc", 3.1, "1"), ("mb", 4.0, "1"), ("Mw", 2.9, "1")],
        *[("Ms", 4.1, "2"), ("Mw", 3.0, "3")],
    ]
    assert old.magnitudes["preferred"].to_pylist() == [True, *[None] * 5]


def test_mechanisms_are_in_newton_metres_and_up_south_east(old):
    [plane], _, [tensor], _ = old.origins["mechanisms"].to_pylist()
    assert [plane[f"{angle}1_deg"] for angle in ("strike", "dip", "rake")] == [120, 60, -45]
    elements = [tensor[f"m{axes}_n_m"] for axes in ("rr", "tt", "pp", "rt", "rp", "tp")]
    assert elements == [1e13, -4e12, -6e12, 2e12, -3e12, 5e12]
    assert (tensor["moment_n_m"], tensor["method"]) == (1.1e13, "INVRAD")


def test_weights(old):
    assert columns(old.arrivals, "phase", "weight", "clock_in_doubt", "amplitude_rejected")[:7] == [
        ("P", 0.75, None, None),
        ("S", 0, None, None),
        ("IAML", None, None, None),
        ("P", 0, True, None),
        ("IAML", None, None, True),
        ("PKiKP", 0.5, None, None),
        ("IAMs_20", None, None, None),
    ]


def test_times_past_midnight_and_wide_seconds(old):
    times = [f"{time:%d %T}" for time in old.arrivals["time"].to_pylist()[3:7]]
    assert times == ["01 00:00:01", "01 00:00:09", "01 00:01:05", "01 00:20:00"]


def test_the_old_columns(old):
    first, _, amplitude, array, *_, surface, _ = old.arrivals.to_pylist()
    names = (
        "onset",
        "polarity",
        "pick_type",
        "coda_duration_s",
        "residual_s",
        "azimuth_deg",
        "time_defining",
    )
    assert [first[name] for name in names] == ["i", "c", "a", 45, 0.12, 45, True]
    assert first["distance_deg"] == pytest.approx(0.25, abs=1e-3)
    names = ("amplitude_nm", "period_s", "magnitude", "residual_s")
    assert [amplitude[name] for name in names] == [2e5, 0.25, 3.1, None]
    assert [surface[name] for name in names] == [310, 20, None, None]
    assert (array["station"], array["back_azimuth_deg"]) == ("TWO5A", 201.5)
    assert array["slowness_s_per_deg"] == pytest.approx(13.9, abs=0.01)


def test_nordic2(tmp_path):
    bulletin, problems = read_as(tmp_path, NEW)
    assert not problems
    assert columns(bulletin.arrivals, "phase", "channel", "magnitude_type", "magnitude", "amplitude_nm") == [
        ("P", "HHZ", "Mc", 2.2, None),
        ("IAML", "HHE", "ML", 2.25, 21500.5),
        ("S", "SZ", None, None, None),
        ("IAML", "SZ", "ML", 1.75, 88),
    ]
    names = ("deployment", "location", "weight", "polarity", "author", "back_azimuth_deg", "coda_duration_s")
    assert columns(bulletin.arrivals, *names)[0] == ("QQ", "10", 0.5, "d", "XYZ", 128, 41)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: without(text, "7"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\n".join(line.rstrip() for line in text.splitlines()).rstrip(),
        lambda text: text.replace(" " * 80 + "\n", ""),
        lambda text: "A month of events\n\n" + text,
    ],
    ids=["no legend", "crlf", "trimmed", "no blank lines", "title"],
)
def test_both_layouts_in_one_file_as_people_save_it(tmp_path, saved):
    expected = read_as(tmp_path, OLD + NEW)[0]
    bulletin, problems = read_as(tmp_path, saved(OLD + NEW))
    assert (len(bulletin), bulletin) == (3, expected)
    assert {problem.harm for problem in problems} == {"none"}


@pytest.mark.parametrize(
    ("place", "encoding"), [("Tøp End", "latin-1"), ("Tøp End", "utf-16"), ("Tøp En", "utf-8")]
)
def test_accents_count_as_one_column_or_two(tmp_path, place, encoding):
    bulletin, _ = read_as(tmp_path, OLD.replace("Top End", place), encoding)
    assert (bulletin.events["title"][0].as_py(), bulletin.arrivals.num_rows) == (place, 8)


@pytest.mark.parametrize(
    ("good", "bad", "line", "events", "picks"),
    [
        ("2359 58.70", "2359******", 13, 2, 7),
        ("2359 58.70", "2379 58.70", 13, 2, 7),
        ("0.2E+06", "*******", 14, 2, 8),
        (" 2011  630F", " 2011 1330F", 1, 1, 1),
        ("     120.0", "     12o.0", 6, 2, 8),
    ],
)
def test_damage_costs_only_itself(tmp_path, good, bad, line, events, picks):
    bulletin, problems = read_as(tmp_path, OLD.replace(good, bad, 1))
    assert [(p.line, p.event) for p in problems if p.harm == "set aside"] == [(line, "20110630235948")]
    assert (len(bulletin), bulletin.arrivals.num_rows) == (events, picks)


def test_a_file_that_ends_inside_a_number_is_cut_short(tmp_path):
    bulletin, problems = read_as(tmp_path, NEW[: NEW.index("88.0") + 1])
    assert ([problem.harm for problem in problems], bulletin.arrivals.num_rows) == (["cut short"], 3)


def test_a_compact_file_has_an_event_a_line_but_an_s_file_is_one(tmp_path):
    main, more, other = (line for line in OLD.splitlines() if line.endswith("1"))
    compact, _ = read_as(tmp_path, "\n".join([main, more, put(main, 16, "58"), "", ""]))
    assert (len(compact), compact.magnitudes.num_rows) == (2, 7)
    single, _ = read_as(tmp_path, "\n".join([main, more, other, "", ""]))
    assert (len(single), single.origins.num_rows) == (1, 2)


def test_the_limit_on_picks(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PICKS_PER_EVENT", 3)
    with pytest.raises(InputError, match="line 1: an event has more than 3 picks"):
        read_as(tmp_path, NEW)


def test_no_other_format_is_claimed():
    others = [
        *SEEDS.glob("*/*"),
        *(p for name in ("hypodd", "ndk", "nlloc", "pde", "zmap") for p in IO.glob(f"{name}/tests/data/*")),
    ]
    assert {path.parent.name for path in others if path.is_file() and is_nordic(path.read_bytes())} == {
        "nordic"
    }


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        *("01-0411-15L.S201309", "03-0345-23L.S202101", "automag.out", "collect.out", "dos-file.sfile"),
        *("select.out", "sfile_highaccuracy", "sfile_long_phase", "sfile_over_day", "sfile_over_day_zeros"),
        *("sfile_seconds_overflow", "Sfile_no_location"),
    ],
)
def test_obspy_reads_the_same(name):
    (bulletin, problems), events = read(THEIRS / name), obspy.read_events(THEIRS / name, format="NORDIC")
    assert not problems
    assert columns(bulletin.primes(), "time", "latitude", "longitude") == [
        (event.origins[0].time, event.origins[0].latitude, event.origins[0].longitude) for event in events
    ]
    rows = bulletin.arrivals.to_pylist()
    assert [(row["station"], row["time"], row["phase"] or "") for row in rows] == [
        (pick.waveform_id.station_code, pick.time, pick.phase_hint)
        for event in events
        for pick in event.picks
    ]
    sizes = [size for event in events for size in event.amplitudes if size.type == "AML"]
    assert [row["amplitude_nm"] or 0 for row in rows if row["phase"] == "IAML"] == pytest.approx(
        [size.generic_amplitude * 1e9 for size in sizes]
    )


def test_colombias_month(data):
    path = data / "local/colombia-2018-02.nordic.gz"
    bulletin, problems = read(path)
    lines = [line for line in gzip.decompress(path.read_bytes()).splitlines() if line[79:] == b" "]
    assert (len(bulletin), bulletin.arrivals.num_rows) == (1095, sum(bool(line.strip()) for line in lines))
    # ObsPy finds 8,373, as it cannot read the one event with no legend, which has 56.
    assert len(bulletin.arrivals["amplitude_nm"].drop_null()) == 8373 + 56
    assert {problem.harm for problem in problems} == {"none"}


@given(st.integers(0, len(OLD) - 164), st.text(" 0129.-*EPx\n\té", min_size=1, max_size=6))
def test_damage_to_one_event_leaves_the_next_whole(tmp_path_factory, at, damage):
    folder = tmp_path_factory.mktemp("nordic")
    bulletin, _ = read_as(folder, OLD[:at] + damage + OLD[at + len(damage) :] + NEW)
    assert bulletin.arrivals.to_pylist()[-4:] == read_as(folder, NEW)[0].arrivals.to_pylist()
    assert bulletin.primes()["event_id"] == bulletin.events["event_id"]
