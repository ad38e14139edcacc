"""The records of an XML file, such as its events, one at a time and within our limits.

Each record gets a parser of its own, so a damaged one costs no other, and what stands between records (a web
page, the head of a second document) does no harm. No parser ever sees a DTD, so none can expand an entity.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.parsers import expat

from rebuild.common.errors import InputError, Problem
from rebuild.formats.files.limits import (
    MAX_LINE_BYTES,
    MAX_PICKS_PER_EVENT,
    MAX_XML_DEPTH,
    MAX_XML_RECORD_BYTES,
    MAX_XML_RECORD_PARTS,
)

BLANKS = " \t\r\n"

_STEP_BYTES = 1 << 16
_LONGEST_PATH = 100  # no longer one means anything to us
_PREFIX = rb"(?:[\w.-]{1,40}:)?"
_TAG = re.compile(rb"""<(/?)[^\s<>!?/](?:"[^"<]*"|'[^'<]*'|[^<>"'])*>""")
_HAS_DTD = "XML with a DTD or entities is not read; remove them"
_TOO_DEEP = f"the XML is nested more than {MAX_XML_DEPTH} deep"


class Shape(NamedTuple):
    """The names of the elements that matter in a kind of document."""

    root: str
    group: str
    """The element between the root and the records."""
    record: str
    """Where there are several kinds, their names joined by `|`."""
    parts: frozenset[str] = frozenset()
    """Elements that may repeat within a record."""
    ignored: frozenset[str] = frozenset()


class XmlPart:
    """An element, flattened. A value is its text and its line, under a path such as `time/value` or `@id`."""

    __slots__ = ("line", "parts", "values")

    def __init__(self, line: int) -> None:
        self.line = line
        self.values: dict[str, tuple[str, int]] = {}
        self.parts: dict[str, list[XmlPart]] = {}

    def text(self, path: str) -> str:
        """The text at a path; empty if there is none."""
        found = self.values.get(path)
        return found[0].strip(BLANKS) if found else ""

    def all(self, name: str) -> list["XmlPart"]:
        return self.parts.get(name, [])


class XmlRecord(NamedTuple):
    part: XmlPart
    context: dict[str, str]
    """The attributes of the root and of the group around it."""
    name: str
    document: int = 0
    """Counts the documents of a file that was joined from several."""


def has_element(start: bytes, name: str) -> bool:
    return re.search(rb"<%b%b[\s/>]" % (_PREFIX, name.encode()), start) is not None


def check_xml(text: bytes, file: str) -> None:
    """Refuse a document that is not safe to hand to another parser."""
    # Even in what we take for a comment, as that parser may see it otherwise.
    if declaration := re.search(rb"<!(?:ENTITY|DOCTYPE(?!\s+(?i:html)\s*>))", text):
        line = text.count(b"\n", 0, declaration.start()) + 1
        raise InputError(f"{file}, line {line}: {_HAS_DTD}")
    depth = 0
    for piece in _pieces([text], file, Shape("", "", "")):
        if piece.kind != "quoted":
            depth = _depth_after(piece, depth, file)


