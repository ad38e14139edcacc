"""Whether an ISF file is whole: how its sections end, and what the page around them says."""

import numpy as np
import pyarrow.compute as pc

from rebuild.common.errors import Harm, Problem
from rebuild.formats.bulletins.isf import lines as kind
from rebuild.formats.bulletins.isf.details import heads_details
from rebuild.formats.bulletins.isf.lines import IsfLines

_PAGE_NOTE = (
    r"(?i)^\s*Events found: *(?P<count>\d{1,12})|(?P<empty>No events were found)"
    r"|(?P<error>Sorry, but your request cannot be processed|Please try again in a few minutes)"
)
# Where a line ends that has its last column, in IMS1.0 and in ISF 2.1.
_FULL_LENGTHS = {kind.ORIGIN: (136, 139), kind.MAGNITUDE: (38, 41), kind.PHASE: (122, 199)}
_HEADINGS = (kind.TITLE, kind.SECTION, *range(kind.ORIGIN_HEADER, kind.ASIDE_HEADER + 1))
_ENDS = (kind.STOP, kind.SECTION, kind.ARRIVAL_SECTION)
_QUOTED_CHARACTERS = 210


class Wholeness:
    """Follows one file from chunk to chunk."""

    def __init__(self, file: str, problems: list[Problem]) -> None:
        self._file, self._problems = file, problems
        self._events_found = self._events_stated = 0
        self._last_kind, self._last_line = kind.STOP, 0  # of the last line that is not blank or free text
        self._has_asides = self._has_section = self._ends_abruptly = False

    def inspect(self, lines: IsfLines, file_lines: np.ndarray) -> None:
        """List what is amiss, and turn the lines so explained into page text."""
        self._events_found += int(lines.opens_event.sum())
        self._read_page(lines, file_lines)
        self._drop_half_lines(lines, file_lines)
        self._list_skipped(lines, file_lines)
        content = np.flatnonzero((lines.kinds >= kind.STOP) & (lines.kinds != kind.COMMENT))
        for position in np.flatnonzero(lines.kinds[content] == kind.SECTION).tolist():
            if position:
                self._pass(lines, file_lines, content[position - 1])
            if self._last_kind != kind.SECTION:
                self._check_ending()
            self._has_section = True
        if len(content):
            self._pass(lines, file_lines, content[-1])

    def finish(self, page_is_cut: bool) -> None:
        self._check_ending()
        if page_is_cut:
            self._add(None, "the file is cut short: its HTML page never closes", "cut short")
        if self._events_found < self._events_stated:
            counts = f"{self._events_stated} events were found, and holds {self._events_found}"
            self._add(None, f"the file is incomplete: it says that {counts}", "cut short")

    def _add(self, line: int | None, reason: str, harm: Harm) -> None:
        self._problems.append(Problem(self._file, line and int(line), "", reason, harm=harm))

    def _pass(self, lines: IsfLines, file_lines: np.ndarray, line: int) -> None:
        self._last_kind, self._last_line = lines.kinds[line], file_lines[line]
        self._ends_abruptly = line == len(lines.kinds) - 1

    def _check_ending(self) -> None:
        if self._last_kind in _HEADINGS:
            reason = "the bulletin is cut short: it ends in a title or header with nothing under it"
            self._add(self._last_line, reason, "cut short")
        elif self._last_kind == kind.PHASE and self._has_section and self._ends_abruptly:
            reason = "the bulletin is cut short: it ends among phase lines, with no blank line or STOP"
            self._add(self._last_line, reason, "cut short")
        elif self._last_kind not in _ENDS:
            self._add(self._last_line, "the bulletin ends without STOP, so it may not be whole", "none")

    def _read_page(self, lines: IsfLines, file_lines: np.ndarray) -> None:
        text = np.flatnonzero((lines.kinds > kind.BLANK) & (lines.kinds < kind.STOP))
        notes = pc.extract_regex(lines.strings(text), _PAGE_NOTE)
        given = np.asarray(notes.is_valid())
        for line, note in zip(text[given], notes.filter(given).to_pylist(), strict=True):
            lines.kinds[line] = kind.PAGE
            self._events_stated += int(note["count"] or 0)
            if note["error"]:
                reason = f'the download failed: the ISC\'s page says "{note["error"]}"'
                self._add(file_lines[line], reason, "cut short")
            elif note["empty"]:
                self._add(file_lines[line], f'the ISC\'s page says "{note["empty"]}"', "none")

    def _drop_half_lines(self, lines: IsfLines, file_lines: np.ndarray) -> None:
        """A line with no line end of its own, last in its section, could pass for one with other values."""
        following = np.append(lines.kinds[1:], kind.SECTION)
        last = np.flatnonzero(lines.soft & np.isin(following, (kind.SECTION, kind.PAGE)))
        for line in last.tolist():
            if _is_half(lines, line):
                text = lines.strings(np.array([line]))[0].as_py()[:_QUOTED_CHARACTERS]
                self._add(file_lines[line], f"the file is cut short in mid-line: {text}", "cut short")
                lines.kinds[line] = kind.PAGE

    def _list_skipped(self, lines: IsfLines, file_lines: np.ndarray) -> None:
        headers = np.flatnonzero(lines.kinds == kind.ASIDE_HEADER)
        asides = file_lines[headers[~heads_details(lines, headers)]]
        if len(asides) and not self._has_asides:
            self._has_asides = True
            self._add(asides[0], "effects blocks are skipped, from here on", "none")


def _is_half(lines: IsfLines, line: int) -> bool:
    own = int(lines.kinds[line])
    text = lines.text[lines.starts[line] : lines.ends[line]].tobytes()
    if own == kind.COMMENT:
        return not text.endswith(b")")
    if own not in _FULL_LENGTHS:
        return own in (kind.PROSE, kind.STRAY)
    earlier = np.flatnonzero(lines.kinds[:line] == own)
    lengths = lines.ends[earlier] - lines.starts[earlier] if len(earlier) else _FULL_LENGTHS[own]
    return len(text) not in lengths
