"""How a large residual loses weight: by raising the variance of its pick, and not that of the model."""

import math

from rebuild.common.compiled import Array, inner_kernel
from rebuild.locator.records import DEFINING, JEFFREYS, STUDENT, Options

APPROACH_HUBER_SIGMAS = 1.0  # nearly the L1 norm, as in the search
# Uniform reduction: the floor of outliers against the peak of the Gaussian, and the scatter assumed at first.
JEFFREYS_FLOOR, JEFFREYS_FIRST_S2, JEFFREYS_LEAST_S2, JEFFREYS_STEPS = 0.05, 10.0, 0.25, 4


@inner_kernel
def weigh(picks: Array, sill_s2: float, options: Options, strictly: bool) -> None:
    """Set the weights of the defining picks. Until `strictly`, the hypocentre may still be far off."""
    if strictly and options.weighting == JEFFREYS:
        _reduce_uniformly(picks)
        return
    huber_sigmas = options.huber_sigmas if strictly else APPROACH_HUBER_SIGMAS
    for i in range(len(picks)):
        pick = picks[i]
        if pick.use == DEFINING:
            model_s2 = sill_s2 * pick.model_scale**2
            total_s2 = model_s2 + pick.error_s**2
            if strictly and options.weighting == STUDENT:  # the pull of a far residual fades away
                excess = (options.student_freedom + pick.residual_s**2 / total_s2) / (
                    options.student_freedom + 1
                )
            else:  # Huber: past a few prior errors, a larger residual pulls no harder
                excess = abs(pick.residual_s) / (huber_sigmas * math.sqrt(total_s2))
            pick.weight = 1 / (total_s2 * max(excess, 1.0) - model_s2)


@inner_kernel
def _reduce_uniformly(picks: Array) -> None:
    """Jeffreys (1932): w = 1 / (1 + μ exp(r² / 2σ²)), with σ estimated from the residuals so weighted."""
    scatter_s2 = JEFFREYS_FIRST_S2
    for _ in range(JEFFREYS_STEPS):
        weights, squares_s2 = 0.0, 0.0
        for i in range(len(picks)):
            pick = picks[i]
            if pick.use == DEFINING:
                tail = math.exp(min(pick.residual_s**2 / (2 * scatter_s2), 20.0))
                pick.weight = (1 + JEFFREYS_FLOOR) / (1 + JEFFREYS_FLOOR * tail) / pick.error_s**2
                weights += pick.weight
                squares_s2 += pick.weight * pick.residual_s**2
        scatter_s2 = max(squares_s2 / weights, JEFFREYS_LEAST_S2) if weights else scatter_s2