def records(blocks: Iterable[bytes], file: str, shape: Shape, problems: list[Problem]) -> Iterator[XmlRecord]:
    """The whole, well-formed records in blocks of UTF-8. The others are listed in `problems`."""
    builder: _Builder | None = None
    root: dict[str, str] = {}
    context: dict[str, str] = {}
    in_document, depth, line, document = False, 0, 1, 0
    kinds = shape.record.split("|")

    def report_cut() -> None:
        lost = f", inside the <{builder.name}> of line {builder.top.line}" if builder else ""
        reason = f"the file is cut short: the document ends before </{shape.root}>{lost}"
        problems.append(Problem(file, line, "", reason, harm="cut short"))

    for piece in _pieces(blocks, file, shape):
        line = piece.line
        if piece.kind == "open" and piece.name == shape.root:
            if in_document:
                report_cut()
            builder, depth, in_document = None, 0, not piece.text.rstrip().endswith(b"/>")
            context = root = _attributes(piece.text)
            document += 1
            continue
        if builder and len(kinds) > 1 and builder.holds_namesake(piece):
            builder.feed(piece.text)
            continue
        if builder and (piece.kind == "open" or piece.name not in ("", builder.name)):
            problems.append(builder.set_aside())
            builder = None
        if piece.kind == "open" and piece.name in kinds:
            builder, depth = _Builder(file, line, shape, piece.name), 0
        elif piece.kind == "open":
            context = root | _attributes(piece.text)
        elif piece.name == shape.root:
            in_document = False
        if builder:
            builder.feed(piece.text)
            if builder.is_whole:
                yield XmlRecord(builder.top, context, builder.name, document)
                builder = None
            elif piece.kind == "close":
                problems.append(builder.set_aside())
                builder = None
        elif piece.kind == "close" and piece.name in kinds:
            problems.append(Problem(file, line, "", f"an element <{piece.name}> has lost its start tag"))
        elif in_document and piece.kind == "text":
            depth = _depth_after(piece, depth, file)
    if in_document or builder:
        report_cut()


class _Token(NamedTuple):
    kind: str  # open, close, quoted (a comment, CDATA or an instruction) or text (all else, with its tags)
    name: str
    text: bytes
    line: int


def _pieces(blocks: Iterable[bytes], file: str, shape: Shape) -> Iterator[_Token]:
    """The text, cut at the tags of the root, the groups and the records, and never inside a tag."""
    names = "|".join(filter(None, shape[:3])).encode() or rb"(?!)"
    landmarks = re.compile(
        rb"<(?:(?P<quoted>!--.*?-->|!\[CDATA\[.*?\]\]>|\?[^<]*?\?>)|(?P<unfinished>!--|!\[CDATA\[)"
        rb"|(?P<dtd>!(?i:ENTITY|DOCTYPE(?!\s+html[^<>\[]*>)))"
        rb"|%b(?P<open>%b)(?=[\s/>])[^<]*|/%b(?P<close>%b)\s*>)" % (_PREFIX, names, _PREFIX, names),
        re.DOTALL,
    )
    pending, line = b"", 1
    for step in _steps(blocks):
        pending += step
        done, stop = 0, max(pending.rfind(b"<"), 0) if step else len(pending)
        for found in landmarks.finditer(pending):
            kind = found.lastgroup or ""
            if found.start() >= stop or kind == "unfinished":
                stop = min(stop, found.start())
                break
            yield _Token("text", "", pending[done : found.start()], line)
            line += pending.count(b"\n", done, found.start())
            if kind == "dtd":
                raise InputError(f"{file}, line {line}: {_HAS_DTD}")
            yield _Token(kind, "" if kind == "quoted" else found[kind].decode(), found[0], line)
            line += found[0].count(b"\n")
            done = found.end()
        stop = max(stop, done)
        yield _Token("text", "", pending[done:stop], line)
        line += pending.count(b"\n", done, stop)
        pending = pending[stop:]
        if len(pending) > MAX_LINE_BYTES:
            raise InputError(
                f"{file}, line {line}: an XML text or tag is longer than {MAX_LINE_BYTES >> 20} MB"
            )


