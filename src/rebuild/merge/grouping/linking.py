"""Grouping on plain arrays: the closest pairs of reports first, and no chains.

A report is one or more hypocentres that already belong together.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from rebuild.earth.geodesy import distance_azimuth
from rebuild.tables import Indices
from rebuild.tables.groups import Reals

NO_AGENCY = -1
BEST_PROXIMITY = 2.0
"""A higher score stands for better evidence than nearness, and is enough without the other pairs."""
DUPLICATE = np.inf
VETO = -np.inf

# Small enough to stay in the processor's cache, so that the time for each hypocentre does not grow.
_BATCH_HYPOCENTRES = 10_000


class Hypocentres(NamedTuple):
    """By hypocentre. Of two hypocentres' windows, the wider holds."""

    report: Indices
    """From 0. Between reports that are alike in all else, the lower number is preferred."""
    time_s: Reals
    latitude: Reals
    longitude: Reals
    window_s: Reals
    window_deg: Reals
    agency: Indices
    """Or `NO_AGENCY`."""
    solution: Indices
    """Equal for duplicates."""
    magnitude: Reals
    """NaN agrees with any."""
    window_magnitude: Reals

    def take(self, rows: Indices) -> Self:
        columns: list[Any] = [values[rows] for values in self]
        return type(self)(*columns)


class ReportPairs(NamedTuple):
    """Pairs of reports, each once."""

    first: Indices
    second: Indices
    score: Reals
    """The best proximity score of their hypocentres, `DUPLICATE` or `VETO`; NaN if nothing links them."""


class Judge(NamedTuple):
    """Other evidence than nearness, which gives new scores to all pairs within its reach."""

    scores: Callable[[ReportPairs], Reals]
    reach_s: float
    reach_deg: float


def group_hypocentres(
    hypocentres: Hypocentres, sources: Sequence[frozenset[int]], judge: Judge | None = None
) -> Indices:
    """For each report, the number of one report of its event. Two that share a source are never joined."""
    labels = np.arange(len(sources))
    reach_s = judge.reach_s if judge else 0
    for batch in _batches(hypocentres, len(sources), reach_s):
        # Reports are numbered by their content, so that the order of the input breaks no tie.
        reports = batch.report[np.sort(np.unique(batch.report, return_index=True)[1])]
        order = np.argsort(reports)
        batch = batch._replace(report=order[np.searchsorted(reports[order], batch.report)])
        pairs = _near_pairs(batch, reach_s, judge.reach_deg if judge else 0)
        if judge:
            scores = judge.scores(ReportPairs(reports[pairs.first], reports[pairs.second], pairs.score))
            pairs = pairs._replace(score=np.where(pairs.score == DUPLICATE, DUPLICATE, scores))
        labels[reports] = reports[_link(pairs, _lone_events(batch, [sources[i] for i in reports.tolist()]))]
    return labels


def group_standing(
    hypocentres: Hypocentres,
    rejected: np.ndarray,
    withdrawn: np.ndarray,
    sources: Sequence[frozenset[int]],
    judge: Judge | None,
) -> Indices:
    """The same, but a `rejected` hypocentre links nothing, and a `withdrawn` report joins only its like."""
    apart = withdrawn[hypocentres.report]
    of_withdrawn, of_others = (
        group_hypocentres(hypocentres.take(np.flatnonzero(rows & ~rejected)), sources, judge)
        for rows in (apart, ~apart)
    )
    return np.where(withdrawn, of_withdrawn, of_others)


