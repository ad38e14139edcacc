"""Naming the picks, and choosing those that define the location."""

import math

import numpy as np

from rebuild.compiled import Array, inner_kernel, kernel
from rebuild.constants import SMAD_SCALE
from rebuild.earth.layout import TIME
from rebuild.locator.geometry import Source, measure_from
from rebuild.locator.ordering import select
from rebuild.locator.prediction import Cell, adopt, depth_cell, distance_cell, interpolate, predict
from rebuild.locator.records import (
    DEFINING,
    DUPLICATE,
    NEVER_DEFINES,
    NO_FIRST_P,
    NO_PHASE,
    OUTLIER,
    UNIDENTIFIED,
    Earth,
    Method,
    Naming,
    Options,
)

# The most that corrections add to a tabulated time: a candidate further off than this needs none.
MAX_CORRECTION_S = 5.0
MAX_DEPTH_PHASE_CORRECTION_S = 17.0


@inner_kernel
def identify(method: Method, source: Source, picks: Array) -> None:
    """Give each pick the allowed name with the smallest residual, reading by reading in order of time."""
    earth, naming, options = method.earth, method.naming, method.options[0]
    measure_from(source, picks)
    row = depth_cell(earth.depths_km, source.depth_km)
    reading_start, seen_p, seen_s = 0, False, False
    for i in range(len(picks)):
        pick = picks[i]
        if pick.reading != picks[reading_start].reading:
            reading_start, seen_p, seen_s = i, False, False
        report = naming.reports[pick.reported]
        is_first = report.may_be_first and not (seen_s if report.is_s else seen_p)
        _name_pick(earth, naming, options, source, row, picks[reading_start : i + 1], is_first)
        if pick.phase != NO_PHASE:
            pick.error_s = method.errors.pick_s[pick.phase, int(pick.distance_deg)]
            seen_p = seen_p or earth.phases[pick.phase].is_first_p
            seen_s = seen_s or earth.phases[pick.phase].is_first_s


@inner_kernel
def _name_pick(
    earth: Earth, naming: Naming, options: Options, source: Source, row: Cell, reading: Array, is_first: bool
) -> None:
    """Name the last pick of the reading so far."""
    pick = reading[len(reading) - 1]
    report = naming.reports[pick.reported]
    start, stop = (
        (report.first_start, report.first_stop) if is_first else (report.later_start, report.later_stop)
    )
    column = distance_cell(pick.distance_deg)
    observed_s = pick.time_s - source.time_s
    smallest_s = options.max_residual_s
    pick.phase, pick.residual_s, pick.beyond_branch = NO_PHASE, math.nan, False
    for k in range(start, stop):
        phase = naming.candidates[k]
        kind = earth.phases[phase]
        if not kind.min_distance_deg <= pick.distance_deg <= kind.max_distance_deg:
            continue
        slack_s = MAX_DEPTH_PHASE_CORRECTION_S if kind.is_depth_phase else MAX_CORRECTION_S
        uncorrected_s = observed_s - interpolate(earth.curves, phase, row, column, TIME)
        if not abs(uncorrected_s) < smallest_s + slack_s or _has_phase(reading, phase):
            continue
        prediction = predict(earth, phase, source, row, pick)
        if abs(observed_s - prediction.time_s) < smallest_s:
            smallest_s, pick.phase = abs(observed_s - prediction.time_s), phase
            adopt(pick, prediction, source)


@inner_kernel
def _has_phase(reading: Array, phase: int) -> bool:
    for i in range(len(reading)):  # noqa: SIM110 (a generator would not compile)
        if reading[i].phase == phase:
            return True
    return False


@inner_kernel
def choose_defining(phases: Array, options: Options, picks: Array, sigmas: float) -> int:
    """Set each pick's `use`, with outliers beyond this many prior errors. Returns the number that define."""
    site_start, reading, has_first_p, defining = 0, -1, False, 0
    for i in range(len(picks)):
        pick = picks[i]
        if pick.site != picks[site_start].site:
            site_start = i
        if pick.reading != reading:
            reading, has_first_p = pick.reading, False
        if pick.phase == NO_PHASE:
            pick.use = UNIDENTIFIED
            continue
        kind = phases[pick.phase]
        has_first_p = has_first_p or kind.is_first_p
        if not kind.may_define:
            pick.use = NEVER_DEFINES
        elif kind.is_depth_phase and not has_first_p:
            pick.use = NO_FIRST_P
        elif abs(pick.residual_s) > sigmas * pick.error_s:
            pick.use = OUTLIER
        elif _repeats(picks[site_start : i + 1], options.duplicate_s):
            pick.use = DUPLICATE
        else:
            pick.use = DEFINING
            defining += 1
    return defining


@inner_kernel
def _repeats(site: Array, within_s: float) -> bool:
    """Whether the site's last pick is a copy of one that already defines."""
    pick = site[len(site) - 1]
    for i in range(len(site) - 1):
        other = site[i]
        if (
            other.use == DEFINING
            and other.phase == pick.phase
            and abs(other.time_s - pick.time_s) <= within_s + 1e-6
        ):
            return True
    return False


@kernel
def residual_spread(picks: Array) -> float:
    """A robust measure of the residuals' size, in prior errors: about 1 at a good hypocentre."""
    sizes, count = np.empty(len(picks)), 0
    for i in range(len(picks)):
        if picks[i].phase != NO_PHASE:
            sizes[count] = abs(picks[i].residual_s) / picks[i].error_s
            count += 1
    return SMAD_SCALE * select(sizes, count, count // 2) if count else 0.0


@inner_kernel
def weigh(picks: Array, sill_s2: float, huber_sigmas: float) -> None:
    """Huber's weights: past a few prior errors, a larger residual pulls no harder."""
    for i in range(len(picks)):
        pick = picks[i]
        if pick.use == DEFINING:
            total_s2 = sill_s2 + pick.error_s**2
            excess = max(abs(pick.residual_s) / (huber_sigmas * math.sqrt(total_s2)), 1.0)
            pick.weight = 1 / (total_s2 * excess - sill_s2)
