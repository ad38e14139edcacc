"""The files that settings name."""

import glob
from collections.abc import Callable, Collection, Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from rebuild.common.errors import InputError
from rebuild.common.fingerprints import checksum
from rebuild.config.settings import Settings

_OBSPY = "obspy:"


def map_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    """Settings as plain data, with `change` applied to every path in them."""
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict):
        return {key: map_paths(item, change) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [map_paths(item, change) for item in value]
    return change(value) if isinstance(value, Path) else value


def named_files(sections: Any) -> dict[str, str]:
    """By its path, the checksum of each file that these settings name."""
    found: dict[str, str] = {}
    map_paths(sections, lambda path: found.setdefault(str(path), checksum(path)))
    return found


def anchored(settings: Settings) -> Settings:
    """The settings with absolute paths, so that they mean the same to every job and worker."""
    values = map_paths(settings, lambda path: path.expanduser().absolute())
    values["inputs"] = [absolute_input(name) for name in settings.inputs]
    model = Path(settings.model.name).expanduser()
    if model.suffix and model.is_file():
        values["model"]["name"] = str(model.absolute())
    return Settings.model_validate(values)


def absolute_input(name: str) -> str:
    if name.startswith(_OBSPY) and (spec := find_spec("obspy")) and spec.origin:
        return str(Path(spec.origin).parent / name.removeprefix(_OBSPY))
    path = Path(name).expanduser()
    is_glob = glob.escape(name) != name and not path.exists()
    return str(Path(glob.escape(str(Path.cwd()))) / path if is_glob else path.absolute())


def paths_by_setting(value: Any, key: str = "") -> dict[str, Path]:
    """Each path in some settings, under a dotted key such as `model.delays` or `stations.0`."""
    if isinstance(value, Path):
        return {key[1:]: value}
    parts = value if isinstance(value, BaseModel) else enumerate(value) if isinstance(value, tuple) else ()
    return {k: path for name, part in parts for k, path in paths_by_setting(part, f"{key}.{name}").items()}


def files_in_settings(settings: Settings, unread: Collection[str] = ()) -> list[Path]:
    """Every file that a setting names, but for `inputs` and those of the `unread` sections."""
    found = [model] if (model := Path(settings.model.name)).suffix else []
    found += [p for key, p in paths_by_setting(settings).items() if key.split(".")[0] not in ("out", *unread)]
    return [path.expanduser() for path in found]


def refuse_overwriting(sources: Iterable[Path], is_output: Callable[[Path], bool], advice: str) -> None:
    for source in sources:
        if is_output(source):
            raise InputError(f"{source} is both an input and an output; {advice}")
