"""The ISC's prior errors: of a pick, by phase and distance, and of the model, by station separation."""

import numpy as np

from rebuild.common.compiled import Array
from rebuild.config.sections.method import LocatorSettings
from rebuild.earth.layout import DISTANCES_DEG
from rebuild.earth.phases import CURVE_NAMES
from rebuild.locator.picks.names import pick_error_s
from rebuild.locator.records import COVARIANCE_STEP_KM, Errors

# The generic P variogram of Bondár & McLaughlin (2009) as a sum of exponentials: (variance, length).
_VARIOGRAM_S2_KM = ((0.131, 20.0), (0.260, 392.0))


def prior_errors(settings: LocatorSettings) -> Errors:
    pick_s = np.array([pick_error_s(name.removeprefix("first ")) for name in CURVE_NAMES])
    inversion = settings.inversion
    reach_km = max(inversion.correlation_range_km, 15 * _VARIOGRAM_S2_KM[-1][1])  # where nothing is left
    separation_km = np.arange(0, reach_km + 2 * COVARIANCE_STEP_KM, COVARIANCE_STEP_KM)
    covariance_s2 = model_covariance_s2(separation_km, inversion.sill_s2, inversion.correlation_range_km)
    return Errors(pick_s, covariance_s2.astype(np.float32), np.ones((len(pick_s), len(DISTANCES_DEG))))


def model_covariance_s2(separation_km: Array, sill_s2: float, range_km: float) -> Array:
    """Equation 1 without its last term: the sill less the variogram.

    The paper cuts this off at 1000 km, which leaves a matrix that is not positive definite. Here the part
    of the sill that the variogram does not use fades by Wendland's function instead. That is a valid
    covariance, and as flat near zero as the paper's.
    """
    reach = np.minimum(separation_km / range_km, 1)
    rest_s2 = sill_s2 - sum(variance for variance, _ in _VARIOGRAM_S2_KM)
    near_s2 = sum(variance * np.exp(-separation_km / length_km) for variance, length_km in _VARIOGRAM_S2_KM)
    return np.asarray(near_s2 + rest_s2 * (1 - reach) ** 4 * (1 + 4 * reach))
