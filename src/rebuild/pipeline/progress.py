"""How a job tells of its progress, or its failure, to the command that waits for it.

Each job keeps one small file up to date, which also works from another node of a cluster.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from time import monotonic

from rebuild.pipeline.folder import RunFolder, read_json, write_json

_INTERVAL_S = 0.5


@dataclass(frozen=True)
class Status:
    """A job's latest word. Jobs that share a `task` share its `total`, and their counts add up."""

    task: str = ""
    unit: str = ""
    total: int = 0
    done: int = 0
    reused: int = 0
    """Units whose earlier result stands."""
    error: str = ""
    exit_status: int = 0


class Progress:
    """Passes a job's status to `show`, at a pace that costs nothing."""

    def __init__(self, show: Callable[[Status], None] = lambda status: None) -> None:
        self._show = show
        self._status = Status()
        self._shown_s = 0.0

    def start(self, task: str, total: int = 0, unit: str = "", reused: int = 0) -> None:
        self._status = Status(task, unit, total, reused=reused)
        self.flush()

    def advance(self, count: int) -> None:
        self._status = replace(self._status, done=self._status.done + count)
        finished = self._status.done + self._status.reused >= self._status.total
        if finished or monotonic() - self._shown_s > _INTERVAL_S:
            self.flush()

    def fail(self, error: str, exit_status: int) -> None:
        self._status = replace(self._status, error=error, exit_status=exit_status)
        self.flush()

    def flush(self) -> None:
        self._shown_s = monotonic()
        self._show(self._status)


def job_progress(folder: RunFolder, job: str) -> Progress:
    return Progress(lambda status: write_json(folder.progress / f"{job}.json", asdict(status)))


def job_statuses(folder: RunFolder) -> list[Status]:
    """The status of each job of the latest run, the most recent word last."""
    paths = sorted(folder.progress.glob("[!.]*.json"), key=lambda path: path.stat().st_mtime_ns)
    return [Status(**values) for path in paths if (values := read_json(path))]


def overall(statuses: list[Status]) -> Status:
    """The task most recently heard of, counted over all its jobs."""
    if not statuses:
        return Status()
    alike = [status for status in statuses if status.task == statuses[-1].task]
    return replace(alike[-1], done=sum(s.done for s in alike), reused=sum(s.reused for s in alike))
