import gzip
import warnings

import pytest
from formats.samples import AS_SERVED, LATER_ORIGIN, ORIGIN, PHASE, event_text, put, read, read_text
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.bulletins.isf import reader
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.files import opening
from rebuild.tables import BULLETIN_SCHEMAS, BulletinTables


@pytest.mark.parametrize(("name", "counts"), AS_SERVED.items())
def test_real_files_lose_nothing(data, name, counts):
    bulletin, problems = read(data / name)
    assert (len(bulletin), bulletin.arrivals.num_rows) == counts
    assert bulletin.primes()["event_id"].equals(bulletin.events["event_id"])
    lacks_stop = name.startswith("catalogues/")
    assert [(problem.harm, "STOP" in problem.reason) for problem in problems] == [("none", True)] * lacks_stop


def test_agrees_with_obspy(caucasus):
    from obspy import read_events

    with warnings.catch_warnings(action="ignore"):
        (event,) = read_events(str(caucasus), format="IMS10BULLETIN")
    bulletin, _ = read(caucasus)
    assert [(o["time"].timestamp(), o["latitude"], o["longitude"]) for o in bulletin.origins.to_pylist()] == [
        (o.time.timestamp, o.latitude, o.longitude) for o in event.origins
    ]
    assert bulletin.magnitudes["magnitude"].to_pylist() == [m.mag for m in event.magnitudes]
    arrivals = bulletin.arrivals.to_pylist()
    assert [(a["station"], a["time"].timestamp(), a["phase"] or "") for a in arrivals] == [
        (p.waveform_id.station_code, p.time.timestamp, p.phase_hint or "") for p in event.picks
    ]
    assert [(a["distance_deg"], a["azimuth_deg"], a["residual_s"]) for a in arrivals] == [
        (a.distance, a.azimuth, a.time_residual) for a in event.preferred_origin().arrivals
    ]


def test_comments_and_bibliography_are_kept(caucasus):
    bulletin, _ = read(caucasus)
    assert bulletin.origins["comments"][2].as_py().startswith("Spitak, Armenia\nGT5")
    (prime,) = bulletin.primes().to_pylist()
    assert (prime["author"], prime["depth_flag"]) == ("ISC", "d")
    assert prime["comments"] == "Depth fixed to depth phase depth"
    assert len(bulletin.events["references"][0].as_py().split("\n")) == 8


def test_shifted_quality_letters(data):
    first = read(data / "as-served/van-2011.isf.gz")[0].arrivals.to_pylist()[0]
    assert (first["station"], first["onset"], first["time_defining"]) == ("DYDN", "i", True)


def test_isf21_columns_and_placeholders(data):
    first, second = read(data / "as-served/tonga-2022-no-headers.isf")[0].arrivals.to_pylist()[:2]
    names = ("arrival_id", "deployment", "location", "reporter", "channel", "station_longitude")
    assert [first[name] for name in names] == ["885952521", "II", "10", "NEIC", "BHZ", 178.0528]
    assert [second[name] for name in names] == ["876465382", "IR", None, None, None, 178.05]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("latin-1"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", "    \n").encode(),
        lambda text: f"<html>\n<pre>\n{text}</pre></html>".encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_saved_forms_read_alike(caucasus, tmp_path, monkeypatch, save):
    expected = read(caucasus)
    monkeypatch.setattr(opening, "BLOCK_BYTES", 501)
    (tmp_path / "saved").write_bytes(save(caucasus.read_text(encoding="utf-8")))
    assert read(tmp_path / "saved") == expected


@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        ("00:01:02.5  ", "2011-01-01T00:01:02.500"),
        ("23:58:00    ", "2010-12-31T23:58:00.000"),
        ("23:59:60.000", "2011-01-01T00:00:00.000"),
        ("07:00:00.001", "2011-01-01T07:00:00.001"),
    ],
)
def test_arrivals_are_dated_by_the_prime(tmp_path, clock, expected):
    origins = [ORIGIN, " (#PRIME)", put(ORIGIN, 0, "2010/12/29")]
    bulletin, _ = read_text(tmp_path, event_text("1", origins, [put(PHASE, 28, clock)]))
    assert bulletin.arrivals["time"][0].as_py().isoformat(timespec="milliseconds") == f"{expected}+00:00"


def test_last_origin_is_prime_unless_one_is_marked(tmp_path):
    text = event_text("1", [ORIGIN, LATER_ORIGIN]) + event_text("2", [ORIGIN, " (#PRIME)", LATER_ORIGIN])
    assert read_text(tmp_path, text)[0].origins["prime"].to_pylist() == [False, True, True, False]


def test_origin_with_milliseconds_and_odd_values(tmp_path):
    line = put(put(ORIGIN, 45, " 350.2500"), 67, " -1")
    (origin,) = read_text(tmp_path, event_text("1", [f"{line[:22]}7{line[22:]}"]))[0].origins.to_pylist()
    assert origin["time"].microsecond == 127_000
    assert (origin["longitude"], origin["strike_deg"], origin["author"]) == (-9.75, None, "SYNTH")


