"""Where the inputs are picks alone, the events that their ids stand for."""

import zlib
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.errors import Problem
from rebuild.engine.workers import Workers
from rebuild.formats.bulletins.picks.events import bare_events
from rebuild.formats.files.tabular.lines import matches
from rebuild.stages.partition.joining import LATEST_S
from rebuild.stages.partition.spill import Part, read_part, spill_events
from rebuild.tables import TIME
from rebuild.tables.groups import text_codes

_PAUSE_US = 60_000_000
_LATEST_P_US = 900_000_000
_MADE = "no input has events, so they are made from the picks' event ids, with no epicentre (events: {:,})"


class _Burst(NamedTuple):
    """Picks of one id with no long pause between them."""

    event_id: str
    first_us: int
    last_us: int
    starts_with_p: bool
    p_stations: bytes
    """A 32-bit number for each station with a P."""
    part: int


def events_from_picks(
    parts: list[Part], scratch: Path, workers: Workers, problems: list[Problem]
) -> list[Part]:
    """An event has no epicentre, and the time of its first pick."""
    spilled: list[Part] = []
    if not (tasks := [task for task in enumerate(parts) if task[1].names_events]):
        return spilled
    by_file: dict[Path, list[_Burst]] = defaultdict(list)
    for burst in _openings(sorted(burst for some in workers.map(_bursts, tasks) for burst in some)):
        by_file[parts[burst.part].source].append(burst)
    for number, (source, bursts) in enumerate(sorted(by_file.items())):
        bursts.sort(key=lambda burst: burst.first_us)
        times = pa.array([burst.first_us for burst in bursts], TIME)
        table = pa.table({"event_id": [burst.event_id for burst in bursts], "time": times})
        blank = replace(parts[bursts[0].part], is_loose=False, names_events=False)
        for count, chunk in enumerate(bare_events(table)):
            spilled += spill_events(chunk, replace(blank, stem=scratch / f"made-{number}-{count}"))
        problems.append(Problem(str(source), None, "", _MADE.format(len(bursts)), harm="none"))
    return spilled


def _bursts(task: tuple[int, Part]) -> list[_Burst]:
    lines = read_part(task[1]).loose
    lines = lines.filter(pc.and_(lines["event_id"].is_valid(), lines["time"].is_valid()))
    if not len(lines):
        return []
    lines = lines.sort_by([("event_id", "ascending"), ("time", "ascending")])
    (event, ids), (station, codes) = text_codes(lines["event_id"]), text_codes(lines["station"])
    numbers = np.array([zlib.crc32(code.encode()) for code in codes], np.uint32)[station]
    time_us, is_p = np.asarray(lines["time"].cast(pa.int64())), matches(lines["phase"], "(?i)^P[gbn*]?$")
    cuts = np.flatnonzero((np.diff(event) != 0) | (np.diff(time_us) > _PAUSE_US)) + 1
    return [
        _Burst(
            ids[event[start]],
            int(time_us[start]),
            int(time_us[stop - 1]),
            bool(is_p[start]),
            numbers[start:stop][is_p[start:stop]].tobytes(),
            task[0],
        )
        for start, stop in pairwise([0, *cuts.tolist(), len(lines)])
    ]


def _openings(bursts: list[_Burst]) -> list[_Burst]:
    """Those that start an event. An id is in use again when a P comes too late, or again at a station."""
    openings: list[_Burst] = []
    last_us, heard = 0, set[int]()
    for burst in bursts:
        pause_us, stations = burst.first_us - last_us, set(memoryview(burst.p_stations).cast("I"))
        if (
            not openings
            or burst.event_id != openings[-1].event_id
            or pause_us > (_LATEST_P_US if burst.starts_with_p else LATEST_S * 1e6)
            or (pause_us > _PAUSE_US and heard & stations)
        ):
            openings.append(burst)
            last_us, heard = burst.last_us, set()
        last_us = max(last_us, burst.last_us)
        heard |= stations
    return openings
