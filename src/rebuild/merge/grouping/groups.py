"""Which events of several inputs are the same earthquake (ISC Summary 3.3.1)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.merge.agencies import number_agencies, own_authors
from rebuild.merge.context import Context
from rebuild.merge.grouping.duplicates import number_solutions
from rebuild.merge.grouping.first_arrivals import FirstArrivals
from rebuild.merge.grouping.linking import NO_AGENCY, Hypocentres, Judge, ReportPairs, group_standing
from rebuild.tables import BulletinTables, Indices, reals, seconds
from rebuild.tables.rejections import is_rejected, is_withdrawn


def group_events(bulletin: BulletinTables, sources: list[frozenset[int]], context: Context) -> Indices:
    """Labels for `join_events`. `sources[i]` are the input files that event `i` came from."""
    settings = context.settings
    # Reports are numbered in the order of their ids, which break the ties that content cannot.
    by_id = np.asarray(pc.sort_indices(bulletin.events["event_id"]), np.int64)
    number = np.empty_like(by_id)
    number[by_id] = np.arange(len(by_id))
    files = (
        [frozenset[int]()] * len(by_id) if settings.merge.regroup else [sources[i] for i in by_id.tolist()]
    )
    hypocentres = _hypocentres(bulletin.origins, number[bulletin.event_of(bulletin.origins)], settings)
    rejected, withdrawn = is_rejected(bulletin.origins), is_withdrawn(bulletin.events)[by_id]
    labels = group_standing(hypocentres, rejected, withdrawn, files, _judge(bulletin, by_id, context))
    return by_id[labels][number]


def _hypocentres(origins: pa.Table, report: Indices, settings: Settings) -> Hypocentres:
    grouping, authors = settings.merge.grouping, number_agencies(origins["author"])
    kinds = [authors.among(grouping.alert_agencies), authors.among(grouping.provisional_agencies)]
    latitude, longitude = reals(origins["latitude"]), reals(origins["longitude"])
    agency = np.where(authors.among(("", *own_authors(settings))), NO_AGENCY, authors.number)
    # A time alone, by nobody, is too little to call two origins copies.
    bare = (agency == NO_AGENCY) & np.isnan(latitude + longitude)
    unknown = np.full(len(report), np.nan)
    return Hypocentres(
        report,
        seconds(origins["time"]),
        latitude,
        longitude,
        np.select(kinds, [grouping.alert_window_s, grouping.provisional_window_s], grouping.final_window_s),
        np.select(
            kinds, [grouping.alert_window_deg, grouping.provisional_window_deg], grouping.final_window_deg
        ),
        agency,
        np.where(bare, -1 - report, number_solutions(origins)),
        magnitude=unknown,
        window_magnitude=unknown,
    )


def _judge(bulletin: BulletinTables, by_id: Indices, context: Context) -> Judge | None:
    if not bulletin.arrivals.num_rows:
        return None
    grouping, primes = context.settings.merge.grouping, bulletin.primes()
    nowhere = np.isnan(reals(primes["latitude"]) + reals(primes["longitude"]))
    by_fit = nowhere | number_agencies(primes["author"]).among(grouping.by_fit_agencies)
    arrivals = FirstArrivals(bulletin, by_fit, context)
    return Judge(
        lambda pairs: arrivals.scores(ReportPairs(by_id[pairs.first], by_id[pairs.second], pairs.score)),
        *grouping.widest_window(),
    )
