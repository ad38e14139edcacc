"""What each line of an ISF text is, and where each event starts.

Titles and column headers may be missing, so a line is known first by its shape and then by its block.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array, entry_point, inner_kernel
from rebuild.tables import Indices

# The kinds of line. PAGE is text around the bulletin. PROSE (of no known shape) and STRAY (a phase line)
# belong to no event or block. SECTION opens a bulletin. ASIDE is a line of a block that is not read.
BLANK, PAGE, PROSE, STRAY, STOP, SECTION, ARRIVAL_SECTION, TITLE, COMMENT = range(9)
ORIGIN, MAGNITUDE, PHASE, REFERENCE, ASIDE = range(9, 14)
ORIGIN_HEADER, MAGNITUDE_HEADER, PHASE_HEADER, REFERENCE_HEADER, ASIDE_HEADER = range(14, 19)
_NOTICE = 19  # the shape of the server's own words, which may break into any block
_HEADER_TO_BLOCK = ORIGIN - ORIGIN_HEADER

# A line end that the file itself does not have, and that line numbers do not count.
SOFT_BREAK = b"\v\n"

_SPACE, _LINE_FEED, _ZERO, _NINE, _UPPER_A, _UPPER_Z = b" \n09AZ"
_ANY_DIGIT, _ANY_DATE_MARK, _ANY_FLAG, _SLASH, _DASH, _UNDERSCORE, _T, _A, _S = b"9/?/-_tas"
_SOFT = SOFT_BREAK[0]
_LOWER_CASE_BIT = 32
_SLICE_BYTES = 1 << 18

# (kind, column, pattern), tried in order. In a pattern `9` is any digit, `/` is also `-`, `?` is a
# defining flag, and letters match in either case.
_SHAPES = (
    (COMMENT, 0, " ("),
    (COMMENT, 0, "("),
    (ORIGIN, 0, "9999/99/99 "),
    (PHASE, 72, " ??? "),
    (_NOTICE, 0, "sorry, but your "),
    (_NOTICE, 0, "please try again "),
    (_NOTICE, 0, "no events were "),
    (_NOTICE, 0, "events found:"),
    (TITLE, 0, "event "),
    (PHASE, 27, " 99:99:99"),
    (ORIGIN_HEADER, 0, "   date  "),
    (ORIGIN_HEADER, 0, "date       time"),
    (MAGNITUDE_HEADER, 0, "magnitude  "),
    (MAGNITUDE_HEADER, 0, "magnitude err"),
    (PHASE_HEADER, 0, "sta     dist"),
    (REFERENCE_HEADER, 0, "year volume"),
    (STOP, 0, "stop          "),
    (ASIDE_HEADER, 0, "effects   "),
    (ASIDE_HEADER, 0, "net      chan f"),
    (ARRIVAL_SECTION, 0, "data_type arrival"),
    (ARRIVAL_SECTION, 0, "data_type  arrival"),
    (SECTION, 0, "data_type "),
    (SECTION, 0, "begin ims"),
    (BLANK, 0, "<"),
    (MAGNITUDE, 7, "9.9 "),
)
_SHAPE_TABLE = np.array([(kind, column, len(pattern)) for kind, column, pattern in _SHAPES])
_PATTERNS = np.array([list(pattern.encode().ljust(20)) for _, _, pattern in _SHAPES], np.uint8)


class IsfLines(NamedTuple):
    """Line `i` is `text[starts[i]:ends[i]]`, less trailing blanks. `starts` has one more entry."""

    text: Array
    starts: Indices
    ends: Indices
    kinds: Array
    opens_event: Array
    plain: Array  # only printable ASCII, so that a byte is a column
    soft: Array  # ends in a SOFT_BREAK

    def strings(self, rows: Indices) -> pa.Array:
        buffers = [None, pa.py_buffer(self.starts), pa.py_buffer(self.text)]
        every = pa.Array.from_buffers(pa.large_string(), len(self.ends), buffers)
        return pc.ascii_rtrim_whitespace(every.take(rows).cast(pa.string()))

    def before(self, stop: int) -> "IsfLines":
        return IsfLines(self.text, self.starts[: stop + 1], *(column[:stop] for column in self[2:]))


def classify(data: bytes, in_arrivals: bool = False) -> IsfLines:
    """Classify whole lines that begin outside any event, or at the start of one.

    `in_arrivals` says that they begin within a section of arrivals that belong to no event.
    """
    text = np.frombuffer(data, np.uint8)
    # A slice at a time, as its mask then stays in the processor's cache.
    slices = range(0, len(text), _SLICE_BYTES)
    starts = np.concatenate(
        [[0], *(np.flatnonzero(text[at : at + _SLICE_BYTES] == _LINE_FEED) + at + 1 for at in slices)]
    )
    count = len(starts) - 1
    ends, kinds = np.empty(count, np.int64), np.empty(count, np.int8)
    opens_event, plain, soft = (np.zeros(count, bool) for _ in range(3))
    _find_shapes(text, starts, _SHAPE_TABLE, _PATTERNS, ends, kinds, plain, soft)
    _skip_arrival_sections(kinds, in_arrivals)
    _follow_blocks(kinds, opens_event)
    return IsfLines(text, starts, ends, kinds, opens_event, plain, soft)


@inner_kernel
def _fits(byte: int, wanted: int) -> bool:
    if byte >= _UPPER_A and byte <= _UPPER_Z:
        byte |= _LOWER_CASE_BIT
    if wanted == _ANY_DIGIT:
        return byte >= _ZERO and byte <= _NINE
    if wanted == _ANY_DATE_MARK:
        return byte in (_SLASH, _DASH)
    if wanted == _ANY_FLAG:
        return byte in (_UNDERSCORE, _T, _A, _S)
    return byte == wanted


@inner_kernel
def _shape(text: Array, start: int, end: int, shapes: Array, patterns: Array) -> int:
    for shape in range(len(shapes)):
        first, length = start + shapes[shape, 1], shapes[shape, 2]
        matched = 0
        while matched < length:
            byte = int(text[first + matched]) if first + matched < end else _SPACE
            if not _fits(byte, int(patterns[shape, matched])):
                break
            matched += 1
        if matched == length:
            return shapes[shape, 0]
    return PAGE


@entry_point
def _find_shapes(
    text: Array,
    starts: Array,
    shapes: Array,
    patterns: Array,
    ends: Array,
    kinds: Array,
    plain: Array,
    soft: Array,
) -> None:
    for line in range(len(ends)):
        start, end = starts[line], starts[line + 1] - 1
        soft[line] = end > start and text[end - 1] == _SOFT
        while end > start and text[end - 1] <= _SPACE:
            end -= 1
        content = text[start:end]
        unprintable = False
        for position in range(len(content)):
            unprintable |= (content[position] < 32) | (content[position] > 126)
        ends[line], plain[line] = end, not unprintable
        kinds[line] = _shape(text, start, end, shapes, patterns) if end > start else BLANK


@entry_point
def _skip_arrival_sections(kinds: Array, inside: bool) -> None:
    for line in range(len(kinds)):
        kind = int(kinds[line])
        if kind in (STOP, SECTION, ARRIVAL_SECTION, TITLE):
            inside = kind == ARRIVAL_SECTION
        elif inside and kind != _NOTICE:
            kinds[line] = BLANK


@inner_kernel
def _mark_preface(kinds: Array, section: int) -> None:
    """Prose just above a section is that section's page, though the bulletin before it had no STOP."""
    line = section - 1
    while line >= 0 and kinds[line] <= PROSE:
        kinds[line] = min(kinds[line], PAGE)
        line -= 1


