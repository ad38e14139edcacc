"""ISF as it is served, saved and damaged."""

import html
import re

import pytest
from formats.samples import ORIGIN, PHASE, event_text, put, read, read_text
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.formats.bulletins.isf import layout, reader
from rebuild.formats.bulletins.isf.writer import write_isf
from rebuild.formats.bulletins.registry import read_bulletin
from rebuild.formats.files import limits, opening
from rebuild.tables import BULLETIN_SCHEMAS

START = "DATA_TYPE BULLETIN IMS1.0:short\nSynthetic bulletin\n"
FULL_PHASE = put(put(PHASE, 83, "    123.4  1.00"), 103, "mb   < 4.5 12345678")
SORRY = "Sorry, but your request cannot be processed at the present time."


def event(name):
    origins = [layout.ORIGIN_HEADER, put(ORIGIN, 128, "87654321"), " (a <b> & c)"]
    magnitudes = ["", layout.MAGNITUDE_HEADER, "mb   < 4.5 0.1   12 SYNTH     87654321"]
    return event_text(name, origins + magnitudes, [FULL_PHASE] * 2)


FIRST, SECOND = event("1"), event("2")
WHOLE = f"{START}{FIRST}{SECOND}STOP\n"


@pytest.fixture
def saved(tmp_path):
    def write_and_read(text):
        (tmp_path / "saved").write_bytes(text.encode())
        return read(tmp_path / "saved")

    return write_and_read


def with_tabs(text, width):
    def entab(line):
        cells = [line[start : start + width] for start in range(0, len(line), width)]
        return "".join(re.sub("  +$", "\t", cell) if len(cell) == width else cell for cell in cells)

    return "\n".join(map(entab, text.split("\n")))


def page(text):
    linked = re.sub(r"Event (\d)", r'Event <a href="x?id=\1">\1</a>', html.escape(text))
    return f"<!DOCTYPE html><html><body><h1>Bulletin</h1><PRE>{linked.rstrip()}</PRE><p>End</p></body></html>"


FORMS = {
    "tabs of 8": with_tabs(WHOLE, 8),
    "tabs of 4": with_tabs(WHOLE, 4),
    "no-break spaces": WHOLE.replace(" ", "\N{NO-BREAK SPACE}").replace("-", "\N{MINUS SIGN}"),
    "page": page(WHOLE),
    "page without STOP": page(WHOLE.removesuffix("STOP\n")),
    "page with entities": page(WHOLE).replace("  ", "&nbsp;&#32;").replace("\n", "<br>\n"),
    "page on one line": page(WHOLE).replace("\n", "<br/>"),
    "two pages": page(f"{START}{FIRST}STOP\n") + page(f"{START}{SECOND}STOP\n"),
    "lower case": re.sub(
        r"(?m)^(DATA_|Event|STOP|Sta|Magn|   Date).*?( Synth|$)",
        lambda m: m[0].lower().replace(" synth", " Synth"),
        WHOLE,
    ),
    "upper case": re.sub(r"(?m)^(Event|(Sta|Magn|   Date).*)", lambda m: m[0].upper(), WHOLE),
    "padded": "".join(f"{line:220}\n" for line in WHOLE.split("\n")),
    "stripped": "\n".join(line.strip() for line in WHOLE.split("\n")).rstrip(),
    "joined with no line end": f"{START}{FIRST}STOP{START}{SECOND}STOP",
    "joined with no DATA_TYPE": f"{START}{FIRST}STOP{SECOND}STOP",
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_result(saved, form):
    expected, _ = saved(WHOLE)
    assert expected.origins["comments"].to_pylist() == ["a <b> & c"] * 2
    assert saved(FORMS[form]) == (expected, [])


@pytest.mark.parametrize(
    "text",
    [
        START + FIRST + SECOND,
        f"{START}{FIRST}International Seismological Centre\n{START}{SECOND}STOP\n",
    ],
)
def test_a_missing_stop_is_only_a_remark(saved, text):
    bulletin, (problem,) = saved(text)
    assert (bulletin, problem.harm) == (saved(WHOLE)[0], "none")


def test_an_end_among_phase_lines_keeps_the_last_line_and_is_reported(saved):
    bulletin, (problem,) = saved(START + FIRST + SECOND.rstrip())
    assert (bulletin, problem.harm) == (saved(WHOLE)[0], "cut short")


def test_added_line_ends_do_not_count(saved):
    text = WHOLE.replace(" 123.4", " 12x.4")
    assert [p.line for p in saved(page(text))[1]] == [p.line for p in saved(text)[1]] == [12, 13, 24, 25]


@pytest.mark.parametrize("counts_bytes", [False, True])
def test_accents_in_fixed_columns(tmp_path, counts_bytes):
    origin = put(ORIGIN, 118, "Zürich".ljust(10 - counts_bytes) + "87654321")
    phase = "ÉVOR".ljust(6 - counts_bytes) + put(FULL_PHASE, 6, "110.00")[6:]
    bulletin, problems = read_text(tmp_path, event_text("1", [origin], [phase]))
    (origin,), (arrival,) = bulletin.origins.to_pylist(), bulletin.arrivals.to_pylist()
    assert (origin["author"], origin["origin_id"], problems) == ("Zürich", "87654321", [])
    assert (arrival["station"], arrival["distance_deg"], arrival["arrival_id"]) == ("ÉVOR", 110, "12345678")


def test_odd_but_ordinary_values(tmp_path):
    times = ["1356/10/18 21:59:60.00", "1356/10/18 24:00:00.00"]
    origins = [put(put(put(ORIGIN, 0, time), 45, " 360.0000"), 71, " -2.5") for time in times]
    bulletin, problems = read_text(tmp_path, event_text("1", origins, [put(PHASE, 28, "24:00:10.000")]))
    assert [(str(o["time"])[:19], o["longitude"], o["depth_km"]) for o in bulletin.origins.to_pylist()] == [
        ("1356-10-18 22:00:00", 0, -2.5),
        ("1356-10-19 00:00:00", 0, -2.5),
    ]
    assert (str(bulletin.arrivals["time"][0].as_py())[:19], problems) == ("1356-10-19 00:00:10", [])


def test_effects_are_skipped(saved):
    effects = "Effects              Loctyp Location\n_F______  Summar  5.0 MM\n (felt)\n"
    text = WHOLE.replace("Magnitude", f"{effects}\nMagnitude")
    bulletin, (problem,) = saved(text)
    assert (bulletin, problem.harm) == (saved(WHOLE)[0], "none")


def test_lines_in_an_arrival_section_make_no_events(saved, monkeypatch):
    expected, _ = saved(WHOLE)
    monkeypatch.setattr(opening, "BLOCK_BYTES", 700)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 1000)
    section = "DATA_TYPE ARRIVAL:UNASSOCIATED IMS1.0\nSta     Dist\n" + f"{PHASE}\n{ORIGIN}\n" * 30
    bulletin, problems = saved(f"{START}{FIRST}{section}{START}{SECOND}STOP\n")
    assert bulletin == expected
    assert sorted(problem.line for problem in problems) == list(range(16, 77))


