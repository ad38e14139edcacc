"""A layered model as a start, and the few numbers that bend it (after Kissling et al. 1994)."""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.layers import MANTLE_KM_S, Layers, stack_layers

KNOTS = 6
MANTLE, MOHO = KNOTS, KNOTS + 1
"""A wave's numbers are the logarithms of factors: on its speed at each knot and in the mantle, and on the
depth of the Moho, which is P's for both."""
PRIORS = np.array([*[0.06] * KNOTS, 0.02, 0.2])
_LAYERS, _MOHO_KM, _VP_VS = 10, 38.0, 1.73
_CRUST_KM, _CRUST_KM_S = (0, 4, 15, _MOHO_KM), (5.4, 5.9, 6.2, 6.8)
CONTINENT = stack_layers(np.array([0.0, 20, 35]), np.array([5.8, 6.5, 8.04]), np.array([3.46, 3.85, 4.48]))
"""The top of ak135."""


class Layering(NamedTuple):
    start: Layers
    knots_km: Array
    """The depths, within the crust, between which a change of speed is linear."""

    def bent(self, numbers: Array) -> Layers:
        """`numbers` is by wave. Speed may fall with depth only where it does in the start."""
        top_km, mantle, speeds = self.start.top_km.copy(), self.start.mantle, 1 / self.start.slowness_s_km
        middle_km = (top_km + np.append(top_km[1:], top_km[-1]))[:mantle] / 2
        is_rising = (np.diff(speeds) >= 0).all()
        for own, logs in zip(speeds, numbers, strict=True):
            own[:mantle] *= np.exp(np.interp(middle_km, self.knots_km, logs[:KNOTS]))
            own[mantle:] *= np.exp(logs[MANTLE])
        speeds[0, :mantle] = np.minimum(speeds[0, :mantle], MANTLE_KM_S - 0.05)
        speeds[0, mantle:] = np.maximum(speeds[0, mantle:], MANTLE_KM_S + 0.01)
        if 0 < mantle < len(top_km):
            moho_km = top_km[mantle]
            top_km += moho_km * np.expm1(numbers[0, MOHO]) * np.clip(top_km / moho_km, 0, 1) ** 2
        speeds[1] = np.minimum(speeds[1], speeds[0] / 1.3)
        if is_rising:  # the mean of the rising curves just above and just below
            speeds = (
                np.maximum.accumulate(speeds, 1) + np.minimum.accumulate(speeds[:, ::-1], 1)[:, ::-1]
            ) / 2
        return stack_layers(np.sort(top_km), *speeds)


def layering_for(given: Layers | None, depth_km: Array, distance_km: Array) -> Layering:
    """For rays from these depths over these distances. With none `given`, the start is a mean continent."""
    moho_km = given.top_km[given.mantle] if given and given.mantle < len(given.top_km) else _MOHO_KM
    # A ray through a crustal gradient turns at about a sixth of its length.
    reached_km = min(max(1.5 * np.quantile(depth_km, 0.9), np.quantile(distance_km, 0.9) / 6, 0.1), moho_km)
    knots_km = reached_km * np.linspace(0, 1, KNOTS) ** 1.5
    if given:
        return Layering(given, knots_km)
    top_km = np.append(0.9 * reached_km * np.linspace(0, 1, _LAYERS) ** 1.5, [_MOHO_KM, _MOHO_KM + 30])
    vp_km_s = np.append(np.interp((top_km[:-2] + top_km[1:-1]) / 2, _CRUST_KM, _CRUST_KM_S), [8.04, 8.1])
    return Layering(stack_layers(top_km, vp_km_s, vp_km_s / _VP_VS), knots_km)
