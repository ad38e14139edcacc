"""Merging a long bulletin one span of time after another, so that no boundary between them shows.

The last hours of each span are merged with it, for the sake of the events before them, and then taken apart
again and merged anew with the next span.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.merge.association.assigning import associate
from rebuild.merge.context import Context
from rebuild.merge.grouping.groups import group_events
from rebuild.merge.grouping.joining import join_events
from rebuild.merge.placing import with_loose_places
from rebuild.merge.search.rounds import find_events
from rebuild.tables import BulletinTables, line_times_s, ranges, seconds, with_columns
from rebuild.tables.rejections import is_rejected, is_withdrawn

OVERLAP_S = 6 * 3600.0  # longer than any wave that is reported takes


class Reports(NamedTuple):
    """What was read for one span of time."""

    bulletin: BulletinTables
    sources: list[frozenset[int]]
    """For each event, the inputs that it came from."""
    end_s: float


def merge_spans(spans: Iterable[Reports], context: Context) -> Iterator[BulletinTables]:
    """For each span, its events after grouping, association and search, and the readings left loose."""
    carried, waiting = Reports(BulletinTables.concat([]), [], -np.inf), None
    for span, following in pairwise(chain(spans, [None])):
        assert span
        both = Reports(
            BulletinTables.concat([carried.bulletin, span.bulletin]),
            carried.sources + span.sources,
            span.end_s,
        )
        earlier_end_s = carried.end_s
        done, carried = _merge(both, span.end_s - OVERLAP_S if following else np.inf, context)
        late, done = split_at(done, earlier_end_s)
        if waiting is not None:
            yield BulletinTables.concat([waiting, late])
        waiting = done
    if waiting is not None:
        yield waiting


def split_at(bulletin: BulletinTables, time_s: float) -> tuple[BulletinTables, BulletinTables]:
    """The events and loose lines before this time, and the rest."""
    events, lines = seconds(bulletin.primes()["time"]) < time_s, line_times_s(bulletin.loose) < time_s
    return _part(bulletin, events, lines), _part(bulletin, ~events, ~lines)


def _part(bulletin: BulletinTables, events: np.ndarray, lines: np.ndarray) -> BulletinTables:
    return replace(bulletin.take(np.flatnonzero(events)), loose=bulletin.loose.filter(lines))


def _merge(reports: Reports, cut_s: float, context: Context) -> tuple[BulletinTables, Reports]:
    """What is settled before the cut, and the reports after it as they came."""
    given, settings = reports.bulletin, context.settings.merge
    labels = np.arange(len(given))
    if settings.group and len(given):
        labels = group_events(given, reports.sources, context)
    merged = grouped = join_events(given, labels, context) if len(given) else given
    if grouped.loose.num_rows and (settings.associate or settings.find_events):
        merged = _with_readings(with_loose_places(grouped, context), context)

    done, open_ = split_at(merged, cut_s)
    # A joined event has the id of one of its reports.
    is_open = np.asarray(pc.is_in(given.events["event_id"], open_.events["event_id"].combine_chunks()))
    again = np.flatnonzero(np.isin(labels, labels[is_open]))
    loose = pa.concat_tables([_lines_gained(open_, grouped), open_.loose])
    carried = replace(given.take(again), loose=loose)
    return done, Reports(carried, [reports.sources[event] for event in again], reports.end_s)


def _with_readings(bulletin: BulletinTables, context: Context) -> BulletinTables:
    """An event that is withdrawn, or has only rejected origins, takes no reading and hides no new event."""
    settings, void = context.settings.merge, is_withdrawn(bulletin.events) | is_rejected(bulletin.primes())
    merged = replace(bulletin.take(np.flatnonzero(~void)), loose=bulletin.loose) if void.any() else bulletin
    merged = associate(merged, context) if settings.associate else merged
    merged = find_events(merged, context) if settings.find_events else merged
    return BulletinTables.concat([merged, bulletin.take(np.flatnonzero(void))]) if void.any() else merged


def _lines_gained(after: BulletinTables, before: BulletinTables) -> pa.Table:
    """Loose again: the lines that association and search have put after each event's own."""
    place = pc.index_in(after.events["event_id"], before.events["event_id"].combine_chunks())
    own = np.append(np.diff(before.offsets(before.arrivals)), 0)[np.asarray(pc.fill_null(place, -1))]
    offsets = after.offsets(after.arrivals)
    gained = after.arrivals.take(ranges(offsets[:-1] + own, np.diff(offsets) - own))
    return with_columns(gained, dict.fromkeys(("event_id", "distance_deg", "azimuth_deg", "residual_s")))
