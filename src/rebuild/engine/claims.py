"""Who may write in a run's folder: one run at a time, and never over a user's own files."""

import os
from pathlib import Path
from time import monotonic, sleep

from rebuild.common.errors import InputError, RunError
from rebuild.common.storage import read_json, remove
from rebuild.common.versions import check_version
from rebuild.engine.declaration import Workflow
from rebuild.engine.folder import WORK, Folder
from rebuild.engine.locks import is_held, try_lock

_PATIENCE_S = 1.0  # a killed process takes a moment to end, and `status` holds a lock as it looks


def check_usable(workflow: Workflow, folder: Folder) -> None:
    """Refuse a folder where something of the user's stands in a result's place."""
    for path in dict.fromkeys((folder.root / name).parent for name in workflow.results):
        if path.exists() and not path.is_dir():
            raise InputError(f"{folder.root}: cannot write results there: {path} is not a folder")
    taken = [path for name in workflow.results if os.path.lexists(path := folder.root / name)]
    if taken and not _holds_a_run(folder):
        raise InputError(f"{taken[0]} is not from a run and would be lost; choose another out")
    if isinstance(provenance := read_json(folder.provenance), dict):
        check_version(folder.root, provenance.get("format_version", 0))


def claim(workflow: Workflow, folder: Folder) -> int:
    """Lock the folder for one run. The lock ends with the last process that holds the descriptor."""
    check_usable(workflow, folder)
    try:
        folder.work.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder.work / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{folder.root}: cannot write results there: {error.strerror}") from None
    deadline_s = monotonic() + _PATIENCE_S
    while rival := _rival(folder, descriptor):
        if monotonic() > deadline_s:
            os.close(descriptor)
            raise RunError(f"{rival} is at work in {folder.root}; wait for it or choose another out")
        sleep(_PATIENCE_S / 20)
    return descriptor


def _rival(folder: Folder, descriptor: int) -> str:
    if not try_lock(descriptor):
        return "another run"
    jobs = live_jobs(folder)
    return f"another run has ended, but its job {jobs[0]}" if jobs else ""


def is_claimed(folder: Folder) -> bool:
    return is_held(folder.work / "lock")


def live_jobs(folder: Folder) -> list[str]:
    """The jobs that are running, here or on another node. They can outlive a killed run."""
    return sorted(path.name for path in (folder.work / "locks").glob("*") if is_held(path))


def _holds_a_run(folder: Folder) -> bool:
    return folder.work.is_dir() or (
        folder.provenance.is_file() and b'"bulletin-rebuild"' in folder.provenance.read_bytes()
    )


def sweep(workflow: Workflow, folder: Folder) -> None:
    """Remove the half-written files that a killed run left."""
    tops = [Path(name) for name in (WORK, *workflow.results)]
    for place in {place for top in tops for place in (top.parent, top, top / "*")}:
        for path in folder.root.glob(str(place / f".partial-{'[0-9a-f]' * 12}-*")):
            remove(path)
