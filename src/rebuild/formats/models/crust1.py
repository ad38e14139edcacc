"""CRUST1.0 (Laske et al. 2013) as it is distributed: a folder, or an archive of it."""

import tarfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from rebuild.common.errors import InputError
from rebuild.earth.structure.model import CRYSTALLINE, MOHO, TOP
from rebuild.formats.files.archives import is_zip, members
from rebuild.formats.files.opening import numbered_lines

_PARTS = ("bnds", "vp", "vs")
_CELLS, _LAYERS = 180 * 360, 9
_LARGEST_BYTES, _MOST_MEMBERS = 50_000_000, 1000


def read_crust1(path: Path) -> np.ndarray:
    """As `Structure.crust` has it. The water is left out."""
    tables = {part: _table(file, name) for file, name in _files(path) if (part := _part(name))}
    if missing := [f"crust1.{part}" for part in _PARTS if part not in tables]:
        raise InputError(
            f"{path}: found no {' or '.join(missing)}; model.crust is CRUST1.0's folder or archive"
        )
    crust = np.stack([-tables["bnds"], tables["vp"], tables["vs"]], axis=-1)[:, 1:] + 0.0
    height_km = np.diff(crust[..., TOP], append=np.inf)
    is_bad = (
        (height_km < 0) | ((height_km > 0) & ~((crust[..., 1:] > 0.05) & (crust[..., 1:] < 10)).all(axis=-1))
    ).any(axis=1)
    is_bad |= ~((crust[:, CRYSTALLINE, TOP] < crust[:, MOHO, TOP]) & (crust[:, MOHO, TOP] < 100))
    if is_bad.any():
        raise InputError(
            f"{path}, line {is_bad.argmax() + 1} of its files: these are not the layers of a crust"
        )
    return crust.reshape(180, 360, -1, 3)[::-1]


def _part(name: str) -> str | None:
    stem, _, suffix = PurePosixPath(name).name.lower().removesuffix(".gz").partition(".")
    return suffix if stem == "crust1" and suffix in _PARTS else None


def _files(path: Path) -> Iterator[tuple[Path, str]]:
    if path.is_dir():
        yield from ((file, str(file)) for file in sorted([*path.glob("*"), *path.glob("*/*")]))
    elif is_zip(path):
        yield from members(path, [])
    elif not path.exists():
        raise InputError(f"{path}: no such file or folder")
    else:
        try:
            with tarfile.open(path) as archive, TemporaryDirectory(prefix="rebuild-") as scratch:
                for entry in islice(archive, _MOST_MEMBERS):
                    if entry.size > _LARGEST_BYTES:
                        raise InputError(f"{path}: {entry.name} is too large to be a part of CRUST1.0")
                    if entry.isfile() and _part(entry.name) and (content := archive.extractfile(entry)):
                        (file := Path(scratch, "member")).write_bytes(content.read())
                        yield file, f"{path}/{entry.name}"
        except (tarfile.TarError, EOFError, zlib.error):
            raise InputError(f"{path}: not CRUST1.0's folder, nor a whole tar or zip archive of it") from None


def _table(path: Path, name: str) -> np.ndarray:
    table, count = np.empty((_CELLS, _LAYERS)), 0
    for number, text in numbered_lines(path, []):
        if text.strip():
            try:
                table[count], count = np.array(text.split(), float).reshape(_LAYERS), count + 1
            except (ValueError, IndexError):
                raise InputError(
                    f"{name}, line {number}: expected {_CELLS:,} lines of {_LAYERS} numbers"
                ) from None
    if count < _CELLS or not np.isfinite(table).all():
        raise InputError(f"{name}: it has {count:,} lines of numbers, and needs {_CELLS:,} finite ones")
    return table
