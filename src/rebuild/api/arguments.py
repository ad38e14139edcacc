"""Paths and settings, as a caller gives them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from rebuild.common.errors import InputError
from rebuild.config import Settings, load_settings

PathName: TypeAlias = str | os.PathLike[str]
PathNames: TypeAlias = PathName | Iterable[PathName]
GivenSettings: TypeAlias = Mapping[str, Any] | PathName | None


def path_name(path: PathName) -> str:
    """The path as text, with `~` expanded, since no shell has done so."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected a path, not {type(path).__name__}")
    if not (name := os.fspath(path)):
        raise InputError("a path is empty")
    return os.path.expanduser(name)  # noqa: PTH111 (Path would also rewrite the rest)


def path_names(paths: PathNames) -> list[str]:
    return [path_name(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def settings_from(given: GivenSettings, overrides: Mapping[str, Any] | None = None) -> Settings:
    """`overrides` win, as a command's flags do over its `--config`."""
    if given is None or isinstance(given, Mapping):
        # The overrides come last, so that they also win over the same key given inside its section.
        rest = {key: value for key, value in (given or {}).items() if key not in (overrides or {})}
        return load_settings(overrides={**rest, **(overrides or {})})
    return load_settings([path_name(given)], overrides=overrides)
