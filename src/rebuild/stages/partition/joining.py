"""Picks join the events that their rows name. Ids may repeat, as in daily files, so the time must fit too."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Harm, Problem, tally
from rebuild.engine.workers import Workers
from rebuild.formats.bulletins.picks.columns import plain_ids
from rebuild.formats.files.tabular.lines import matches
from rebuild.stages.partition.spill import Part, read_part, spill_lines
from rebuild.tables import TEXT, Indices, line_times_s, ranges, seconds, with_columns

LATEST_S = 3 * 3600.0
"""A surface wave has gone round the Earth by then."""
_LATEST_DIRECT_S = 1800.0
_EARLIEST_S = -120.0  # a preliminary origin may be later than its first picks
_EARLY_PENALTY = 10
_DIRECT = r"(?i)^[PS][gbn*]?$"


class _Targets(NamedTuple):
    """Events in order of `key`."""

    names: pa.Array
    """The distinct ids that their files gave them."""
    key: np.ndarray
    """The place of its id in `names`, and the origin time in seconds as the imaginary part."""
    event_id: pa.Array
    month: Indices
    source: Indices
    sources: list[Path]


def join_picks(parts: list[Part], workers: Workers, problems: list[Problem]) -> list[Part]:
    """The parts, in which a loose line with an `event_id` is in that event's month and has its settled id."""
    naming: dict[int, list[Part]] = defaultdict(list)
    events: dict[int, list[Part]] = defaultdict(list)
    for part in parts:
        if part.names_events or not part.is_loose:
            (naming if part.is_loose else events)[12 * int(part.month[:4]) + int(part.month[4:])].append(part)
    tasks = [(naming[at], events[at - 1] + events[at] + events[at + 1]) for at in sorted(naming)]
    joined, found = [part for part in parts if not part.names_events], []
    for new_parts, new_problems in workers.map(_join_month, tasks) if tasks else ():
        joined += new_parts
        found += new_problems
    problems += tally(found)
    return joined


def _join_month(task: tuple[list[Part], list[Part]]) -> tuple[list[Part], list[Problem]]:
    targets = _targets(task[1])
    parts: list[Part] = []
    problems: list[Problem] = []
    for part in task[0]:
        lines = read_part(part).loose
        chosen = _choose(lines, targets, part.source, problems)
        ids = targets.event_id.take(pa.array(chosen, mask=chosen < 0))
        months = np.append(targets.month, int(part.month))[chosen]
        blank = replace(part, stem=part.stem.with_name(f"{part.stem.name}-{part.batch}-joined"))
        parts += spill_lines(with_columns(lines, {"event_id": ids}), months, blank)
    return parts, problems


def _targets(parts: list[Part]) -> _Targets:
    sources = sorted({part.source for part in parts})
    given: list[str] = []
    settled: list[str | None] = []
    times_s, months, numbers = [np.empty(0)], [], []
    for part in parts:
        primes = read_part(replace(part, changes={})).primes()
        ids = primes["event_id"].to_pylist()
        given += ids
        settled += [part.changes.get(row, name) for row, name in enumerate(ids)]
        times_s.append(seconds(primes["time"]))
        months += [int(part.month)] * len(ids)
        numbers += [sources.index(part.source)] * len(ids)
    names, event_id = plain_ids(pa.array(given, TEXT)).dictionary_encode(), pa.array(settled, TEXT)
    key = np.asarray(names.indices) + 1j * np.concatenate(times_s)
    kept = np.flatnonzero(event_id.is_valid())
    order = kept[np.argsort(key[kept], kind="stable")]
    month, source = (np.array(values, np.int64)[order] for values in (months, numbers))
    return _Targets(names.dictionary, key[order], event_id.take(order), month, source, sources)


def _choose(lines: pa.Table, targets: _Targets, source: Path, problems: list[Problem]) -> Indices:
    """Each line's place among the targets, or -1. A line with no time goes with the timed line above it."""
    leader = np.maximum.accumulate(np.where(lines["time"].is_valid(), np.arange(len(lines)), 0))
    ids, time_s = lines["event_id"].take(leader), line_times_s(lines)
    name = np.asarray(pc.fill_null(pc.index_in(ids, targets.names), -1))
    latest_s = np.where(matches(lines["phase"].take(leader), _DIRECT), _LATEST_DIRECT_S, LATEST_S)
    first = np.searchsorted(targets.key, name + 1j * (time_s - latest_s))
    counts = np.searchsorted(targets.key, name + 1j * (time_s - _EARLIEST_S), side="right") - first
    line, target = np.repeat(np.arange(len(lines)), counts), ranges(first, counts)
    delay_s = time_s[line] - targets.key.imag[target]
    kinship = np.array([_kinship(source, other) for other in targets.sources], int)[targets.source[target]]
    order = np.lexsort((np.maximum(delay_s, -_EARLY_PENALTY * delay_s), -kinship, line))
    best = (np.cumsum(counts) - counts)[counts > 0]
    chosen, rivalled = np.full(len(lines), -1), counts > 1
    chosen[counts > 0] = target[order[best]]
    leading = best[rivalled[counts > 0]]
    rivalled[counts > 1] = kinship[order[leading]] == kinship[order[leading + 1]]

    def report(rows: np.ndarray, reason: str, harm: Harm) -> None:
        tallies = Counter(ids.filter(rows).drop_null().to_pylist())
        problems.extend(Problem(str(source), None, own, reason, n, harm) for own, n in tallies.items())

    left = "; they are left in no event"
    report(name < 0, f"picks name this event, but no input has it near their time{left}", "set aside")
    report(
        (name >= 0) & (counts == 0), f"picks name this event, but are far from its time{left}", "set aside"
    )
    report(rivalled, "several events near in time have this id; each pick joins the last before it", "none")
    return chosen


def _kinship(picks: Path, events: Path) -> int:
    """The words and numbers that two files' names share, as `day2/picks.csv` and `day2/events.csv` do."""
    ours, theirs = (Counter(re.findall(r"\d+|[^\W\d_]+", str(p.with_suffix("")))) for p in (picks, events))
    return (ours & theirs).total() + (picks == events)
