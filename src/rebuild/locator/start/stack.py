"""The depth-phase stack of Murphy & Barker (2006): figure 5 of the paper."""

import math

import numpy as np

from rebuild.common.compiled import Array, inner_kernel, kernel
from rebuild.common.constants import SMAD_SCALE
from rebuild.earth.layout import MAX_DEPTH_KM, TIME
from rebuild.earth.phases import FIRST_P, PHASE_NAMES
from rebuild.locator.forward.prediction import Cell, depth_cell, distance_cell, interpolate
from rebuild.locator.geometry import Source
from rebuild.locator.journal import STACK, note
from rebuild.locator.records import DUPLICATE, NO_PHASE, Earth, Method, Pick

BIN_KM = 0.25
PP, PWP = PHASE_NAMES.index("pP"), PHASE_NAMES.index("pwP")


@kernel
def depth_phase_stack(
    method: Method, source: Source, picks: Array, as_reported: bool, journal: Array
) -> tuple[float, float]:
    """The median of the stack and its SMAD; NaN with too few depth phases.

    Before the depth is known the names that the picks were given cannot be trusted: use those reported.
    """
    earth = method.earth
    stack = np.zeros(0)
    first, count = -1, 0
    for i in range(len(picks)):
        pick = picks[i]
        if pick.weighted_out:
            continue
        if first >= 0 and picks[first].reading != pick.reading:
            first = -1
        if first < 0:
            first = i if pick.phase != NO_PHASE and earth.phases[pick.phase].is_first_p else -1
            continue
        phase = method.naming.reports[pick.reported].phase if as_reported else pick.phase
        if phase == NO_PHASE or pick.use == DUPLICATE or (as_reported and phase == PWP):
            continue
        if earth.phases[phase].is_depth_phase and not earth.phases[phase].arrives_as_s:
            if not len(stack):
                stack = np.zeros(int(MAX_DEPTH_KM / BIN_KM) + 2)
            moveout_s = pick.time_s - picks[first].time_s
            if not as_reported:
                moveout_s -= _correction_s(earth, source, pick) - _correction_s(earth, source, picks[first])
            error_s = method.errors.pick_s[phase, int(pick.distance_deg)]
            count += _add_boxcar(stack, earth, phase, picks[first], moveout_s, error_s)
    if count < method.options[0].min_stack_phases:
        return math.nan, math.nan
    depth_km, smad_km = _median_and_smad(stack)
    note(journal, STACK, source, float(count), depth_km, smad_km)
    return depth_km, smad_km


@inner_kernel
def _correction_s(earth: Earth, source: Source, pick: Pick) -> float:
    """What the pick's prediction added to the tables, chiefly for its bounce point."""
    row, column = depth_cell(earth.depths_km, source.depth_km), distance_cell(pick.distance_deg)
    return float(pick.travel_time_s - interpolate(earth.curves, pick.phase, row, column, TIME))


@inner_kernel
def _add_boxcar(stack: Array, earth: Earth, phase: int, first: Pick, moveout_s: float, error_s: float) -> int:
    """Add one to the depths that would give this moveout within its error. Returns 1 if there are any."""
    column = distance_cell(first.distance_deg)
    direct = FIRST_P if first.distance_deg < 100 else first.phase
    top_km, bottom_km = math.inf, -math.inf
    for node in range(len(earth.depths_km) - 1):
        above_s = _moveout_s(earth.curves, phase, direct, Cell(node, 0.0), column)
        below_s = _moveout_s(earth.curves, phase, direct, Cell(node, 1.0), column)
        if above_s < below_s and above_s <= moveout_s + error_s and below_s >= moveout_s - error_s:
            start_km, height_km = earth.depths_km[node], earth.depths_km[node + 1] - earth.depths_km[node]
            km_per_s = height_km / (below_s - above_s)
            top_km = min(top_km, start_km + max(moveout_s - error_s - above_s, 0.0) * km_per_s)
            bottom_km = max(bottom_km, start_km + min((moveout_s + error_s - above_s) * km_per_s, height_km))
    if top_km > bottom_km:
        return 0
    for k in range(int(top_km / BIN_KM + 0.5), int(bottom_km / BIN_KM + 0.5) + 1):
        stack[k] += 1
    return 1


@inner_kernel
def _moveout_s(curves: Array, phase: int, direct: int, row: Cell, column: Cell) -> float:
    return interpolate(curves, phase, row, column, TIME) - interpolate(curves, direct, row, column, TIME)


@inner_kernel
def _median_and_smad(stack: Array) -> tuple[float, float]:
    half = 0.0
    for height in stack:
        half += height / 2
    median, below = 0, stack[0]
    while below < half:
        median += 1
        below += stack[median]
    deviation, within = 0, stack[median]
    while within < half:
        deviation += 1
        within += stack[median - deviation] if deviation <= median else 0.0
        within += stack[median + deviation] if median + deviation < len(stack) else 0.0
    return median * BIN_KM, SMAD_SCALE * deviation * BIN_KM
