"""Doing no harm with few stations: when the picks may be trusted alone, and when the reports decide."""

import math

from rebuild.common.compiled import Array, inner_kernel
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.locator.records import DUPLICATE, LOCATED, NO_PHASE, Event, Options, Solution

SHARPER = 2.0  # picks need no help if their error is this many times less than the seed's
AGREEING_SIGMAS = 3.0
# To overrule the seed, the picks must be able to show that they are wrong, and lower the misfit by this much.
LEAST_OBSERVATIONS, DECISIVE_MISFIT = 7, 16.0
WORST_SIGMAS, FREEDOM = 6.0, 4.0


@inner_kernel
def is_sparse(options: Options, event: Event, picks: Array) -> bool:
    """Whether it has few stations, and a reported epicentre to help them."""
    site, sites = -1, 0
    for i in range(len(picks)):
        if picks[i].site != site and not picks[i].weighted_out:
            site, sites = picks[i].site, sites + 1
    return bool(sites < options.few_sites and event.seed_error_km < math.inf and not event.fix_epicentre)


@inner_kernel
def stands_alone(event: Event, alone: Solution) -> bool:
    return bool(
        alone.status == LOCATED and SHARPER * _error_km(alone) <= event.seed_error_km and agrees(event, alone)
    )


@inner_kernel
def agrees(event: Event, alone: Solution) -> bool:
    error_km = min(_error_km(alone), event.seed_error_km)
    return _shift_km(event, alone) <= AGREEING_SIGMAS * math.hypot(event.seed_error_km, error_km)


@inner_kernel
def overrules(event: Event, alone: Solution, picks: Array, guided: Solution, guided_picks: Array) -> bool:
    """Whether the picks show that the reported epicentre is wrong."""
    if alone.status != LOCATED or alone.independent < LEAST_OBSERVATIONS:
        return False
    if guided.status != LOCATED:
        return True
    seed_misfit = (_shift_km(event, guided) / event.seed_error_km) ** 2
    return _misfit(guided_picks) + seed_misfit > _misfit(picks) + DECISIVE_MISFIT


@inner_kernel
def fits_far_better(rival: Array, picks: Array) -> bool:
    """Of the same picks about two hypocentres. The gain must be decisive, and one for each pick."""
    return _misfit(picks) - _misfit(rival) > max(DECISIVE_MISFIT, len(picks))


@inner_kernel
def _misfit(picks: Array) -> float:
    """Student's, over all picks, so that a solution gains nothing by leaving some out."""
    total = 0.0
    for i in range(len(picks)):
        pick = picks[i]
        if not pick.weighted_out and pick.use != DUPLICATE:
            sigmas = WORST_SIGMAS if pick.phase == NO_PHASE else abs(pick.residual_s) / pick.tolerance_s
            total += (FREEDOM + 1) * math.log(1 + min(sigmas, WORST_SIGMAS) ** 2 / FREEDOM)
    return total


@inner_kernel
def _error_km(solution: Solution) -> float:
    """The standard error along the ellipse's major axis."""
    east, north = solution.east_variance, solution.north_variance
    return math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, solution.east_north_covariance))


@inner_kernel
def _shift_km(event: Event, solution: Solution) -> float:
    chord_squared = (event.x - solution.x) ** 2 + (event.y - solution.y) ** 2 + (event.z - solution.z) ** 2
    return EARTH_RADIUS_KM * math.sqrt(chord_squared)
