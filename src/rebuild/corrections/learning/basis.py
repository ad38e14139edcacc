"""The functions that a learnt correction is a sum of. Each has a key, by which it is found again."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rebuild.common.compiled import Array
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.tables import Indices

BRANCHES = ("P", "Pg", "S", "Sg")
"""A path's branch is twice its wave, plus one if it stays in the crust."""
DISTANCES_KM = np.append(0, 20_000 * 1.5 ** np.arange(-29.0, 1))
DEPTHS_KM = np.array([-10, 5, 12, 25, 50, 100, 200, 400, 700.0])
DELAYS, CURVE, SURFACE, FIELDS = (
    "delays",
    "curve",
    "curve by depth",
    ("wide terms", "middle terms", "fine terms"),
)
PRIORS = {DELAYS: 1.0, CURVE: 2.0, SURFACE: 0.5, **dict(zip(FIELDS, (0.6, 0.4, 0.3), strict=True))}
"""By part, the standard deviation of a coefficient, as a share of `usual_anomaly_s`."""
_CELL_BITS = 15
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))


class Waves(NamedTuple):
    station: Indices
    """-1 if it was not learnt from."""
    branch: Indices
    distance_km: Array
    sources: Array
    """See `ray_ends`."""


class Terms(NamedTuple):
    """One part's functions: their keys, rising, and their coefficients."""

    keys: Indices
    values: Array


def usual_anomaly_s(length_km: Array, is_s: Array) -> Array:
    """It grows as a random walk along a path, until the path dives beneath the crust and the lid."""
    return np.asarray(0.6 * np.where(is_s, 1.73, 1.0) * np.sqrt(length_km / (length_km + 150)))


def anomalies_s(paths: Waves) -> Array:
    return usual_anomaly_s(np.hypot(paths.distance_km, paths.sources[:, 3]), paths.branch >= 2)


def functions(part: str, paths: Waves, cell_km: float) -> tuple[Indices, Array]:
    """By path, the keys of the part's functions that reach it, and their weights, which sum to one.

    `cell_km` is the spacing of the widest terms' nodes. Each finer part has a quarter of the last's.
    """
    if part == DELAYS:
        return (2 * paths.station + paths.branch // 2)[:, None], np.ones((len(paths.branch), 1))
    if part in FIELDS:
        sources = paths.sources
        is_new = np.diff(sources, axis=0, prepend=np.nan).any(axis=1)
        place = (
            sources[is_new, :3]
            * (EARTH_RADIUS_KM - sources[is_new, 3:])
            / (cell_km / 4 ** FIELDS.index(part))
        )
        nodes = (np.floor(place).astype(np.int64)[:, None] + _CORNERS) % 2**_CELL_BITS
        weights = np.where(_CORNERS, place[:, None] % 1, 1 - place[:, None] % 1).prod(axis=2)
        path = 4 * paths.station + (paths.branch if part == FIELDS[0] else paths.branch & 2)
        source, cells = np.cumsum(is_new) - 1, nodes @ 2 ** (_CELL_BITS * np.arange(3))
        return (path[:, None] << 3 * _CELL_BITS) + cells[source], weights[source]
    keys, weights = between(paths.distance_km, DISTANCES_KM)
    keys += len(DISTANCES_KM) * paths.branch[:, None]
    if part == CURVE:
        return keys, weights
    rows, shares = between(paths.sources[:, 3], DEPTHS_KM)
    keys = len(DEPTHS_KM) * keys[:, :, None] + rows[:, None]
    return keys.reshape(-1, 4), (weights[:, :, None] * shares[:, None]).reshape(-1, 4)


def between(values: Array, nodes: Array) -> tuple[Indices, Array]:
    """The two nodes about each value, and their weights."""
    place = np.interp(values, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.int64), len(nodes) - 2)
    return np.column_stack([below, below + 1]), np.column_stack([below + 1 - place, place - below])


def design(keys: Indices, weights: Array, known: Indices) -> csr_array:
    """The `functions` as a matrix with a column for each of the `known` keys."""
    column = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    if not len(known):
        return csr_array((len(keys), 0))
    starts = keys.shape[1] * np.arange(len(keys) + 1)
    return csr_array(
        ((weights * (known[column] == keys)).ravel(), column.ravel(), starts), (len(keys), len(known))
    )