def _batches(hypocentres: Hypocentres, reports: int, reach_s: float) -> Iterator[Hypocentres]:
    """In order of time, and cut only where no report and no pair lies across the cut."""
    if not len(hypocentres.report):
        return
    order = np.argsort(hypocentres.time_s)
    time_s, last_s = hypocentres.time_s[order], np.full(reports, -np.inf)
    np.fmax.at(last_s, hypocentres.report, hypocentres.time_s)
    window_s = np.maximum(hypocentres.window_s[order], reach_s)
    open_until_s = np.maximum.accumulate(last_s[hypocentres.report[order]] + window_s)
    open_from_s = np.minimum.accumulate((time_s - window_s)[::-1])[::-1]
    cuts = np.flatnonzero((time_s[1:] > open_until_s[:-1]) & (open_from_s[1:] > time_s[:-1])) + 1
    cuts = cuts[np.diff(cuts // _BATCH_HYPOCENTRES, prepend=0) > 0]
    for start, stop in pairwise([0, *cuts, len(order)]):
        batch = hypocentres.take(order[start:stop])
        yield batch.take(
            np.lexsort((batch.report, batch.agency, batch.longitude, batch.latitude, batch.time_s))
        )


def _near_pairs(batch: Hypocentres, reach_s: float, reach_deg: float) -> ReportPairs:
    """Each hypocentre against the next in time, then the next but one, until all are out of reach."""
    # Each has its own reach, forwards and back: a wide window for a few must not slow all the rest.
    window_s = np.maximum(batch.window_s, reach_s)
    open_from_s = np.minimum.accumulate((batch.time_s - window_s)[::-1])[::-1]
    stop = np.maximum(
        np.searchsorted(batch.time_s, batch.time_s + window_s, side="right"),
        np.searchsorted(open_from_s, batch.time_s, side="right"),
    )
    rows, lag, found = np.arange(len(stop)), 0, []
    while len(rows):
        lag += 1
        rows = rows[rows + lag < stop[rows]]
        found.append(_scored(batch.take(rows), batch.take(rows + lag), reach_deg))
    first, second, score = (np.concatenate(values) for values in zip(*found, strict=True))
    order = np.lexsort((second, first, -score))
    best = order[np.unique((first * len(stop) + second)[order], return_index=True)[1]]
    return ReportPairs(first[best], second[best], score[best])


def _scored(early: Hypocentres, late: Hypocentres, reach_deg: float) -> ReportPairs:
    apart_deg = distance_azimuth(early.latitude, early.longitude, late.latitude, late.longitude)[0]
    in_time = (late.time_s - early.time_s) / np.maximum(early.window_s, late.window_s)
    in_space = apart_deg / np.maximum(early.window_deg, late.window_deg)
    unlike = np.abs(early.magnitude - late.magnitude).round(6) > np.maximum(
        early.window_magnitude, late.window_magnitude
    )
    score = np.where((in_time <= 1) & (in_space <= 1) & ~unlike, BEST_PROXIMITY - in_time - in_space, np.nan)
    score[early.solution == late.solution] = DUPLICATE
    kept = (early.report != late.report) & ~(np.isnan(score) & (apart_deg > reach_deg))
    one, other = early.report[kept], late.report[kept]
    return ReportPairs(np.minimum(one, other), np.maximum(one, other), score[kept])


@dataclass(slots=True)
class _Linked:
    reports: list[int]
    sources: frozenset[int]
    agencies: set[int]


def _lone_events(batch: Hypocentres, sources: Sequence[frozenset[int]]) -> list[_Linked]:
    events = [_Linked([report], files, set()) for report, files in enumerate(sources)]
    named = batch.agency != NO_AGENCY
    for report, agency in zip(batch.report[named].tolist(), batch.agency[named].tolist(), strict=True):
        events[report].agencies.add(agency)
    return events


def _link(pairs: ReportPairs, events: list[_Linked]) -> list[int]:
    """For each report, the first report of its event."""
    order = np.lexsort((pairs.second, pairs.first, -pairs.score))[: np.count_nonzero(~np.isnan(pairs.score))]
    first, second, score = (values[order].tolist() for values in pairs)
    scores = dict(zip(zip(first, second, strict=True), score, strict=True))
    for (one, other), best in scores.items():
        event, rival = events[one], events[other]
        if event is not rival and _may_join(event, rival, best, scores):
            event.reports += rival.reports
            event.sources |= rival.sources
            event.agencies |= rival.agencies
            for report in rival.reports:
                events[report] = event
    return [event.reports[0] for event in events]


def _may_join(event: _Linked, rival: _Linked, best: float, scores: dict[tuple[int, int], float]) -> bool:
    if not event.sources.isdisjoint(rival.sources):
        return False
    if best == DUPLICATE:
        return True
    # Duplicates were joined first, so an agency that is in both has told them apart.
    if not event.agencies.isdisjoint(rival.agencies):
        return False
    across = [scores.get((a, b) if a < b else (b, a)) for a in event.reports for b in rival.reports]
    # One pair of neighbours must not draw two events together: most pairs have to be near.
    return VETO not in across and (best > BEST_PROXIMITY or 2 * across.count(None) < len(across))
