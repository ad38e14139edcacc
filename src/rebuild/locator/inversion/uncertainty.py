"""From the model covariance to confidence regions (equations 9 to 11, after Jordan & Sverdrup 1981)."""

import numpy as np
from scipy.special import fdtri

from rebuild.common.compiled import Array


def confidence_regions(solutions: Array, confidence: float, prior_weight: int) -> dict[str, Array]:
    """The catalogue's error columns. A parameter that was fixed has no error."""
    variances = {name: solutions[f"{name}_variance"] for name in ("time", "east", "north", "depth")}
    parameters = sum(variance > 0 for variance in variances.values())
    freedom = np.maximum(prior_weight + solutions["independent"] - parameters, 1)
    variance_scale = (prior_weight + solutions["misfit"]) / freedom

    def half_width(variance: Array, dimensions: int) -> Array:
        kappa_squared = dimensions * variance_scale * fdtri(dimensions, freedom, confidence)
        return np.sqrt(np.where(variance > 0, kappa_squared * variance, np.nan))

    east, north, both = variances["east"], variances["north"], solutions["east_north_covariance"]
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, both)
    return {
        "time_error_s": half_width(variances["time"], 1),
        "depth_error_km": half_width(variances["depth"], 1),
        "smaj_km": half_width(mean + spread, 2),
        "smin_km": half_width(mean - spread, 2),
        "strike_deg": np.where(mean > 0, np.degrees(np.arctan2(2 * both, north - east)) / 2, np.nan).round()
        % 180,
    }
