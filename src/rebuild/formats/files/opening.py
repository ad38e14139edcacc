"""From a file as it was saved, compressed or not and in any usual encoding, to UTF-8 with LF line ends.

A compressed file that is cut short gives what precedes the damage, and a `Problem`.
"""

from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files import limits
from rebuild.formats.files.compression import unpacked_blocks
from rebuild.formats.files.decoding import to_utf8

BLOCK_BYTES = 1 << 20
HEAD_BYTES = 1 << 19
_FOREIGN_TEXT = (
    "some text seems to be in a Cyrillic, Chinese or other code page, and is garbled by being read as "
    "Windows-1252; save the file as UTF-8"
)


def raw_blocks(path: Path, problems: list[Problem]) -> Generator[bytes, None, None]:
    """The file's bytes, unpacked."""
    return unpacked_blocks(path, problems, BLOCK_BYTES)


def utf8_blocks(path: Path, problems: list[Problem]) -> Generator[bytes, None, None]:
    """The file's text in UTF-8, with its own line ends and lines of any length."""

    @cache
    def remark_once() -> None:
        problems.append(Problem(str(path), None, "", _FOREIGN_TEXT, harm="none"))

    with closing(raw_blocks(path, problems)) as blocks:
        yield from to_utf8(blocks, remark_once)


def text_blocks(path: Path, problems: list[Problem]) -> Iterator[bytes]:
    """The file's text in blocks of whole lines, each line ending in LF."""
    for block in line_blocks(path, problems):
        yield block if block.endswith(b"\n") else block + b"\n"


def numbered_lines(path: Path, problems: list[Problem]) -> Iterator[tuple[int, str]]:
    """Each line without its end, counted from 1. A no-break space is read as a blank."""
    blocks = (block.decode(errors="replace").replace("\xa0", " ") for block in text_blocks(path, problems))
    return enumerate((line for block in blocks for line in block[:-1].split("\n")), start=1)


def line_blocks(path: Path, problems: list[Problem]) -> Iterator[bytes]:
    """As `text_blocks`, but a last line that has no line end comes alone, and without one."""
    pending, line = b"", 1
    found: list[Problem] = []
    for block in _with_line_feeds(utf8_blocks(path, found)):
        text = pending + block
        _check_line_lengths(path, text, line)
        cut = text.rfind(b"\n") + 1
        pending, line = text[cut:], line + count_lines(block)
        if cut:
            yield text[:cut]
    damage = [problem._replace(line=line) for problem in found if problem.harm != "none"]
    problems += [problem for problem in found if problem.harm == "none"] + damage
    # Half a line could pass for a whole one with other values.
    if pending and not damage:
        yield pending


def head(path: Path) -> bytes:
    """The start of the file's text, by which its format is recognised."""
    text = b""
    damage: list[Problem] = []
    with closing(utf8_blocks(path, damage)) as blocks:
        for block in _with_line_feeds(blocks):
            text += block
            if len(text) >= HEAD_BYTES:
                break
    if damage and not text:
        raise InputError(f"{path}: {damage[0].reason}")
    return text


def count_lines(text: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for block in blocks:
        text = held + block
        if b"\r" in text:
            # CRs at the very end may be the start of a CRLF, or of the CRCRLF of a text converted twice.
            held = text[max(len(text.rstrip(b"\r")), len(text) - 2) :]
            text = text.removesuffix(held).replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
        yield text.replace(b"\r", b"\n")
    yield b"\n" * len(held)


def _check_line_lengths(path: Path, text: bytes, first_line: int) -> None:
    start = 0
    while len(text) - start > limits.MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + limits.MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + text.count(b"\n", 0, start)
            raise InputError(f"{path}, line {line}: the line is longer than {limits.MAX_LINE_BYTES >> 20} MB")
        start = end + 1
