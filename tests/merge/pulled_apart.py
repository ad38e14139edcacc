"""A grouped bulletin taken back to one report for each hypocentre, and the score of regrouping it."""

from collections import Counter

import numpy as np
import pyarrow as pa

from rebuild.tables import EVENTS, BulletinTables, make_table, reals, with_columns
from rebuild.tables.groups import group_best, text_codes


def pull_apart(bulletin, picks="none"):
    """(reports, each one's input file, its true event), with one file for each agency.

    `picks` go to `none` of an event's reports, to the `one` with most phases, or are `dealt` among all.
    """
    origins, true = bulletin.origins, bulletin.event_of(bulletin.origins)
    ids = pa.array([f"r{number}" for number in range(origins.num_rows)])
    event = bulletin.event_of(bulletin.arrivals)
    owner = group_best(true, np.nan_to_num(reals(origins["ndef"])), len(bulletin))[event]
    if picks == "dealt":
        offsets = bulletin.offsets(origins)
        owner = offsets[event] + text_codes(bulletin.arrivals["station"])[0] % np.diff(offsets)[event]
    arrivals = with_columns(bulletin.arrivals, {"event_id": ids.take(owner)})
    reports = BulletinTables(
        make_table(EVENTS, {"event_id": ids, "source_ids": ids}),
        with_columns(origins, {"event_id": ids, "prime": np.full(len(ids), True)}),
        bulletin.magnitudes.slice(0, 0),
        arrivals.slice(0, 0) if picks == "none" else arrivals.take(np.argsort(owner, kind="stable")),
    )
    return reports, [frozenset([int(file)]) for file in text_codes(origins["author"])[0]], true


def pair_scores(labels, true):
    """Recall and precision, over all pairs of reports."""

    def pairs(*keys):
        return sum(n * (n - 1) // 2 for n in Counter(zip(*keys, strict=True)).values())

    return pairs(labels, true) / pairs(true), pairs(labels, true) / pairs(labels)
