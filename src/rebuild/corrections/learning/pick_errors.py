"""How far picks scatter about a learnt model: by branch and distance, and for each station's P and S."""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.corrections.learning.basis import BRANCHES, DISTANCES_KM, Waves, anomalies_s, between

FREEDOM = 4.0
"""Of Student's distribution, whose scales these are."""
_LEAST_S, _AS_IF_PICKS = 0.002, 30.0


class PickErrors(NamedTuple):
    by_distance: Array
    """By branch and `DISTANCES_KM`, as a share of the path's usual anomaly."""
    by_station: Array
    """A factor, by station and wave. The last row is for a station that was not learnt from."""

    def of(self, paths: Waves) -> Array:
        nodes, weights = between(paths.distance_km, DISTANCES_KM)
        share = (self.by_distance[paths.branch[:, None], nodes] * weights).sum(axis=1)
        return np.maximum(
            anomalies_s(paths) * share * self.by_station[paths.station, paths.branch // 2], _LEAST_S
        )


def first_guess(stations: int) -> PickErrors:
    return PickErrors(np.full((len(BRANCHES), len(DISTANCES_KM)), 1.5), np.ones((stations + 1, 2)))


def measured(errors: PickErrors, paths: Waves, residual_s: Array, counts: Array) -> PickErrors:
    """A few steps towards Student's likeliest scales. A small group keeps near those that it belongs to.

    A residual `counts` for 1 or 0, and has been enlarged for the part that its own event's solution took up.
    """
    nodes, weights = between(paths.distance_km, DISTANCES_KM)
    cell, sensor = len(DISTANCES_KM) * paths.branch[:, None] + nodes, 2 * paths.station + paths.branch // 2

    def excess() -> Array:
        squares = (residual_s / errors.of(paths)) ** 2
        return np.asarray((FREEDOM + 1) * squares / (FREEDOM + squares) - 1)

    def factors(group: Array, weight: Array, values: Array, like: Array) -> Array:
        total, count = (np.bincount(group.ravel(), (weight * v).ravel(), like.size) for v in (values, 1.0))
        return np.asarray(np.exp(0.8 * total / (count + _AS_IF_PICKS)).reshape(like.shape))

    for _ in range(3):
        by_wave = factors(paths.branch // 2, counts, excess(), np.zeros((2, 1)))
        errors = errors._replace(by_distance=errors.by_distance * np.repeat(by_wave, 2, axis=0))
    own = factors(cell, weights * counts[:, None], excess()[:, None], errors.by_distance)
    usual = np.exp(np.average(np.log(errors.by_distance.ravel()[cell[:, 0]]), weights=counts))
    seen = np.bincount(cell.ravel(), (weights * counts[:, None]).ravel(), own.size).reshape(own.shape)
    errors = errors._replace(by_distance=_drawn_to(errors.by_distance * own, usual, seen))
    own, seen = (
        factors(sensor, counts, excess(), errors.by_station),
        np.bincount(sensor, counts, errors.by_station.size),
    )
    return errors._replace(by_station=_drawn_to(errors.by_station * own, 1.0, seen.reshape(own.shape)))


def _drawn_to(values: Array, usual: float, seen: Array) -> Array:
    return np.asarray(usual * (values / usual) ** (seen / (seen + _AS_IF_PICKS / 3)))
