"""A located event runs from `NLLOC` to `END_NLLOC`. Observations alone are parted by empty lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.collecting import EventRows, Row, check_size, id_from, in_chunks
from rebuild.formats.bulletins.nonlinloc.picks import fit, is_phase_line, observation
from rebuild.formats.bulletins.nonlinloc.solution import Statements, hypocentre, magnitudes, origin_time_us
from rebuild.formats.files.line_values import US_PER_S, LineLog
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import REJECTED, BulletinTables

_SIGN = re.compile(
    rb'^[ \t]{0,9}(?:NLLOC[ \t]++"|'
    rb"(?:[^\s#<]\S{0,63}+[ \t]++){6}\d{8}[ \t]++\d{1,4}[ \t]++[-\d.]++[ \t]++(?:GAU|BOX)\b)",
    re.IGNORECASE | re.MULTILINE,
)
_SIGN_BYTES = 1 << 16
_KEYWORDS = {
    *("NLLOC", "PUBLIC_ID", "SIGNATURE", "COMMENT", "GEOGRAPHIC", "QUALITY", "STATISTICS", "TRANSFORM"),
    *("QML_ORIGINQUALITY", "QML_ORIGINUNCERTAINTY", "FOCALMECH", "MAGNITUDE"),
}
_ENDS = ("END_NLLOC", "!END_EVENT", "!END_FILE")
_UNLOCATED = ("ABORTED", "IGNORED")
_LONGEST_EVENT_US = 3600 * US_PER_S
_NO_TRANSFORM = "with TRANSFORM NONE the hypocentres are on a local grid, so the events have no epicentre"


@dataclass
class _HypBlock:
    line: int
    said: Statements = field(default_factory=Statements)
    phases: list[tuple[int, list[str]]] = field(default_factory=list)
    in_phases: bool = False

    @property
    def has_solution(self) -> bool:
        return "NLLOC" in self.said.lines or "GEOGRAPHIC" in self.said.lines


def is_nonlinloc(start: bytes) -> bool:
    return _SIGN.search(start, 0, _SIGN_BYTES) is not None


def read_nonlinloc(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    log = LineLog(path, problems)
    blocks = _blocks(numbered_lines(path, problems), log)
    yield from in_chunks(filter(None, (_event(block, log) for block in blocks)))
    log.close()


def _blocks(lines: Iterable[tuple[int, str]], log: LineLog) -> Iterator[_HypBlock]:
    block: _HypBlock | None = None
    number = 0
    for number, line in lines:
        words = line.split()
        keyword = words[0].upper() if words else ""
        if keyword.startswith("#"):
            continue
        if is_phase_line(words) and keyword not in ("COMMENT", "SIGNATURE", "NLLOC"):
            keyword = "a phase"
        if block and _ends(block, keyword):
            yield block
            block = None
        if not keyword or keyword in _ENDS:
            continue
        block = block or _HypBlock(number)
        if keyword in _KEYWORDS:
            block.said.lines[keyword] = words[1:]
        elif keyword in ("PHASE", "END_PHASE"):
            block.in_phases = keyword == "PHASE"
        elif keyword == "a phase" or block.in_phases or not block.has_solution:
            block.phases.append((number, words))
            check_size(log.path, block.line, len(block.phases))
    if block and block.has_solution:
        log.add(number, "", "the file is cut short: its last event has no END_NLLOC", "cut short")
        if "TRANSFORM" not in block.said.lines and not block.phases:
            return  # the hypocentre itself may be cut
    if block:
        yield block


def _ends(block: _HypBlock, keyword: str) -> bool:
    if (
        keyword in _ENDS
        or keyword == "NLLOC"
        or keyword in block.said.lines.keys() & {"GEOGRAPHIC", "PUBLIC_ID"}
    ):
        return True
    return not block.has_solution and bool(block.phases) and keyword in ("", "PUBLIC_ID")


def _event(block: _HypBlock, log: LineLog) -> EventRows | None:
    said = block.said
    if not (block.has_solution or block.phases):
        return None
    name = _event_id(block)
    origin: Row = {"origin_id": name, "prime": True, "author": said.author}
    fault = ""
    if block.has_solution:
        try:
            origin |= _solved(said, log)
        except ValueError as error:
            fault = str(error)
    arrivals = _arrivals(block, name, "latitude" in origin, log)
    if "time" not in origin and not arrivals:
        if block.has_solution:
            log.add(block.line, name, f"NonLinLoc event: {fault or f'it is {said.status}, and has no picks'}")
        return None
    if fault:
        log.add(block.line, name, f"NonLinLoc hypocentre: {fault}; the event keeps its picks")
    times = [row["time"] for row in arrivals]
    origin.setdefault("time", min(times, default=None))
    if times and max(times) - min(times) > _LONGEST_EVENT_US:
        log.add(block.line, name, "its picks span over an hour; an empty line must part two events", "none")
    event = {"event_id": name, "source_ids": name, "comments": said.text("COMMENT") or None}
    sizes = [row | {"origin_id": name, "author": said.author} for row in magnitudes(said)]
    return EventRows(event, [origin], sizes, arrivals)


def _event_id(block: _HypBlock) -> str:
    """The end of the public id, as in QuakeML."""
    given = re.split(r"[/=#]", block.said.text("PUBLIC_ID").rstrip("/"))[-1]
    if given and given.lower() != "none":
        return given
    picks = " ".join(word for _, words in block.phases[:1] for word in words[:9])
    return id_from(f"{block.said.text('GEOGRAPHIC')} {picks * (block.said.status != 'LOCATED')}".upper())


def _solved(said: Statements, log: LineLog) -> Row:
    row: Row = {}
    if said.status in (*_UNLOCATED, "REJECTED"):
        row = {"evaluation_status": REJECTED, "comments": said.text("NLLOC").rpartition('"')[2] or None}
    if said.status in _UNLOCATED:  # the search never ran, so its lines hold only initial values
        return row
    row |= {"time": origin_time_us(said), **hypocentre(said)}
    if said.transform == "NONE":
        log.remark_once(_NO_TRANSFORM)
    return row


def _arrivals(block: _HypBlock, name: str, placed: bool, log: LineLog) -> list[Row]:
    rows = []
    searched = block.said.status not in _UNLOCATED
    for number, words in block.phases:
        try:
            computed = fit(words, block.said.transform == "GLOBAL") if searched else {}
            rows.append(observation(words, log) | computed)
        except ValueError as error:
            log.add(number, name, f"NonLinLoc phase line: {error}")
    # The older phase line has no prior weight, and LOCEXCLUDE leaves none, so only the final 0 shows either.
    weighed = any(row.get("time_defining") for row in rows)
    for row in rows:
        if weighed and row.get("time_defining") is False:
            row["weight"] = 0.0
        if not placed:
            row["distance_deg"] = row["azimuth_deg"] = None
    return rows