def test_untitled_events_get_ids_from_their_content(tmp_path):
    both, _ = read_text(tmp_path, f"{ORIGIN}\n\n{PHASE}\n\n{LATER_ORIGIN}\n")
    alone, _ = read_text(tmp_path, f"{LATER_ORIGIN}\n")
    first, second = both.events["event_id"].to_pylist()
    assert first != second == alone.events["event_id"][0].as_py()


def test_a_repeated_id_starts_a_chunk(tmp_path):
    (tmp_path / "b").write_text("".join(event_text(name) for name in "12131"))
    chunks = list(read_bulletin(tmp_path / "b", []))
    assert [chunk.arrivals["event_id"].to_pylist() for chunk in chunks] == [["1", "2"], ["1", "3"], ["1"]]


def test_chunks_hold_whole_events_and_count_lines_on(tmp_path, monkeypatch):
    text = "".join(event_text(str(n), phases=[PHASE] * n + [put(PHASE, 8, "x")]) for n in range(20))
    expected = read_text(tmp_path, text)
    monkeypatch.setattr(opening, "BLOCK_BYTES", 700)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 1000)
    problems = []
    chunks = list(read_bulletin(tmp_path / "bulletin.isf", problems))
    assert len(chunks) > 10
    assert (BulletinTables.concat(chunks), problems) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (put(PHASE, 28, "25"), "cannot read time in columns 29-40"),
        (put(PHASE, 8, "x"), "cannot read distance_deg"),
        (put(PHASE, 0, "     "), "no station code"),
        (put(PHASE, 3, "\0"), "control character"),
        (put(PHASE, 8, "é"), "cannot read distance_deg"),
        ("\t".join(PHASE.split()), "a tab"),
        (PHASE[:35], "cannot read time"),
        (PHASE[:21], "cut short"),
    ],
)
def test_a_bad_phase_line_is_set_aside(tmp_path, line, cause):
    bulletin, (problem,) = read_text(tmp_path, event_text("7", phases=[PHASE, line, PHASE]))
    assert bulletin.arrivals.num_rows == 2
    assert (problem.line, problem.event) == (6, "7")
    assert cause in problem.reason


@pytest.mark.parametrize("origin", [put(ORIGIN, 5, "02/30"), put(ORIGIN, 36, " 91")])
def test_an_event_without_an_origin_is_set_aside(tmp_path, origin):
    bulletin, problems = read_text(tmp_path, event_text("1", [origin]) + event_text("2"))
    assert bulletin.arrivals["event_id"].to_pylist() == ["2"]
    assert [(problem.line, problem.event) for problem in problems] == [(1, "1"), (2, "1")]


def test_a_cut_download_is_reported(tmp_path):
    text = "Events found: 300\n" + "".join(event_text(str(n)) for n in range(300))
    packed = gzip.compress(text.encode())
    (tmp_path / "cut.gz").write_bytes(packed[: len(packed) // 2])
    bulletin, problems = read(tmp_path / "cut.gz")
    assert 0 < len(bulletin) < 300
    assert "cut short" in problems[0].reason
    assert "300 events were found" in problems[-1].reason


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"name,colour\n", "not a bulletin"),
        (bytes(range(256)), "not a bulletin"),
        (b"\x1f\x8bxx", "damaged"),
        (b"<p>Sorry, but your request cannot be processed</p>", "ISC page"),
    ],
)
def test_what_is_no_bulletin_is_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "input").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_bulletin(tmp_path / "input", [])


@given(st.from_regex(r"-?[0-9]{1,3}(\.[0-9]{0,4})?|[0-9]\.[0-9]{1,3}[eE][-+]0[0-9]", fullmatch=True))
def test_numbers_read_as_python_reads_them(tmp_path_factory, number):
    text = event_text("1", phases=[put(PHASE, 83, number.rjust(9))])
    bulletin, _ = read_text(tmp_path_factory.getbasetemp(), text)
    assert bulletin.arrivals["amplitude_nm"][0].as_py() == float(number)


@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 9), st.binary(max_size=4)), max_size=8))
def test_damage_leaves_a_sound_bulletin(tmp_path_factory, edits):
    text = bytearray((event_text("1", [ORIGIN, " (#PRIME)", LATER_ORIGIN]) + event_text("2")).encode())
    for position, length, replacement in edits:
        text[position : position + length] = replacement
    path = tmp_path_factory.getbasetemp() / "damaged.isf"
    path.write_bytes(b"DATA_TYPE BULLETIN IMS1.0\n" + text)
    problems = []
    chunks = list(read_bulletin(path, problems))
    assert chunks or problems
    for chunk in chunks:
        assert chunk.primes()["event_id"].equals(chunk.events["event_id"])
        for name in BULLETIN_SCHEMAS:
            getattr(chunk, name).validate(full=True)
