"""What is believed of a hypocentre before its picks are seen, as further rows of the equations."""

import math
from typing import NamedTuple

from rebuild.common.compiled import Array, inner_kernel
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.locator.geometry import Source, compass
from rebuild.locator.inversion.equations import DEPTH, EAST, NORTH, RESIDUAL

DEPTH_FREEDOM = 4.0  # of Student's t, so that picks which are sure of another depth have their way


class Belief(NamedTuple):
    """An infinite error stands for no belief."""

    x: float
    y: float
    z: float
    epicentre_error_km: float
    depth_km: float
    depth_error_km: float


@inner_kernel
def no_belief() -> Belief:
    return Belief(0.0, 0.0, 1.0, math.inf, 0.0, math.inf)


@inner_kernel
def with_depth(belief: Belief, depth_km: float, error_km: float) -> Belief:
    return Belief(belief.x, belief.y, belief.z, belief.epicentre_error_km, depth_km, error_km)


@inner_kernel
def add_belief(normal: Array, belief: Belief, source: Source) -> None:
    if belief.epicentre_error_km < math.inf:
        east, north = compass(source.x, source.y, source.z)
        for axis, unit in ((EAST, east), (NORTH, north)):
            offset_km = EARTH_RADIUS_KM * (unit[0] * belief.x + unit[1] * belief.y + unit[2] * belief.z)
            _add(normal, axis, offset_km, belief.epicentre_error_km**-2)
            normal[RESIDUAL, RESIDUAL] += (offset_km / belief.epicentre_error_km) ** 2
    if belief.depth_error_km < math.inf:
        offset_km = belief.depth_km - source.depth_km
        excess = 1 + (offset_km / belief.depth_error_km) ** 2 / DEPTH_FREEDOM
        _add(normal, DEPTH, offset_km, 1 / (excess * belief.depth_error_km**2))
        normal[RESIDUAL, RESIDUAL] += DEPTH_FREEDOM * math.log(excess)


@inner_kernel
def _add(normal: Array, axis: int, offset: float, weight: float) -> None:
    normal[axis, axis] += weight
    normal[axis, RESIDUAL] += weight * offset
    normal[RESIDUAL, axis] += weight * offset
