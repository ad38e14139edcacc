"""Delimited text as people save it, in batches of text cells. What the columns mean is the caller's part."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Harm, Problem
from rebuild.formats.files.delimited import without_formula_guard
from rebuild.formats.files.opening import text_blocks
from rebuild.formats.files.tabular.lines import SEPARATORS, Lines, matches, replaced, table_lines
from rebuild.tables import TEXT, Indices

_MARK = "\x1f"  # stands between cells once quoted separators have been told from real ones
_NUMBER_CELL = r"""(?:^|[,;\t|])[ \pZ"']*[-+−]?\d[\d.]*[ \pZ"°]*[NSEW]?[ "]*(?:$|[,;\t|])"""
_CLOCK_CELL = r'(?:^|[,;\t|])[ "]*[-\d/T ]*\d:\d\d:\d\d'
_REMARK = r'(?i)^[\s"]*(?:#\s|##|#$|```|sep=.?[\s",;]*$|STOP[\s",;]*$)'
_PROSE = r"^[^\x1f]*\pL{3}[^\x1f]*[ :][^\s\x1f][^\x1f]*[\s\x1f]*$"
_TWO_DECIMALS = r"\d[.,]\d.*\d[.,]\d"
_UNIT = re.compile(r"(?i)[(\[]?(?:km|m|ft|s|sec|deg\w*|° ?[NSEW]?|UTC|GMT|local|[ymdhs]{2,4}\W[\w\W]*)[)\]]?")
_SPACED_COMMA = re.compile(r",\s|\s,|,$")
_SAMPLE_LINES = 500
_ROW_CELLS = 3  # a title has fewer


class Header(NamedTuple):
    names: list[str]
    separator: str
    least_cells: int
    """A row may end after so many cells."""


class Rows(NamedTuple):
    """Consecutive rows under one header."""

    names: list[str]
    column: Callable[[int], pa.Array]
    """The cells at a position, trimmed, and null where empty."""
    lines: Indices


HeaderTest = Callable[[list[str], str], Header | None]
"""Given a line's cells and their separator, the header that they are, if they are one."""


def plain_header(names: list[str], separator: str) -> Header:
    """A header whose rows need a cell for each name."""
    return Header(names, separator, max(place + 1 for place, name in enumerate(names) if name))


def sample_lines(start: bytes) -> list[str]:
    """The first lines of a file that starts so."""
    text = b"\n".join(start.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    return [line for lines in table_lines([text]) for line in lines.text.to_pylist()]


def find_header(start: bytes, as_header: HeaderTest) -> Header | None:
    """The widest header near the start of a file: a remark above it may name some columns too."""
    headers = _headers(pa.array(sample_lines(start), TEXT), as_header).values()
    return max(headers, key=lambda header: header.least_cells, default=None)


def read_rows(
    path: Path, as_header: HeaderTest, problems: list[Problem], header: Header | None = None
) -> Iterator[Rows]:
    """The file's rows in order. Each header governs the rows up to the next; `header` those before any."""
    found: list[Problem] = []
    cut_line, titled = None, header is not None
    for lines in table_lines(text_blocks(path, problems)):
        headers = _headers(lines.text, as_header)
        for start, stop in zip([-1, *headers], [*headers, len(lines.text)], strict=True):
            header = headers.get(start, header)
            section = _without_remarks(lines.between(start + 1, stop), header)
            if titled:
                section, titled = _without_titles(section), False
            if header and start in headers:
                header, section = _with_units(header, section)
            if not len(section.text):
                continue
            if header is None:
                found += _rows_before_header(path, section, headers.get(stop))
                continue
            rows, cut_line = _rows(path, section, header, found)
            if len(rows.lines):
                yield rows
    problems += [_as_cut_short(problem) if problem.line == cut_line else problem for problem in found]


def trimmed(cells: pa.Array) -> pa.Array:
    """Text without the blanks around it, and null where there is nothing else."""
    text = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(text, ""), pa.scalar(None, TEXT), text)


def _headers(text: pa.Array, as_header: HeaderTest) -> dict[int, Header]:
    rows = np.flatnonzero(~matches(text, f"{_NUMBER_CELL}|{_CLOCK_CELL}"))
    wordy = pc.utf8_ltrim(text.take(rows), "#% ")
    headers = {}
    for separator in reversed(SEPARATORS):
        parted = np.asarray(pc.match_substring(wordy, separator))
        cells = pc.split_pattern(_marked(wordy.filter(parted), separator), _MARK)
        names = pa.ListArray.from_arrays(cells.offsets, pc.fill_null(_plain(cells.flatten()), ""))
        for row, some in zip(rows[parted].tolist(), names.to_pylist(), strict=True):
            if header := as_header(some, separator):
                headers[row] = header
    return dict(sorted(headers.items()))


def _without_remarks(lines: Lines, header: Header | None) -> Lines:
    remark = matches(lines.text, _REMARK)
    hashed = matches(lines.text, r'^[\s"]*#')
    if header and hashed.any():  # an id may start with the sign
        hashed &= np.asarray(pc.count_substring(lines.text, header.separator)) < header.least_cells - 1
    if lines.in_page:
        remark |= ~matches(lines.text, _NUMBER_CELL)
    return lines.where(~(remark | hashed))


def _with_units(header: Header, lines: Lines) -> tuple[Header, Lines]:
    """A row of units under the header becomes part of it."""
    if not len(lines.text) or re.search(r"\d", lines.text[0].as_py()):
        return header, lines
    units = [cell.strip(' "') for cell in lines.text[0].as_py().split(header.separator)]
    if not any(map(_UNIT.fullmatch, units)):
        return header, lines
    pairs = zip(header.names, chain(units, repeat("")), strict=False)
    names = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return header._replace(names=names), lines.between(1, len(lines.text))


def _filled_cells(text: pa.Array) -> np.ndarray:
    return np.asarray(pc.count_substring_regex(text, r"[,;\t|] *[^\s,;|]")) + 1


def _without_titles(lines: Lines) -> Lines:
    """Where no header marks the start, the first line with several cells does."""
    return lines.where(np.logical_or.accumulate(_filled_cells(lines.text) >= _ROW_CELLS))


def _rows_before_header(path: Path, lines: Lines, header: Header | None) -> list[Problem]:
    """Titles are passed over, but not what looks like a row, as in a file sorted with its header."""
    least = min(header.least_cells, _ROW_CELLS) if header else _ROW_CELLS
    like_rows = matches(lines.text, _NUMBER_CELL) & (_filled_cells(lines.text) >= least)
    reason = "this row stands above the header; move the header to the top"
    return [Problem(str(path), number, "", reason) for number in lines.numbers[like_rows].tolist()]


def _marked(text: pa.Array, separator: str) -> pa.Array:
    """The lines with the mark for each separator outside quotes. An open quote takes the rest of its line."""
    plain = pc.replace_substring(text, separator, _MARK)
    quoted = pc.match_substring(text, '"')
    if not quoted.true_count:
        return plain
    ended = pc.binary_join_element_wise(text.filter(quoted), "", separator)
    cell = rf'([ \pZ]*"(?:[^"]|"")*(?:"[^{separator}]*)?|[^{separator}]*)[{separator}]'
    marked = pc.replace_substring_regex(ended, cell, rf"\1{_MARK}")
    return pc.replace_with_mask(plain, quoted, pc.utf8_slice_codeunits(marked, 0, -1))


def _plain(cells: pa.Array) -> pa.Array:
    text = pc.utf8_trim_whitespace(cells)
    if pc.starts_with(text, '"').true_count:
        quoted = pc.and_(pc.starts_with(text, '"'), pc.ends_with(text, '"'))
        inner = pc.replace_substring(pc.utf8_slice_codeunits(text, 1, -1), '""', '"')
        text = pc.if_else(quoted, inner, text)
    return trimmed(without_formula_guard(text) if pc.starts_with(text, "'").true_count else text)


def _rows(path: Path, lines: Lines, header: Header, problems: list[Problem]) -> tuple[Rows, int | None]:
    """The rows that fit the header, and the last line's number if it ends too soon."""
    marked = _mended(_marked(lines.text, header.separator), lines.text, header)
    cells = pc.split_pattern(marked, _MARK)
    counts = np.asarray(pc.list_value_length(cells))
    prose = matches(marked, _PROSE)
    if prose.any():
        prose &= ~matches(marked, _TWO_DECIMALS)
    short = _too_short(counts, header)
    short[-1] |= bool(re.search(rf'(?:^|{_MARK}) *"[^"]*\Z', marked[-1].as_py()))
    unfit = prose | short | _too_long(marked, counts, header)
    for row in np.flatnonzero(unfit).tolist():
        reason = f"expected {header.least_cells} cells but found {counts[row]}"
        if counts[row] > len(header.names):
            reason += " (put quotes around a cell that holds the separator)"
        harm: Harm = "none" if prose[row] else "set aside"
        reason = f"{'passed over as a title or note' if prose[row] else reason}: {lines.text[row]!s:.200}"
        problems.append(Problem(str(path), int(lines.numbers[row]), "", reason, harm=harm))
    starts, widths, values = np.asarray(cells.offsets)[:-1][~unfit], counts[~unfit], cells.values

    def column(place: int) -> pa.Array:
        return _plain(values.take(pa.array(starts + place, mask=place >= widths)))

    cut_line = int(lines.numbers[-1]) if short[-1] and not prose[-1] else None
    return Rows(header.names, column, lines.numbers[~unfit]), cut_line


def _too_short(counts: np.ndarray, header: Header) -> np.ndarray:
    short = counts < header.least_cells
    if header.separator == "\t":
        # An editor that strips the blanks from line ends takes empty last cells with them.
        short[:-1] = False
        short[-1] &= counts[-1] < counts[:-1].min(initial=header.least_cells)
    return short


def _too_long(marked: pa.Array, counts: np.ndarray, header: Header) -> np.ndarray:
    long = counts > len(header.names)
    # One row's empty cell too many may have been pushed out by a decimal comma.
    if long.any() and (header.separator != "," or long.mean() > 0.5):
        filled = pc.count_substring(pc.utf8_rtrim(marked, f' "\xa0{_MARK}'), _MARK)
        return long & (np.asarray(filled) >= len(header.names))
    return long


def _mended(marked: pa.Array, text: pa.Array, header: Header) -> pa.Array:
    """Rows that fit when parted in another way: by another separator, or by commas with a space only."""
    counts = np.asarray(pc.count_substring(marked, _MARK)) + 1
    changes = {}
    for row in np.flatnonzero((counts < header.least_cells) | (counts > len(header.names))).tolist():
        line = text[row].as_py()
        for cells in (line.split(";"), line.split("\t"), _SPACED_COMMA.split(line), line.split(",")):
            if len(cells) == len(header.names) and all(cell.count('"') % 2 == 0 for cell in cells):
                changes[row] = _MARK.join(cells)
                break
    return replaced(marked, changes)


def _as_cut_short(problem: Problem) -> Problem:
    return problem._replace(reason=f"the file is cut short in this row: {problem.reason}", harm="cut short")
