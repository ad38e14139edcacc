"""Zip files, whose members may each have a format of their own."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files.limits import check_unpacked_size

_MAGIC = b"PK\x03\x04"
_BLOCK_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)


class Member(NamedTuple):
    path: Path
    """Where it can be read, until the next member is asked for."""
    name: str
    """What the user is told: the archive's path, then the member's."""

    def renamed(self, problems: list[Problem]) -> list[Problem]:
        return [problem._replace(file=self.name) for problem in problems]

    def reason(self, error: InputError) -> str:
        return str(error).removeprefix(str(self.path)).lstrip(":, ")


def is_zip(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    except OSError:
        return False  # the reader will say why


def members(path: Path, problems: list[Problem]) -> Iterator[Member]:
    """Each file in the archive, unpacked in turn under a name of ours. A damaged one is listed."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE:
        raise InputError(f"{path}: the zip file is cut short or damaged; fetch it again") from None
    with archive, TemporaryDirectory(prefix="rebuild-") as scratch:
        entries = sorted(filter(_is_content, archive.infolist()), key=lambda entry: entry.filename)
        _check(path, entries)
        for entry in entries:
            member = Member(Path(scratch, "member"), f"{path}/{entry.filename}")
            if reason := _unpack(archive, entry, member.path):
                problems.append(Problem(member.name, None, "", reason, harm="cut short"))
            else:
                yield member


def _is_content(entry: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(entry.filename).parts
    return bool(parts) and not (entry.is_dir() or parts[-1].startswith(".") or "__MACOSX" in parts)


def _check(path: Path, entries: list[zipfile.ZipInfo]) -> None:
    if any(entry.filename == "xl/workbook.xml" or entry.filename == "content.xml" for entry in entries):
        raise InputError(f"{path}: a spreadsheet workbook; save the sheet as CSV")
    # `zipfile` never unpacks more than an entry declares.
    check_unpacked_size(path, sum(entry.file_size for entry in entries), path.stat().st_size)
    # These methods unpack a whole block at once, however little is asked for.
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise InputError(f"{path}: packed by another method than deflate; unpack it yourself")


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, target: Path) -> str:
    """Why the entry could not be unpacked, or nothing."""
    if entry.flag_bits & 1:
        return "it is locked by a password; unpack it yourself"
    with target.open("wb") as file:
        try:
            with archive.open(entry) as source:
                while block := source.read(_BLOCK_BYTES):
                    file.write(block)
        except _DAMAGE as error:
            return f"it cannot be unpacked ({error})"
    return ""
