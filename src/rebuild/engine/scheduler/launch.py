"""Running the workflow: by Snakemake, with its chatter in a log, or job after job in this process."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO

from rebuild.common.errors import InputError, RunError
from rebuild.engine.claims import claim
from rebuild.engine.folder import Folder
from rebuild.engine.plan import OPENED_BY_CALLER, Plan
from rebuild.engine.process import DISK_FULL, release_memory
from rebuild.engine.progress import SNAKEMAKE, Status, job_progress, job_statuses, overall
from rebuild.engine.scheduler.job_process import attempt, run_job, usage
from rebuild.engine.scheduler.profiles import workflow_home
from rebuild.engine.scheduler.stopping import stop_snakemake

_POLL_S = 0.2
_FULL_BELOW_BYTES = 2**20


def run_workflow(plan: Plan, cores: int, options: list[str], show: Callable[[Status], None]) -> list[Status]:
    """The jobs that were started.

    Snakemake takes the `options`; a small run with no profile does without it.
    """
    if _is_current(plan):
        return []
    folder, lock = plan.folder, plan.open()
    try:
        if plan.is_small and "--profile" not in options:
            failed = run_here(plan, cores, show)
        else:
            with folder.log(SNAKEMAKE).open("a") as log:
                options = ["--cores", str(cores), *options]
                failed = _snakemake(plan, lock, options, log, lambda: show(overall(job_statuses(folder))))
        jobs = job_statuses(folder)
        if failed:
            raise _failure(folder, jobs)
    finally:
        os.close(lock)
    return jobs


def run_here(plan: Plan, cores: int, show: Callable[[Status], None]) -> int:
    """The due jobs, one after another, until one fails. Returns the exit status."""
    for name in [stage.name for stage in plan.assess() if not stage.done]:
        progress = job_progress(plan.folder, name, show)
        with plan.folder.log(name).open("w", errors="backslashreplace") as log:
            if status := attempt(
                name, partial(run_job, plan, name, cores, progress), progress, log, usage()[0]
            ):
                return status
        release_memory()
    return 0


def _is_current(plan: Plan) -> bool:
    lock = claim(plan.workflow, plan.folder)
    try:
        return all(stage.done for stage in plan.assess())
    finally:
        os.close(lock)


def _snakemake(plan: Plan, lock: int, options: list[str], log: IO[str], poll: Callable[[], None]) -> int:
    command = [
        *(sys.executable, "-P", "-m", "snakemake"),
        *("--snakefile", str(workflow_home() / "Snakefile")),
        *("--configfile", str(plan.folder.settings)),
        # Our lock replaces Snakemake's, which outlives a killed run.
        *("--nolock", "--rerun-incomplete", "--show-failed-logs", "--nocolor"),
        *("--scheduler", "greedy"),
        *options,
    ]
    with subprocess.Popen(
        command,
        cwd=plan.folder.root,
        # A profile that the user keeps for other workflows must not send this run to a cluster.
        env={k: v for k, v in os.environ.items() if k != "SNAKEMAKE_PROFILE"} | {OPENED_BY_CALLER: "1"},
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
        except BaseException as error:
            stop_snakemake(child, plan.workflow.module, by_keyboard=isinstance(error, KeyboardInterrupt))
            raise


def _failure(folder: Folder, jobs: list[Status]) -> Exception:
    failed = next((job for job in jobs if job.error), None)
    if not failed:
        # With no room left, a job cannot even say why it failed.
        full = shutil.disk_usage(folder.root).free < _FULL_BELOW_BYTES
        failed = Status(job=SNAKEMAKE, error=DISK_FULL if full else "the workflow failed", exit_status=1)
        with suppress(OSError):
            job_progress(folder, SNAKEMAKE).fail(failed.error, failed.exit_status)
    message = failed.error if failed.exit_status == 2 else f"{failed.error}; see {folder.log(failed.job)}"
    if folder.provenance.exists():
        message += f"\nThe results in {folder.root} are unfinished, or left from an earlier run."
    return InputError(message) if failed.exit_status == 2 else RunError(message)
