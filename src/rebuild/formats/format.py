"""An entry in a registry of formats."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from rebuild.common.errors import Problem

Content = TypeVar("Content")


class Format(NamedTuple, Generic[Content]):
    name: str
    """For the message that lists what was expected; empty to stay off that list."""
    recognises: Callable[[bytes], object]
    """From the first bytes of the file's text."""
    read: Callable[[Path, list[Problem]], Content]
    suffixes: tuple[str, ...] = ()
    """In lower case, the ends of an output's name that ask for `write`."""
    write: Callable[..., None] | None = None
    """Takes what `read` gives, a path, the `OutputSettings` and a list of problems."""
    holds_loose: bool = False
    """Whether `write` keeps the phase lines of no event."""
    beside: Callable[[Path], Iterable[Path]] = lambda output: ()
    """The other files that `write` may make."""
    confirms: Callable[[Path], object] | None = None
    """A look at the whole file, where the first bytes do not tell."""


def format_of(path: Path, start: bytes, formats: Iterable[Format[Content]]) -> Format[Content] | None:
    """The first format that knows the file, which begins with `start`."""
    fitting = (known for known in formats if known.recognises(start))
    return next((known for known in fitting if not known.confirms or known.confirms(path)), None)
