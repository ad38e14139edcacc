"""GSE2.0 bulletins, the forerunner of IMS1.0: two lines an origin, and phase lines with their dates."""

import re
from collections.abc import Iterator
from pathlib import Path

from rebuild.common.errors import Harm, Problem
from rebuild.formats.bulletins.collecting import EventRows, Row, check_size, id_from, in_chunks
from rebuild.formats.bulletins.event_types import CERTAINTIES, EVENT_KINDS, LANDSLIDE
from rebuild.formats.files.card_fields import CardFields, clock_us, midnight_us, read_position
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import BulletinTables

_WIDTH = 132
_SIGN = re.compile(
    rb"^DATA_TYPE {1,9}(?:BULLETIN|ORIGIN) {1,9}GSE2\.0|^ {0,20}rms {1,9}OT_Error",
    re.MULTILINE | re.IGNORECASE,
)
_TIME = re.compile(r"(\d{4})/([ \d]\d)/([ \d]\d) ([ \d]\d):([ \d]\d):([ \d]\d\.?\d*) *", re.ASCII)
_HEADER = re.compile(r" {0,20}(?:Date +Time|rms +OT_Error|Sta +Dist)", re.IGNORECASE)
_QUALITY = re.compile(r" *(?:([amg])\b)? *(?:([ipgo])\b)? *([a-z]{2})? *")
_ORIGIN_SECTIONS = ("BULLETIN", "ORIGIN")
_MAGNITUDE_COLUMNS = (71, 82, 93)
_TYPES = {"uk", LANDSLIDE, *(certainty + kind for certainty in CERTAINTIES for kind in EVENT_KINDS)}
_PHASE_NUMBERS = {
    "distance_deg": (5, 12, "distance"),
    "azimuth_deg": (12, 18, "azimuth"),
    "residual_s": (53, 58, "residual"),
    "back_azimuth_deg": (58, 64, "back azimuth"),
    "back_azimuth_residual_deg": (64, 71, "back azimuth's residual"),
    "slowness_s_per_deg": (71, 77, "slowness"),
    "slowness_residual_s_per_deg": (77, 83, "slowness residual"),
    "snr": (87, 93, "SNR"),
    "amplitude_nm": (93, 104, "amplitude"),
    "period_s": (104, 110, "period"),
}
_ORIGIN_ERRORS = {
    "rms_s": (0, 10, "rms"),
    "time_error_s": (15, 21, "time error"),
    "smaj_km": (24, 31, "major axis"),
    "smin_km": (31, 38, "minor axis"),
    "strike_deg": (38, 46, "strike"),
    "depth_error_km": (49, 54, "depth error"),
    "min_distance_deg": (55, 62, "distance"),
    "max_distance_deg": (62, 69, "distance"),
}


def is_gse2(start: bytes) -> bool:
    return _SIGN.search(start) is not None and not start.lstrip().startswith(b"<?xml")


