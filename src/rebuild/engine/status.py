"""Which of a folder's results are up to date. This is read from the manifests, and writes nothing."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from rebuild.common.errors import InputError
from rebuild.common.storage import read_json
from rebuild.config import Settings
from rebuild.engine.claims import is_claimed, live_jobs
from rebuild.engine.declaration import Workflow
from rebuild.engine.dependencies import NEW_PROGRAM, Dependencies, changes, dependencies_of
from rebuild.engine.folder import Folder
from rebuild.engine.ledger import broken_files, read_entry
from rebuild.engine.progress import Status, job_statuses


class StageState(NamedTuple):
    name: str
    done: bool
    finished_once: bool
    """An earlier result is on record, whether or not it is up to date."""
    changes: list[str]
    """In words, the inputs and settings that have changed for this stage itself."""
    damage: list[str]


class RunState(NamedTuple):
    """What `rebuild status` shows."""

    stages: list[StageState]
    jobs: list[Status]
    """Those of the latest run that had work to do."""
    live: bool
    live_jobs: list[str]
    unchecked: str
    """Why the results could not be compared with their inputs, if so."""

    @property
    def finished(self) -> bool:
        return all(stage.done for stage in self.stages)


def run_state(workflow: Workflow, root: Path) -> RunState:
    """The state of a folder under the settings of its latest run."""
    folder = Folder(root.expanduser())
    if not folder.work.is_dir():
        raise InputError(f"{root} holds no run")
    jobs, settings, unchecked = live_jobs(folder), Settings(), ""
    live = bool(jobs) or is_claimed(folder)
    wanted: Mapping[str, Dependencies | None]
    try:
        wanted = dependencies_of(workflow, settings := _recorded_settings(folder))
    except InputError as error:  # the inputs may have been archived since
        wanted, unchecked = {stage.name: None for stage in workflow.wanted(settings)}, str(error)
    return RunState(list(stage_states(folder, wanted)), job_statuses(folder), live, jobs, unchecked)


def stage_states(folder: Folder, wanted: Mapping[str, Dependencies | None]) -> Iterator[StageState]:
    """Of the stages with these dependencies, in order. None is done after one that is not."""
    done = True
    for number, (name, now) in enumerate(wanted.items()):
        path, changed, broken, outdated = folder.manifest(name), [], [], True
        if manifest := read_entry(path):
            broken = list(broken_files(folder, manifest["files"]))
            if outdated := bool(now and now["whole"] != manifest["dependencies"]["whole"]):
                changed = changes(manifest["dependencies"], now, number == 0) if now else []
        elif path.exists():
            # Earlier releases kept a manifest's checksum under this key.
            changed, broken = ([NEW_PROGRAM], []) if b'"seal"' in path.read_bytes() else ([], [path])
        done = done and not (outdated or broken)
        damage = [f"{file} is {'damaged' if file.exists() else 'missing'}" for file in broken]
        yield StageState(name, done, path.exists(), changed, damage)


def _recorded_settings(folder: Folder) -> Settings:
    try:
        return Settings.model_validate(read_json(folder.settings))
    except ValueError:
        raise InputError(f"cannot use the settings in {folder.settings}") from None
