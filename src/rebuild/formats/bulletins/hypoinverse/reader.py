"""An event is a summary line, station lines and a terminator. Any of them may have shadow lines under it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import EventRows, check_size, id_from, in_chunks
from rebuild.formats.bulletins.hypoinverse import layout
from rebuild.formats.bulletins.hypoinverse.layout import card_of
from rebuild.formats.bulletins.hypoinverse.readings import phase_lines
from rebuild.formats.bulletins.hypoinverse.summary import summarised
from rebuild.formats.files.line_values import US_PER_S, LineLog, quoted
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import BulletinTables

_SAMPLE_LINES = 200
_HYPOCENTRE_COLUMNS = 36
_FARTHEST_PICK_US = 3600 * US_PER_S

Line = tuple[int, str]


@dataclass
class _Deck:
    """One event's lines."""

    summary: Line
    stations: list[Line] = field(default_factory=list)
    terminator: str | None = None


def is_hypoinverse(start: bytes) -> bool:
    text = start[: 1 << 16].decode(errors="replace").split("\n")
    lines = [line for _, line in islice(_cards(enumerate(text)), _SAMPLE_LINES) if line.strip()]
    located = sum(card_of(line, layout.LOCATED) is not None for line in lines)
    return (located > 0 and 2 * located >= len(lines)) or any(
        card_of(first, layout.DATED) and card_of(second, layout.READINGS) for first, second in pairwise(lines)
    )


def read_hypoinverse(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    log = LineLog(path, problems)
    decks = _decks(_cards(numbered_lines(path, problems)), log)
    yield from in_chunks(filter(None, (_event(deck, log) for deck in decks)))
    log.close()


def _cards(lines: Iterable[Line]) -> Iterator[Line]:
    """Padded to the full width, and without the shadow lines."""
    for number, line in lines:
        if not line.startswith(("$", "#")):
            yield number, line[: layout.WIDTH].expandtabs().ljust(layout.WIDTH)


def _decks(lines: Iterable[Line], log: LineLog) -> Iterator[_Deck]:
    deck: _Deck | None = None
    for number, line in lines:
        if line[:4].isspace():
            if deck and not deck.terminator:
                deck.terminator = line.rstrip()
        elif deck and not _opens_an_event(line, deck):
            deck.stations.append((number, line))
            deck.terminator = None
            check_size(log.path, deck.summary[0], len(deck.stations))
        else:
            if deck:
                yield deck
            deck = _Deck((number, line))
    if deck and deck.stations and deck.terminator is None:
        *_, above, last = [deck.summary, *deck.stations]
        reason = "the file is cut short: its last event has no terminator line"
        if len(last[1].rstrip()) < len(above[1].rstrip()):
            deck.stations.pop()  # half a line could pass for a whole one with other values
            reason += ", and the last line is dropped"
        log.add(last[0], "", reason, "cut short")
    if deck:
        yield deck


def _opens_an_event(line: str, deck: _Deck) -> bool:
    """An empty line is a terminator too, unless more of the event's station lines follow it."""
    if deck.terminator or card_of(line, layout.LOCATED):
        return True
    if card_of(line, layout.READINGS):
        return False
    return deck.terminator is not None or card_of(line, layout.DATED) is not None


def _event(deck: _Deck, log: LineLog) -> EventRows | None:
    number, line = deck.summary
    summary = card_of(line, layout.LOCATED)
    header = summary or card_of(line, layout.DATED)
    ids = (header.text("id") if header else "", (deck.terminator or "")[layout.TERMINATOR_ID].strip())
    name = next((given for given in ids if given.isdigit() and given.strip("0")), None)
    if name is None:
        # With no hypocentre, two events of one minute differ only in their picks.
        more = "" if summary else "".join(text for _, text in deck.stations[:1])
        name = id_from((line[:_HYPOCENTRE_COLUMNS] + more).upper())
    event, fault = EventRows({}, [{"prime": True}]), ""
    if summary:
        try:
            event = summarised(summary)
            for cause in summary.faults:
                log.add(number, name, f"Hypoinverse summary line: {cause}, and is left out")
        except ValueError as error:
            fault = str(error)
    elif not header or line[16:_HYPOCENTRE_COLUMNS].strip():
        fault = f"{quoted(line)} is not in the columns of a summary line"
    if card_of(line, layout.READINGS) and not header:
        deck.stations.insert(0, deck.summary)
    origin = event.origins[0]
    for station_line in deck.stations:
        _add_readings(station_line, event, name, log)
    times = [row["time"] for row in event.arrivals if "time" in row]
    if "time" not in origin and not times:
        log.add(number, name, f"Hypoinverse event: {fault or 'it has neither a hypocentre nor a pick'}")
        return None
    if fault:
        log.add(number, name, f"Hypoinverse hypocentre: {fault}; the event keeps its picks")
    origin.setdefault("time", min(times, default=None))
    event.event |= {"event_id": name, "source_ids": name}
    for row in (origin, *event.magnitudes):
        row["origin_id"] = name
    return event


def _add_readings(line: Line, event: EventRows, name: str, log: LineLog) -> None:
    number, text = line
    origin_us = event.origins[0].get("time")
    try:
        if not (card := card_of(text, layout.READINGS)):
            raise ValueError(f"{quoted(text)} has no weight code, date and time in their columns")
        rows = phase_lines(card, log)
        if origin_us and any(abs(row.get("time", origin_us) - origin_us) > _FARTHEST_PICK_US for row in rows):
            raise ValueError("its time is more than an hour from the origin's")
    except ValueError as error:
        log.add(number, name, f"Hypoinverse station line: {error}")
        return
    event.arrivals += rows
    for cause in card.faults:
        log.add(number, name, f"Hypoinverse station line: {cause}, and is left out")
