"""Reading the `DATA_TYPE ARRIVAL` sections of an ISF file as loose lines.

The subtypes differ in their columns, so each value goes to the word of the header that it stands under.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Problem
from rebuild.formats.bulletins.isf import layout
from rebuild.formats.bulletins.isf.comments import Comments
from rebuild.formats.bulletins.isf.lines import (
    ARRIVAL_SECTION,
    BLANK,
    COMMENT,
    PHASE,
    SECTION,
    STOP,
    TITLE,
    IsfLines,
    classify,
)
from rebuild.formats.bulletins.picks.columns import phase_columns
from rebuild.formats.bulletins.picks.table import LooseChunks
from rebuild.formats.files.tabular.cells import Cells
from rebuild.formats.files.tabular.lines import matches
from rebuild.formats.files.tabular.rows import Rows, trimmed
from rebuild.formats.files.text import offsets_and_bytes, whole
from rebuild.tables import ARRIVALS, TEXT, BulletinTables, Indices, make_table

_HEADER = r"(?i)^ *(?:net +)?sta +(?:\S+ +)*date +time\b"
_COMMENT = r"^ ?\("
_PLACEHOLDER = r"^(?:_+|\?+|-+|\*+)$"
_NOT_MEASURED = r"^-(?:1|999)(?:\.0*)?$"
_MEASURES = ("back_azimuth_deg", "slowness", "snr", "amplitude", "period_s")
_QUALITY = {"pick_type": "[am]", "polarity": "[cd]", "onset": "[ieq]"}
_NAMES = {word.lower(): column.name for word, column in layout.LOOSE_HEADINGS if word} | {
    "qual": "quality",
    "detid": "arrival_id",
    "id": "arrival_id",
}
# `phase_columns` knows these by other names.
_CELL_NAMES = {
    "clock": "time",
    "slowness_s_per_deg": "slowness",
    "amplitude_nm": "amplitude",
    "station_latitude": "latitude",
    "station_longitude": "longitude",
}
_REVIEWED_HEADER = layout.LOOSE_HEADER[: layout.LOOSE_HEADER.index("ArrID") + len("ArrID")]
_AUTOMATIC_HEADER = (
    "Net       Sta   BeamID       Date       Time         Phase     Azim  Slow   SNR       Amp   Per"
    "   STA   Dur Author       DetID"
)
_AUTOMATIC_LINE = r"^.{29}\d{4}/\d\d/\d\d "
_WIDEST = 400


class ArrivalSections:
    """Follows one file from chunk to chunk."""

    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self._path, self._problems = path, problems
        self._chunks = LooseChunks(path, problems)
        self._inside = False
        self._header: str | None = None
        # The last line and its comments wait, as more comments may come.
        self._text, self._numbers = pa.array([], TEXT), np.empty(0, np.int64)

    def read(self, lines: IsfLines, file_lines: Indices) -> Iterator[BulletinTables]:
        bounds = np.flatnonzero(np.isin(lines.kinds, (STOP, SECTION, ARRIVAL_SECTION, TITLE)))
        if not self._inside and ARRIVAL_SECTION not in lines.kinds[bounds]:
            return
        for bound, stop in pairwise([-1, *bounds.tolist(), len(lines.kinds)]):
            if bound >= 0:
                yield from self.finish()
                self._inside, self._header = lines.kinds[bound] == ARRIVAL_SECTION, None
            if self._inside:
                rows = np.arange(bound + 1, stop)
                rows = rows[(lines.kinds[rows] == BLANK) & (lines.ends[rows] > lines.starts[rows])]
                yield from self._read_section(lines.strings(rows), file_lines[rows], lines.soft[rows])

    def finish(self) -> Iterator[BulletinTables]:
        if self._inside:
            yield from self._parse(len(self._text))
            yield from self._chunks.finish()

    def _read_section(
        self, text: pa.Array, numbers: Indices, unended: np.ndarray
    ) -> Iterator[BulletinTables]:
        # Half a line could pass for a whole one with other values.
        half = unended & (np.arange(len(text)) == len(text) - 1)
        for number in numbers[half].tolist():
            reason = "the file may be cut short in this line, which has no line end and no STOP after it"
            self._problems.append(Problem(str(self._path), number, "", reason, harm="cut short"))
        wanted = ~half & ~matches(text, "^<")
        text, numbers = text.filter(wanted), numbers[wanted]
        for header, stop in pairwise([-1, *np.flatnonzero(matches(text, _HEADER)).tolist(), len(text)]):
            if header >= 0:
                yield from self._parse(len(self._text))
                self._header = text[header].as_py()
            self._text = pa.concat_arrays([self._text, text[header + 1 : stop]])
            self._numbers = np.concatenate([self._numbers, numbers[header + 1 : stop]])
        yield from self._parse(int(np.flatnonzero(~matches(self._text, _COMMENT)).max(initial=0)))

    def _parse(self, count: int) -> Iterator[BulletinTables]:
        """The first lines of those that wait."""
        text, numbers = self._text[:count], self._numbers[:count]
        self._text, self._numbers = self._text[count:], self._numbers[count:]
        rows = np.flatnonzero(~matches(text, _COMMENT))
        if not len(rows):
            return
        if self._header is None:
            automatic = matches(text, _AUTOMATIC_LINE).any()
            self._header = _AUTOMATIC_HEADER if automatic else _REVIEWED_HEADER
        named = _cut(text.take(rows), self._header)
        table = Rows(list(named), list(named.values()).__getitem__, numbers[rows])
        cells = Cells(self._path, table, {name: at for at, name in enumerate(named)}, self._problems)
        columns = dict.fromkeys(ARRIVALS.names[1:], pa.nulls(len(rows)))
        columns |= phase_columns(cells, lambda: "unknown")
        if "reported_phase" in named:
            columns["reported_phase"] = pc.utf8_slice_codeunits(named["reported_phase"], 1)
        comments = _comments(text, rows)
        comments.apply(ARRIVALS, rows, columns)
        self._problems += [Problem(str(self._path), int(numbers[at]), "", why) for at, why in comments.faults]
        yield from self._chunks.add(make_table(ARRIVALS, columns), numbers[rows], cells.kept)


def _comments(text: pa.Array, rows: Indices) -> Comments:
    lines = classify(offsets_and_bytes(pc.binary_join_element_wise(text, "", "\n"))[1].tobytes())
    kinds = np.full(len(text), COMMENT, np.int8)
    kinds[rows] = PHASE
    return Comments(lines._replace(kinds=kinds, opens_event=np.zeros(len(text), bool)))


def _cut(text: pa.Array, header: str) -> dict[str, pa.Array]:
    """The lines' cells, by the names that `phase_columns` knows."""
    if header == layout.LOOSE_HEADER:
        cut = {c.name: pc.utf8_slice_codeunits(text, c.start, c.stop) for c in layout.LOOSE}
    else:
        cut = _under_words(text, header)
    if (quality := cut.pop("quality", None)) is not None:
        for name, letters in _QUALITY.items():
            cut[name] = pc.struct_field(pc.extract_regex(quality, f"(?i)(?P<letter>{letters})"), "letter")
    named = {}
    for name, cells in cut.items():
        known, values = _CELL_NAMES.get(name, name), trimmed(whole(cells))
        blank = matches(values, f"{_PLACEHOLDER}|{_NOT_MEASURED}" if known in _MEASURES else _PLACEHOLDER)
        named[known] = pc.if_else(blank, None, values)
    if "date" in named:
        named["date"] = pc.replace_substring(named["date"], "/", "-")
    return named


