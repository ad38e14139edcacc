"""Relocate a whole earthquake bulletin by one method, that of Bondár & Storchak (2011).

The public API is the list in `__all__`. Everything else is private and free to change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rebuild.common.errors import InputError, RunError

__version__ = "0.1.0"
__all__ = [
    "Bulletin",
    "Comparison",
    "InputError",
    "ProblemWarning",
    "Run",
    "RunError",
    "__version__",
    "compare",
    "from_obspy",
    "locate",
    "open_run",
    "read",
    "to_obspy",
    "write",
]

_MODULES = {
    "Bulletin": "bulletin",
    "Comparison": "compare",
    "ProblemWarning": "problems",
    "Run": "run",
    "compare": "compare",
    "from_obspy": "convert",
    "locate": "locate",
    "open_run": "run",
    "read": "convert",
    "to_obspy": "convert",
    "write": "convert",
}

if TYPE_CHECKING:
    from rebuild.api.bulletin import Bulletin
    from rebuild.api.compare import Comparison, compare
    from rebuild.api.convert import from_obspy, read, to_obspy, write
    from rebuild.api.locate import locate
    from rebuild.api.problems import ProblemWarning
    from rebuild.api.run import Run, open_run
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import on first use, as Arrow and Numba are slow to."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
