"""Agency codes as numbers, in any letter case."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.tables import SEARCH_AUTHOR, START_AUTHOR, Indices
from rebuild.tables.groups import text_codes


class Agencies(NamedTuple):
    number: Indices
    """By row: its place in `names`."""
    names: list[str]

    def among(self, wanted: Iterable[str]) -> npt.NDArray[np.bool_]:
        """By row: whether its agency is one of these. The empty text stands for none."""
        capitals = {name.upper() for name in wanted}
        return np.array([name in capitals for name in self.names], bool)[self.number]


def number_agencies(column: pa.Array | pa.ChunkedArray) -> Agencies:
    return Agencies(*text_codes(pc.utf8_upper(column)))


def own_authors(settings: Settings) -> tuple[str, ...]:
    """The authors of the origins that we make, which are no agency's."""
    return settings.locator.author, SEARCH_AUTHOR, START_AUTHOR
