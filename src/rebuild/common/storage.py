"""Where caches live, and how a file comes to exist whole or not at all."""

import filecmp
import json
import os
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from rebuild.common.errors import RunError
from rebuild.common.notices import notify


def cache_dir() -> Path:
    """`$REBUILD_CACHE`, else the user's cache folder, else (a read-only home) a private temporary one."""
    if chosen := os.environ.get("REBUILD_CACHE"):
        return Path(chosen).absolute()
    usual = user_cache_path("bulletin-rebuild")
    if _is_writable(usual):
        return usual
    fallback = Path(tempfile.gettempdir()) / f"bulletin-rebuild-{os.getuid()}"
    # Compiled code is loaded from the cache, so a folder that another user made will not do.
    if _is_writable(fallback) and fallback.lstat().st_uid == os.getuid():
        return fallback
    raise RunError(f"cannot write a cache in {usual} or {fallback}; set REBUILD_CACHE to a folder of yours")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@contextmanager
def atomic(path: Path, *, sync: bool = True, unless_same: bool = False) -> Iterator[Path]:
    """Yield a temporary name, for a file or a folder, that is renamed to `path` if the block succeeds.

    The name starts with a dot, so Arrow's dataset readers pass over what a killed process leaves. With
    `sync` the content is on the disk before it has its name, so a power cut cannot leave a whole-looking
    file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:12]}-{path.name}")
    try:
        yield partial
        if unless_same and path.is_file() and filecmp.cmp(partial, path, shallow=False):
            return
        for file in _files(partial) if sync else ():
            with file.open("rb") as written:
                os.fsync(written.fileno())
        if partial.is_dir() and path.is_dir():
            shutil.rmtree(path)
        partial.replace(path)
    finally:
        remove(partial)


def write_if_changed(path: Path, content: bytes, *, sync: bool = True) -> None:
    """Write a file, unless it already holds just this."""
    if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
        return
    with atomic(path, sync=sync) as partial:
        partial.write_bytes(content)


def write_json(path: Path, value: Any, *, sync: bool = True) -> None:
    text = json.dumps(value, indent=1, ensure_ascii=False) + "\n"
    write_if_changed(path, text.encode(errors="backslashreplace"), sync=sync)


def read_json(path: Path) -> Any:
    """The file's content, or None if it is missing or damaged."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _files(path: Path) -> list[Path]:
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]


def cached(path: Path, build: Callable[[Path], None]) -> Path:
    """`path`, which `build` makes first if it is absent or damaged. One process builds, and the rest wait."""
    if not matches_checksum(path):
        from filelock import FileLock

        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not matches_checksum(path):
                discard(path)
                with atomic(path) as partial:
                    build(partial)
                write_checksum(path)
    return path


def cached_arrays(folder: Path, build: Callable[[Path], Mapping[str, Any]]) -> dict[str, Any]:
    """Arrays by name, mapped from a cache so that a node's workers share their memory.

    `build` returns them. One that is too large to hold, it writes as `NAME.npy` in the folder it is given.
    """
    import numpy as np

    def save(partial: Path) -> None:
        partial.mkdir()
        for name, values in build(partial).items():
            np.save(partial / f"{name}.npy", np.asarray(values, order="C"))

    return {path.stem: np.asarray(np.load(path, mmap_mode="r")) for path in cached(folder, save).iterdir()}


def write_checksum(path: Path) -> None:
    """Note beside a cached file or folder what it holds."""
    write_json(_checksum_file(path), _content(path))


def matches_checksum(path: Path) -> bool:
    return path.exists() and read_json(_checksum_file(path)) == _content(path)


def discard(path: Path) -> None:
    """Remove a damaged cache, and say so. With no checksum, its making was only interrupted."""
    if path.exists() and _checksum_file(path).exists():
        notify(f"{path} was damaged, and is being made again.")
    remove(path)


def _checksum_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.checksum")


def _content(path: Path) -> list[int]:
    return [_crc(file, (status := file.stat()).st_size, status.st_ctime_ns) for file in _files(path)]


@cache
def _crc(file: Path, *state: int) -> int:
    """A process reads a file once for each `state` of it."""
    crc = 0
    with file.open("rb") as source:
        while block := source.read(2**20):
            crc = zlib.crc32(block, crc)
    return crc
