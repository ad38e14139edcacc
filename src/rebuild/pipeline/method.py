"""A way of relocating, as workers are told of it."""

import threading
from dataclasses import dataclass

from rebuild.config import Settings
from rebuild.errors import Problem
from rebuild.formats import read_stations
from rebuild.pipeline.relocation import Relocator
from rebuild.tables import Bulletin, Relocation

_relocators: dict[str, tuple[Relocator, list[Problem]]] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class Method:
    """Small enough to send with every task. Each process loads its tables once."""

    settings: Settings
    fingerprint: str

    def relocate(self, bulletin: Bulletin) -> tuple[Relocation, list[Problem]]:
        relocator, station_problems = self._load()
        problems = list(station_problems)
        return relocator.relocate(bulletin, problems), problems

    def explain(self, event: Bulletin) -> str:
        return self._load()[0].explain(event)

    def _load(self) -> tuple[Relocator, list[Problem]]:
        with _loading:
            if self.fingerprint not in _relocators:
                problems: list[Problem] = []
                stations = read_stations(self.settings.stations, problems) if self.settings.stations else None
                _relocators.clear()  # a worker of a standing cluster outlives many runs
                _relocators[self.fingerprint] = Relocator(self.settings, stations), problems
            return _relocators[self.fingerprint]
