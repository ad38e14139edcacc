"""The version of what we store. A release opens its own and every earlier one."""

from pathlib import Path

from rebuild.common.errors import InputError

FORMAT_VERSION = 1
FORMAT_VERSION_KEY = "rebuild_format_version"


def check_version(path: Path, version: object) -> None:
    if not str(version).isdecimal() or int(str(version)) > FORMAT_VERSION:
        raise InputError(f"{path}: written in a newer format; upgrade bulletin-rebuild")
