"""A file of edits: on each line a verb, the events that it is about, and `key=value` details."""

import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.isf.layout import END_TIME_US, FIRST_TIME_US
from rebuild.formats.files.opening import text_blocks
from rebuild.formats.files.tabular.dates import read_times
from rebuild.tables.edits import (
    BanEvent,
    BanLines,
    BanOrigins,
    Edit,
    Merge,
    Move,
    Rename,
    Selection,
    Split,
    Start,
)

_VALUE = r"""(?:"[^"]*"|'[^']*'|[^\s,"'#][^\s,"]*)"""
_TOKEN = re.compile(rf"\s*(?:(?P<key>[A-Za-z_]+)\s*=\s*)?(?P<values>{_VALUE}(?:\s*,\s*{_VALUE})*)(?=\s|$)")
_PLAIN = str.maketrans({"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-"})
_OTHER_KEYS = {
    **{"stations": "station", "sta": "station", "origins": "origin", "author": "origin"},
    **{"lat": "latitude", "lon": "longitude", "depth_km": "depth"},
}
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 360), "depth": (0, 700)}
_SELECTING = ("station", "phase", "reporter", "time")
_QUOTED_CHARACTERS = 200


class _UnexpectedError(Exception):
    """Its text says what was expected."""


class _Words(NamedTuple):
    """What follows the verb."""

    line: int
    names: list[str]
    """With their quotes, which tell an id from a keyword."""
    details: dict[str, tuple[str, ...]]

    def allow(self, *keys: str) -> None:
        if unknown := [key for key in self.details if key not in keys]:
            allowed = ", ".join(f"{key}=" for key in keys) or "event ids"
            raise _UnexpectedError(f"only {allowed} but found {unknown[0]}=")

    def event(self) -> tuple[str]:
        if len(self.names) != 1:
            raise _UnexpectedError(f"one event id but found {len(self.names)} (quote what holds spaces)")
        return (_unquoted(self.names[0]),)

    def one(self, key: str) -> str | None:
        values = self.details.get(key, ())
        if len(values) > 1:
            raise _UnexpectedError(f"one value after {key}=")
        return values[0] if values else None

    def number(self, key: str) -> float | None:
        if key not in self.details:
            return None
        text, (low, high) = ".".join(self.details[key]), _RANGES[key]  # a comma here is a decimal one
        if not re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)", text) or not low <= float(text) <= high:
            raise _UnexpectedError(f"a number from {low} to {high} after {key}=")
        return float(text)

    def time(self) -> datetime | None:
        if "time" not in self.details:
            return None
        text = ".".join(self.details["time"])
        times = read_times(pa.array([text]), lambda: "unknown")
        in_calendar = FIRST_TIME_US <= (times.values[0].value or 0) < END_TIME_US
        if times.causes or ":" not in text or not in_calendar:
            raise _UnexpectedError("a time such as 2024-02-01T13:45:06.7 after time=")
        time: datetime = times.values[0].as_py()
        return time

    def selection(self) -> Selection:
        if not self.details.keys() & {"station", "reporter"}:
            raise _UnexpectedError("station= or reporter=, to say which lines")
        return Selection(
            self.details.get("station", ()), self.one("phase"), self.one("reporter"), self.time()
        )


def read_edits(path: Path, problems: list[Problem]) -> list[Edit]:
    """The file's edits in order. A line that is not one is appended to `problems`."""
    edits = []
    text = b"".join(text_blocks(path, problems)).decode(errors="replace")
    for number, line in enumerate(text.split("\n"), 1):
        try:
            words = _words(number, line.translate(_PLAIN))
            if words.names or words.details:
                edits.append(_edit(words))
        except _UnexpectedError as expected:
            reason = f"not an edit: expected {expected}: {line.strip():.{_QUOTED_CHARACTERS}}"
            problems.append(Problem(str(path), number, "", reason))
    return edits


def _words(number: int, line: str) -> _Words:
    words, position = _Words(number, [], {}), 0
    while found := _TOKEN.match(line, position):
        values, position = re.findall(_VALUE, found["values"]), found.end()
        if not all(map(_unquoted, values)):
            raise _UnexpectedError("something between the quotes")
        if found["key"] is None:
            words.names.extend(values)
            continue
        key = _OTHER_KEYS.get(found["key"].lower(), found["key"].lower())
        if key in words.details:
            raise _UnexpectedError(f"{key}= once, with commas between its values")
        words.details[key] = tuple(map(_unquoted, values))
    if (rest := line[position:].strip()) and not rest.startswith("#"):
        raise _UnexpectedError(f"a closing quote, or a value after the comma, near {rest:.20}")
    if empty := [name for name in words.names if re.fullmatch("[A-Za-z_]+=", name)]:
        raise _UnexpectedError(f"a value after {empty[0]}")
    return words


def _unquoted(value: str) -> str:
    return value[1:-1] if value[0] in "\"'" else value


def _edit(words: _Words) -> Edit:
    verb = words.names[0].lower() if words.names else ""
    if verb not in _VERBS:
        raise _UnexpectedError(f"a line that starts with one of {', '.join(_VERBS)}")
    return _VERBS[verb](words._replace(names=words.names[1:]))


def _merge(words: _Words) -> Edit:
    words.allow()
    events = tuple(dict.fromkeys(map(_unquoted, words.names)))
    if len(events) < 2:
        raise _UnexpectedError("two event ids or more")
    return Merge(words.line, events)


def _split(words: _Words) -> Edit:
    words.allow("origin", *_SELECTING)
    if "origin" not in words.details:
        raise _UnexpectedError("origin=, with the authors or ids of the new event's origins")
    lines = words.selection() if len(words.details) > 1 else None
    return Split(words.line, words.event(), words.details["origin"], lines)


def _ban(words: _Words) -> Edit:
    if "origin" in words.details:
        words.allow("origin")
        return BanOrigins(words.line, words.event(), words.details["origin"])
    if not words.details:
        return BanEvent(words.line, words.event())
    words.allow("origin", *_SELECTING)
    return BanLines(words.line, words.event(), words.selection())


def _move(words: _Words) -> Edit:
    words.allow(*_SELECTING)
    if len(words.names) != 3 or words.names[1].lower() != "to":
        raise _UnexpectedError('"move A to B", where each is an event id or the word loose')
    source, target = (None if name.lower() == "loose" else _unquoted(name) for name in words.names[::2])
    if source == target:
        raise _UnexpectedError("a move to another place than the lines come from")
    events = tuple(name for name in (source, target) if name is not None)
    return Move(words.line, events, source, target, words.selection())


def _rename(words: _Words) -> Edit:
    words.allow(*_SELECTING, "to")
    if (phase := words.one("to")) is None or not words.details.keys() & {"phase", "time"}:
        raise _UnexpectedError("phase= or time= for the line, and to= for its new name")
    return Rename(words.line, words.event(), words.selection(), phase)


def _start(words: _Words, fixed: bool = False) -> Edit:
    words.allow("time", *_RANGES)
    latitude, longitude, depth_km = map(words.number, _RANGES)
    if not words.details or (latitude is None) != (longitude is None):
        raise _UnexpectedError("any of time=, latitude= with longitude=, and depth=")
    if longitude is not None and longitude > 180:
        longitude = round(longitude - 360, 8)
    return Start(words.line, words.event(), fixed, words.time(), latitude, longitude, depth_km)


_VERBS: dict[str, Callable[[_Words], Edit]] = {
    "merge": _merge,
    "split": _split,
    "ban": _ban,
    "move": _move,
    "rename": _rename,
    "start": _start,
    "fix": lambda words: _start(words, fixed=True),
}
