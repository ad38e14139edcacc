"""Finding the lines that events already have at a loose line's station."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.locator.picks.readings import reported_names
from rebuild.merge.loose import LooseKind, kind_of
from rebuild.tables import BulletinTables, Indices, ranges, seconds
from rebuild.tables.groups import text_codes

# By `LooseKind`: lines of one family may be the same pick under two names.
_FAMILY = np.array(
    [LooseKind.P] * 5 + [LooseKind.S] * 2 + [LooseKind.LATER, LooseKind.SURFACE, LooseKind.OTHER]
)
_ROUNDING_S = 1e-4


class StationLines:
    """The events' timed lines by station and time. Methods take and give rows of `bulletin.loose`."""

    def __init__(self, bulletin: BulletinTables, loose_event: Indices) -> None:
        """`loose_event` is the event that each loose line has been given so far, or -1."""
        lines = pa.concat_tables([bulletin.loose, bulletin.arrivals])
        self._loose_rows, self._events = bulletin.loose.num_rows, len(bulletin)
        self._event = np.concatenate([loose_event, bulletin.event_of(bulletin.arrivals)])
        self._station, self._time_s = text_codes(pc.utf8_upper(lines["station"]))[0], seconds(lines["time"])
        name, names = text_codes(reported_names(lines))
        self._family = _FAMILY[np.array([kind_of(text) for text in names], int)][name]
        known = np.flatnonzero((self._event >= 0) & ~np.isnan(self._time_s))
        self._rows = known[np.lexsort((self._time_s[known], self._station[known]))]
        # Complex numbers sort by their real part and then their imaginary part: one search finds both.
        self._keys = self._station[self._rows] + 1j * self._time_s[self._rows]
        self._heard = np.append(np.sort(self._station[known] * self._events + self._event[known]), -1)

    def same_picks(self, within_s: float) -> tuple[Indices, Indices]:
        """(Line, event) for each line of an event that a loose line repeats."""
        timed = np.flatnonzero(~np.isnan(self._time_s[: self._loose_rows]))
        line, other = self._near(timed, within_s + _ROUNDING_S, within_s + _ROUNDING_S)
        alike = self._family[line] == self._family[other]
        return line[alike], self._event[other[alike]]

    def only_event_before(self, lines: Indices, within_s: float) -> tuple[Indices, Indices]:
        """(Line, event) where exactly one event has a line at the station so shortly before."""
        line, other = self._near(lines, within_s, _ROUNDING_S)
        line, event = np.divmod(np.unique(line * self._events + self._event[other]), self._events)
        alone = np.bincount(line)[line] == 1
        return line[alone], event[alone]

    def has_station(self, line: Indices, event: Indices) -> Indices:
        """1 where the event has a timed line at the line's station, else 0."""
        wanted = self._station[line] * self._events + event
        return np.asarray(self._heard[np.searchsorted(self._heard[:-1], wanted)] == wanted, dtype=np.int64)

    def _near(self, lines: Indices, before_s: float, after_s: float) -> tuple[Indices, Indices]:
        first, last = (
            np.searchsorted(self._keys, self._station[lines] + 1j * (self._time_s[lines] + shift_s))
            for shift_s in (-before_s, after_s)
        )
        return np.repeat(lines, last - first), self._rows[ranges(first, last - first)]
