"""Which events are solved together, and how a large cluster is cut into tiles that fit in memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rebuild.common.compiled import Array
from rebuild.corrections.residuals import hypocentres_km
from rebuild.tables import Indices

# Two events are neighbours if they are much nearer to each other than to their stations.
REACH_SHARE, LONGEST_REACH_KM = 0.5, 50.0
LEAST_OBSERVATIONS, LEAST_EVENTS = 5, 3
TILE_OBSERVATIONS = 200_000
_MARGIN_SHARE = 0.25
_SPAN_ERRORS = 80  # standard errors. The model errs by a few percent of a separation.
_LINKS, _THINNING = 6, 8


class Tile(NamedTuple):
    events: Indices
    is_own: Array
    """False for an event of its margin, which another tile answers for."""
    is_last: bool = True
    """False for a skeleton, whose events are solved again."""


def find_clusters(members: Array) -> list[Indices]:
    """Each cluster's events, in the order of their identities."""
    usable = np.flatnonzero(
        (members["observations"] >= LEAST_OBSERVATIONS) & np.isfinite(members["error_km"])
    )
    usable = usable[np.argsort(members["identity"][usable], kind="stable")]
    points, count = hypocentres_km(members)[usable], len(usable)
    reach_km = np.minimum(REACH_SHARE * members["path_km"][usable], LONGEST_REACH_KM)
    label = np.arange(count)
    # In a dense clump all of an event's nearest are of that clump. Thinner samples join it to the next.
    while count > 1:
        tree = KDTree(points[:count])
        for k in range(2, min(_LINKS, count - 1) + 2):
            apart_km, other = (values[:, 0] for values in tree.query(points[:count], [k]))
            one = np.flatnonzero(apart_km <= np.minimum(reach_km[:count], reach_km[other]))
            links = coo_array((np.ones(len(one), bool), (label[one], label[other[one]])), (len(label),) * 2)
            label = connected_components(links, directed=False)[1][label]
        count //= _THINNING
    order = np.argsort(label, kind="stable")
    groups = np.split(usable[order], np.flatnonzero(np.diff(label[order])) + 1)
    return [group for group in groups if len(group) >= LEAST_EVENTS]


def skeleton(members: Array, cluster: Indices) -> Indices:
    """As many of a cluster's events as make one tile, spread over all of it."""
    fitting = np.searchsorted(np.cumsum(members["observations"][cluster]), TILE_OBSERVATIONS, "right")
    return cluster[: max(int(fitting), LEAST_EVENTS)]


def tiles(members: Array, cluster: Indices) -> Iterator[Tile]:
    """Compact parts of a cluster, each with a margin of the events next to it."""
    points, sizes = hypocentres_km(members[cluster]), members["observations"][cluster]
    tree, waiting = KDTree(points), [np.arange(len(cluster))]
    while waiting:
        own = waiting.pop()
        if (1 + _MARGIN_SHARE) * sizes[own].sum() > TILE_OBSERVATIONS and len(own) > 2 * LEAST_EVENTS:
            along = points[own, np.argmax(points[own].std(axis=0))]
            waiting += np.array_split(own[np.argsort(along, kind="stable")], 2)
            continue
        near = tree.query(points[own], min(30, len(cluster)))[1].T.ravel()
        near = near[~np.isin(near, own)]
        margin = near[np.sort(np.unique(near, return_index=True)[1])][: int(_MARGIN_SHARE * len(own))]
        both = np.sort(np.concatenate([own, margin]))
        yield Tile(cluster[both], np.isin(both, own))


def compact_parts(places: Array, cluster: Indices) -> Iterator[Indices]:
    """A solved cluster, cut until the relative errors hold for any two events of a part.

    Events are linked in chains, and the model's error adds up along them.
    """
    waiting = [cluster[~np.isnan(places["error_km"][cluster])]]
    while waiting:
        if not len(own := waiting.pop()):
            continue
        points = hypocentres_km(places[own])
        points -= points.mean(axis=0)
        along = points @ np.linalg.eigh(points.T @ points)[1][:, -1]
        if (
            np.ptp(along) <= min(_SPAN_ERRORS * np.median(places["error_km"][own]), 2 * LONGEST_REACH_KM)
            or len(own) < 2 * LEAST_EVENTS
        ):
            yield own
            continue
        before = np.clip(
            (along < (along.min() + along.max()) / 2).sum(), LEAST_EVENTS, len(own) - LEAST_EVENTS
        )
        waiting += np.split(own[np.argsort(along, kind="stable")], [before])
