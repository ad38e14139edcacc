"""The ISC's arrivals CSV: a row for each arrival, which repeats its event's prime origin and magnitude.

An event's rows may lie anywhere, so the file is read twice: first to learn where each event ends.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import InputError, Problem
from rebuild.formats.bulletins.chunks import cuts_at_repeats, split
from rebuild.formats.bulletins.isc_arrivals.rows import ArrivalLayout, ArrivalRows, layout_of
from rebuild.formats.files.limits import MAX_PICKS_PER_EVENT
from rebuild.formats.files.opening import text_blocks
from rebuild.formats.files.text import whole
from rebuild.tables import ARRIVALS, EVENTS, MAGNITUDES, ORIGINS, TEXT, BulletinTables, Indices, make_table

CHUNK_ROWS = 100_000

_QUOTED_CHARACTERS = 230
_SIGN_BYTES = 1 << 18
_HEADER = r'^[ "]*EVENTID[ "]*[,;\t].{0,300}(?:ISCPHASE|REPPHASE)'
_OPENING = r'^[ "]*DATA_TYPE +ARRIVAL\S* +CSV'
_CLOSING = r'^[ "]*STOP[\s",;]*$|</pre>|<html'
_COUNT = r"(events|arrivals|phases) found: *(?:<\w+>)? *(\d{1,12})"
_MARK = f"(?i){_HEADER}|{_OPENING}|{_CLOSING}|{_COUNT}"
_PRE = r"(?i)^\s*(?:<[^<>]*>\s*)*<pre>"
_FILLER = r'^[\s",;]*(?:$|--|<[a-zA-Z/!])'
_ROW = r"^(?:[^,;\t<]*[,;\t]){8}.*\d:\d\d:\d\d"
_EVENT_ID = r'^[ "]*(?P<id>[^,;\t"]*)'
_ORIGIN_KEY = ["event_id", "origin_time", "latitude", "longitude"]


class _Run(NamedTuple):
    """Lines that should be rows. `page` counts the headers so far, as downloads may be joined end to end."""

    lines: pa.Array
    numbers: Indices
    layout: ArrivalLayout | None
    page: int

    def event_ids(self) -> pa.Array:
        return pc.utf8_trim_whitespace(pc.struct_field(pc.extract_regex(self.lines, _EVENT_ID), "id"))


def is_isc_arrivals(start: bytes) -> bool:
    start = start[:_SIGN_BYTES]
    capitals = start.upper()
    if b"EVENTID" not in capitals and b"CSV" not in capitals:  # spares other files the slow search below
        return False
    lines = pc.replace_substring_regex(_lines(start.decode(errors="ignore").encode() + b"\n"), _PRE, "")
    return bool(pc.any(pc.match_substring_regex(lines, f"(?i){_HEADER}|{_OPENING}")).as_py())


def read_isc_arrivals(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """Events come in the order of their first rows, except that one waits until its last row is read."""
    endings = _survey(path, problems)
    waiting: list[pa.Table] = []
    finished: list[str] = []
    fresh_rows = 0
    for position, run in enumerate(_Pages(path, []).runs()):
        waiting += _parsed(run, path, problems)
        finished += endings.get(position, [])
        fresh_rows += len(run.lines)
        if fresh_rows >= CHUNK_ROWS and finished and waiting:
            rows = pa.concat_tables(waiting)
            ready = pc.is_in(rows["event_id"], pa.array(finished, TEXT))
            yield from _bulletins(rows.filter(ready))
            waiting, finished, fresh_rows = [rows.filter(pc.invert(ready))], [], 0
    if waiting:
        yield from _bulletins(pa.concat_tables(waiting))


def _lines(block: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([block]).cast(TEXT), "\n").flatten()[:-1]


class _Pages:
    """Follows the text around the tables: where each starts and stops, and what counts are stated."""

    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self.path, self.problems = path, problems
        self.layout: ArrivalLayout | None = None
        self.page = 0
        self.in_table = self.awaits_stop = False
        self.stated: Counter[str] = Counter()

    def runs(self) -> Iterator[_Run]:
        first_line = 1
        for block in text_blocks(self.path, self.problems):
            lines, start = pc.replace_substring_regex(_lines(block), _PRE, ""), 0
            for mark in np.flatnonzero(pc.match_substring_regex(lines, _MARK)).tolist():
                text = lines[mark].as_py()
                yield from self._run(lines[start:mark], first_line + start)
                if row := re.match(r"([^<]*,[^<]*|[^<]*;[^<]*)</pre>", text[:1000], re.IGNORECASE):
                    yield from self._run(pa.array([row[1]]), first_line + mark)
                self._note(text, first_line + mark)
                start = mark + 1
            yield from self._run(lines[start:], first_line + start)
            first_line += len(lines)
        self._check_stopped(first_line - 1)

    def _run(self, lines: pa.Array, first_line: int) -> Iterator[_Run]:
        if not len(lines):
            return
        if self.in_table:
            wanted = pc.invert(pc.match_substring_regex(lines, _FILLER))
        else:
            wanted = pc.match_substring_regex(lines, _ROW)
        if len(positions := np.flatnonzero(wanted)):
            yield _Run(lines.filter(wanted), first_line + positions, self.layout, self.page)

    def _note(self, text: str, line: int) -> None:
        for noun, count in re.findall(_COUNT, text, re.IGNORECASE):
            self.stated["events" if noun.lower() == "events" else "arrivals"] += int(count)
        if re.match(_HEADER, text, re.IGNORECASE):
            layout = layout_of(text)
            self.layout, self.in_table, self.page = layout if layout.is_usable else None, True, self.page + 1
        elif re.match(_OPENING, text, re.IGNORECASE):
            self._check_stopped(line)
            self.awaits_stop, self.in_table = True, False
        elif closing := re.search(_CLOSING, text, re.IGNORECASE):
            if closing[0].lower() == "<html":
                self._check_stopped(line)
            self.awaits_stop = self.in_table = False

    def _check_stopped(self, line: int) -> None:
        if self.awaits_stop:
            reason = "the file is cut short: its table of arrivals does not end in STOP"
            self.problems.append(Problem(str(self.path), line, "", reason, harm="cut short"))


def _survey(path: Path, problems: list[Problem]) -> dict[int, list[str]]:
    """For each run, the ids whose last row is in it. Also checks that the file is whole."""
    pages = _Pages(path, problems)
    last_run: dict[str, int] = {}
    picks: Counter[str] = Counter()
    listed: set[tuple[int, str]] = set()
    run = None
    for position, run in enumerate(pages.runs()):
        counts = pc.value_counts(run.event_ids())
        for event_id, count in zip(*(part.to_pylist() for part in counts.flatten()), strict=True):
            last_run[event_id] = position
            listed.add((run.page, event_id))
            picks[event_id] += count
            if picks[event_id] > MAX_PICKS_PER_EVENT:
                raise InputError(f"{path}: event {event_id:.40} has more than {MAX_PICKS_PER_EVENT:,} picks")
    if run and pages.in_table and not pages.awaits_stop and _ends_inside_a_row(run):
        reason = "the file is cut short: it ends inside a row"
        problems.append(Problem(str(path), int(run.numbers[-1]), "", reason, harm="cut short"))
    for noun, found in (("events", len(listed)), ("arrivals", picks.total())):
        if found < (stated := pages.stated[noun]):
            reason = f"the file is incomplete: it says that {stated} {noun} were found, and holds {found}"
            problems.append(Problem(str(path), None, "", reason, harm="cut short"))
    endings: dict[int, list[str]] = {}
    for event_id, position in last_run.items():
        endings.setdefault(position, []).append(event_id)
    return endings


def _ends_inside_a_row(run: _Run) -> bool:
    faults = ArrivalRows(run.lines[-1:], run.layout).faults if run.layout else []
    return any(cause.startswith("fewer") for _, cause in faults)


def _parsed(run: _Run, path: Path, problems: list[Problem]) -> list[pa.Table]:
    if run.layout is None:
        reason = "rows with no header above them that names the station, the time and the origin"
        problems.append(Problem(str(path), int(run.numbers[0]), "", reason, len(run.lines)))
        return []
    rows = ArrivalRows(run.lines, run.layout)
    if rows.faults:
        event_ids = run.event_ids()
        for row, cause in sorted(rows.faults):
            reason = f"arrival row: {cause}: {run.lines[row].as_py()[:_QUOTED_CHARACTERS]}"
            problems.append(Problem(str(path), int(run.numbers[row]), event_ids[row].as_py()[:40], reason))
    return [rows.table.append_column("page", pa.array(np.full(len(rows.table), run.page)))]


def _groups(rows: pa.Table, names: list[str]) -> tuple[Indices, Indices]:
    """Each row's group among those alike in these columns, and each group's first row, in file order."""
    texts = [pc.fill_null(_as_text(whole(rows[name])), "") for name in names]
    group = np.asarray(pc.binary_join_element_wise(*texts, "\n").dictionary_encode().indices, np.int64)
    return group, np.unique(group, return_index=True)[1]


def _as_text(column: pa.Array) -> pa.Array:
    return (column.cast(pa.int64()) if pa.types.is_timestamp(column.type) else column).cast(TEXT)


def _without_overlap(rows: pa.Table) -> pa.Table:
    """A row that a later page repeats counts once. Twins on one page are the ISC's own, and stay."""
    pages = np.asarray(rows["page"])
    if pages.min() == pages.max():
        return rows
    group, firsts = _groups(rows, [name for name in rows.column_names if name != "page"])
    return rows.filter(pages == pages[firsts][group])


