"""What a section is made of. Every string here is plain text, which the page escapes."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np


class Text(NamedTuple):
    text: str


class Picture(NamedTuple):
    """A figure, as PNG."""

    png: bytes
    title: str
    caption: str


class Listing(NamedTuple):
    """A table. A column whose heading starts with `#` holds numbers; the sign is not shown."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False


class LeftOut(NamedTuple):
    """Stands in the place of a figure that has no data."""

    title: str
    reason: str


class Answer(NamedTuple):
    """One of the large figures at the top of the page."""

    value: str
    meaning: str
    detail: str


Block: TypeAlias = Text | Picture | Listing | LeftOut


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    """With a true minus sign, and a dash for a missing value."""
    if value is None or np.isnan(value):
        return "–"
    rounded = round(float(value), decimals) + 0.0
    return f"{rounded:{'+' if signed and rounded else ''},.{decimals}f}".replace("-", "−")
