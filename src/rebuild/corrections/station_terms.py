"""Source-specific station terms (Richards-Dinger & Shearer 2000): from an event's neighbours' residuals."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from rebuild.common.compiled import Array
from rebuild.common.errors import Problem
from rebuild.config import Settings
from rebuild.corrections.field import ResidualField
from rebuild.corrections.residuals import position_errors_km, read_residuals, residuals_of
from rebuild.locator.correcting import locate
from rebuild.locator.driver import Outcome, Task
from rebuild.locator.forward.correction import Correction

NAME = "station_term_s"
_HORIZONTAL = ("east_variance", "north_variance", "east_north_covariance")


def load(settings: Settings, learnt: Mapping[str, Path], problems: list[Problem]) -> Correction | None:
    return StationTerms(read_residuals(learnt[NAME]), settings.station_terms) if NAME in learnt else None


class StationTerms(ResidualField):
    def amend_errors(self, before: Outcome, after: Outcome, terms: Array, moved: Array) -> None:
        """Neighbours share their bias, so their residuals cannot show it: the ellipse stays what it was."""
        old, new = before.solutions, after.solutions
        for name in (*_HORIZONTAL, "misfit"):
            new[name][moved] = old[name][moved]
        for name in ("time_variance", "depth_variance"):
            solved = moved & (new[name] > 0)
            new[name][solved] = np.maximum(new[name], old[name])[solved]
        # The degrees of freedom scale the ellipse, and must not change with a depth freed or fixed.
        freed = (new["depth_variance"] > 0).astype(int) - (old["depth_variance"] > 0)
        new["independent"][moved] = (old["independent"] + freed)[moved]


def own_residuals(task: Task) -> pa.Table:
    """The `RESIDUALS` about these events' own solutions, from which the next round's terms come."""
    outcome = locate(task)
    added_s = outcome.corrections_s.get(NAME, np.zeros(len(outcome.picks)))
    return residuals_of(task, outcome, added_s, *position_errors_km(outcome.solutions))
