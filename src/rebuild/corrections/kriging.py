"""Simple kriging of one path's residuals from nearby sources (after Schultz et al. 1998).

A residual is the path's error, which nearby sources share, and noise, which they do not. In units of the
path's variance, with correlations C between the sources, c to the new source and noise N, the weights are
w = (C + N)⁻¹c. They leave 1 - 2wᵀc + wᵀCw of the path's variance, and bring in the noise wᵀNw.
"""

import math
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, Record, entry_point, inner_kernel, record_type
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.locator.inversion.cholesky import factorise, solve
from rebuild.locator.ordering import select

SOURCE = record_type(
    x_km=np.float64,  # x, y, z: the hypocentre, from the Earth's centre
    y_km=np.float64,
    z_km=np.float64,
    error_km=np.float64,  # the standard error of each of the epicentre's coordinates
    blur_km=np.float64,  # how far the hypocentre typically is from the true one
    identity=np.int64,
    residuals=np.int64,  # how many it has
)
RESIDUAL = record_type(
    path=np.int64,  # the station and the phase
    x=np.float32,  # x, y, z: the station's geocentric unit vector
    y=np.float32,
    z=np.float32,
    time_s=np.float32,
    prior_s=np.float32,  # the errors of pick and model together
    source_error_s=np.float32,  # what the hypocentre's error adds
)
WANTED = record_type(
    path=np.int64,
    event=np.int64,
    x=np.float64,  # x, y, z: the station
    y=np.float64,
    z=np.float64,
    length_km=np.float64,
    mean_s=np.float64,  # what such a path's residuals are expected to be
)
ESTIMATE = record_type(
    residuals=np.int64,  # how many went into it
    weight=np.float64,  # theirs together
    time_s=np.float64,
    model_share=np.float64,
    error_s=np.float64,
    source_error_km=np.float64,  # the sources' errors, by their weights
)
_NEAR = record_type(
    source=np.int64, time_s=np.float64, prior_s=np.float64, noise=np.float64, correlation=np.float64
)

# A station further than this from where its code stood for another event is another station.
SAME_STATION_KM = 10.0
# Past so many standard errors from the others, a residual's pull fades away.
OUTLIER_SIGMAS = 2.0


class Kriging(NamedTuple):
    """See `config.sections.calibration.FieldSettings`."""

    reach_km: float
    correlation_km: float
    repeatable_share: float
    max_residuals: int


class Neighbours(NamedTuple):
    """By event, nearest first; the separation is infinite where there are no more."""

    source: Array
    separation_km: Array


@entry_point
def krige(
    kriging: Kriging,
    sources: Array,
    starts: Array,
    residuals: Array,
    neighbours: Neighbours,
    wanted: Array,
    estimates: Array,
) -> None:
    """A source's residuals are `residuals[starts[i] : starts[i + 1]]`, in the order of their paths."""
    most = kriging.max_residuals
    near, weights, room = np.zeros(most, _NEAR), np.empty(most), np.empty((2, most * most))
    for i in range(len(wanted)):
        # Like the residuals themselves, their mean holds only near the sources.
        nearness = correlation(kriging, neighbours.separation_km[wanted[i].event, 0], wanted[i].length_km)
        estimates[i].time_s, estimates[i].model_share = nearness * wanted[i].mean_s, 1.0
        count = _gather(kriging, starts, residuals, neighbours, wanted[i], near)
        if count:
            among, system = (
                room[0, : count * count].reshape(count, count),
                room[1, : count * count].reshape(count, count),
            )
            scatter_s2 = _doubt_outliers(kriging, near[:count], weights)
            _correlate(kriging, sources, near[:count], wanted[i].length_km, among)
            _weigh(near[:count], among, system, weights[:count])
            _estimate(kriging, sources, near[:count], among, weights, estimates[i])
            estimates[i].error_s = math.sqrt(estimates[i].error_s ** 2 + scatter_s2)


@inner_kernel
def correlation(kriging: Kriging, separation_km: float, length_km: float) -> float:
    """Of the errors of two paths to one station. Wendland's function ends it at the reach, validly."""
    reach = min(separation_km / kriging.reach_km, 1.0)
    fading = math.exp(-separation_km / min(kriging.correlation_km, length_km))
    return fading * (1 - reach) ** 4 * (1 + 4 * reach)


