"""A word to the user from deep in the work, such as that a cache was damaged."""

import sys
from collections.abc import Callable
from weakref import WeakMethod

_listeners: list[WeakMethod[Callable[[str], None]]] = []


def listen(announce: Callable[[str], None]) -> None:
    """From now on tell `announce`, a method, while its object lives."""
    _listeners[:] = [WeakMethod(announce)]


def notify(notice: str) -> None:
    if _listeners and (announce := _listeners[0]()):
        announce(notice)
    else:
        print(notice, file=sys.stderr)