def _under_words(text: pa.Array, header: str) -> dict[str, pa.Array]:
    """Each word of a line goes to the word of the header that it overlaps most, or else is nearest to."""
    headings = list(re.finditer(r"\S+", header[:_WIDEST]))
    pieces = pc.split_pattern(pc.utf8_slice_codeunits(text, 0, _WIDEST), " ")
    words, row = pieces.flatten(), np.asarray(pc.list_parent_indices(pieces))
    lengths = np.asarray(pc.utf8_length(words))
    starts = np.cumsum(lengths + 1) - lengths - 1
    starts -= starts[np.asarray(pieces.offsets)[:-1]][row]
    filled = lengths > 0
    words, row, starts, stops = words.filter(filled), row[filled], starts[filled], (starts + lengths)[filled]
    best, under = np.full(len(row), -np.inf), np.zeros(len(row), int)
    for place, word in enumerate(headings):
        overlap = np.minimum(stops, word.end()) - np.maximum(starts, word.start())
        under[overlap > best] = place
        best = np.maximum(best, overlap)
    cut = {}
    # From the right, so that `Sta`, the station, wins over `STA`, the short-term average.
    for place, word in reversed(list(enumerate(headings))):
        if name := _NAMES.get(word[0].lower()):
            mine = under == place
            offsets = np.searchsorted(row[mine], np.arange(len(text) + 1)).astype(np.int32)
            cut[name] = pc.binary_join(pa.ListArray.from_arrays(offsets, words.filter(mine)), " ")
    return cut
