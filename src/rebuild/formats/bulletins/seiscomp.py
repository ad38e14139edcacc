"""SeisComP XML to bulletins.

Picks, amplitudes and origins stand beside the events, which come last and refer to them. They wait in a
temporary database, and each event is then put together as QuakeML would have it.
"""

import marshal
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from rebuild.common.errors import InputError, Problem
from rebuild.formats.bulletins.collecting import CHUNK_ROWS, Row, check_size, table_of
from rebuild.formats.bulletins.quakeml.reader import counted_remarks, read_events
from rebuild.formats.bulletins.quakeml.readings import EventReadings
from rebuild.formats.bulletins.quakeml.values import Values, number
from rebuild.formats.files.opening import head, utf8_blocks
from rebuild.formats.files.xml_stream import Shape, XmlPart, XmlRecord, has_element, records
from rebuild.tables import ARRIVALS, BulletinTables

_PARTS = (
    *("arrival", "magnitude", "stationMagnitude", "momentTensor", "comment", "description"),
    *("originReference", "focalMechanismReference"),
)
_IGNORED = (
    "stationMagnitudeContribution",
    "stationMomentTensorContribution",
    "phaseSetting",
    "dataUsed",
    "pdf",
)
_KINDS = "pick|amplitude|origin|focalMechanism|event"
_SHAPE = Shape("seiscomp", "EventParameters", _KINDS, frozenset(_PARTS), frozenset(_IGNORED))

_PARENTS = {"amplitude": "pickID", "focalMechanism": "triggeringOriginID"}
_IN_KM = (
    *(f"depth/{name}" for name in ("value", "uncertainty", "lowerUncertainty", "upperUncertainty")),
    *(f"uncertainty/{name}Uncertainty" for name in ("horizontal", "minHorizontal", "maxHorizontal")),
)


def is_seiscomp(start: bytes) -> bool:
    return has_element(start, _SHAPE.root) and not has_element(start, "quakeml")


