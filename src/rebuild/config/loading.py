"""Settings from YAML files and `dotted.key=value` assignments."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from rebuild.common.errors import InputError
from rebuild.config.faults import explain
from rebuild.config.settings import Settings
from rebuild.config.yaml_text import decoded, parse


def load_settings(
    files: Iterable[Path | str] = (),
    assignments: Iterable[str] = (),
    overrides: Mapping[str, Any] | None = None,
) -> Settings:
    """Settings from `files`, then `assignments`, then `overrides` (by dotted key); the later one wins."""
    values: dict[str, Any] = {}
    for path in files:
        _merge(values, _read_file(Path(path)))
    for assignment in assignments:
        _merge(values, _read_assignment(assignment))
    _merge(values, overrides or {})
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _read_file(path: Path) -> Mapping[str, Any]:
    try:
        values = parse(decoded(path.read_bytes(), str(path)), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the settings: {error.strerror}") from None
    if not isinstance(values, dict | None):
        raise InputError(f"{path}: settings must be `key: value` lines")
    return values or {}


def _read_assignment(assignment: str) -> Mapping[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise InputError(f"--set {assignment}: expected dotted.key=value")
    # Only lists, mappings, quotes and null are YAML here, so that a `#`, `*` or `:` in a path is kept.
    is_yaml = text.startswith(("[", "{", '"', "'")) or text in ("", "~", "null")
    return {key: parse(text, f"--set {key}") if is_yaml else text}


def _merge(values: dict[str, Any], update: Mapping[str, Any], model: type[BaseModel] = Settings) -> None:
    for dotted, given in update.items():
        key, dot, rest = str(dotted).strip().lower().partition(".")
        section = _section(model, key)
        value = {rest: given} if dot else given
        if section and isinstance(value, Mapping | None):
            if not isinstance(values.get(key), dict):
                values[key] = {}
            _merge(values[key], value or {}, section)
        elif key in model.model_fields:
            values[key] = value
        else:
            values[str(dotted)] = given  # refused later, under its whole name


def _section(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    kind = model.model_fields[key].annotation if key in model.model_fields else None
    return kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None


def setting_names(model: type[BaseModel] = Settings) -> Iterator[str]:
    """The dotted key of every setting."""
    for key in model.model_fields:
        if section := _section(model, key):
            yield from (f"{key}.{name}" for name in setting_names(section))
        else:
            yield key
