"""Station reports in the International Seismic Code, as the 1979 report on data centres extends it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from rebuild.common.errors import Problem, tally
from rebuild.formats.bulletins.collecting import CHUNK_ROWS, Row, check_size, table_of
from rebuild.formats.bulletins.seismic_groups import MONTHS, StationReport
from rebuild.formats.files.opening import numbered_lines
from rebuild.tables import ARRIVALS, BulletinTables

_FIRST_YEAR = 1976  # of the ten that a lone digit is taken for: the group that wrote the report began then
_HEAD_BYTES = 4096
_START = re.compile(rf"(?im)^[ \t]*SEISMO\s+(?:N ?\d|\(\(|\w+\s+(?:{MONTHS}) ?\d)")
_BOUND = re.compile(r"(\(\([^()]*\)\))|\b(SEISMO|STOP)\b")
_NUMBER = re.compile(r"\s*N ?(\d)(\d{1,5})(?!\S)")
_STATED_YEAR = re.compile(r"\(\( ?YEAR ?([12]\d{3}) ?\)\)")
_NAMED_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?=(?:\d{4})?(?!\d))")
_DEPTH_PHASE = re.compile(r"(?<![A-Za-z])([ieIE]?)([ps])(?=[PS])")
_ADVICE = "put the year in the file's name, or write ((YEAR 1978)) in the message"

_Lines = list[tuple[int, str]]


def is_seismic_code(start: bytes) -> bool:
    return bool(_START.search(start[:_HEAD_BYTES].decode(errors="replace").replace("\xa0", " ")))


def read_seismic_code(path: Path, problems: list[Problem]) -> Iterator[BulletinTables]:
    """Chunks with no events, whose `loose` lines are the readings in order."""
    found: list[Problem] = []
    rows: list[Row] = []
    stated: list[int] = []
    for lines in _messages(path, found):
        text = "\n".join(line for _, line in lines)
        stated = [int(year) for year in _STATED_YEAR.findall(text)] or stated
        number = _NUMBER.match(text)
        if (year := _year(path, lines[0][0], number, stated, found)) is None:
            continue
        report = StationReport(year, sent_in_january=_sent_in_january(path, text, number, lines[0][0], found))
        ends = list(accumulate(len(line) + 1 for _, line in lines))
        for place, reason in report.read(text, number.end() if number else 0):
            found.append(Problem(str(path), lines[bisect_right(ends, place)][0], "", reason))
        rows += report.rows
        if len(rows) >= CHUNK_ROWS:
            yield replace(BulletinTables.concat([]), loose=table_of(ARRIVALS, rows))
            rows = []
    if rows:
        yield replace(BulletinTables.concat([]), loose=table_of(ARRIVALS, rows))
    problems += tally(found)


def _messages(path: Path, problems: list[Problem]) -> Iterator[_Lines]:
    """What stands between SEISMO and STOP, in capitals. The telegraph's own headings stand outside."""
    lines: _Lines | None = None
    number = 0
    for number, raw in numbered_lines(path, problems):
        # The code has no small letters, and writes pP and sP as AP and XP.
        line = _DEPTH_PHASE.sub(lambda depth: depth[1] + "AX"[depth[2] == "s"], raw).upper()
        start = 0
        for bound in (found for found in _BOUND.finditer(line) if found[2]):
            if lines is not None:
                yield [*lines, (number, line[start : bound.start()])]
            if (lines is None) == (bound[2] == "STOP"):
                lost = "this message has no SEISMO; it is set aside"
                reason = lost if lines is None else "the message before this one has no STOP"
                problems.append(Problem(str(path), number, "", reason))
            lines, start = [] if bound[2] == "SEISMO" else None, bound.end()
        if lines is not None:
            lines.append((number, line[start:]))
            check_size(path, lines[0][0], len(lines))
    if lines:
        reason = "the file is cut short: its last message has no STOP, and its last group is left out"
        problems.append(Problem(str(path), number, "", reason, harm="cut short"))
        while len(lines) > 1 and not lines[-1][1].strip():
            lines.pop()
        yield [*lines[:-1], (lines[-1][0], " ".join(lines[-1][1].split()[:-1]))]


def _year(
    path: Path, line: int, number: re.Match[str] | None, stated: list[int], problems: list[Problem]
) -> int | None:
    """A message's number holds only the last digit of its year."""
    known = stated or [int(year) for year in _NAMED_YEAR.findall(path.name)]
    if not number:
        if len(known) != 1:
            reason = f"this message has no number to tell its year, and is set aside; {_ADVICE}"
            problems.append(Problem(str(path), line, "", reason))
        return known[0] if len(known) == 1 else None
    digit = int(number[1])
    # A year's file may end with a message of the next year.
    if near := [year + step for step in (0, 1) for year in known if (year + step) % 10 == digit]:
        return near[0]
    first = known[0] - 5 if known else _FIRST_YEAR
    year = first + (digit - first) % 10
    reason = f"a message gives only its year's last digit, {digit}, which is taken for {year}; {_ADVICE}"
    problems.append(Problem(str(path), None, "", reason, harm="none"))
    return year


def _sent_in_january(
    path: Path, text: str, number: re.Match[str] | None, line: int, problems: list[Problem]
) -> bool:
    """Messages are counted from New Year, so the first ones may report the old year's last days."""
    if not number or re.search(r"\bJAN ?\d", text):
        return bool(number)
    if doubtful := int(number[2]) <= 3 and bool(re.search(r"\bDEC ?(?:2[5-9]|3)", text)):
        reason = "this is one of a year's first messages, so its December is taken for the year before"
        problems.append(Problem(str(path), line, "", reason, harm="none"))
    return doubtful
