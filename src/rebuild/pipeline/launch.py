"""Running the workflow: Snakemake as a child process, with its chatter in a log."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from rebuild.config import Settings
from rebuild.errors import InputError, RunError
from rebuild.pipeline.folder import RunFolder, read_json
from rebuild.pipeline.plan import OPENED_BY_CALLER, Plan
from rebuild.pipeline.progress import Status, job_statuses, overall

_POLL_S = 0.2


class RunSummary(NamedTuple):
    events: int
    located: int
    months: int
    problems: int
    relocated: int
    """The events that this run put through the locator; earlier results stood for the rest."""


def workflow_home() -> Path:
    """The folder with the Snakefile: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "snakefiles" if (package / "snakefiles").is_dir() else package.parents[1]


def run_workflow(
    settings: Settings, cores: int, profile: str | None, show: Callable[[Status], None]
) -> RunSummary:
    options = _profile_options(profile)
    with _opened(settings) as (folder, lock):
        log = folder.log("snakemake")
        log.parent.mkdir(exist_ok=True)
        with log.open("a") as stream:
            status = _snakemake(
                folder,
                lock,
                ["--cores", str(cores), *options],
                stream,
                lambda: show(overall(job_statuses(folder))),
            )
        statuses = job_statuses(folder)
        if status:
            raise _failure(statuses, log)
        relocated = sum(status.done for status in statuses if status.task == "Relocating")
        return RunSummary(**read_json(folder.manifest("compile"))["summary"], relocated=relocated)


def dry_run(settings: Settings, cores: int, profile: str | None) -> str:
    """Snakemake's account of what would run, and why."""
    options = ["--cores", str(cores), "--dry-run", *_profile_options(profile)]
    with _opened(settings) as (folder, lock):
        log = folder.log("dry-run")
        log.parent.mkdir(exist_ok=True)
        with log.open("w") as stream:
            if _snakemake(folder, lock, options, stream, lambda: None):
                raise _failure([], log)
        return log.read_text(errors="replace")


@contextmanager
def _opened(settings: Settings) -> Iterator[tuple[RunFolder, int]]:
    plan = Plan(settings)
    lock = plan.open()
    try:
        yield plan.folder, lock
    finally:
        os.close(lock)


def _profile_options(profile: str | None) -> list[str]:
    if profile is None:
        return []
    for candidate in (Path(profile), workflow_home() / "profiles" / profile):
        if any(candidate.glob("*.yaml")):
            return ["--profile", str(candidate.absolute())]
    raise InputError(f"--profile {profile}: no folder of that name holds a Snakemake profile")


def _snakemake(
    folder: RunFolder, lock: int, options: list[str], log: IO[str], poll: Callable[[], None]
) -> int:
    command = [
        *(sys.executable, "-P", "-m", "snakemake"),
        *("--snakefile", str(workflow_home() / "Snakefile")),
        *("--configfile", str(folder.settings)),
        # Our lock replaces Snakemake's, which outlives a killed run.
        *("--nolock", "--rerun-incomplete", "--show-failed-logs", "--nocolor"),
        *("--scheduler", "greedy"),
        *options,
    ]
    with subprocess.Popen(
        command,
        cwd=folder.root,
        env={**os.environ, OPENED_BY_CALLER: "1"},
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
        pass_fds=[lock],  # the folder stays locked if Snakemake outlives this process
    ) as child:
        try:
            while True:
                try:
                    return child.wait(_POLL_S)
                except subprocess.TimeoutExpired:
                    poll()
        finally:
            child.send_signal(signal.SIGINT)  # Snakemake then cancels its jobs; nothing if it has ended


def _failure(statuses: list[Status], log: Path) -> Exception:
    for status in statuses:
        if status.error:
            return (
                InputError(status.error)
                if status.exit_status == 2
                else RunError(f"{status.error}; see {log}")
            )
    return RunError(f"the workflow failed; see {log}")
