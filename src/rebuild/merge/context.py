"""What the steps of a merge need besides the events."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rebuild.config import Settings
from rebuild.locator.forward.model import ForwardModel
from rebuild.locator.picks.station_list import StationList
from rebuild.locator.picks.stations import Places
from rebuild.tables import BulletinTables, Relocation


class Context(NamedTuple):
    settings: Settings
    model: ForwardModel
    places: Callable[[BulletinTables], Places]
    """Where the station of each phase line stood, as the locator would have it."""
    relocate: Callable[[BulletinTables], Relocation]
    stations: StationList
    oceans: np.ndarray
    """See `rebuild.earth.structure.oceans`."""
