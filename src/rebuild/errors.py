"""What can go wrong, as the user is told of it."""

from typing import NamedTuple


class InputError(Exception):
    """Input or settings that cannot be used at all. Shown without a traceback; exit status 2."""


class RunError(Exception):
    """A run that could not finish. Shown without a traceback; exit status 1."""


class Problem(NamedTuple):
    """Something set aside while the rest went on: one row of `problems.csv`."""

    file: str
    line: int | None
    event: str
    reason: str