def _steps(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The blocks in small steps, then an empty one for the end."""
    for block in blocks:
        for start in range(0, len(block), _STEP_BYTES):
            yield block[start : start + _STEP_BYTES]
    yield b""


def _depth_after(piece: _Token, depth: int, file: str) -> int:
    for tag in _TAG.finditer(piece.text):
        depth = max(depth - 1, 0) if tag[1] else depth + (not tag[0].endswith(b"/>"))
        if depth > MAX_XML_DEPTH:
            line = piece.line + piece.text.count(b"\n", 0, tag.start())
            raise InputError(f"{file}, line {line}: {_TOO_DEEP}")
    return depth


def _attributes(start_tag: bytes) -> dict[str, str]:
    found: dict[str, str] = {}
    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda _, attributes: found.update(attributes)
    with suppress(expat.ExpatError):
        parser.Parse(start_tag, True)
    return found


class _Builder:
    """One record, from its start tag on."""

    def __init__(self, file: str, line: int, shape: Shape, name: str) -> None:
        self.file, self.shape, self.name, self.top = file, shape, name, XmlPart(line)
        self.is_whole = self.in_namesake = False
        self.fault = (line, "it has no end tag")
        self.size_bytes = self.part_count = 0
        self.prefix = ""
        self.open: list[
            tuple[XmlPart, str | None]
        ] = []  # each element's part and its path there, if it is kept
        self.texts: list[str] = []
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.texts.append
        if hasattr(self.parser, "SetReparseDeferralEnabled"):  # newer Expats may put off an end tag
            self.parser.SetReparseDeferralEnabled(False)

    def holds_namesake(self, piece: _Token) -> bool:
        """Whether the tag is a child's, as SeisComP has a bare `<amplitude>` in each `<amplitude ...>`."""
        if piece.name != self.name:
            return False
        was_inside, tag = self.in_namesake, piece.text.partition(b">")[0]
        is_bare = piece.kind == "open" and b"=" not in tag
        self.in_namesake = is_bare and not tag.endswith(b"/")
        return is_bare or (was_inside and piece.kind == "close")

    def feed(self, text: bytes) -> None:
        if self.parser.ErrorCode:
            return
        self.size_bytes += len(text)
        if self.size_bytes > MAX_XML_RECORD_BYTES:
            raise self._refusal(f"one <{self.name}> is longer than {MAX_XML_RECORD_BYTES >> 20} MB")
        try:
            self.parser.Parse(text, False)
        except expat.ExpatError as error:
            self.fault = (self.top.line + error.lineno - 1, f"bad XML: {expat.ErrorString(error.code)}")
        if self.is_whole:  # the handlers hold the record, which would otherwise wait for the cycle collector
            self.parser.StartElementHandler = self.parser.EndElementHandler = None

    def set_aside(self) -> Problem:
        line, cause = self.fault
        name = self.top.text("@publicID") or self.top.text("@code")
        return Problem(self.file, line, name[:200], f"the <{self.name}> of line {self.top.line}: {cause}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.file}, line {self.top.line + self.parser.CurrentLineNumber - 1}: {cause}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.texts.clear()
        if not self.open:
            self.prefix = name.removesuffix(self.name)
            part, path = self.top, ""
        else:
            if len(self.open) + 2 >= MAX_XML_DEPTH:  # the root and the group are the other two
                raise self._refusal(_TOO_DEEP)
            part, parent = self.open[-1]
            name = name.removeprefix(self.prefix)
            if parent is None or name in self.shape.ignored or len(parent) + len(name) > _LONGEST_PATH:
                self.open.append((part, None))
                return
            if parent:
                path = f"{parent}/{name}"
            elif name in self.shape.parts or ":" in name:
                part, path = self._new_part(part, name), ""
            else:
                path = name
        self.open.append((part, path))
        if attributes:
            line = self.top.line + self.parser.CurrentLineNumber - 1
            for key, text in attributes.items():
                part.values[f"{path}@{key}"] = (text, line)

    def _new_part(self, owner: XmlPart, name: str) -> XmlPart:
        siblings = owner.parts.setdefault(name, [])
        siblings.append(XmlPart(self.top.line + self.parser.CurrentLineNumber - 1))
        self.part_count += 1
        if len(siblings) > MAX_PICKS_PER_EVENT:
            raise self._refusal(f"one <{self.name}> has more than {MAX_PICKS_PER_EVENT:,} {name}s")
        if self.part_count > MAX_XML_RECORD_PARTS:
            raise self._refusal(f"one <{self.name}> has more than {MAX_XML_RECORD_PARTS:,} parts")
        return siblings[-1]

    def _end(self, _: str) -> None:
        part, path = self.open.pop()
        if self.texts:
            if path is not None and not (text := "".join(self.texts)).isspace():
                part.values[path] = (text, self.top.line + self.parser.CurrentLineNumber - 1)
            self.texts.clear()
        self.is_whole = not self.open
