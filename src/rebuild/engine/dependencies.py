"""What each stage's result depends on, named item by item, so that a change can be told to the user."""

from pathlib import Path
from typing import Any, TypedDict

from rebuild.common.fingerprints import checksum, fingerprint
from rebuild.common.sources import source_digest
from rebuild.config import Settings
from rebuild.config.paths import named_files
from rebuild.engine.declaration import Workflow

NEW_PROGRAM = "the program has changed, or a library"
_PACKAGE = Path(__file__).parents[1]


class Dependencies(TypedDict):
    """Kept in a stage's manifest."""

    own: str
    """The fingerprint of what this stage depends on directly."""
    whole: str
    """The same, with all that the stages before it depend on."""
    source: str
    settings: dict[str, Any]
    files: dict[str, str]


def dependencies_of(workflow: Workflow, settings: Settings) -> dict[str, Dependencies]:
    """By name and in order, those of each stage of a run with these settings."""
    found, whole = {}, ""
    for stage in workflow.wanted(settings):
        sections = [getattr(settings, name) for name in stage.settings]
        code = source_digest(stage.module, *stage.other_modules, *(type(one).__module__ for one in sections))
        source = fingerprint(code, [checksum(_PACKAGE / name) for name in stage.data])
        values = _flattened(settings.model_dump(mode="json", include=set(stage.settings)))
        files = stage.files(settings) if stage.files else named_files(sections)
        own = stage.digest(settings, fingerprint(values, files, source))
        whole = fingerprint(whole, own)
        found[stage.name] = Dependencies(own=own, whole=whole, source=source, settings=values, files=files)
    return found


def changes(old: Dependencies, new: Dependencies, is_first: bool) -> list[str]:
    """In words, what has changed of all that a stage depends on directly."""
    if old["own"] == new["own"]:
        return []
    found = [
        f"{key} changed from {_shown(old['settings'].get(key))} to {_shown(value)}"
        for key, value in new["settings"].items()
        if old["settings"].get(key) != value and key != "inputs"
    ]
    before, after = old["files"], new["files"]
    found += [f"{name} was modified" for name in after if before.get(name, after[name]) != after[name]]
    if is_first:  # later, a file comes and goes with the setting that names it
        found += [f"{name} is new" for name in after if name not in before]
        found += [f"{name} is no longer an input" for name in before if name not in after]
    if old["source"] != new["source"]:
        found.append(NEW_PROGRAM)
    return found


def _flattened(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and value
        flat |= _flattened(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def _shown(value: Any) -> str:
    if value in (None, [], {}):
        return "unset"
    return f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)
