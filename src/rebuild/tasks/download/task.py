"""The ISC's monthly bulletins and station list. A file gets its name only once it is known to be whole."""

import gzip
import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from rebuild.common.errors import InputError, Problem, RunError
from rebuild.common.storage import atomic
from rebuild.config.sections.download import DownloadSettings
from rebuild.engine.locks import try_lock
from rebuild.engine.progress import Progress
from rebuild.formats.bulletins.isf.reader import is_isf, read_isf
from rebuild.formats.files.opening import head, text_blocks
from rebuild.formats.stations.registry import read_stations
from rebuild.tasks.download.transfer import Client, PartialFile, TransferError

BULLETIN_FOLDER = "bulletin"
STATIONS_FILE = "stations.csv"

_STOP = re.compile(rb"^STOP\b", re.MULTILINE | re.IGNORECASE)
_BUSY = re.compile(rb"cannot be processed|try again|server is busy", re.IGNORECASE)
_NO_EVENTS = re.compile(rb"No events were found", re.IGNORECASE)
_TAIL_BYTES = 1 << 14  # the ISC's address and credits follow STOP


@dataclass
class Downloaded:
    """Months by what became of them. `failed` gives the cause, and may name the station list too."""

    fetched: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def download(
    settings: DownloadSettings,
    months: Sequence[str],
    out: Path,
    progress: Progress,
    tell: Callable[[str], None],
) -> Downloaded:
    """Fetch what `out` lacks of the months (each `YYYY-MM`) and the station list. `tell` hears of retries."""
    try:
        (out / BULLETIN_FOLDER).mkdir(parents=True, exist_ok=True)
        lock = (out / ".download.lock").open("ab")
    except OSError as error:
        raise InputError(f"{out}: cannot write there: {error.strerror}") from None
    with lock:
        if not try_lock(lock.fileno()):
            raise RunError(f"{out}: another download is writing there")
        client, outcome = Client(settings, tell), Downloaded()
        progress.start("Downloading", len(months), "months")
        for month in months:
            _fetch_month(client, settings, month, out, outcome)
            progress.advance(1)
        if settings.stations_url and not (out / STATIONS_FILE).exists():
            try:
                _fetch(client, settings.stations_url, out, out / STATIONS_FILE, _check_stations)
            except TransferError as error:
                outcome.failed["the station list"] = str(error)
        with suppress(OSError):  # it stays while it holds a part to continue
            (out / ".partial").rmdir()
    return outcome


def _fetch_month(
    client: Client, settings: DownloadSettings, month: str, out: Path, outcome: Downloaded
) -> None:
    year, number = month.split("-")
    path = out / BULLETIN_FOLDER / f"{year}{number}.isf.gz"
    with suppress(TransferError):
        if path.exists():
            _check_text(path, settings.needs_stop)
            outcome.skipped.append(month)
            return
    causes, check = [], partial(_check_month, month=month, needs_stop=settings.needs_stop)
    for url in settings.month_urls(int(year), int(number)):
        try:
            _fetch(client, url, out, path, check)
        except TransferError as error:
            causes.append(str(error))
            if not error.final:  # the server is in trouble, and is not to be asked for more
                break
        else:
            outcome.fetched.append(month)
            return
    outcome.failed[month] = "; then from the search: ".join(causes)


def _fetch(client: Client, url: str, out: Path, path: Path, check: Callable[[Path], None]) -> None:
    arriving = PartialFile(out / ".partial" / path.name, url)
    arriving.path.parent.mkdir(exist_ok=True)
    client.fetch(arriving, check)
    if _is_gzip(arriving.path) == (path.suffix == ".gz"):
        arriving.path.replace(path)
    else:
        read, write = (open, gzip.open) if path.suffix == ".gz" else (gzip.open, open)
        with atomic(path) as temporary, read(arriving.path, "rb") as source, write(temporary, "wb") as target:
            shutil.copyfileobj(source, target)
    arriving.discard()


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _unreadable(error: InputError, path: Path) -> TransferError:
    return TransferError(str(error).removeprefix(f"{path}: "))


def _check_not_cut(problems: list[Problem]) -> None:
    for problem in problems:
        if problem.harm == "cut short":
            raise TransferError(problem.reason)


def _check_not_a_message(start: bytes) -> None:
    if _NO_EVENTS.search(start):
        raise TransferError("the server says that no events were found", final=True)
    if _BUSY.search(start):
        raise TransferError("the server sent a busy page")


def _check_text(path: Path, needs_stop: bool) -> None:
    """What can be seen without parsing: it is ISF, it unpacks, and it ends as a bulletin does."""
    problems: list[Problem] = []
    tail = b""
    try:
        if not is_isf(start := head(path)):
            _check_not_a_message(start)
            raise TransferError("what arrived is not an ISF bulletin")
        for block in text_blocks(path, problems):
            tail = (tail + block)[-_TAIL_BYTES:]
    except InputError as error:
        raise _unreadable(error, path) from None
    _check_not_cut(problems)
    if not _STOP.search(tail):
        _check_not_a_message(tail)
        if needs_stop:
            raise TransferError("the bulletin does not end in STOP (download.needs_stop=false accepts that)")


def _check_month(path: Path, month: str, needs_stop: bool) -> None:
    _check_text(path, needs_stop)
    problems: list[Problem] = []
    events = inside = lines = 0
    try:
        for chunk in read_isf(path, problems):
            months = chunk.primes()["time"].to_numpy().astype("datetime64[M]")
            events, inside = events + len(chunk), inside + int((months == np.datetime64(month)).sum())
            lines += len(chunk.arrivals)
    except InputError as error:
        raise _unreadable(error, path) from None
    _check_not_cut(problems)
    if not events:
        _check_not_a_message(head(path))
        raise TransferError("the bulletin holds no event")
    # A prime origin may lie just over the month's edge.
    if 2 * inside <= events:
        raise TransferError(f"only {inside:,} of its {events:,} events are in {month}", final=True)
    if not lines:
        raise TransferError("it is a catalogue, with no phase lines to locate from", final=True)


def _check_stations(path: Path) -> None:
    problems: list[Problem] = []
    try:
        _check_not_a_message(head(path))
        stations = read_stations([path], problems)
    except InputError as error:
        raise _unreadable(error, path) from None
    _check_not_cut(problems)
    if len(stations) <= len(problems):
        raise TransferError("what arrived is not a station list")
