"""The Global CMT project's NDK: five lines an event, each known by its shape and not by its position."""

import html
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import EventRows, Row, in_chunks
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import BulletinTables

AUTHOR = "GCMT"

_READ_CHARACTERS = 400  # a line has 80, and may have markup around it
_QUOTED_CHARACTERS = 100
_MARKUP = re.compile(r"<[^<>]*>")
_CUT_FIRST_LINE = re.compile(r"[A-Z]{1,4}(?: *\d[\d/: .-]*)?")
_DYNE_CM_EXPONENT = 7  # 1 N m is 1e7 dyne cm
_TENSOR = [f"m{axes}_n_m" for axes in ("rr", "tt", "pp", "rt", "rp", "tp")]
_AXES = [
    *(f"{axis}_{part}" for axis in "tnp" for part in ("n_m", "plunge_deg", "azimuth_deg")),
    "moment_n_m",
    *(f"{angle}{plane}_deg" for plane in "12" for angle in ("strike", "dip", "rake")),
]


def _numbers(*decimals: int) -> str:
    """Fields that fill their columns touch, and only their count of decimals then tells them apart."""
    return "".join(rf" *([-+]?\d{{0,4}}\.\d{{{count}}}(?:\d*(?= |$))?)" for count in decimals)


_SHAPES = {
    name: re.compile(shape, re.ASCII)
    for name, shape in {
        "hypocentre": r"(\S{0,4}?) *(\d{4})[/-](\d\d)[/-](\d\d) +(\d\d?):(\d\d):(\d\d(?:\.\d+)?)"
        + _numbers(2, 2, 1, 1, 1)
        + "(?: (.*))?",
        "name": r"(\S{1,16}) *B:.*CMT:.*",
        "centroid": "CENTROID:" + _numbers(1, 1, 2, 2, 2, 2, 1, 1) + r" *(FREE|FIX|BDY)\b ?(Q-)?.*",
        "tensor": r"(\d\d?)" + _numbers(*[3] * 12),
        "axes": r"V\w\w"
        + (_numbers(3) + r" +(\d\d?) +(\d{1,3})") * 3
        + _numbers(3)
        + r"(?: |(?=-))(-?\d{1,3})" * 6,
    }.items()
}
_ORDER = {name: position for position, name in enumerate(_SHAPES)}
_SIGN = re.compile(rb"CMT: *\d[^\n]{0,99}\n\s{0,999}CENTROID:|^ *CENTROID: +-?\d*\.\d +\d", re.I | re.M)


@dataclass
class _Record:
    """The lines that were found of one event."""

    line: int
    fields: dict[str, tuple[str, ...]] = field(default_factory=dict)
    last: int = -1

    @property
    def name(self) -> str:
        return self.fields.get("name", ("",))[0]

    @property
    def is_open(self) -> bool:
        return self.last < len(_SHAPES) - 1


def is_ndk(start: bytes) -> bool:
    return _SIGN.search(start) is not None


