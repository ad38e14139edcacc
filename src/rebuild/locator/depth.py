"""Depth resolution, and the depth to use without it (ISC Summary 3.4.3)."""

import math

from rebuild.common.compiled import Array, inner_kernel
from rebuild.locator.geometry import Source, geographic
from rebuild.locator.journal import CORE_REFLECTION_TEST, DEPTH_PHASE_TEST, LOCAL_TEST, SP_TEST, note
from rebuild.locator.records import (
    DEFINING,
    DUPLICATE,
    FROM_GRID,
    FROM_PRIOR,
    NOMINAL,
    REPORTED,
    DefaultDepths,
    Event,
    Options,
    Solution,
)

PRIOR_NODES = 2  # a node's weight fades over this many spacings
DEPTH_OFFSET_KM = 10.0  # added before the logarithm is taken
QUARTILE_SIGMAS = 1.349
# Standard deviations of that logarithm. Most of the ISC's nodes have 0.2 to 0.5.
LEAST_SPREAD, REPORTED_SPREAD, UNKNOWN_SPREAD = 0.2, 0.3, 0.45
OFF_GRID_WEIGHT = 0.1


@inner_kernel
def depth_is_resolved(phases: Array, options: Options, source: Source, picks: Array, journal: Array) -> bool:
    """Whether the defining picks pass any of the four tests."""
    local_stations, sp_pairs = _count_near_sites(phases, options, picks)
    depth_phases, depth_agencies = _count_reflections(phases, picks, True)
    core_reflections, core_agencies = _count_reflections(phases, picks, False)
    by_local = local_stations >= options.min_local_stations
    by_depth_phases = depth_phases >= options.min_depth_phases and not depth_agencies < options.min_agencies
    by_core = core_reflections >= options.min_core_reflections and not core_agencies < options.min_agencies
    by_sp = sp_pairs >= options.min_sp_pairs
    note(journal, LOCAL_TEST, source, float(local_stations), math.nan, 1.0 * by_local)
    note(journal, DEPTH_PHASE_TEST, source, float(depth_phases), depth_agencies, 1.0 * by_depth_phases)
    note(journal, CORE_REFLECTION_TEST, source, float(core_reflections), core_agencies, 1.0 * by_core)
    note(journal, SP_TEST, source, float(sp_pairs), math.nan, 1.0 * by_sp)
    return bool(by_local or by_depth_phases or by_core or by_sp)


@inner_kernel
def has_near_stations(phases: Array, options: Options, picks: Array) -> bool:
    """Whether the defining picks pass one of the two tests that rest on first arrivals."""
    local_stations, sp_pairs = _count_near_sites(phases, options, picks)
    return bool(local_stations >= options.min_local_stations or sp_pairs >= options.min_sp_pairs)


@inner_kernel
def _count_near_sites(phases: Array, options: Options, picks: Array) -> tuple[int, int]:
    """The local sites with a defining phase, and the near sites with both a defining P and a defining S."""
    local_stations, sp_pairs = 0, 0
    site, has_p, has_s = -1, False, False
    for i in range(len(picks)):
        pick = picks[i]
        if pick.use != DEFINING:
            continue
        if pick.site != site:
            site, has_p, has_s = pick.site, False, False
            local_stations += int(pick.distance_deg <= options.local_distance_deg)
        if pick.distance_deg <= options.sp_distance_deg and not (has_p and has_s):
            has_p = has_p or phases[pick.phase].is_first_p
            has_s = has_s or phases[pick.phase].is_first_s
            sp_pairs += int(has_p and has_s)
    return local_stations, sp_pairs


@inner_kernel
def _count_reflections(phases: Array, picks: Array, at_surface: bool) -> tuple[int, float]:
    """Defining depth phases, or core reflections, and their agencies (NaN if a reporter is unknown)."""
    count, agencies, previous = 0, 0.0, -1
    while True:  # through the reporters in rising order, which needs no set
        lowest, count = -1, 0
        for i in range(len(picks)):
            pick = picks[i]
            if pick.use != DEFINING and pick.use != DUPLICATE:
                continue
            kind = phases[pick.phase]
            if kind.is_depth_phase if at_surface else kind.is_core_reflection:
                count += int(pick.use == DEFINING)
                if pick.reporter > previous and (lowest < 0 or pick.reporter < lowest):
                    lowest = pick.reporter
        if lowest <= 0:
            return count, math.nan if lowest == 0 else agencies
        agencies, previous = agencies + 1, lowest


