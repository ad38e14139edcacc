"""Finding a phase line's station in a list, by its code, network, location and time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import distance_azimuth
from rebuild.tables import STATIONS, TEXT, Indices, ranges, reals, seconds
from rebuild.tables.groups import group_best, text_codes

SAME_PLACE_DEG = 0.01
# ISF 2.1 gives these as the deployment of a code in the International Registry, which is no network.
_NO_NETWORK = pa.array(["", "IR", "ISC", "--"])
_OTHER_NETWORK, _UNSTATED, _SAME = range(3)


class Listed(NamedTuple):
    """By line."""

    place: Array
    """Latitude, longitude and the sensor's elevation (3 × n); NaN if there is none, or it is `ambiguous`."""
    ambiguous: Array
    """Several networks have a station of this code, and nothing says which is meant."""
    doubled: Array
    """The code is listed at several places, of which the last was taken."""
    other_network: Array
    """The list knows nothing of the line's network, so another's station of this code was taken."""


def station_keys(lines: pa.Table) -> pa.ChunkedArray:
    """What tells stations apart: `NET.STA`, or the code alone where a line names no network."""
    network = _network(lines)
    return pc.coalesce(pc.binary_join_element_wise(network, lines["station"], "."), lines["station"])


def match_stations(keys: pa.Array | pa.ChunkedArray, names: Sequence[str]) -> Indices:
    """For each of `station_keys`, its place among the names that a file or a setting gives, or -1.

    A station is named as `NET.STA`, as `NETSTA` or by its code alone, in that order and in any case.
    """
    place = {name.strip().upper(): number for number, name in enumerate(names)}
    key, distinct = text_codes(keys)
    spellings = ((text, text.replace(".", ""), text.rpartition(".")[2]) for text in map(str.upper, distinct))
    return np.array([next((place[s] for s in each if s in place), -1) for each in spellings], np.int64)[key]


class StationList:
    """A code's own rows are preferred to those that give it as an alternative, and later rows to earlier."""

    def __init__(self, stations: pa.Table | None) -> None:
        table = STATIONS.empty_table() if stations is None else stations
        self._network, self._location = _network_and_location(table)
        self._start_s = np.nan_to_num(seconds(table["start"]), nan=-np.inf)
        self._end_s = np.nan_to_num(seconds(table["end"]), nan=np.inf)
        height_m = reals(table["elevation_m"]) - np.nan_to_num(reals(table["burial_m"]))
        places = np.stack([reals(table["latitude"]), reals(table["longitude"]), height_m])
        self._places = np.column_stack([places, np.full(3, np.nan)])
        own, *joined = _spellings(table["station"], self._network)
        names = pa.concat_arrays([*joined, pc.utf8_upper(table["alternative"].combine_chunks()), own])
        self._names = pc.unique(names).drop_null()
        number = np.asarray(pc.fill_null(pc.index_in(names, self._names), len(self._names)))
        self._entries = np.argsort(number, kind="stable")  # each a row, plus the rows of the spellings before
        self._bounds = np.searchsorted(number[self._entries], np.arange(len(self._names) + 1))

    def __len__(self) -> int:
        return len(self._network)

    def find(self, lines: pa.Table, time_s: Array) -> Listed:
        """`lines` has `station`, `deployment` and `location`."""
        network, location = _network_and_location(lines)
        line, entry = self._candidates(lines["station"], network)
        row = entry % max(len(self), 1)
        agreement = _agreement(network.take(line), self._network.take(row))
        # Where the list knows the line's network, another's station of the same code is another station.
        is_known = np.asarray(pc.is_in(network, self._network.drop_null()))
        usable = (self._start_s[row] <= time_s[line]) & (time_s[line] < self._end_s[row])
        usable &= (agreement > _OTHER_NETWORK) | ~is_known[line]
        line, entry, row, agreement = line[usable], entry[usable], row[usable], agreement[usable]

        at_sensor = _agreement(pc.fill_null(location, "").take(line), self._location.take(row))
        best = group_best(line, (3 * agreement + at_sensor) * 4 * len(self) + entry, len(lines))
        place = self._places[:, np.append(row, -1)[best]]

        chosen = best[line]
        apart_deg, _ = distance_azimuth(*self._places[:2, row], *place[:2, line])
        rival = (apart_deg > SAME_PLACE_DEG) & (agreement == agreement[chosen])
        rival &= entry // max(len(self), 1) == entry[chosen] // max(len(self), 1)
        foreign = _agreement(self._network.take(row), self._network.take(row[chosen])) == _OTHER_NETWORK
        ambiguous, doubled = (
            np.bincount(line[rival & kind], minlength=len(lines)) > 0
            for kind in (foreign, ~foreign & self._same_sensor(row, row[chosen]))
        )
        place[:, ambiguous] = np.nan
        other_network = (np.append(agreement, _SAME)[best] == _OTHER_NETWORK) & ~ambiguous
        return Listed(place, ambiguous, doubled & ~ambiguous, other_network)

    def _candidates(self, codes: pa.ChunkedArray, network: pa.Array) -> tuple[Indices, Indices]:
        """Each line with each entry that one of its spellings names."""
        spellings = _spellings(codes, network)
        number = np.asarray(pc.fill_null(pc.index_in(pa.concat_arrays(spellings), self._names), -1), np.int64)
        line, number = np.tile(np.arange(len(codes)), len(spellings))[number >= 0], number[number >= 0]
        counts = self._bounds[number + 1] - self._bounds[number]
        return np.repeat(line, counts), self._entries[ranges(self._bounds[number], counts)]

    def _same_sensor(self, rows: Indices, others: Indices) -> Array:
        location = pc.fill_null(self._location, "whole station")
        return np.asarray(pc.equal(location.take(rows), location.take(others)))


def _network_and_location(table: pa.Table) -> tuple[pa.Array, pa.Array]:
    """A sensor's location code may be blank. A row for a whole station has none."""
    location = pc.replace_substring(pc.utf8_upper(table["location"]), "--", "")
    return _network(table).combine_chunks(), location.combine_chunks()


def _spellings(codes: pa.ChunkedArray, network: pa.Array) -> list[pa.Array]:
    """The code, and as programs with one field for both write it: `NCCCO` and `NC.CCO`."""
    own = pc.utf8_upper(codes.combine_chunks())
    return [own, *(pc.binary_join_element_wise(network, own, mark) for mark in ("", "."))]


def _agreement(ours: pa.Array, theirs: pa.Array) -> Indices:
    return np.asarray(pc.fill_null(pc.if_else(pc.equal(ours, theirs), _SAME, _OTHER_NETWORK), _UNSTATED))


def _network(table: pa.Table) -> pa.ChunkedArray:
    capitals = pc.utf8_upper(table["deployment"])
    return pc.if_else(pc.is_in(capitals, _NO_NETWORK), pa.scalar(None, TEXT), capitals)
