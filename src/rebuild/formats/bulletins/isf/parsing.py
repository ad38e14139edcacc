"""Reading one fixed-width column of many lines, from bytes to an array."""

import numpy as np
import pyarrow as pa

from rebuild.common.compiled import Array, entry_point, inner_kernel
from rebuild.formats.bulletins.isf.layout import Column, Kind

UNREADABLE = np.inf

_SPACE, _ZERO, _NINE, _POINT, _MINUS, _PLUS, _COLON, _SLASH = b" 09.-+:/"
_UNDERSCORE, _QUESTION, _STAR, _LOWER_E, _UPPER_E = b"_?*eE"
_NUMBER, _CLOCK, _DATE = range(3)
_SYNTAX = {Kind.CLOCK: _CLOCK, Kind.DATE: _DATE}
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # all that a float holds exactly


def read_numbers(text: Array, starts: Array, ends: Array, column: Column) -> Array:
    """NaN where blank, UNREADABLE where malformed. A clock is in seconds, a date is YYYYMMDD."""
    values = np.empty(len(starts))
    _read_numbers(text, starts, ends, column.start, column.stop, _SYNTAX.get(column.kind, _NUMBER), values)
    return values


def read_texts(text: Array, starts: Array, ends: Array, column: Column) -> pa.Array:
    """Trimmed text; null where blank or a placeholder."""
    offsets = np.zeros(len(starts) + 1, np.int32)
    data = np.empty(len(starts) * (column.stop - column.start), np.uint8)
    _read_texts(text, starts, ends, column.start, column.stop, offsets, data)
    return _strings(offsets, data[: offsets[-1]].copy())


def read_letters(text: Array, starts: Array, ends: Array, column: Column) -> pa.Array:
    """The column's letter, in its standard case; null where it has none."""
    standard = np.zeros(256, np.uint8)
    for letter in column.letters:
        standard[[ord(letter.lower()), ord(letter.upper())]] = ord(letter)
    found = np.zeros(len(starts), np.uint8)
    _read_letters(
        text, starts, ends, column.start - column.drift, column.stop + column.drift, standard, found
    )
    offsets = np.zeros(len(starts) + 1, np.int32)
    np.cumsum(found > 0, out=offsets[1:])
    return _strings(offsets, found[found > 0])


def _strings(offsets: Array, data: Array) -> pa.Array:
    given = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
    return pa.Array.from_buffers(
        pa.string(), len(offsets) - 1, list(map(pa.py_buffer, (given, offsets, data)))
    )


@inner_kernel
def _is_digit(byte: int) -> bool:
    return byte >= _ZERO and byte <= _NINE


@inner_kernel
def _trim(text: Array, first: int, stop: int) -> tuple[int, int]:
    """The span without blanks; empty if it is a placeholder, such as `_`, `???`, `--` or `*****`."""
    while first < stop and text[first] == _SPACE:
        first += 1
    while first < stop and text[stop - 1] == _SPACE:
        stop -= 1
    if first < stop and int(text[first]) in (_UNDERSCORE, _QUESTION, _MINUS, _STAR):
        for position in range(first, stop):
            if text[position] != text[first]:
                return first, stop
        return first, first
    return first, stop


@inner_kernel
def _digits(text: Array, position: int, stop: int, value: float) -> tuple[int, float]:
    """Append a run of digits to `value`, and say where the run ends."""
    while position < stop and _is_digit(text[position]):
        value = value * 10 + (int(text[position]) - _ZERO)
        position += 1
    return position, value


@inner_kernel
def _number(text: Array, first: int, stop: int) -> float:
    """One division of exact integers, which rounds as Python's `float` does."""
    if first >= stop:
        return UNREADABLE
    sign = -1.0 if text[first] == _MINUS else 1.0
    first += int(text[first]) in (_MINUS, _PLUS)
    point, value = _digits(text, first, stop, 0.0)
    position, decimals = point, 0
    if point < stop and text[point] == _POINT:
        position, value = _digits(text, point + 1, stop, value)
        decimals = position - point - 1
    if point - first + decimals == 0:
        return UNREADABLE
    if position + 1 < stop and int(text[position]) in (_LOWER_E, _UPPER_E):
        mark = int(text[position + 1])
        position, exponent = _digits(text, position + 1 + (mark in (_MINUS, _PLUS)), stop, 0.0)
        decimals += int(exponent) if mark == _MINUS else -int(exponent)
    if position < stop or abs(decimals) >= len(_POWERS_OF_TEN):
        return UNREADABLE
    return sign * (value / _POWERS_OF_TEN[decimals] if decimals >= 0 else value * _POWERS_OF_TEN[-decimals])


@inner_kernel
def _clock(text: Array, first: int, stop: int) -> float:
    colon, hours = _digits(text, first, stop, 0.0)
    if colon == first or colon + 5 >= stop or text[colon] != _COLON:
        return UNREADABLE
    second_colon, minutes = _digits(text, colon + 1, stop, 0.0)
    if second_colon != colon + 3 or text[second_colon] != _COLON:
        return UNREADABLE
    seconds = _number(text, second_colon + 1, stop)
    if hours > 24 or minutes > 59 or seconds < 0 or seconds >= 61:
        return UNREADABLE
    return hours * 3600 + minutes * 60 + seconds


@inner_kernel
def _date(text: Array, first: int, stop: int) -> float:
    value = 0.0
    for field_stop in (first + 4, first + 7, first + 10):
        position, value = _digits(text, first, stop, value)
        if position != field_stop or (position < stop and int(text[position]) not in (_SLASH, _MINUS)):
            return UNREADABLE
        first = position + 1
    return value


@inner_kernel
def _widen(text: Array, start: int, end: int, first: int, stop: int) -> tuple[int, int]:
    """A number too wide for its columns spills into the blank on either side: take that in."""
    if first > start and (_is_digit(text[first - 1]) or text[first - 1] == _MINUS) and text[first] != _SPACE:
        first -= 1
    if stop < end and _is_digit(text[stop]) and text[stop - 1] != _SPACE:
        stop += 1
    return first, stop


@entry_point
def _read_numbers(
    text: Array, starts: Array, ends: Array, left: int, right: int, syntax: int, values: Array
) -> None:
    for line in range(len(starts)):
        start, end = starts[line], ends[line]
        first, stop = start + left, min(start + right, end)
        if first < stop:
            first, stop = _widen(text, start, end, first, stop)
            first, stop = _trim(text, first, stop)
        if first >= stop:
            values[line] = np.nan
        elif (first > start and _is_digit(text[first - 1])) or (stop < end and _is_digit(text[stop])):
            values[line] = UNREADABLE  # it runs into its neighbour, and where they part is unknown
        elif syntax == _NUMBER:
            values[line] = _number(text, first, stop)
        elif syntax == _CLOCK:
            values[line] = _clock(text, first, stop)
        else:
            values[line] = _date(text, first, stop)


@entry_point
def _read_texts(
    text: Array, starts: Array, ends: Array, left: int, right: int, offsets: Array, data: Array
) -> None:
    size = 0
    for line in range(len(starts)):
        first, stop = _trim(text, starts[line] + left, min(starts[line] + right, ends[line]))
        for position in range(first, stop):
            data[size] = text[position]
            size += 1
        offsets[line + 1] = size


@entry_point
def _read_letters(
    text: Array, starts: Array, ends: Array, left: int, right: int, standard: Array, found: Array
) -> None:
    for line in range(len(starts)):
        for position in range(starts[line] + left, min(starts[line] + right, ends[line])):
            found[line] = max(found[line], standard[text[position]])