@inner_kernel
def _gather(
    kriging: Kriging, starts: Array, residuals: Array, neighbours: Neighbours, wanted: Record, near: Array
) -> int:
    count, share = 0, kriging.repeatable_share
    for k in range(neighbours.source.shape[1]):
        source, separation_km = neighbours.source[wanted.event, k], neighbours.separation_km[wanted.event, k]
        if count == len(near) or not separation_km < kriging.reach_km:
            break
        row = _find(residuals, starts[source], starts[source + 1], wanted.path)
        if row < 0:
            continue
        found, entry = residuals[row], near[count]
        moved = math.sqrt((found.x - wanted.x) ** 2 + (found.y - wanted.y) ** 2 + (found.z - wanted.z) ** 2)
        if moved * EARTH_RADIUS_KM <= SAME_STATION_KM:
            entry.source, entry.time_s, entry.prior_s = source, found.time_s - wanted.mean_s, found.prior_s
            entry.noise = (1 - share + (found.source_error_s / found.prior_s) ** 2) / share
            entry.correlation = correlation(kriging, separation_km, wanted.length_km)
            count += 1
    return count


@inner_kernel
def _find(residuals: Array, low: int, high: int, path: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if residuals[middle].path == path:
            return middle
        low, high = (middle + 1, high) if residuals[middle].path < path else (low, middle)
    return -1


@inner_kernel
def _doubt_outliers(kriging: Kriging, near: Array, room: Array) -> float:
    """Raise the noise of a residual that is far from the median or, among too few for one, from the mean.

    Returns the variance by which they scatter more than expected. The station's next pick will too.
    """
    count, excess_s2 = len(near), 0.0
    for i in range(count):
        room[i] = near[i].time_s
    has_median = count >= 3
    centre_s = (select(room, count, (count - 1) // 2) + select(room, count, count // 2)) / 2
    for i in range(count):
        entry = near[i]
        expected = entry.noise + 1 - (entry.correlation if has_median else 0.0)
        off_s = entry.time_s - (centre_s if has_median else 0.0)
        path_s2 = kriging.repeatable_share * entry.prior_s**2
        excess_s2 += off_s**2 - expected * path_s2
        entry.noise += max(off_s**2 / path_s2 - expected * OUTLIER_SIGMAS**2, 0.0)
    return max(excess_s2 / count, 0.0)


@inner_kernel
def _correlate(kriging: Kriging, sources: Array, near: Array, length_km: float, among: Array) -> None:
    for i in range(len(near)):
        among[i, i] = 1.0
        for j in range(i):
            a, b = sources[near[i].source], sources[near[j].source]
            apart_km2 = (a.x_km - b.x_km) ** 2 + (a.y_km - b.y_km) ** 2 + (a.z_km - b.z_km) ** 2
            apart_km = math.sqrt(apart_km2 + a.blur_km**2 + b.blur_km**2)
            among[i, j] = among[j, i] = correlation(kriging, apart_km, length_km)


@inner_kernel
def _weigh(near: Array, among: Array, system: Array, weights: Array) -> None:
    for i in range(len(near)):
        for j in range(len(near)):
            system[i, j] = among[i, j]
        system[i, i] += near[i].noise
        weights[i] = near[i].correlation
    factorise(system)
    solve(system, weights)


@inner_kernel
def _estimate(
    kriging: Kriging, sources: Array, near: Array, among: Array, weights: Array, estimate: Record
) -> None:
    left, noise_s2 = 1.0, 0.0
    for i in range(len(near)):
        entry, weight = near[i], weights[i]
        estimate.weight += weight
        estimate.time_s += weight * entry.time_s
        estimate.source_error_km += weight * sources[entry.source].error_km
        noise_s2 += weight**2 * entry.noise * kriging.repeatable_share * entry.prior_s**2
        left -= 2 * weight * entry.correlation
        for j in range(len(near)):
            left += weight * weights[j] * among[i, j]
    estimate.residuals = len(near)
    estimate.model_share, estimate.error_s = math.sqrt(max(left, 0.0)), math.sqrt(noise_s2)
