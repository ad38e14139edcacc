"""Events that a bulletin holds more than once. Their agreement is no evidence of precision."""

import numpy as np

from rebuild.common.compiled import Array
from rebuild.corrections.joint.differences import Sightings
from rebuild.tables import Indices

_SAME_PICK_S = 0.02


def originals(seen: Sightings, origins_s: Array, travel_s: Array) -> Indices:
    """For each event the first that it is a copy of, or else itself.

    A copy has half of its picks in common with that event, or all of them after a shift of the clock.
    """
    count, sizes = len(origins_s), np.diff(seen.bounds)
    times_s = origins_s[seen.event] + travel_s
    order = np.lexsort((times_s, seen.path))
    is_new = ~(np.diff(times_s[order], prepend=-np.inf) < _SAME_PICK_S) | (
        np.diff(seen.path[order], prepend=-1) != 0
    )
    event = seen.event[order]
    leader = np.minimum.reduceat(event, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    pairs, shared = np.unique((event * count + leader)[leader < event], return_counts=True)
    pairs, original = pairs[2 * shared >= sizes[pairs // count]], np.arange(count)
    np.minimum.at(original, pairs // count, pairs % count)

    lags_ms = np.rint(1000 * np.nan_to_num(travel_s - travel_s[seen.bounds[seen.event]])).astype(np.int64)
    first_with: dict[bytes, int] = {}
    for number, own in enumerate(np.split(np.column_stack([seen.path, lags_ms]), seen.bounds[1:-1])):
        original[number] = original[min(original[number], first_with.setdefault(own.tobytes(), number))]
    return original
