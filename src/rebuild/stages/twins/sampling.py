"""Samples of a bulletin's events that follow from the input alone: each event's lot is a hash of its id."""

from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from rebuild.analysis.twins.pairs import LEAST_PAIRS
from rebuild.analysis.twins.splitting import COUNTED_COLUMNS, LEAST_STATIONS, count_picks
from rebuild.corrections.residuals import identities_of
from rebuild.engine.ledger import Entry, Made
from rebuild.engine.work import Item, Work
from rebuild.stages.folder import RunFolder, RunJob
from rebuild.stages.shards import merged_months, read_rows, span_items, total

_LEAST_PICKS = 8


class Lot(NamedTuple):
    number: int
    month: str
    event_id: str
    stations: int
    picks: int


def surveying(job: RunJob, picks: int = 0) -> Work:
    """Work with no reduce, which finds the twins' events and as many others as may hold these `picks`."""
    shards = merged_months(job.folder)
    share = min(8 * picks / max(total(shards, "lines"), 1), 1.0)
    items = [item._replace(reads=()) for item in span_items(job.folder, shards)]
    return Work(items=items, map=partial(_survey, job.folder, job.settings.twins.events, share), ease=inf)


def lots_of(surveys: dict[str, Entry]) -> list[Lot]:
    return sorted(Lot(*row) for survey in surveys.values() for row in survey["facts"]["events"])


def twin_sample(job: RunJob, lots: list[Lot]) -> list[Lot]:
    """Empty if they are too few to judge by."""
    size = min(job.settings.twins.events, total(merged_months(job.folder), "events") // 3)
    drawn = [lot for lot in lots if lot.stations >= LEAST_STATIONS][:size]
    return drawn if len(drawn) >= LEAST_PAIRS else []


def _survey(folder: RunFolder, twins: int, share: float, spans: list[Item]) -> list[Made]:
    made = []
    for _, span, *_ in spans:
        lots: list[Lot] = []
        for month, rows, *_ in span:
            lines = read_rows(folder.events_table("arrivals", month), rows.get("arrivals"), COUNTED_COLUMNS)
            ids, stations, picks = count_picks(lines)
            ids = ids.take(fit := np.flatnonzero(picks >= _LEAST_PICKS))
            own = (
                identities_of(ids).tolist(),
                [month] * len(ids),
                ids.to_pylist(),
                stations[fit].tolist(),
                picks[fit].tolist(),
            )
            lots += map(Lot, *own)
        others = [lot for lot in lots if lot.number / 2**64 + 0.5 <= share]
        own_twins = sorted(lot for lot in lots if lot.stations >= LEAST_STATIONS)[:twins]
        made.append(Made({}, {"events": sorted({*others, *own_twins})}))
    return made