def read_seiscomp(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """An origin of no event is an event by itself, and a pick of no origin is a loose reading."""
    is_empty, remarks = True, Counter[str]()
    found = records(utf8_blocks(path, problems), str(path), _SHAPE, problems)
    # Each document of a joined file has its own public ids.
    for _, document in groupby(found, lambda record: record.document):
        is_empty = False
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            store = _Store(database, document)
            yield from read_events(_events(store, path, remarks), str(path), problems)
            lines = _loose_lines(store, str(path), problems, remarks)
            while rows := list(islice(lines, CHUNK_ROWS)):
                yield replace(BulletinTables.concat([]), loose=table_of(ARRIVALS, rows))
            remarks["amplitudes of no pick or origin in the file are left out"] += len(
                store.left("amplitude")
            )
            remarks["focal mechanisms of no origin in the file are left out"] += len(
                store.left("focalMechanism")
            )
    problems += counted_remarks(remarks, str(path))
    if is_empty and not has_element(head(path), _SHAPE.group):
        raise InputError(
            f"{path}: not a bulletin: SeisComP XML with no events; an inventory goes after --stations"
        )


class _Store:
    """The elements of a document. SQLite keeps a few megabytes in memory and the rest in a temporary file."""

    def __init__(self, database: sqlite3.Connection, document: Iterable[XmlRecord]) -> None:
        self.database = database
        database.execute("CREATE TABLE parts (kind, id, parent, content)")
        database.execute("CREATE TABLE taken (row INTEGER PRIMARY KEY)")
        rows = (
            (kind, part.text("@publicID"), part.text(_PARENTS.get(kind, "@")), marshal.dumps(_packed(part)))
            for part, _, kind, _ in document
        )
        database.executemany("INSERT INTO parts VALUES (?, ?, ?, ?)", rows)
        database.execute("CREATE INDEX by_id ON parts (kind, id)")
        database.execute("CREATE INDEX by_parent ON parts (kind, parent)")

    def find(self, kind: str, keys: Iterable[str], column: str = "id") -> list[int]:
        query = f"SELECT rowid FROM parts WHERE kind = ? AND {column} = ?"
        return [row for key in set(keys) - {""} for (row,) in self.database.execute(query, (kind, key))]

    def left(self, kind: str) -> list[int]:
        """Those that nothing has taken, in the order of the file."""
        query = "SELECT rowid FROM parts WHERE kind = ? AND rowid NOT IN taken ORDER BY rowid"
        return [row for (row,) in self.database.execute(query, (kind,))]

    def mark(self, rows: Iterable[int]) -> int:
        """Returns how many had not been taken."""
        return self.database.executemany("INSERT OR IGNORE INTO taken VALUES (?)", zip(rows)).rowcount

    def take(self, rows: Iterable[int]) -> list[XmlPart]:
        """In the order of the file. Of those with one public id, the last holds."""
        self.mark(rows := sorted(set(rows)))
        query = "SELECT content FROM parts WHERE rowid = ?"
        parts = (_unpacked(marshal.loads(self.database.execute(query, (row,)).fetchone()[0])) for row in rows)
        return list({part.text("@publicID"): part for part in parts}.values())


def _packed(part: XmlPart) -> tuple[Any, ...]:
    return part.line, part.values, {name: list(map(_packed, parts)) for name, parts in part.parts.items()}


def _unpacked(packed: tuple[Any, ...]) -> XmlPart:
    part = XmlPart(packed[0])
    part.values = packed[1]
    part.parts = {name: list(map(_unpacked, parts)) for name, parts in packed[2].items()}
    return part


def _texts(owners: Iterable[XmlPart], name: str, path: str) -> list[str]:
    return [part.text(path) for owner in owners for part in owner.all(name)]


def _events(store: _Store, path: Path, remarks: Counter[str]) -> Iterator[XmlRecord]:
    for row in store.left("event"):
        (event,) = store.take([row])
        origin_ids = [event.text("preferredOriginID"), *_texts([event], "originReference", "")]
        yield _assembled(event, store.find("origin", origin_ids), store, path)
    # An automatic locator leaves a trail of origins with much the same picks, of which the last is the best.
    alone = []
    for row in reversed(store.left("origin")):
        picks = store.find("pick", _texts(store.take([row]), "arrival", "pickID"))
        if picks and store.mark(picks) * 2 < len(picks):
            remarks["origins of no event are left out where another origin has most of their picks"] += 1
        else:
            alone.append(row)
    for row in reversed(alone):
        (origin,) = store.take([row])
        event = XmlPart(origin.line)
        event.values["@publicID"] = (origin.text("@publicID"), origin.line)
        remarks["origins of no event are each read as an event"] += 1
        yield _assembled(event, [row], store, path)


def _assembled(event: XmlPart, origin_rows: list[int], store: _Store, path: Path) -> XmlRecord:
    origins = store.take(origin_rows)
    named = [event.text("preferredFocalMechanismID"), *_texts([event], "focalMechanismReference", "")]
    triggered = store.find("focalMechanism", (origin.text("@publicID") for origin in origins), "parent")
    mechanisms = store.take(store.find("focalMechanism", named) + triggered)
    if derived := store.find("origin", _texts(mechanisms, "momentTensor", "derivedOriginID")):
        origins = store.take(origin_rows + derived)
    pick_ids = _texts(origins, "arrival", "pickID")
    check_size(path, event.line, len(set(pick_ids)))
    sized = store.find("amplitude", _texts(origins, "stationMagnitude", "amplitudeID"))
    amplitudes = store.take(sized + store.find("amplitude", pick_ids, "parent"))
    picks = store.take(store.find("pick", pick_ids + [amplitude.text("pickID") for amplitude in amplitudes]))
    event.parts |= {"origin": origins, "pick": picks, "focalMechanism": mechanisms}
    event.parts["amplitude"] = [_renamed(each, "amplitude/", "genericAmplitude/") for each in amplitudes]
    for origin in origins:
        _translate_origin(origin)
        for name in ("magnitude", "stationMagnitude"):
            for part in origin.all(name):
                part.values |= {
                    f"mag/{key}": v for mag in part.all("magnitude") for key, v in mag.values.items()
                }
                part.values.setdefault("originID", (origin.text("@publicID"), part.line))
                event.parts.setdefault(name, []).append(part)
    return XmlRecord(event, {}, "event")


def _renamed(part: XmlPart, old: str, new: str) -> XmlPart:
    part.values |= {new + key[len(old) :]: value for key, value in part.values.items() if key.startswith(old)}
    return part


def _translate_origin(origin: XmlPart) -> None:
    for path in _IN_KM:
        if (metres := number(origin, path, 3)) is not None:
            origin.values[path] = (repr(metres), origin.values[path][1])
    _renamed(origin, "uncertainty/", "originUncertainty/")
    for arrival in origin.all("arrival"):
        for name in ("time", "horizontalSlowness", "backazimuth"):
            used = arrival.text(f"{name}Used").lower()
            # Older files have only the weight, which is the time's.
            weight = arrival.text("weight") if used or name == "time" else ""
            weight = "0" if used in ("false", "0") else weight or (used and "1")
            arrival.values[f"{name}Weight"] = (weight, arrival.line)


def _loose_lines(store: _Store, file: str, problems: list[Problem], remarks: Counter[str]) -> Iterator[Row]:
    for row in store.left("pick"):
        (pick,) = store.take([row])
        amplitudes = store.take(store.find("amplitude", [pick.text("@publicID")], "parent"))
        holder = XmlPart(pick.line)
        holder.parts["pick"] = [pick]
        holder.parts["amplitude"] = [_renamed(each, "amplitude/", "genericAmplitude/") for each in amplitudes]
        values = Values(XmlRecord(holder, {}, "pick"))
        lines = EventReadings(holder, [], values, is_ours=False).rows()
        problems += [problem._replace(file=file) for problem in values.problems]
        remarks.update(values.remarks)
        if lines and "time" in lines[0]:  # a loose amplitude belongs to the timed line above it
            yield from lines
