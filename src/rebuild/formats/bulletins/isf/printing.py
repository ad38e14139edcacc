"""Printing one column of many lines into a page: a row of bytes for each line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array, entry_point, inner_kernel
from rebuild.formats.bulletins.isf.layout import ALIAS_MARK, Column, Kind
from rebuild.formats.files.text import offsets_and_bytes
from rebuild.tables import reals

_SPACE, _ZERO, _POINT, _MINUS, _TILDE = b" 0.-~"
_POWERS_OF_TEN = 10.0 ** np.arange(23)
_LESS_THAN, _UNDERSCORE, _QUESTION, _STAR = b"<_?*"
# At the start of a line, these would make it another kind of line or leave it without a code.
_KEYWORD = r"^(?:(?i:event)|STOP|[( ]|[-_?*]+ *$)"
_EXACT = 1e-7  # of the last decimal


def blank_page(rows: int, columns: tuple[Column, ...]) -> Array:
    """Lines that hold each column's placeholder, with one spare blank at the end."""
    line = np.full(columns[-1].stop + 1, _SPACE, np.uint8)
    for column in columns:
        line[column.start : column.start + len(column.blank)] = list(column.blank.encode())
    return np.tile(line, (rows, 1))


def page_lines(page: Array) -> pa.Array:
    """The page's lines, without trailing blanks."""
    offsets = np.arange(len(page) + 1, dtype=np.int32) * page.shape[1]
    lines = pa.Array.from_buffers(pa.string(), len(page), [None, pa.py_buffer(offsets), pa.py_buffer(page)])
    return pc.ascii_rtrim_whitespace(lines)


def print_column(page: Array, column: Column, values: pa.Array) -> Array:
    """Print the values, and return for each whether it did not fit."""
    unfit = np.zeros(len(page), bool)
    if values.null_count == len(values):
        return unfit
    if column.kind is Kind.FLAG:
        page[np.asarray(pc.fill_null(values, False)), column.start] = ord(column.letters)
    elif column.kind in (Kind.REAL, Kind.AZIMUTH, Kind.COUNT):
        _print_numbers(
            page, column.start, column.stop, column.decimals, column.significant, reals(values), unfit
        )
    else:
        shown, hidden = _readable(column, values)
        _print_texts(
            page, column.start, column.stop, column.kind is Kind.ID, *offsets_and_bytes(shown), unfit
        )
        unfit |= hidden
        if column.name == "location" and unfit.any():
            # `--` is how every format spells the lack of a location code.
            unfit &= np.asarray(pc.fill_null(pc.not_equal(values, column.blank), False))
    return unfit


def _readable(column: Column, values: pa.Array) -> tuple[pa.Array, Array]:
    """The texts as they may stand in the column, and which of them a reader would not get back."""
    shown = values
    if allowed := column.choices or column.letters:
        shown = pc.if_else(pc.is_in(values, pa.array([*allowed, ""])), values, None)
    elif column.kind is Kind.ID:
        return values, np.asarray(pc.fill_null(pc.starts_with(values, ALIAS_MARK), False))
    elif column.kind is Kind.TEXT and column.start == 0:
        distinct = pc.unique(values)
        if pc.match_substring_regex(distinct, _KEYWORD).true_count:
            masked = pc.utf8_replace_slice(values, 0, 1, "~")
            shown = pc.if_else(pc.match_substring_regex(values, _KEYWORD), masked, values)
    if shown is values:
        return values, np.zeros(len(values), bool)
    return shown, np.asarray(pc.not_equal(pc.fill_null(shown, ""), pc.fill_null(values, "")))


@inner_kernel
def _choose_decimals(size: float, room: int, usual: int, significant: int) -> int:
    """How many decimals `room` characters give a positive number, or -1 if it does not fit at all.

    A reported value keeps every decimal that it came with. A computed one gets the usual number.
    """
    most = -1
    for decimals in range(room):
        digits = room - (decimals > 0)
        if np.rint(size * _POWERS_OF_TEN[decimals]) < _POWERS_OF_TEN[digits]:
            most = decimals
    for decimals in range(min(usual, most), most + 1):
        scaled = size * _POWERS_OF_TEN[max(decimals, 0)]
        if abs(scaled - np.rint(scaled)) < _EXACT:
            return decimals
    decimals = min(usual, most)
    while (
        significant and decimals < most and size * _POWERS_OF_TEN[decimals + 1] < _POWERS_OF_TEN[significant]
    ):
        decimals += 1
    return decimals


@entry_point
def _print_numbers(
    page: Array, left: int, right: int, usual: int, significant: int, values: Array, unfit: Array
) -> None:
    for line in range(len(values)):
        if not np.isfinite(values[line]):
            continue
        size, negative = abs(values[line]), int(values[line] < 0)
        decimals = _choose_decimals(size, right - left - negative, usual, significant)
        if decimals < 0:
            unfit[line] = True
            continue
        digits = int(np.rint(size * _POWERS_OF_TEN[decimals]))
        is_zero, position, place = digits == 0, right, -decimals
        # Where there is no room for it, the zero before the point is left out, as in Fortran.
        while (digits > 0 or place <= 0) and position > left + negative:
            position -= 1
            page[line, position] = _ZERO + digits % 10
            digits //= 10
            place += 1
            if place == 0:
                position -= 1
                page[line, position] = _POINT
        if negative and not is_zero:
            page[line, position - 1] = _MINUS


@inner_kernel
def _is_lost_in_trimming(data: Array, first: int, stop: int) -> bool:
    """Whether the text has blanks at its ends, or is a placeholder."""
    if data[first] == _SPACE or data[stop - 1] == _SPACE:
        return True
    if int(data[first]) not in (_UNDERSCORE, _QUESTION, _MINUS, _STAR):
        return False
    position = first
    while position < stop and data[position] == data[first]:
        position += 1
    return position == stop


@entry_point
def _print_texts(
    page: Array, left: int, right: int, flush_right: bool, offsets: Array, data: Array, unfit: Array
) -> None:
    for line in range(len(page)):
        length = offsets[line + 1] - offsets[line]
        if length == 0:
            continue
        shown = min(length, right - left)
        unfit[line] = shown < length or _is_lost_in_trimming(data, offsets[line], offsets[line + 1])
        for position in range(left, right):
            page[line, position] = _SPACE
        first = right - shown if flush_right else left
        for position in range(shown):
            byte = data[offsets[line] + position]
            # `<` could open an HTML tag.
            printable = (
                byte >= _SPACE and byte <= _TILDE and (byte != _LESS_THAN or (length == 1 and left > 0))
            )
            page[line, first + position] = byte if printable else _TILDE
            unfit[line] |= not printable
