"""Digests of what a result depends on: values and files."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rebuild.common.errors import InputError, RunError


def fingerprint(*parts: Any) -> str:
    """A digest of values that JSON can hold. Any other counts by its text."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def checksum(path: Path) -> str:
    """The SHA-256 of a file, or of the names and contents in a folder such as a Zarr store."""
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        listing = "".join(f"{checksum(file)} {file.relative_to(path)}\n" for file in files)
        return hashlib.sha256(listing.encode(errors="backslashreplace")).hexdigest()
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {str(error.strerror).lower()}") from None


def file_state(path: Path) -> str:
    """A digest of the size and times of a file, or a folder's. Any writing changes it, even if undone."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    states = (file.stat() for file in files if file.is_file())
    return fingerprint([(state.st_size, state.st_mtime_ns, state.st_ctime_ns) for state in states])


def check_unchanged(states: Mapping[str, str]) -> None:
    """Stop if a file's `file_state` is no longer the one given, since what was read of it is then unknown."""
    for path, state in states.items():
        if file_state(Path(path)) != state:
            raise RunError(f"{path} changed during the run; give the same command again")