def _bulletins(rows: pa.Table) -> Iterator[BulletinTables]:
    if not len(rows):
        return
    rows = _without_overlap(rows)
    event, firsts = _groups(rows, _ORIGIN_KEY)
    heads, order = rows.take(firsts), np.argsort(event, kind="stable")
    ids, sized = whole(heads["event_id"]), np.flatnonzero(whole(heads["event_magnitude"]).is_valid())
    arrivals = {name: rows[name].take(order) for name in rows.column_names if name in ARRIVALS.names}
    bulletin = BulletinTables(
        make_table(EVENTS, {"event_id": ids, "source_ids": ids}),
        _origins(heads),
        _magnitudes(heads.take(sized)),
        make_table(ARRIVALS, arrivals | _flags(False, len(rows), "azimuth_defining", "slowness_defining")),
    )
    yield from split(bulletin, (np.arange(len(ids)), sized, event[order]), cuts_at_repeats(ids))


def _flags(value: bool, count: int, *names: str) -> dict[str, pa.Array]:
    return dict.fromkeys(names, pa.repeat(value, count))


def _origins(heads: pa.Table) -> pa.Table:
    columns = {name: heads[name] for name in ("event_id", "latitude", "longitude", "depth_km")}
    columns |= {"author": heads["origin_author"], "time": heads["origin_time"]}
    columns |= {"event_type": pc.utf8_lower(heads["event_type"])}
    columns |= _flags(True, len(heads), "prime") | _flags(False, len(heads), "time_fixed", "epicentre_fixed")
    return make_table(ORIGINS, columns)


def _magnitudes(heads: pa.Table) -> pa.Table:
    sources = {
        "event_id": "event_id",
        "author": "magnitude_author",
        "magnitude_type": "event_magnitude_type",
        "magnitude": "event_magnitude",
    }
    return make_table(MAGNITUDES, {name: heads[source] for name, source in sources.items()})
