"""How well the defining stations surround an epicentre (ISC Summary 3.3.1 and 6.5)."""

import math

import numpy as np

from rebuild.common.compiled import Array, Record, inner_kernel, kernel
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.locator.ordering import sorted_order
from rebuild.locator.records import DEFINING

# The whole, local, near-regional and teleseismic networks: the prefixes of their columns, and their ranges.
NETWORK_PREFIXES = ("", "local_", "regional_", "teleseismic_")
NETWORK_RANGES_DEG = ((0.0, 180.0), (0.0, 150 / KM_PER_DEGREE), (3.0, 10.0), (28.0, 180.0))


@kernel
def describe_networks(picks: Array, networks: Array) -> None:
    azimuths_deg, distances_deg = np.empty(len(picks)), np.empty(len(picks))
    site, sites = -1, 0
    for i in range(len(picks)):
        pick = picks[i]
        if pick.use == DEFINING and pick.site != site:
            azimuths_deg[sites] = math.degrees(math.atan2(pick.east, pick.north)) % 360
            distances_deg[sites] = pick.distance_deg
            site, sites = pick.site, sites + 1
    order = sorted_order(azimuths_deg[:sites])
    members_deg = np.empty(sites)
    for number in range(len(networks)):
        network, (near_deg, far_deg), count = networks[number], NETWORK_RANGES_DEG[number], 0
        nearest_deg, farthest_deg = 180.0, 0.0
        for i in order:
            if near_deg <= distances_deg[i] <= far_deg:
                members_deg[count], count = azimuths_deg[i], count + 1
                nearest_deg, farthest_deg = (
                    min(nearest_deg, distances_deg[i]),
                    max(farthest_deg, distances_deg[i]),
                )
        network.nsta = count
        if count:
            network.min_distance_deg, network.max_distance_deg = nearest_deg, farthest_deg
            describe_azimuths(members_deg[:count], network)


@inner_kernel
def describe_azimuths(azimuths_deg: Array, network: Record) -> None:
    """Gap, secondary gap and ΔU (Summary equation 6.9) of azimuths in rising order."""
    count = len(azimuths_deg)
    gap_deg, secondary_deg, shift_deg, deviation_deg = 0.0, 0.0, 0.0, 0.0
    for i in range(count):
        next_deg = azimuths_deg[(i + 1) % count] + 360 * ((i + 1) // count)
        second_deg = azimuths_deg[(i + 2) % count] + 360 * ((i + 2) // count)
        gap_deg = max(gap_deg, next_deg - azimuths_deg[i])
        secondary_deg = max(secondary_deg, second_deg - azimuths_deg[i])
        shift_deg += (azimuths_deg[i] - 360 * i / count) / count
    for i in range(count):
        deviation_deg += abs(azimuths_deg[i] - 360 * i / count - shift_deg)
    network.gap_deg, network.secondary_gap_deg = gap_deg, min(secondary_deg, 360.0)
    network.du = 4 * deviation_deg / (360 * count) if count > 1 else 1.0


def is_gt5_candidate(local: Array) -> Array:
    """The criteria of Bondár & McLaughlin (2009) for an epicentre good to 5 km, on the local networks."""
    near = local["min_distance_deg"] * KM_PER_DEGREE <= 10
    return np.asarray(
        (local["nsta"] >= 10) & near & (local["du"] <= 0.35) & (local["secondary_gap_deg"] <= 160)
    )
