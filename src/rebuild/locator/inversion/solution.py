"""From a finished fit to the record of a solution."""

import math

from rebuild.common.compiled import Array, inner_kernel, kernel
from rebuild.locator.inversion.constraints import Belief
from rebuild.locator.inversion.directions import choose_directions
from rebuild.locator.inversion.equations import DEPTH, EAST, NORTH, RESIDUAL, TIME
from rebuild.locator.inversion.error_model import solution_covariance
from rebuild.locator.inversion.iteration import Fit, model_covariance
from rebuild.locator.records import DEFINING, LOCATED, UNCONSTRAINED, Method, Options, Solution
from rebuild.locator.start.stack import depth_phase_stack


@kernel
def report(
    method: Method, fit: Fit, picks: Array, free: Array, belief: Belief, solution: Solution, journal: Array
) -> None:
    options, source = method.options[0], fit.source
    solution.status = fit.status if free.any() else LOCATED  # a fixed hypocentre needs no defining picks
    if solution.status != LOCATED:
        return
    solution.time_s, solution.x, solution.y, solution.z, solution.depth_km = source
    solution.misfit, solution.independent = fit.normal[RESIDUAL, RESIDUAL], fit.independent
    if free.any() and options.prior_freedom < math.inf:
        covariance = solution_covariance(method, fit, picks, free, belief)
    else:
        covariance = model_covariance(fit.normal, free)
    _report_covariance(covariance, options, solution)
    choose_directions(method.earth.phases, options, source, picks)
    squares_s2 = 0.0
    for i in range(len(picks)):
        if picks[i].use == DEFINING:
            solution.ndef += 1
            squares_s2 += picks[i].residual_s ** 2
    solution.rms_s = math.sqrt(squares_s2 / solution.ndef) if solution.ndef else math.nan
    stacked = depth_phase_stack(method, source, picks, False, journal)
    solution.depth_phase_km, solution.depth_phase_error_km = stacked


@inner_kernel
def _report_covariance(covariance: Array, options: Options, solution: Solution) -> None:
    solution.time_variance, solution.depth_variance = covariance[TIME, TIME], covariance[DEPTH, DEPTH]
    solution.east_variance, solution.north_variance = covariance[EAST, EAST], covariance[NORTH, NORTH]
    solution.east_north_covariance = covariance[EAST, NORTH]
    widest_km2 = solution.east_variance + solution.north_variance
    if not options.ellipse_scale**2 * widest_km2 <= options.max_semi_axis_km**2:
        solution.status = UNCONSTRAINED
