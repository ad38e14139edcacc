"""A file's bytes, unpacked if they are gzip, bzip2 or xz, in bounded memory."""

import bz2
import lzma
import re
import zlib
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files import limits

_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<xz>\xfd7zXZ\0)")
_MAGIC_BYTES = 10
_PIECE_BYTES = 1 << 16  # small, so that nearly all that precedes any damage is kept
_LAYERS = 2  # a browser may save a gzip file gzipped once more


class _DamageError(Exception):
    """The rest of the file cannot be unpacked."""


class _Gunzip:
    """zlib's decompressor, with the interface that those of bzip2 and xz have."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        inflater = self._inflater
        piece = inflater.decompress(inflater.unconsumed_tail + data, max_length)
        self.needs_input = len(piece) < max_length
        self.eof, self.unused_data = inflater.eof, inflater.unused_data
        return piece


def unpacked_blocks(path: Path, problems: list[Problem], block_bytes: int) -> Generator[bytes, None, None]:
    """The content in blocks of about `block_bytes`, as far as it is sound."""
    block = bytearray()
    try:
        with path.open("rb") as file:
            if not _MAGIC.match(file.peek(_MAGIC_BYTES)):
                yield from iter(lambda: file.read(block_bytes), b"")
                return
            for piece in _within_ratio(path, file, block_bytes):
                block += piece
                if len(block) >= block_bytes:
                    yield bytes(block)
                    block.clear()
    except _DamageError as error:
        problems.append(Problem(str(path), None, "", str(error), harm="cut short"))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if block:
        yield bytes(block)


def _within_ratio(path: Path, file: BinaryIO, block_bytes: int) -> Iterator[bytes]:
    def limited(pieces: Iterator[bytes]) -> Iterator[bytes]:
        unpacked_bytes = 0
        for piece in pieces:
            unpacked_bytes += len(piece)
            limits.check_unpacked_size(path, unpacked_bytes, file.tell())
            yield piece

    pieces: Iterator[bytes] = iter(lambda: file.read(_PIECE_BYTES), b"")
    for _ in range(_LAYERS):
        pieces = limited(_streams(pieces, block_bytes))
    return pieces


def _streams(pieces: Iterator[bytes], block_bytes: int) -> Iterator[bytes]:
    """Each compressed stream in turn, unpacked. What does not start as one passes unchanged."""
    data = next(filter(None, pieces), b"")
    if not _MAGIC.match(data):
        yield from chain([data], pieces)
        return
    while data:
        magic = _MAGIC.match(data)
        if not magic:
            raise _DamageError("the compressed file is damaged: what follows its last whole part is lost")
        rest = yield from _stream(str(magic.lastgroup), data, pieces, block_bytes)
        data = _past_padding(rest, pieces)


def _stream(
    name: str, data: bytes, pieces: Iterator[bytes], block_bytes: int
) -> Generator[bytes, None, bytes]:
    """Unpack the stream that starts with `data`, and return what was read past its end."""
    unpacker = _unpacker(name)
    lost = f"the {name} file is cut short or damaged, and its end is lost"
    while True:
        try:
            piece = unpacker.decompress(data, block_bytes)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise _DamageError(f"{lost} ({error})") from None
        yield piece
        if unpacker.eof:
            return unpacker.unused_data
        data = next(filter(None, pieces), b"") if unpacker.needs_input else b""
        if unpacker.needs_input and not (data or piece):
            raise _DamageError(lost)


def _unpacker(name: str) -> _Gunzip | bz2.BZ2Decompressor | lzma.LZMADecompressor:
    if name == "xz":
        return lzma.LZMADecompressor(memlimit=limits.MAX_XZ_MEMORY_BYTES)
    return _Gunzip() if name == "gzip" else bz2.BZ2Decompressor()


def _past_padding(data: bytes, pieces: Iterator[bytes]) -> bytes:
    """Enough of what follows a stream to tell what it is; nothing if that is only padding."""
    while len(data := data.lstrip(b"\0\x1a\r\n")) < _MAGIC_BYTES and (
        more := next(filter(None, pieces), b"")
    ):
        data += more
    return data
