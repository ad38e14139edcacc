"""CMTSOLUTION: a line with the reference hypocentre, and twelve that each name a value of the centroid."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import EventRows, Row, id_from, in_chunks
from rebuild.formats.files.card_fields import clock_us, midnight_us, read_number, read_position
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import BulletinTables

_READ_CHARACTERS = 200
_SIGN = re.compile(rb"^[ \t]{0,9}time[ _]shift[ \t]{0,9}:", re.IGNORECASE | re.MULTILINE)
_TENSOR_SIGN = re.compile(rb"^[ \t]{0,9}M(?:rr|tt)[ \t]{0,9}:", re.IGNORECASE | re.MULTILINE)
# The catalogue's code may touch the year, and a minus sign the number before it.
_NUMBER = r"(?: |(?=-))(-?[\d.]+)"
_FIRST = re.compile(
    r"(\D{0,8}?|\w{1,4} )(\d{4})" + r" (\d\d?)" * 4 + _NUMBER * 4 + f"(?:{_NUMBER * 2})?(?: (.*))?", re.ASCII
)
_VALUE = re.compile(r"([a-z][a-z _]{1,15}?) ?(?:\(\w+\))?: ?(.*)", re.IGNORECASE)
_KEYS = {"latorutm": "latitude", "longorutm": "longitude"}  # as SPECFEM has them
_AXES = ("rr", "tt", "pp", "rt", "rp", "tp")
_NEEDED = ("time shift", "latitude", "longitude", "depth", *(f"m{axes}" for axes in _AXES))
_GLOBAL_CMT_NAME = re.compile(r"[A-Z]?(?:\d{6}|\d{12})[A-Z]")
_N_M_PER_DYNE_CM = 1e-7


def is_cmtsolution(start: bytes) -> bool:
    return bool(_SIGN.search(start) and _TENSOR_SIGN.search(start))


def read_cmtsolution(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """Each event has its reference hypocentre and, as the prime, its centroid."""
    return in_chunks(_events(path, problems))


def _events(path: Path, problems: list[Problem]) -> Iterator[EventRows]:
    for number, first, values in _solutions(path, problems):
        try:
            yield _event(first, values)
        except ValueError as error:
            problems.append(Problem(str(path), number, values.get("event name", ""), f"CMTSOLUTION: {error}"))


def _solutions(path: Path, problems: list[Problem]) -> Iterator[tuple[int, str, dict[str, str]]]:
    """Each one's line number, first line and named values."""
    start, first = 0, ""
    values: dict[str, str] = {}
    for number, raw in numbered_lines(path, problems):
        if not (text := " ".join(raw[:_READ_CHARACTERS].split())):
            continue
        named = _VALUE.fullmatch(text)
        key = named[1].lower().replace("_", " ") if named else ""
        key = _KEYS.get(key, key)
        if named and key not in values:
            start, values[key] = start or number, named[2]
            continue
        if values or _FIRST.fullmatch(first):  # else it was a title
            yield start, first, values
        start, first, values = (number, "", {key: named[2]}) if named else (number, text, {})
    if values or _FIRST.fullmatch(first):
        yield start, first, values
    if (values and "mtp" not in values) or (not values and re.search(r"\d{4}", first)):
        problems.append(Problem(str(path), start, "", "the file ends inside an event", harm="cut short"))


def _event(first: str, values: dict[str, str]) -> EventRows:
    if not (found := _FIRST.fullmatch(first)):
        raise ValueError(f'cannot read the hypocentre line "{first[:80]}"')
    if missing := [key for key in _NEEDED if key not in values]:
        raise ValueError(f"these lines are missing or damaged: {', '.join(missing)}")
    agency, year, month, day, hour, minute, second, latitude, longitude, depth, mb, ms, title = found.groups(
        ""
    )
    event_id = values.get("event name") or id_from(first)
    time_us = midnight_us(year, month, day) + clock_us(hour, minute, second)
    reference = _origin(f"{event_id}-ref", agency.strip() or None, time_us, latitude, longitude, depth)
    time_us += round(read_number(values["time shift"], "time shift", -1e4, 1e4) * 1e6)
    author = "GCMT" if _GLOBAL_CMT_NAME.fullmatch(event_id) else None
    place = (values[key] for key in ("latitude", "longitude", "depth"))
    mechanism: Row = _mechanism(values) | {"author": author, "preferred": True}
    centroid = _origin(f"{event_id}-cmt", author, time_us, *place)
    centroid |= {"prime": True, "centroid": True, "mechanisms": [mechanism]}
    sizes = [(reference, kind, read_number(text or "0", kind)) for kind, text in (("mb", mb), ("MS", ms))]
    sizes = [size for size in sizes if size[2]]
    sizes.append((centroid, "Mw", round((math.log10(mechanism["moment_n_m"]) - 9.1) / 1.5, 2)))
    magnitudes = [
        {"origin_id": origin["origin_id"], "author": origin["author"], "preferred": origin is centroid}
        | {"magnitude_type": kind, "magnitude": value}
        for origin, kind, value in sizes
    ]
    event = {"event_id": event_id, "source_ids": event_id, "title": title or None}
    return EventRows(event, [reference, centroid], magnitudes)


def _origin(origin_id: str, author: str | None, time_us: int, *place: str) -> Row:
    latitude, longitude, depth = place
    return {
        **read_position(latitude, longitude),
        **{"origin_id": origin_id, "author": author, "time": time_us},
        **{
            "depth_km": read_number(depth, "depth", -100, 7000),
            "time_fixed": False,
            "epicentre_fixed": False,
        },
    }


def _mechanism(values: dict[str, str]) -> Row:
    """The scalar moment is the root of half the sum of the squares of the tensor's nine elements."""
    tensor = {
        axes: read_number(values[f"m{axes}"].lower().replace("d", "e"), f"M{axes}", -1e35, 1e35)
        * _N_M_PER_DYNE_CM
        for axes in _AXES
    }
    moment_n_m = math.sqrt(sum(n_m**2 / (2 if axes[0] == axes[1] else 1) for axes, n_m in tensor.items()))
    if not moment_n_m:
        raise ValueError("its tensor is zero")
    return {f"m{axes}_n_m": float(f"{n_m:.12g}") for axes, n_m in tensor.items()} | {"moment_n_m": moment_n_m}