@inner_kernel
def default_depth(
    defaults: DefaultDepths, options: Options, source: Source, event: Event, solution: Solution
) -> float:
    """The grid's depth, else a deep reported one, else the region's. The solution notes which, and where."""
    row, column = _look_up(defaults, source, solution)
    depth_km = float(defaults.grid_km[int(row + 0.5), int(column + 0.5) % defaults.grid_km.shape[1]])
    if not math.isnan(depth_km) and not depth_km - event.deepest_reported_km > options.max_grid_excess_km:
        solution.depth_type = FROM_GRID
        return depth_km
    return _off_the_grid(defaults, options, event, solution)


@inner_kernel
def depth_prior(
    defaults: DefaultDepths, options: Options, source: Source, event: Event, solution: Solution
) -> tuple[float, float]:
    """The likeliest depth and its standard error, which vary smoothly from place to place.

    They are the mean and spread, in the logarithm of depth, of the nodes nearby and of the depth that serves
    off the grid. Above a slab the nodes fall into two groups, and the reported depth says which counts.
    """
    row, column = _look_up(defaults, source, solution)
    level = math.log(_off_the_grid(defaults, options, event, solution) + DEPTH_OFFSET_KM)
    spread = REPORTED_SPREAD if solution.depth_type == REPORTED else UNKNOWN_SPREAD
    weights, levels, squares = (
        OFF_GRID_WEIGHT,
        OFF_GRID_WEIGHT * level,
        OFF_GRID_WEIGHT * (level**2 + spread**2),
    )
    reported = math.log(event.reported_depth_km + DEPTH_OFFSET_KM)
    doubt = 2.0 if math.isnan(event.deepest_reported_km) else 1.0  # a lone report is often a default
    rows, columns = defaults.grid_km.shape
    for i in range(max(int(row + 0.5) - PRIOR_NODES, 0), min(int(row + 0.5) + PRIOR_NODES + 1, rows)):
        for j in range(int(column + 0.5) - PRIOR_NODES, int(column + 0.5) + PRIOR_NODES + 1):
            lifted_km = defaults.grid_km[i, j % columns] + DEPTH_OFFSET_KM
            if math.isnan(lifted_km):
                continue
            level, quartiles_km = math.log(lifted_km), defaults.spread_km[i, j % columns]
            spread = math.hypot(quartiles_km / QUARTILE_SIGMAS / lifted_km, LEAST_SPREAD)
            spread = UNKNOWN_SPREAD if math.isnan(spread) else spread
            weight = max(1 - ((i - row) ** 2 + (j - column) ** 2) / PRIOR_NODES**2, 0.0) ** 2
            if not math.isnan(reported):
                weight /= (1 + ((level - reported) / doubt) ** 2) ** 2
            weights, levels = weights + weight, levels + weight * level
            squares += weight * (level**2 + spread**2)
    solution.depth_type, mean = FROM_PRIOR, levels / weights
    depth_km = min(max(math.exp(mean) - DEPTH_OFFSET_KM, 0.0), options.max_depth_km)
    return depth_km, math.exp(mean) * math.sqrt(squares / weights - mean**2)


@inner_kernel
def _look_up(defaults: DefaultDepths, source: Source, solution: Solution) -> tuple[float, float]:
    """The epicentre's row and column in the grid, with their fractions. The solution notes where that is."""
    latitude, longitude = geographic(source.x, source.y, source.z)
    # Rounded as the catalogue keeps them, so that a later pass finds the same node.
    latitude, longitude = math.floor(latitude * 1e4 + 0.5) / 1e4, math.floor(longitude * 1e4 + 0.5) / 1e4
    solution.grid_latitude, solution.grid_longitude = latitude, longitude
    columns = defaults.grid_km.shape[1]
    return (latitude + 90) * (columns / 360), (longitude + 180) * (columns / 360)


@inner_kernel
def _off_the_grid(defaults: DefaultDepths, options: Options, event: Event, solution: Solution) -> float:
    latitude, longitude = solution.grid_latitude, solution.grid_longitude
    if event.reported_depth_km > options.deep_reported_km:
        solution.depth_type = REPORTED
        return float(event.reported_depth_km)
    solution.depth_type = NOMINAL
    return float(defaults.nominal_km[min(int(latitude + 90), 179), int(longitude + 180) % 360])
