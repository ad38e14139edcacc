"""Double differences that are independent of one another.

A path's error is a field that varies smoothly with the source: two events h apart differ in it by a variance
of 2γ(h) = roughness² hᵃ. The events are put in a random order, and each observation is differenced with the
kriged mean of its nearest predecessors on the same path (Vecchia 1988). Early events have distant ones and
late events close ones, so every scale is there, and no datum counts twice as in a list of all pairs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from rebuild.common.compiled import Array, entry_point, inner_kernel
from rebuild.locator.inversion.cholesky import factorise, solve
from rebuild.tables import Indices

EXPONENT = 1.5
_CANDIDATES, _PREDECESSORS = 40, 8


class Sightings(NamedTuple):
    """Observations, by event and then by path."""

    event: Indices
    path: Indices
    bounds: Indices
    """Event `i` has those from `bounds[i]` up to `bounds[i + 1]`."""


def predecessors(points_km: Array, seen: Sightings) -> Indices:
    """For each observation, those of its path at the nearest earlier events; -1 where there are no more."""
    count, start = len(points_km), 1
    nearest = np.full((count, _CANDIDATES), -1)
    while start < count:
        stop = min(start + start // 2 + _CANDIDATES, count)
        found = KDTree(points_km[:stop]).query(points_km[start:stop], min(2 * _CANDIDATES, stop))[1]
        is_earlier = found < np.arange(start, stop)[:, None]
        first = np.argsort(~is_earlier, axis=1, kind="stable")[:, :_CANDIDATES]
        nearest[start:stop, : first.shape[1]] = np.take_along_axis(np.where(is_earlier, found, -1), first, 1)
        start = stop
    links = np.full((len(seen.event), _PREDECESSORS), -1)
    _link(seen, nearest, links)
    return links


def whitening(
    points_km: Array, event: Indices, links: Indices, noise_s2: Array, roughness_s2: Array
) -> csr_array:
    """The matrix that turns residuals into those differences, each over its standard error."""
    count, rows = len(event), np.zeros((len(event), 1 + _PREDECESSORS))
    _krige(points_km, event, links, noise_s2, roughness_s2, rows)
    columns = np.column_stack([np.arange(count), np.maximum(links, 0)])
    return csr_array((rows.ravel(), columns.ravel(), np.arange(count + 1) * rows.shape[1]), (count, count))


@entry_point
def _link(seen: Sightings, nearest: Array, links: Array) -> None:
    filled = np.zeros(len(links), np.int64)
    for event in range(len(nearest)):
        for other in nearest[event]:
            if other < 0:
                break
            j = seen.bounds[other]
            for i in range(seen.bounds[event], seen.bounds[event + 1]):
                while j + 1 < seen.bounds[other + 1] and seen.path[j] < seen.path[i]:
                    j += 1
                if j < seen.bounds[other + 1] and seen.path[j] == seen.path[i] and filled[i] < _PREDECESSORS:
                    links[i, filled[i]] = j
                    filled[i] += 1


@entry_point
def _krige(
    points_km: Array, event: Array, links: Array, noise_s2: Array, roughness_s2: Array, rows: Array
) -> None:
    """Ordinary kriging: with C the covariance of the predecessors' departures, the weights go as C⁻¹1."""
    room, weights, own = np.empty(_PREDECESSORS**2), np.empty(_PREDECESSORS), np.empty(_PREDECESSORS)
    for i in range(len(links)):
        count = 0
        while count < _PREDECESSORS and links[i, count] >= 0:
            count += 1
        covariance = room[: count * count].reshape(count, count)
        for a in range(count):
            one = event[links[i, a]]
            own[a], weights[a] = _variogram(points_km, event[i], one), 1.0
            covariance[a, a] = 2 * roughness_s2[i] * own[a] + noise_s2[links[i, a]]
            for b in range(a):
                between = _variogram(points_km, one, event[links[i, b]])
                covariance[a, b] = covariance[b, a] = roughness_s2[i] * (own[a] + own[b] - between)
        if count and factorise(covariance):
            solve(covariance, weights[:count])
            total = 0.0
            for a in range(count):
                total += weights[a]
            rows[i, 0] = 1 / math.sqrt(1 / total + noise_s2[i])
            for a in range(count):
                rows[i, 1 + a] = -rows[i, 0] * weights[a] / total


@inner_kernel
def _variogram(points_km: Array, one: int, other: int) -> float:
    squared_km2 = 0.0
    for axis in range(3):
        squared_km2 += (points_km[one, axis] - points_km[other, axis]) ** 2
    apart_km = math.sqrt(squared_km2)
    return apart_km * math.sqrt(apart_km) / 2  # to the power `EXPONENT`
