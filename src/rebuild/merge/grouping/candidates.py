"""A cheap test of which origins grouping might join, for a process that loads no compiled code."""

import numpy as np
import numpy.typing as npt

from rebuild.config import Settings
from rebuild.tables import Indices
from rebuild.tables.groups import Reals


def candidate_times(time_s: Reals, source: Indices, settings: Settings) -> npt.NDArray[np.bool_]:
    """Which origins have one from another input (from any, when regrouping) within the widest window."""
    found = np.zeros(len(time_s), bool)
    merge = settings.merge
    if not (merge.group or merge.regroup) or not len(time_s):
        return found
    order = np.argsort(time_s)
    time_s, window_s = time_s[order], merge.grouping.widest_window()[0]
    # The nearest origins from another input stand just outside a run of origins from the same one.
    changes = np.ones(len(order) - 1, bool) if merge.regroup else np.diff(source[order]) != 0
    run = np.append(0, np.cumsum(changes))
    before_s = np.append(-np.inf, time_s[:-1][changes])[run]
    after_s = np.append(time_s[1:][changes], np.inf)[run]
    found[order] = (time_s - before_s <= window_s) | (after_s - time_s <= window_s)
    return found
