"""Which reader a bulletin file goes to. A format joins by an entry in `FORMATS`."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from rebuild.errors import InputError, Problem
from rebuild.formats.isf.reader import is_isf, read_isf
from rebuild.formats.opening import head
from rebuild.tables import Bulletin


class Format(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[Path, list[Problem]], Iterator[Bulletin]]


FORMATS = [Format("ISF (IMS1.0 or ISF 2.1)", is_isf, read_isf)]

_ISC_ERROR = re.compile(rb"Sorry, but your request cannot be processed|No events were found")


def read_bulletin(path: Path, problems: list[Problem]) -> Iterator[Bulletin]:
    """The file's events in chunks, in file order. What is set aside is appended to `problems`.

    Ids are unique within a chunk; where one repeats, a new chunk starts.
    """
    start = head(path)
    for candidate in FORMATS:
        if candidate.recognises(start):
            return candidate.read(path, problems)
    if message := _ISC_ERROR.search(start):
        raise InputError(f'{path}: not a bulletin but an ISC page that says "{message[0].decode()}"')
    if not start.strip():
        raise InputError(f"{path}: not a bulletin: the file is empty")
    raise InputError(f"{path}: not a bulletin; expected {', '.join(known.name for known in FORMATS)}")
