"""Printing one column of many lines into a page: a row of bytes for each line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.compiled import Array, entry_point, inner_kernel
from rebuild.formats.isf.layout import Column, Kind
from rebuild.formats.text import offsets_and_bytes
from rebuild.tables import reals

_SPACE, _ZERO, _POINT, _MINUS, _TILDE = b" 0.-~"
_POWERS_OF_TEN = 10.0 ** np.arange(23)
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
        _print_texts(
            page, column.start, column.stop, column.kind is Kind.ID, *offsets_and_bytes(values), unfit
        )
        if column.kind is Kind.LETTER:
            known = pc.is_in(values, pa.array([*column.letters, "", None]))
            unfit |= ~np.asarray(known)
    return unfit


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


@entry_point
def _print_texts(
    page: Array, left: int, right: int, flush_right: bool, offsets: Array, data: Array, unfit: Array
) -> None:
    for line in range(len(page)):
        length = offsets[line + 1] - offsets[line]
        if length == 0:
            continue
        shown = min(length, right - left)
        unfit[line] = shown < length
        for position in range(left, right):
            page[line, position] = _SPACE
        first = right - shown if flush_right else left
        for position in range(shown):
            byte = data[offsets[line] + position]
            printable = byte >= _SPACE and byte <= _TILDE
            page[line, first + position] = byte if printable else _TILDE
            unfit[line] |= not printable
