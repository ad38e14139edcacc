"""Station delays: a list, NonLinLoc's `LOCDELAY` lines, or the columns of SEISAN's STATION0.HYP."""

import re
from collections.abc import Iterator
from pathlib import Path

from rebuild.common.errors import InputError, Problem
from rebuild.config.sections.method import ModelSettings
from rebuild.formats.files.opening import head
from rebuild.formats.models.rows import Lines, cells, is_number, read_lines
from rebuild.formats.stations.seisan import is_station0, station0_delays

_LONGEST_S = 20.0
_HEADINGS = (
    "sta|code|name",
    *(rf"((delay|corr|term|d?t)[a-z]*[ _-]?)?{wave}($|[^a-z]|del|corr|term)" for wave in "ps"),
)

_Delay = tuple[int, str, str, str]
"""The line, the station, and the texts of its delays of P and S, of which one may be empty."""


def read_delays(settings: ModelSettings, problems: list[Problem]) -> dict[str, tuple[float, float]]:
    """By station, those of `model.delays` or, failing that, those that the local model's file holds."""
    if not (path := settings.delays or settings.local):
        return {}
    lines = read_lines(path)
    found = list(station0_delays(lines) if is_station0(head(path)) else _nonlinloc(lines))
    if settings.delays and not (found := found or list(_listed(lines))):
        raise InputError(f"{path}: found no delays; give a station, its P delay and its S delay on each line")
    by_wave: tuple[dict[str, float], dict[str, float]] = {}, {}
    for number, station, *texts in found:
        if any(texts) and all(
            not text or (is_number(text) and abs(float(text)) <= _LONGEST_S) for text in texts
        ):
            for wave, text in zip(by_wave, texts, strict=True):
                wave |= {station.upper(): float(text)} if text else {}
        else:
            problems.append(_problem(path, number, station))
    p_s, s_s = by_wave
    return {
        name: (p_s.get(name, 0.0), s_s.get(name, settings.vp_vs * p_s.get(name, 0.0))) for name in p_s | s_s
    }


def _problem(path: Path, line: int, station: str) -> Problem:
    return Problem(
        str(path), line, "", f"the delays of {station[:20]} are not numbers of seconds, up to {_LONGEST_S:g}"
    )


def _nonlinloc(lines: Lines) -> Iterator[_Delay]:
    """LOCDELAY station phase count delay"""
    for number, text in lines:
        key, station, phase, _, delay, *_ = (*text.split(), *"?????")
        if key.upper() == "LOCDELAY":
            yield (number, station, "", delay) if phase[0] in "Ss" else (number, station, delay, "")


def _listed(lines: Lines) -> Iterator[_Delay]:
    """A header may give the columns in any order. With none, they are the station, P and S."""
    rows = [(number, found) for number, text in lines if (found := cells(text))]
    start = next((k for k, (_, found) in enumerate(rows) if any(map(is_number, found))), len(rows))
    columns: list[int | None] = [0, 1, 2]
    for k, (_, found) in enumerate(rows[:start]):
        names = [name.lower() for name in found if name[:1] not in ("(", "[")]
        named = [
            next((i for i, name in enumerate(names) if re.match(each, name)), None) for each in _HEADINGS
        ]
        if named[0] is not None and named[1:] != [None, None]:
            start, columns = k + 1, named
            break
    for number, found in rows[start:]:
        station, p, s = (found[k] if k is not None and k < len(found) else "" for k in columns)
        yield number, station, *((p, s) if station else ("", ""))
