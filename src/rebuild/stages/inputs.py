"""From the names that the user gave to the files that they stand for."""

import difflib
import glob
import os
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from rebuild.common.errors import InputError
from rebuild.common.fingerprints import file_state, fingerprint
from rebuild.config import Settings
from rebuild.config.paths import absolute_input

_SHARD_TABLES = ("events", "origins", "magnitudes", "arrivals")


class InputFile(NamedTuple):
    path: Path
    named: bool
    """Given by name, so it must be a bulletin. A stray file in a folder or glob is only set aside."""


def find_inputs(settings: Settings, is_output: Callable[[Path], bool]) -> list[InputFile]:
    """Each input file once, in an order that does not depend on how they were listed."""
    if not settings.inputs:
        raise InputError("no input: name a bulletin after the command, or set `inputs` in a --config file")
    found: dict[Path, InputFile] = {}
    for name in settings.inputs:
        path = Path(absolute_input(name))
        if path.is_file():
            if is_output(path):
                raise InputError(f"{name} is both an input and an output; write the results elsewhere")
            found |= {file.resolve(): InputFile(file, named=True) for file in _with_its_shards(path)}
            continue
        if (rebuilt := path / "bulletin" / "isf").is_dir() and (path / "provenance.json").is_file():
            path = rebuilt  # a run's folder holds each event several times over
        matches = [path] if path.exists() else map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        files = [file for match in matches for file in _files_in(match) if not is_output(file)]
        if not files:
            raise InputError(f"{name}: {_why_none(path)}")
        for file in chain.from_iterable(map(_with_its_shards, files)):
            found.setdefault(file.resolve(), InputFile(file, named=False))
    return sorted(found.values())


def _why_none(path: Path) -> str:
    if path.exists():
        return "holds no input files; name a bulletin, or a folder of them"
    close = difflib.get_close_matches(path.name, [other.name for other in path.parent.glob("*")], 1, 0.8)
    return f"no such file (did you mean {close[0]}?)" if close else f"no such file in {path.parent}"


def _with_its_shards(path: Path) -> list[Path]:
    """A month's shard stands for all four, so that a change in any is noticed."""
    if path.suffix == ".parquet" and path.parent.name in _SHARD_TABLES:
        shards = [path.parent.parent / table / path.name for table in _SHARD_TABLES]
        if all(shard.is_file() for shard in shards):
            return shards
    return [path]


def _files_in(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    for parent, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(parent, name) for name in names if not name.startswith("."))


def input_states(settings: Settings, is_output: Callable[[Path], bool]) -> dict[str, str]:
    """A digest of each input's size and times, since reading them all would take minutes."""
    return {
        str(file.path): fingerprint(file.named, file_state(file.path))
        for file in find_inputs(settings, is_output)
    }