@pytest.mark.parametrize(
    "comment", ["latitude 91", "longitude 400", "depth_km inf", "depth_km nan", "ndef 1e99", "time never"]
)
def test_an_impossible_full_value_is_listed(tmp_path, comment):
    bulletin, (problem,) = read_text(tmp_path, event_text("1", [ORIGIN, f" (#FULL {comment})"]))
    assert (problem.line, problem.harm) == (3, "set aside")
    assert bulletin == read_text(tmp_path, event_text("1"))[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (START + FIRST + SECOND[:-28], "mid-line"),
        (START + FIRST + SECOND[:-28] + WHOLE.replace("Event ", "Event 9"), "mid-line"),
        (START + FIRST + "Eve", "mid-line"),
        (START + FIRST + "Event 2 Synthetic\n", "nothing under it"),
        (START + FIRST + SECOND[: SECOND.index("ABC")], "nothing under it"),
        (START, "nothing under it"),
        (page(WHOLE).removesuffix("</html>"), "never closes"),
        ("<pre>\n" + START + FIRST, "never closes"),
        (page("Events found: 3\n" + WHOLE), "3 events were found, and holds 2"),
        (WHOLE + SORRY, "Sorry, but"),
        (f"{START}{FIRST.rstrip()}\n{SORRY}\n", "Sorry, but"),
        (f"{START}{FIRST[:-28]}{SORRY}\n", "Sorry, but"),
    ],
    ids=range(12),
)
def test_a_file_cut_short_says_so(saved, text, cause):
    bulletin, problems = saved(text)
    assert any(cause in problem.reason and problem.harm == "cut short" for problem in problems)
    assert set(bulletin.arrivals["amplitude_nm"].to_pylist()) <= {123.4}


def test_an_event_past_the_pick_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PICKS_PER_EVENT", 2)
    assert len(saved(WHOLE)[0]) == 2
    with pytest.raises(InputError, match="line 15: the event has more than 2 phase lines"):
        saved(START + FIRST + event_text("2", phases=[PHASE] * 3))


SPLINTERS = ["\n", "\t", "é", "\v", "<pre>", "</pre>", "&#0;", "STOP", START, SORRY, "\n (#FULL time 9)\n"]


@given(st.lists(st.tuples(st.integers(0, len(WHOLE)), st.integers(0, 60), st.sampled_from(SPLINTERS))))
def test_mutations_leave_a_bulletin_that_can_be_written(tmp_path_factory, edits):
    text = WHOLE
    for position, length, splinter in edits:
        text = text[:position] + splinter + text[position + length :]
    path = tmp_path_factory.getbasetemp() / "mutated.isf"
    path.write_bytes((START + text).encode())
    chunks = list(read_bulletin(path, []))
    for chunk in chunks:
        assert chunk.primes()["event_id"].equals(chunk.events["event_id"])
        for name in BULLETIN_SCHEMAS:
            getattr(chunk, name).validate(full=True)
    write_isf(chunks, path)
    assert sum(map(len, read_bulletin(path, []))) == sum(map(len, chunks))
