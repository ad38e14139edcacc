"""From a file as it was saved, compressed or not and in any usual encoding, to UTF-8 with LF line ends."""

import codecs
import gzip
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from rebuild.errors import InputError, Problem

BLOCK_BYTES = 1 << 20
MAX_LINE_BYTES = 16 << 20

_GZIP_MAGIC = b"\x1f\x8b"
_WESTERN = "rebuild-western"


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are Windows-1252, or Latin-1 for the five that it leaves undefined."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_WESTERN, _decode_as_western)


def text_blocks(path: Path, problems: list[Problem]) -> Iterator[bytes]:
    """The file's text in blocks of whole lines, each line ending in LF."""
    pending = b""
    damage: list[Problem] = []
    for block in _utf8_blocks(path, damage):
        pending += block
        # A CR at the very end may be half of a CRLF.
        cut = max(pending.rfind(b"\n"), pending.rfind(b"\r", 0, -1)) + 1
        if cut:
            yield _with_line_feeds(pending[:cut])
            pending = pending[cut:]
        if len(pending) > MAX_LINE_BYTES:
            raise InputError(f"{path}: a line is longer than {MAX_LINE_BYTES >> 20} MB")
    problems += damage
    # Half a line could pass for a whole one with other values.
    if pending and not damage:
        yield _with_line_feeds(pending + b"\n")


def head(path: Path) -> bytes:
    """The first block of the file's text, by which its format is recognised."""
    damage: list[Problem] = []
    with closing(_utf8_blocks(path, damage)) as blocks:
        text = next(blocks, b"")
    if damage and not text:
        raise InputError(f"{path}: {damage[0].reason}")
    return _with_line_feeds(text)


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _utf8_blocks(path: Path, problems: list[Problem]) -> Generator[bytes, None, None]:
    decoder = None
    for block in _raw_blocks(path, problems):
        if decoder is None:
            encoding = _encoding(block)
            errors = _WESTERN if encoding == "utf-8" else "replace"
            decoder = codecs.getincrementaldecoder(encoding)(errors)
        # Files joined end to end have a byte-order mark at each joint.
        yield decoder.decode(block).replace("\ufeff", "").encode()
    if decoder is not None:
        yield decoder.decode(b"", final=True).encode()


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows as a zero in every other byte.
    sample = start[:400]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > len(sample) // 3:
            return encoding
    return "utf-8"


def _raw_blocks(path: Path, problems: list[Problem]) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            if not file.peek(2).startswith(_GZIP_MAGIC):
                yield from iter(lambda: file.read(BLOCK_BYTES), b"")
                return
            block = bytearray()
            try:
                # Small reads, so that all that precedes any damage is kept.
                with gzip.GzipFile(fileobj=file) as stream:
                    while piece := stream.read1(BLOCK_BYTES):
                        block += piece
                        if len(block) >= BLOCK_BYTES:
                            yield bytes(block)
                            block.clear()
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                reason = f"the gzip file is cut short or damaged, and its end is lost ({error})"
                problems.append(Problem(str(path), None, "", reason))
            yield bytes(block)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