def read_gse2(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    return in_chunks(_GseMessage(path, problems).events())


class _GseMessage:
    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self.path, self.problems = path, problems
        self.event: EventRows | None = None
        self.start = 0
        self.sizes: dict[int, Row] | None = None
        """By column, the magnitudes of an origin whose second line is still to come."""

    def events(self) -> Iterator[EventRows]:
        section, awaits_stop, number = "BULLETIN", False, 0
        for number, raw in numbered_lines(self.path, self.problems):
            line = CardFields(number, raw.expandtabs().ljust(_WIDTH), self._complain)
            word, *rest = raw.split(maxsplit=2) or [""]
            # A station may be named STOP or EVENT.
            word = "" if line.text[35] == "/" == line.text[38] else word.upper()
            is_origin = line.text[4] == "/" or (line.text[:4].isdigit() and line.text[7] == "/")
            is_alone = is_origin and (section == "ORIGIN" or self.event is None)
            if word in ("EVENT", "DATA_TYPE", "BEGIN", "STOP") or is_alone:
                yield from self._close()
            if word in ("BEGIN", "STOP"):
                awaits_stop = word == "BEGIN"
            elif word == "DATA_TYPE":
                section = "".join(rest[:1]).upper()
            elif section in _ORIGIN_SECTIONS and (word == "EVENT" or is_alone):
                event_id = rest[0] if rest and not is_alone else None
                self.event, self.start = EventRows({"event_id": event_id}), number
            if word not in ("EVENT", "DATA_TYPE") and raw.strip(" .") and not _HEADER.match(line.text):
                try:
                    self._add(line, is_origin)
                except ValueError as error:
                    line.report(f"{error}; the line is left out")
        yield from self._close()
        if awaits_stop:
            self._complain(number, "the file is cut short: it has no STOP line", "cut short")

    def _add(self, line: CardFields, is_origin: bool) -> None:
        text, event = line.text, self.event
        is_phase = text[0] != " " and not is_origin and sum(map(str.isdigit, text[31:52])) > 5
        if event is None:
            if is_phase and text[35] == "/":
                raise ValueError("a phase line of no event")
        elif is_origin:
            self.sizes = None
            self._add_origin(event, line)
        elif is_phase or (event.arrivals and text[0] != " "):
            event.arrivals += _phase_rows(line)
            check_size(self.path, self.start, len(event.arrivals))
        elif text.lstrip().startswith("("):
            remarks = (event.event.get("comments"), text.strip()[1:].removesuffix(")"))
            event.event["comments"] = "\n".join(filter(None, remarks))
        elif text[0] != " ":
            event.event.setdefault("title", text.strip())
        elif self.sizes is not None and not text.lstrip().startswith("_"):
            _add_errors(event.origins[-1], self.sizes, line)
            self.sizes = None
        elif event.arrivals:
            raise ValueError("no station code starts in column 1")

    def _add_origin(self, event: EventRows, line: CardFields) -> None:
        text = line.text
        origin = {
            "time": _time_us(text[:22]),
            **(read_position(text[24:33], text[33:43]) if text[24:43].strip() else {}),
            "time_fixed": text[22] in "fF",
            "epicentre_fixed": text[44] in "fF",
            "depth_km": line.real(46, 52, "depth"),
            "depth_flag": _letter(text[53], "fd"),
            "ndef": line.count(55, 60, "Ndef"),
            "nsta": line.count(60, 65, "Nsta"),
            "gap_deg": line.real(65, 69, "gap"),
            "author": line.word(103, 113),
            "origin_id": line.word(113, _WIDTH),
        }
        event.event["event_id"] = event.event["event_id"] or origin["origin_id"] or id_from(text[:52])
        event.origins.append(origin)
        self.sizes = {
            at: {"magnitude_type": line.word(at, at + 2), "magnitude": value}
            | {"nsta": line.count(at + 6, at + 9, "number of stations")}
            | {name: origin[name] for name in ("author", "origin_id")}
            for at in _MAGNITUDE_COLUMNS
            if (value := line.real(at + 2, at + 6, "magnitude")) is not None
        }
        event.magnitudes += self.sizes.values()

    def _close(self) -> Iterator[EventRows]:
        if (event := self.event) and not event.origins:
            self._complain(self.start, "event with no readable origin", "set aside")
        elif event:
            prime = event.origins[-1]
            prime["prime"] = True
            own = (size for size in event.magnitudes if size["origin_id"] == prime["origin_id"])
            next(own, {})["preferred"] = True
            event.event["source_ids"] = event.event["event_id"]
            yield event
        self.event = self.sizes = None

    def _complain(self, line: int, reason: str, harm: Harm) -> None:
        event_id = self.event.event["event_id"] if self.event else None
        self.problems.append(Problem(str(self.path), line, event_id or "", reason, harm=harm))


def _time_us(text: str) -> int:
    if not (found := _TIME.fullmatch(text)):
        raise ValueError(f'cannot read the time "{text.strip()}"')
    return midnight_us(found[1], found[2], found[3]) + clock_us(found[4], found[5], found[6])


def _letter(letter: str, known: str) -> str | None:
    return letter.lower() if letter.lower() in known else None


def _add_errors(origin: Row, sizes: dict[int, Row], line: CardFields) -> None:
    origin |= {name: line.real(*field) for name, field in _ORIGIN_ERRORS.items()}
    for at, size in sizes.items():
        size["error"] = line.real(at + 3, at + 7, "magnitude's error")
    if quality := _QUALITY.fullmatch(" ".join(line.text[103:_WIDTH].lower().split())):
        origin["analysis_type"], origin["location_method"], kind = quality.groups()
        origin["event_type"] = kind if kind in _TYPES else None


def _phase_rows(line: CardFields) -> list[Row]:
    """A second station magnitude gets a line of its own, with no time."""
    text = line.text
    if not (station := line.word(0, 5)):
        raise ValueError("no station code starts in column 1")
    shared = {"station": station, "phase": line.word(23, 31)}
    flags = ("time_defining", "azimuth_defining", "slowness_defining")
    row = {
        **shared,
        "time": _time_us(text[31:53]),
        **{name: line.real(*field) for name, field in _PHASE_NUMBERS.items()},
        **{flag: text[84 + at].upper() == "TAS"[at] for at, flag in enumerate(flags)},
        "pick_type": _letter(text[19], "am"),
        "polarity": _letter(text[20], "cd"),
        "onset": _letter(text[21], "ieq"),
        "arrival_id": line.word(123, _WIDTH + 8),
    }
    sizes = [
        {"magnitude_type": line.word(at, at + 2), "magnitude": value}
        for at in (110, 117)
        if (value := line.real(at + 2, at + 6, "magnitude")) is not None
    ]
    first = sizes.pop(0) if sizes else {}
    return [row | first, *(shared | dict.fromkeys(flags, False) | size for size in sizes)]