def read_ndk(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """Each event has its reference hypocentre and, as the prime, its centroid."""
    return in_chunks(_events(path, problems))


def _events(path: Path, problems: list[Problem]) -> Iterator[EventRows]:
    for record in _records(path, problems):
        try:
            yield _event(record)
        except (ValueError, OverflowError) as error:
            problems.append(Problem(str(path), record.line, record.name, f"NDK event: {error}"))


def _lines(path: Path, problems: list[Problem]) -> Iterator[tuple[int, str]]:
    """The lines that hold any text, in capitals and without markup, with their numbers."""
    for number, line in numbered_lines(path, problems):
        shown = html.unescape(_MARKUP.sub("", line.strip()[:_READ_CHARACTERS]))
        if text := " ".join(shown.upper().split()):
            yield number, text


def _records(path: Path, problems: list[Problem]) -> Iterator[_Record]:
    record = None
    stray: tuple[int, str] | None = None
    for number, text in _lines(path, problems):
        shapes = ((name, match) for name, shape in _SHAPES.items() if (match := shape.fullmatch(text)))
        name, match = next(shapes, ("", None))
        if match is None:
            stray = number, text
            # Prose around the events is no loss; a line of figures may be.
            if (record and record.is_open) or len(re.findall(r"\d\.\d", text)) >= 4:
                reason = f"NDK line cannot be read: {text[:_QUOTED_CHARACTERS]}"
                problems.append(Problem(str(path), number, "", reason))
            continue
        if record is None or _ORDER[name] <= record.last:
            if record:
                yield record
            record = _Record(number)
        record.fields[name], record.last, stray = match.groups(""), _ORDER[name], None
    if record is None:
        return
    yield record
    if record.is_open or (stray and _starts_an_event(stray[1])):
        line = stray[0] if stray else record.line
        reason = "the file is cut short: it ends inside an event"
        problems.append(Problem(str(path), line, "", reason, harm="cut short"))


def _starts_an_event(text: str) -> bool:
    return text not in ("STOP", "END") and _CUT_FIRST_LINE.fullmatch(text) is not None


def _event(record: _Record) -> EventRows:
    if missing := [name for name in _SHAPES if name not in record.fields]:
        raise ValueError(f"of its five lines, these are missing or damaged: {', '.join(missing)}")
    agency, *clock, latitude, longitude, depth_km, mb, ms, title = record.fields["hypocentre"]
    event_id = record.name
    reference = {
        **_origin(event_id, "ref", agency or None, float(latitude), float(longitude), float(depth_km)),
        "time": _time(*clock),
    }
    centroid = _centroid(event_id, reference, record.fields["centroid"])
    mechanism = _mechanism(record.fields["tensor"], record.fields["axes"])
    centroid["mechanisms"] = [mechanism]
    sizes = [(reference, kind, float(value)) for kind, value in (("mb", mb), ("MS", ms)) if float(value)]
    sizes.append((centroid, "Mw", _moment_magnitude(mechanism["moment_n_m"])))
    magnitudes = [
        {key: origin[key] for key in ("origin_id", "author")} | {"magnitude_type": kind, "magnitude": value}
        for origin, kind, value in sizes
    ]
    magnitudes[-1]["preferred"] = True
    event = {"event_id": event_id, "title": title or None, "source_ids": event_id}
    return EventRows(event, [reference, centroid], magnitudes)


def _time(year: str, month: str, day: str, hour: str, minute: str, second: str) -> datetime:
    if int(hour) > 24 or int(minute) > 59 or float(second) >= 61:
        raise ValueError(f"{hour}:{minute}:{second} is no time of day")
    try:
        midnight = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except ValueError:
        raise ValueError(f"{year}/{month}/{day} is no date") from None
    return midnight + timedelta(hours=int(hour), minutes=int(minute), seconds=float(second))


def _origin(
    event_id: str, suffix: str, author: str | None, latitude: float, longitude: float, depth_km: float
) -> Row:
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise ValueError(f"latitude {latitude} or longitude {longitude} is out of range")
    return {
        "origin_id": f"{event_id}-{suffix}",
        "author": author,
        "prime": False,
        "latitude": latitude,
        "longitude": longitude if abs(longitude) <= 180 else round((longitude + 180) % 360 - 180, 8),
        "depth_km": depth_km,
        "time_fixed": False,
        "epicentre_fixed": False,
    }


def _centroid(event_id: str, reference: Row, fields: tuple[str, ...]) -> Row:
    *numbers, depth_type, quick = fields
    shift_s, latitude, longitude, depth_km = map(float, numbers[::2])
    time_error_s, latitude_error_deg, longitude_error_deg, depth_error_km = map(float, numbers[1::2])
    held = reference["latitude"], reference["longitude"]
    return {
        **_origin(event_id, "cmt", AUTHOR, latitude, longitude, depth_km),
        "prime": True,
        "time": reference["time"] + timedelta(seconds=shift_s),
        "time_error_s": time_error_s or None,
        "depth_error_km": depth_error_km or None,
        "depth_flag": None if depth_type == "FREE" else "f",
        "comments": "Depth from modelling of broad-band P waves" if depth_type == "BDY" else None,
        # An epicentre that was held at the reference has no errors, and is the same to the last digit.
        "epicentre_fixed": not (latitude_error_deg or longitude_error_deg) and (latitude, longitude) == held,
        "evaluation_status": "preliminary" if quick else None,
        "centroid": True,
    }


def _moment_magnitude(moment_n_m: float) -> float:
    """IASPEI's Mw = (log10 M0 - 16.1) / 1.5, with M0 in dyne cm."""
    if moment_n_m <= 0:
        raise ValueError("its scalar moment is not above 0")
    return round((math.log10(moment_n_m) + _DYNE_CM_EXPONENT - 16.1) / 1.5, 2)


def _mechanism(tensor: tuple[str, ...], axes: tuple[str, ...]) -> Row:
    """The tensor, each element followed by its error; then the T, N and P axes, the moment and the planes."""
    scale = f"e{int(tensor[0]) - _DYNE_CM_EXPONENT}"
    texts = dict(zip(_TENSOR, tensor[1::2], strict=True)) | dict(zip(_AXES, axes, strict=True))
    values = {name: float(text + scale if name.endswith("_n_m") else text) for name, text in texts.items()}
    return {"author": AUTHOR, "method": "BDC", "preferred": True, **values}  # ISF's "best double couple"
