"""Knowing a hypocentre, a magnitude or a phase line that has been reported twice."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.earth.geodesy import wrap_longitude
from rebuild.tables import Indices, make_table, reals, seconds
from rebuild.tables.groups import text_codes

# What rounding by an agency that relays a solution can do to it.
SAME_TIME_S = 0.1
SAME_PLACE_DEG = 0.01
SAME_DEPTH_KM = 0.5


def number_solutions(origins: pa.Table, within: Indices | None = None) -> Indices:
    """A number for each origin, shared by copies of one author's solution that have the same `within`."""
    author = text_codes(pc.utf8_upper(origins["author"]))[0]
    time_s = seconds(origins["time"])
    latitude, longitude, depth_km = (reals(origins[name]) for name in ("latitude", "longitude", "depth_km"))
    number = author if within is None else number_rows([within, author])
    # Parting by one quantity after another keeps copies together whatever else sorts between them.
    for values, limit in (
        (time_s, SAME_TIME_S),
        (latitude, SAME_PLACE_DEG),
        (wrap_longitude(longitude), SAME_PLACE_DEG),
        (depth_km, SAME_DEPTH_KM),
    ):
        number = _parted(number, np.nan_to_num(values, nan=1e15), limit * 1.001)
    return number


def _parted(number: Indices, values: np.ndarray, limit: float) -> Indices:
    """The groups, numbered anew after cutting each wherever its sorted values step by over `limit`."""
    order = np.lexsort((values, number))
    parted = np.zeros(len(order), np.int64)
    parted[order[1:]] = np.cumsum((np.diff(number[order]) != 0) | (np.diff(values[order]) > limit))
    return parted


def number_rows(columns: Sequence[np.ndarray | pa.Array | pa.ChunkedArray]) -> Indices:
    """A number for each row, shared by rows that are equal in all these columns. Null equals null."""
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        distinct = pc.unique(column)
        code = np.asarray(pc.index_in(column, distinct), np.int64)
        number = np.unique(number * len(distinct) + code, return_inverse=True)[1]
    return number


def number_copies(content: Indices, report: Indices) -> Indices:
    """A number for each row, shared by rows of different reports with the same `content`."""
    own = number_rows([content, report])
    order = np.argsort(own, kind="stable")
    repeat = np.empty(len(own), np.int64)
    repeat[order] = np.arange(len(own)) - np.searchsorted(own[order], own[order])
    return number_rows([content, repeat])


def combine_copies(table: pa.Table, number: Indices) -> tuple[pa.Table, Indices]:
    """One row for the rows of each number, in the order of their first; and what each row became.

    Each column has the first value that a copy gives, so a copy with less detail takes nothing away.
    """
    _, first, number = np.unique(number, return_index=True, return_inverse=True)
    became = np.argsort(np.argsort(first))[number]

    def first_given(column: pa.ChunkedArray) -> pa.ChunkedArray:
        given, rows = np.flatnonzero(np.asarray(pc.is_valid(column))), np.full(len(first), len(number))
        np.minimum.at(rows, became[given], given)
        return column.take(pa.array(rows, mask=rows == len(number)))

    return make_table(table.schema, {name: first_given(table[name]) for name in table.column_names}), became