@entry_point
def _follow_blocks(kinds: Array, opens_event: Array) -> None:
    """Turn each line's shape into its kind."""
    block = BLANK
    in_event = titled = has_origin = past_origins = False
    for line in range(len(kinds)):
        kind = int(kinds[line])
        if kind == ORIGIN:
            opens = not in_event or (has_origin and (past_origins or (not titled and block != ORIGIN)))
        else:
            opens = kind == TITLE or (kind == ORIGIN_HEADER and (has_origin or not in_event))
        if opens:
            opens_event[line] = in_event = True
            titled, has_origin, past_origins = kind == TITLE, False, False

        if kind == SECTION:
            _mark_preface(kinds, line)
        if kind in (BLANK, TITLE):
            block = BLANK
        elif kind in (STOP, SECTION, ARRIVAL_SECTION):
            block, in_event = BLANK, False
        elif kind == _NOTICE:
            block, kind = BLANK, PAGE
        elif not in_event:
            kind = STRAY if kind == PHASE else PAGE
        elif kind >= ORIGIN_HEADER:
            block = kind + _HEADER_TO_BLOCK
        elif block == REFERENCE and kind in (PAGE, COMMENT):
            kind = REFERENCE
        elif block == ASIDE and kind in (PAGE, COMMENT, MAGNITUDE):
            kind = ASIDE
        elif kind == PAGE or (kind == MAGNITUDE and block == PHASE):
            kind = PROSE if block == BLANK else block
        elif kind != COMMENT:
            block = kind
        has_origin |= kind == ORIGIN
        past_origins |= kind in (MAGNITUDE, PHASE)
        kinds[line] = kind
