"""Which picks of different events took the same path: those of one station and one kind of arrival.

The name of a first arrival flips between Pg, Pb and Pn with a small move of the source, so all first
arrivals are one kind, with residuals about the earliest branch. Any other phase is a kind of its own.
"""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, entry_point
from rebuild.earth.layout import TIME
from rebuild.earth.phases import CURVE_NAMES, EARLIEST
from rebuild.locator.driver import Outcome
from rebuild.locator.forward.prediction import depth_cell, distance_cell, interpolate
from rebuild.locator.records import DEFINING, LOCATED, NO_PHASE, Earth
from rebuild.tables import Indices

KINDS = len(CURVE_NAMES)
# A branch that follows the earliest by no more than a regional path's error may be a slow first arrival.
MAX_LAG_S = 2.0

_BRANCHES = {
    CURVE_NAMES.index(curve): [CURVE_NAMES.index(name) for name in names] for curve, names in EARLIEST.items()
}


class Paths(NamedTuple):
    """A row for each pick and each phase that it may be, in the order of both."""

    pick: Indices
    phase: Indices
    kind: Indices
    """The curve that the path's residuals are taken about."""
    lag_s: Array
    """How far the phase follows that curve."""


def named_picks(outcome: Outcome) -> Indices:
    """Those of located events that were identified."""
    located = outcome.solutions["status"] == LOCATED
    return np.flatnonzero(located[outcome.event[outcome.line]] & (outcome.picks["phase"] != NO_PHASE))


def possible_paths(outcome: Outcome, earth: Earth, picks: Indices) -> Paths:
    """Each pick's own phase and, for a direct wave, the other branches that it may be renamed to."""
    phase = outcome.picks["phase"][picks]
    earliest = earth.phases["earliest_curve"][phase]
    pairs = [picks * KINDS + phase]
    pairs += [picks[earliest == curve] * KINDS + other for curve, rest in _BRANCHES.items() for other in rest]
    return _paths(outcome, earth, *np.divmod(np.unique(np.concatenate(pairs)), KINDS))


def taken_paths(outcome: Outcome, earth: Earth) -> Paths:
    """Those of the picks that define their events' solutions."""
    named = named_picks(outcome)
    picks = named[outcome.picks["use"][named] == DEFINING]
    return _paths(outcome, earth, picks, outcome.picks["phase"][picks].astype(np.int64))


def _paths(outcome: Outcome, earth: Earth, pick: Indices, phase: Indices) -> Paths:
    picks, line = outcome.picks, outcome.line[pick]
    earliest = earth.phases["earliest_curve"][phase]
    pairs = np.stack([phase, np.where(earliest == NO_PHASE, phase, earliest)], axis=1)
    curves = earth.curve_of[picks["curve_set"][pick, None], pairs].astype(np.int64)
    depth_km, lag_s = outcome.solutions["depth_km"][outcome.event[line]], np.zeros(len(pick))
    _measure_lags(earth.curves, earth.depths_km, curves, depth_km, picks["distance_deg"][pick], lag_s)
    # A branch that does not exist here has no lag. It may begin close by, and as the first arrival.
    is_first = (earliest != NO_PHASE) & _leads_its_reading(picks, earth)[pick] & ~(lag_s > MAX_LAG_S)
    kind = np.where(is_first, earliest, phase)
    return Paths(pick, phase, kind, np.where(is_first, np.nan_to_num(lag_s), 0.0))


def _leads_its_reading(picks: Array, earth: Earth) -> Array:
    """Whether a pick is its reading's first direct P, or first direct S."""
    wave = np.where(picks["phase"] == NO_PHASE, NO_PHASE, earth.phases["earliest_curve"][picks["phase"]])
    leads = np.zeros(len(picks), bool)
    leads[np.unique(picks["reading"].astype(np.int64) * (KINDS + 1) + wave, return_index=True)[1]] = True
    return leads


@entry_point
def _measure_lags(
    table: Array, depths_km: Array, curves: Array, depth_km: Array, distance_deg: Array, lag_s: Array
) -> None:
    for i in range(len(lag_s)):
        row, column = depth_cell(depths_km, depth_km[i]), distance_cell(distance_deg[i])
        own_s = interpolate(table, curves[i, 0], row, column, TIME)
        lag_s[i] = own_s - interpolate(table, curves[i, 1], row, column, TIME)
